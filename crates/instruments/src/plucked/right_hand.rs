//! When a string is struck, by which finger and how hard.

use super::description::Finger;
use super::params::P;
use super::rig::Rig;
use super::stroke::Pluck;
use crate::Expression;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::random::Random;

/// How long a nail lies on a ringing string before it plucks.
pub const CONTACT_S: f32 = 0.01;

/// Strokes that go on while a key is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repeat {
    Wheel,
    Roll,
}

impl Repeat {
    pub fn strings(self) -> P {
        if self == Self::Wheel { P::WheelStrings } else { P::RollStrings }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RightHand {
    pub force: f32,
    /// Multiplies `nail.hardness`.
    pub hardness: f32,
    /// Whether a single stroke is the thumb's.
    pub back: bool,
    pub repeat: Option<Repeat>,
    /// Until the next stroke, from the start of the next block.
    pub due_frames: Option<u32>,
    /// Strings that are swept together have the same stream, and so stay together.
    pub timing: Random,
    pub strokes: usize,
}

impl RightHand {
    /// Whether the nail is on the string in the next block. It has left by the block of its stroke.
    #[inline(always)]
    pub fn is_touching(&self, rig: &Rig) -> bool {
        let leaves = 2 * BLOCK_FRAMES as u32;
        self.due_frames.is_some_and(|due| (leaves..leaves + rig.frames(CONTACT_S)).contains(&due))
    }

    /// The finger of the stroke that is due, and whether it moves back.
    fn finger(&self, rig: &Rig) -> (Finger, bool) {
        let thumb = rig.fingers.len() - 1;
        let index = match self.repeat {
            Some(Repeat::Wheel) => self.strokes % rig.fingers.len(),
            Some(Repeat::Roll) => self.strokes % 2 * thumb,
            None => usize::from(self.back) * thumb,
        };
        let back = match self.repeat {
            Some(Repeat::Wheel) => index == thumb && thumb > 0,
            Some(Repeat::Roll) => self.strokes % 2 == 1,
            None => self.back,
        };
        (rig.fingers[index], back)
    }

    /// Makes the stroke that is due at `frame` of the next block, and plans the one after it.
    pub fn strike(&mut self, rig: &mut Rig, expression: &Expression, frame: u32) -> Pluck {
        let (finger, back) = self.finger(rig);
        let mut random = rig.random();
        let values = &rig.values;
        let mut vary = |octaves: f32| (octaves * values[P::Humanize] * random.signed()).exp2();
        let urge = self.repeat.map_or(0.0, |_| expression.pressure * values[P::WheelPressure]);
        let force = (self.force * finger.force + 0.4 * urge).min(1.25) * vary(0.04);
        let shift = (-expression.timbre * values[P::Timbre]).exp2();
        let pluck = Pluck {
            force,
            level: rig.level(force) * if back { -1.0 } else { 1.0 },
            position: values[P::Position] * finger.position * shift * vary(0.08),
            hardness: values[P::Hardness] * values[P::Brightness] * self.hardness * vary(0.2),
            is_harmonic: false,
        };
        self.strokes += 1;
        self.due_frames = self.repeat.map(|repeat| {
            let (rate_hz, wait) = match repeat {
                Repeat::Wheel => {
                    let mean_wait =
                        rig.fingers.iter().map(|f| f.wait).sum::<f32>() / rig.fingers.len() as f32;
                    (values[P::WheelRate], self.finger(rig).0.wait / mean_wait)
                }
                Repeat::Roll => (values[P::RollRate], 1.0),
            };
            let unsteadiness = 1.0 + 0.05 * values[P::Humanize] * self.timing.signed();
            frame + rig.frames(wait * unsteadiness / (rate_hz * (1.0 + 0.3 * urge))).max(BLOCK_FRAMES as u32)
        });
        pluck
    }
}
