//! Flushing denormal numbers to zero, so that a dying tail costs no more than a loud note.
#![allow(unsafe_code)]

use std::marker::PhantomData;

/// While this lives, the thread that made it treats denormal numbers as zero.
pub struct FlushDenormals {
    previous: usize,
    /// The control register belongs to one thread.
    not_send: PhantomData<*const ()>,
}

impl FlushDenormals {
    pub fn begin() -> Self {
        let previous = read_control();
        write_control(previous | FLUSH);
        Self { previous, not_send: PhantomData }
    }
}

impl Drop for FlushDenormals {
    fn drop(&mut self) {
        write_control(self.previous);
    }
}

/// MXCSR's flush-to-zero and denormals-are-zero bits, or FPCR's flush-to-zero bit.
const FLUSH: usize = if cfg!(target_arch = "x86_64") { 1 << 15 | 1 << 6 } else { 1 << 24 };

/// The floating-point control register, or 0 on a CPU that has none that we know.
fn read_control() -> usize {
    #[allow(unused_mut)]
    let mut bits = 0;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: stores four bytes to the low half of a local; every x86-64 has the instruction.
    unsafe {
        std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: reads a register that user code may read.
    unsafe {
        std::arch::asm!("mrs {}, fpcr", out(reg) bits, options(nostack, preserves_flags));
    }
    bits
}

#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), allow(unused_variables))]
fn write_control(bits: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the bits came from `read_control`, and differ only in how denormals are rounded.
    unsafe {
        std::arch::asm!("ldmxcsr [{}]", in(reg) &raw const bits, options(nostack));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("msr fpcr, {}", in(reg) bits, options(nostack));
    }
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use super::*;
    use std::hint::black_box;

    fn quarter_of_least_normal() -> u32 {
        black_box(black_box(f32::MIN_POSITIVE) * black_box(0.25)).to_bits()
    }

    #[test]
    fn denormals_vanish_only_inside_the_guard() {
        let guard = FlushDenormals::begin();
        assert_eq!(quarter_of_least_normal(), 0);
        drop(guard);
        assert_ne!(quarter_of_least_normal(), 0);
    }
}
