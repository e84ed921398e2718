//! Keeps a bowed note in tune. A bow lets go of the string a little late, which flattens the note by more as the
//! force grows (McIntyre and Woodhouse, 1979). The loop is shortened by an estimate of that delay, and
//! feedback from the timing of the slips corrects the rest.

use super::context::{Context, Tick};
use pipa_dsp::waveguide::bowed::Slips;

/// The feedback settles in this time, within these numbers of periods. A high note that starts flat is soon over
/// it, and a correction that lasted longer would leave it sharp.
const SETTLING_S: f32 = 0.02;
const SETTLING_PERIODS: [f32; 2] = [10.0, 20.0];

/// Periods and lateness are in steps.
#[derive(Clone, Copy, Default)]
pub struct PitchCorrector {
    /// The slips that have been counted, and the time since the last of them.
    counted: Slips,
    /// The period that was intended at the end of the last tick.
    last_period: f32,
    /// The feedback's correction to the estimate.
    correction: f32,
}

impl PitchCorrector {
    #[inline(always)]
    pub fn advance(&mut self, steps: f32) {
        self.counted.steps_since += steps;
    }

    /// Compares the slips with the intended period. Returns whether the string slips too often.
    #[inline(always)]
    pub fn measure(
        &mut self,
        context: &Context,
        tick: &Tick,
        latest: Slips,
        period: f32,
        is_steady: bool,
    ) -> bool {
        // The wave that slips now left the finger a period before the middle of the last tick.
        let last = std::mem::replace(&mut self.last_period, period);
        let intended = if is_steady { last - (period - last) * (0.5 + period / tick.steps) } else { period };
        let counted = std::mem::replace(&mut self.counted, latest);
        let (slips, steps) =
            (latest.count.wrapping_sub(counted.count) as f32, counted.steps_since - latest.steps_since);
        if slips == 0.0 {
            return false;
        }
        let (late, most) = (steps / slips - intended, 0.5 + 0.01 * period);
        if is_steady && late.abs() < 2.0 * most {
            let share = slips
                * (period * context.step_s * (1.0 / SETTLING_S))
                    .clamp(1.0 / SETTLING_PERIODS[1], 1.0 / SETTLING_PERIODS[0]);
            self.correction = (self.correction + share * late).clamp(-most, most);
        }
        late < -0.15 * intended
    }

    /// How late the bow lets go under this load, where a round trip spreads a corner by `spread`. The
    /// estimate is fitted to the model's own strings.
    #[inline(always)]
    pub fn lateness(&self, load: f32, spread: f32) -> f32 {
        let load = load.min(0.55);
        3.0 * load * load * (1.0 + 0.25 * spread) + self.correction * (8.0 * load).min(1.0)
    }
}
