//! Real-time priority and locked memory. Both are requests that the system may refuse.
#![allow(unsafe_code)]

use rustix::mm::{MlockAllFlags, mlockall, munlockall};
use rustix::process::{Resource, getrlimit};
use std::io;

/// Above the kernel's threaded interrupts, which run at 50.
pub const AUDIO_PRIORITY: i32 = 70;

/// For threads that stamp the time on events: they must wake at once, but never delay a period.
pub const INPUT_PRIORITY: i32 = 60;

/// Moves the calling thread to `SCHED_FIFO`, at `priority` or at the highest below it that is allowed.
pub fn promote_this_thread(priority: i32) -> io::Result<()> {
    set_priority(priority).or_else(|error| match getrlimit(Resource::Rtprio).current {
        Some(limit @ 1..) if limit < priority as u64 => set_priority(limit as i32),
        _ => Err(error),
    })
}

fn set_priority(priority: i32) -> io::Result<()> {
    // SAFETY: the structure holds only integers, for which zero is valid.
    let mut param: libc::sched_param = unsafe { std::mem::zeroed() };
    param.sched_priority = priority;
    // SAFETY: the thread is the caller's own, and the pointer is to a local that outlives the call.
    match unsafe { libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &param) } {
        0 => Ok(()),
        errno => Err(io::Error::from_raw_os_error(errno)),
    }
}

/// Keeps every page that has been touched in memory, and so not the unused part of each thread's stack.
///
/// Future mappings are locked too if `RLIMIT_MEMLOCK` is unlimited. Under a limit they could fail, so there
/// call this again after building something that the audio thread will use.
pub fn lock_memory() -> io::Result<()> {
    let mut flags = MlockAllFlags::CURRENT | MlockAllFlags::ONFAULT;
    if getrlimit(Resource::Memlock).current.is_none() {
        flags |= MlockAllFlags::FUTURE;
    }
    Ok(mlockall(flags)?)
}

pub fn unlock_memory() {
    let _ = munlockall();
}

/// Gives the system those of the heap's free pages that are not locked. Threads that allocate meanwhile must wait.
pub fn release_free_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: this changes no block that is in use.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// From now on, memory is touched as it is allocated, so the audio thread is never the first to use a page
/// of an instrument. Call it before starting threads.
pub fn touch_memory_when_allocated() {
    #[cfg(target_env = "gnu")]
    // SAFETY: both only tune the allocator. The first has it fill every block, and the second has all threads
    // share one heap, so that what one frees another can use.
    unsafe {
        libc::mallopt(libc::M_PERTURB, 0xFF);
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Reads in the program's code and the maths library, so that a first note never waits for the disk.
pub fn page_in_code() {
    let (Ok(maps), Ok(program)) = (std::fs::read_to_string("/proc/self/maps"), std::env::current_exe())
    else {
        return;
    };
    let program = program.to_string_lossy();
    for line in maps.lines().filter(|line| line.ends_with(&*program) || line.contains("/libm.so")) {
        let mut addresses = line.split(['-', ' ']).map(|word| usize::from_str_radix(word, 16));
        if let (Some(Ok(start)), Some(Ok(end))) = (addresses.next(), addresses.next()) {
            // SAFETY: this advice only brings pages in, and changes none. An old kernel refuses it.
            unsafe { libc::madvise(start as *mut libc::c_void, end - start, libc::MADV_POPULATE_READ) };
        }
    }
}

/// Touches more stack than a period needs, so that no period meets a page fault there.
#[inline(never)]
pub(crate) fn touch_stack() {
    std::hint::black_box(&mut [1_u8; 128 * 1024]);
}
