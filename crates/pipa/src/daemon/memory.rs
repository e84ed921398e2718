//! Keeps what the audio thread uses in memory, and gives the rest back to the system.
//!
//! Rebuilding a set list needs two or three times the memory of playing it. Locked, that could not even be swapped out.

use pipa_devices::realtime;
use std::time::{Duration, Instant};

pub const NOT_LOCKED: &str = "memory is not locked, so the sound may drop out when it runs short: \
     lift the memlock limit (LimitMEMLOCK for a service, limits.conf for a login)";

/// Releasing memory can delay a MIDI event, so it waits for a rest this long.
const REST: Duration = Duration::from_secs(2);

pub struct Memory {
    pub is_locked: bool,
    /// The controller's count of builds when memory was last locked.
    locked_builds: u64,
    release: ReleaseTimer,
}

impl Memory {
    pub fn new() -> Self {
        let mut release = ReleaseTimer::default();
        release.start(Instant::now());
        Self { is_locked: true, locked_builds: 0, release }
    }

    pub fn poll(&mut self, builds: u64, is_playing: bool) {
        let (now, has_built) = (Instant::now(), builds != self.locked_builds);
        if has_built {
            self.release.start(now);
        }
        let is_due = self.release.is_due(now, is_playing);
        if is_due {
            // Past the memlock limit, what was locked earlier could not be locked again.
            if self.is_locked {
                realtime::unlock_memory();
            }
            realtime::release_free_memory();
        }
        if has_built || is_due {
            self.lock(builds);
        }
    }

    pub fn lock(&mut self, builds: u64) {
        self.locked_builds = builds;
        let was_locked = std::mem::replace(&mut self.is_locked, realtime::lock_memory().is_ok());
        if was_locked && !self.is_locked {
            tracing::warn!("{NOT_LOCKED}");
        }
    }
}

/// Once started, it is due one time, at the end of the first [`REST`].
#[derive(Default)]
struct ReleaseTimer(Option<Instant>);

impl ReleaseTimer {
    fn start(&mut self, now: Instant) {
        self.0 = Some(now + REST);
    }

    fn is_due(&mut self, now: Instant, is_playing: bool) -> bool {
        if is_playing && self.0.is_some() {
            self.start(now);
        }
        self.0.take_if(|due| *due <= now).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_is_released_once_after_a_build_and_never_while_the_player_plays() {
        let (start, mut timer, mut due_s) = (Instant::now(), ReleaseTimer::default(), Vec::new());
        for second in 0..40 {
            let now = start + Duration::from_secs(second);
            if [5, 6, 20].contains(&second) {
                timer.start(now);
            }
            if timer.is_due(now, matches!(second, 1 | 12 | 21..=25 | 27..=30)) {
                due_s.push(second);
            }
        }
        assert_eq!(due_s, [8, 32]);
    }
}
