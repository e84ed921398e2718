//! The player's ear. A bow lets go of the string a little late, which flattens the note by more as the
//! force grows (McIntyre and Woodhouse, 1979). So the finger allows for that, and then mends what is left.

use super::rig::{Rig, Tick};
use pipa_dsp::waveguide::bowed::Slips;

/// The ear settles in this many periods or this time, whichever is longer.
const SETTLING_PERIODS: f32 = 10.0;
const SETTLING_S: f32 = 0.02;

/// Periods and lateness are in steps.
#[derive(Clone, Copy, Default)]
pub struct Ear {
    /// The slips that have been judged, and the time since the last of them.
    judged: Slips,
    /// The period that was meant at the end of the last tick.
    last_period: f32,
    /// What the allowance has missed.
    learned: f32,
}

impl Ear {
    #[inline(always)]
    pub fn wait(&mut self, steps: f32) {
        self.judged.steps_since += steps;
    }

    /// Learns from what it has heard, and returns whether the string has slipped too soon.
    #[inline(always)]
    pub fn judge(&mut self, rig: &Rig, tick: &Tick, heard: Slips, period: f32, is_steady: bool) -> bool {
        // What is heard now left the finger a period before the middle of the last tick.
        let last = std::mem::replace(&mut self.last_period, period);
        let meant = if is_steady { last - (period - last) * (0.5 + period / tick.steps) } else { period };
        let judged = std::mem::replace(&mut self.judged, heard);
        let (slips, steps) =
            (heard.count.wrapping_sub(judged.count) as f32, judged.steps_since - heard.steps_since);
        if slips == 0.0 {
            return false;
        }
        let (late, most) = (steps / slips - meant, 0.5 + 0.01 * period);
        if is_steady && late.abs() < 2.0 * most {
            let share = slips * (period * rig.step_s * (1.0 / SETTLING_S)).min(1.0 / SETTLING_PERIODS);
            self.learned = (self.learned + share * late).clamp(-most, most);
        }
        late < -0.15 * meant
    }

    /// How late the bow lets go under this load, where a round trip spreads a corner by `spread`. The
    /// allowance is fitted to the model's own strings.
    #[inline(always)]
    pub fn lateness(&self, load: f32, spread: f32) -> f32 {
        let load = load.min(0.55);
        3.0 * load * load * (1.0 + 0.25 * spread) + self.learned * (8.0 * load).min(1.0)
    }
}
