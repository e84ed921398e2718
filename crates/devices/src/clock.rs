//! One monotonic clock for every input, and the fit that turns its time into frames.

use rustix::time::{ClockId, clock_gettime};

/// Nanoseconds on the clock that stamps every event.
pub fn now_ns() -> u64 {
    read_ns(ClockId::Monotonic)
}

/// This thread's CPU time, which stands still while it waits. Unlike [`now_ns`], this is a real system call.
pub fn thread_cpu_ns() -> u64 {
    read_ns(ClockId::ThreadCPUTime)
}

fn read_ns(clock: ClockId) -> u64 {
    let time = clock_gettime(clock);
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// When this many wake-ups in a row are late, the card's clock has slipped or is slow, and the fit follows it.
const LATE_PERIODS: u32 = 16;

/// When each period should have begun, free of the scheduler's jitter.
///
/// A thread can wake late but never early, so the fit follows the earliest wake-ups. An event is played one
/// period after its time by that fit, which makes its delay constant.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameClock {
    /// The fitted start of the current period.
    start_ns: f64,
    frame_ns: f64,
    period_ns: f64,
    /// The late wake-ups in a row, and the least lateness among them.
    late_periods: u32,
    min_lateness_ns: f64,
}

impl FrameClock {
    /// A period of `frames` begins, and the thread woke for it at `woke_ns`.
    pub fn begin_period(&mut self, woke_ns: u64, frames: usize, rate_hz: u32) {
        let expected_ns = self.start_ns + self.period_ns;
        let error_ns = woke_ns as f64 - expected_ns;
        self.frame_ns = 1e9 / f64::from(rate_hz);
        self.period_ns = frames as f64 * self.frame_ns;
        let late_periods = std::mem::take(&mut self.late_periods);
        self.min_lateness_ns = if late_periods == 0 { error_ns } else { error_ns.min(self.min_lateness_ns) };
        let correction_ns = if error_ns > 2.0 * self.period_ns || error_ns < -0.5 * self.period_ns {
            // A new stream, a dropout, or the card filling its buffer.
            error_ns
        } else if error_ns < 0.0 {
            0.25 * error_ns
        } else if late_periods + 1 == LATE_PERIODS {
            self.min_lateness_ns
        } else {
            self.late_periods = late_periods + 1;
            0.0
        };
        self.start_ns = expected_ns + correction_ns;
    }

    /// The frame of the current period on which an event stamped `time_ns` belongs. It is negative for an
    /// overdue event, and the period's length or more for one that belongs to a later period.
    pub fn frame_of(&self, time_ns: u64) -> i64 {
        ((time_ns as f64 + self.period_ns - self.start_ns) / self.frame_ns).floor() as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: usize = 128;

    /// The least and the greatest delay, in frames, of events sent throughout ten seconds. Halfway, the
    /// card stands still for `lost_ns`.
    fn delays(card_hz: f64, lost_ns: f64) -> (f64, f64) {
        let mut clock = FrameClock::default();
        let (mut least, mut most) = (f64::MAX, f64::MIN);
        let frame_ns = 1e9 / card_hz;
        let mut start_ns = 7e12;
        for period in 0..4000 {
            start_ns += PERIOD as f64 * frame_ns + if period == 2001 { lost_ns } else { 0.0 };
            // Every third wake-up is up to three quarters of a period late.
            let late_frames = if period % 3 == 0 { period * 37 % 96 } else { period % 2 };
            clock.begin_period((start_ns + late_frames as f64 * frame_ns) as u64, PERIOD, 48_000);
            let age_frames = (10 + period * 13 % 100) as f64;
            let delay = age_frames + clock.frame_of((start_ns - age_frames * frame_ns) as u64) as f64;
            if period > 50 && (lost_ns == 0.0 || !(2001..2051).contains(&period)) {
                (least, most) = (least.min(delay), most.max(delay));
            }
        }
        (least, most)
    }

    #[test]
    fn the_delay_is_one_period_despite_jitter_drift_a_slip_and_a_dropout() {
        for (card_hz, lost_ns) in [(48_000.0, 0.0), (48_005.0, 0.0), (47_995.0, 4e7), (48_000.0, 1.3e6)] {
            let (least, most) = delays(card_hz, lost_ns);
            assert!(least >= PERIOD as f64 - 4.0 && most <= PERIOD as f64 + 2.0, "{least} to {most}");
        }
    }

    #[test]
    fn overdue_and_new_events_fall_outside_the_period() {
        let mut clock = FrameClock::default();
        clock.begin_period(5_000_000_000, PERIOD, 48_000);
        assert!(clock.frame_of(1_000) < 0);
        assert!(clock.frame_of(5_000_100_000) >= PERIOD as i64);
    }
}
