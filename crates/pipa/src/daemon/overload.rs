//! When the engine is too slow for the card, and how many voices must then give way. It reads no clock.

use pipa_devices::audio::RenderCost;

/// The share of the time that the engine may take. The rest is for waking up, and for fading voices.
const MAX_LOAD: f32 = 0.8;

/// The load is judged over at least this many frames, because the engine works in blocks.
const WINDOW_FRAMES: usize = 64;

/// The load of so few is not the voices' fault, and a tune is worth more than a clean silence.
const FEWEST_VOICES: usize = 4;

#[derive(Default)]
pub struct Overload {
    /// Of the window so far.
    made_frames: usize,
    spent_frames: f32,
    /// A fade is work too, so its window says nothing of the load to come.
    has_fades: bool,
    last_load: f32,
    /// How far the work has run over [`MAX_LOAD`].
    behind_frames: f32,
    /// The share of the voices that are to go.
    surplus: f32,
}

impl Overload {
    pub fn record(&mut self, cost: RenderCost) {
        self.made_frames += cost.made_frames;
        self.spent_frames += cost.spent_frames;
        if self.made_frames < WINDOW_FRAMES {
            return;
        }
        let frames = std::mem::take(&mut self.made_frames) as f32;
        let load = std::mem::take(&mut self.spent_frames) / frames;
        if std::mem::take(&mut self.has_fades) {
            return;
        }
        // One slow window is a chord being struck, or an interrupt, and is over before anything could help.
        let load = load.min(std::mem::replace(&mut self.last_load, load));
        // A long period can absorb more: up to a quarter of its spare time.
        let slack_frames = 0.25 * (1.0 - MAX_LOAD) * cost.period_frames.saturating_sub(WINDOW_FRAMES) as f32;
        let behind_frames = self.behind_frames + (load - MAX_LOAD) * frames;
        self.behind_frames = behind_frames.clamp(0.0, slack_frames);
        if behind_frames > slack_frames {
            // Half of what is needed at a time, so that the fades fit in what is left of the period.
            self.surplus = 0.5 * (1.0 - MAX_LOAD / load);
        }
    }

    /// How many voices to fade now.
    pub fn take_surplus(&mut self, voices: impl FnOnce() -> usize) -> usize {
        let surplus = std::mem::take(&mut self.surplus);
        if surplus <= 0.0 {
            return 0;
        }
        let voices = voices();
        let count = ((surplus * voices as f32).ceil() as usize).min(voices.saturating_sub(FEWEST_VOICES));
        self.has_fades = count > 0;
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A voice takes 0.5% of the time, and its fade takes that of four.
    struct Machine {
        overload: Overload,
        period_frames: usize,
        voices: usize,
        overruns: usize,
    }

    impl Machine {
        fn new(period_frames: usize, voices: usize) -> Self {
            Self { overload: Overload::default(), period_frames, voices, overruns: 0 }
        }

        /// `other_load` is what the first piece of the period takes besides the voices.
        fn play_period(&mut self, mut other_load: f32) {
            let (period_frames, mut total_frames) = (self.period_frames, 0.0);
            for start in (0..period_frames).step_by(64) {
                let (made_frames, faded) =
                    (64.min(period_frames - start), self.overload.take_surplus(|| self.voices));
                self.voices -= faded;
                let load = std::mem::take(&mut other_load) + 0.005 * self.voices as f32;
                let spent_frames = load * made_frames as f32 + 0.02 * 64.0 * faded as f32;
                self.overload.record(RenderCost { made_frames, spent_frames, period_frames });
                total_frames += spent_frames;
            }
            self.overruns += usize::from(total_frames > period_frames as f32);
        }
    }

    #[test]
    fn a_rising_load_is_held_under_the_deadline_with_few_voices_lost() {
        for period_frames in [32, 64, 100, 256, 1024] {
            let mut machine = Machine::new(period_frames, 0);
            for period in 0..2000 {
                machine.voices += 4 * usize::from(period % 8 == 0 && period < 1900);
                machine.play_period(0.0);
            }
            assert_eq!(machine.overruns, 0, "at {period_frames} frames");
            assert!((155..=160).contains(&machine.voices), "{} at {period_frames} frames", machine.voices);
        }
    }

    #[test]
    fn a_sudden_load_is_met_within_a_long_period_and_soon_after_a_short_one() {
        for (period_frames, voices, most_overruns) in [(2048, 256, 0), (1024, 210, 0), (64, 256, 6)] {
            let mut machine = Machine::new(period_frames, voices);
            (0..100).for_each(|_| machine.play_period(0.0));
            assert!(machine.overruns <= most_overruns, "{} at {period_frames} frames", machine.overruns);
            assert!((155..=160).contains(&machine.voices));
        }
    }

    #[test]
    fn lone_slow_periods_cost_no_voice() {
        for period_frames in [64, 256] {
            let mut machine = Machine::new(period_frames, 150);
            (0..100).for_each(|period| machine.play_period(if period % 2 == 0 { 50.0 } else { 0.0 }));
            assert_eq!(machine.voices, 150);
        }
    }

    #[test]
    fn a_load_that_is_not_the_voices_leaves_enough_for_a_tune() {
        let mut machine = Machine::new(64, 100);
        (0..100).for_each(|_| machine.play_period(3.0));
        assert_eq!(machine.voices, FEWEST_VOICES);
    }
}
