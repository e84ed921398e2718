//! The bowing styles as envelopes: Bank and others (2003), section 3.4.2.

use super::context::{Context, Tick};
use super::params::{P, Style};
use crate::common::keyswitches::Technique;
use pipa_dsp::units::{approach, ease};

impl Technique for Style {
    type Switch = Self;

    fn with(self, switch: Self) -> Self {
        switch
    }
}

impl Style {
    /// Whether the bow goes on for as long as the key is down.
    pub fn sustains(self) -> bool {
        !matches!(self, Self::Martele | Self::Spiccato | Self::Pizzicato)
    }

    /// What the bow does. Portamento is a matter of the left hand, and is bowed as détaché.
    pub fn bowing(self) -> Self {
        if self == Self::Portamento { Self::Detache } else { self }
    }
}

/// The bow reaches this share of its speed within the first periods, which is what starts the string cleanly
/// (Guettler, 2002). It then gathers the rest, and last swells a little.
const FIRST_SPEED: f32 = 0.22;
const FIRST_PERIODS: f32 = 5.0;
const GATHER_S: f32 = 0.045;
const SWELL: f32 = 0.3;
const SWELL_S: f32 = 0.6;

/// The time in which the bow leaves the string.
const LIFT_S: f32 = 0.025;

const MARTELE_S: f32 = 0.26;
const SPICCATO_S: f32 = 0.06;

/// A bounce lasts at least this many periods, or a low note would have no pitch.
const SPICCATO_PERIODS: f32 = 14.0;

/// What the bow arm does in one tick.
#[derive(Clone, Copy, Default)]
pub struct BowMotion {
    /// As a share of the note's speed. An up-bow is negative.
    pub speed: f32,
    /// The bow is pressed as if it were this much faster.
    pub bite: f32,
    /// From 0, off the string, to 1.
    pub contact: f32,
    /// Whether the string is being started, which takes a firm bow.
    pub starts: bool,
    /// What the hair takes from the string as it stops or turns.
    pub nepers_per_s: f32,
}

#[derive(Clone, Copy, Default)]
pub struct BowEnvelope {
    pub style: Style,
    age_s: f32,
    age_periods: f32,
    gather_s: f32,
    gathered: f32,
    swollen: f32,
    /// How far the bow has left the string.
    lifted: f32,
    /// The bow was already moving when it met this string.
    crossed: bool,
    /// From 0 to 2: a down-bow, then an up-bow.
    tremolo_phase: f32,
}

impl BowEnvelope {
    /// A hard note gathers its speed sooner.
    pub fn new(style: Style, velocity: f32, context: &Context) -> Self {
        let gather_s = GATHER_S * (1.6 - 0.8 * velocity) * context.values[P::Attack];
        Self { style, gather_s, lifted: f32::from(style == Style::Pizzicato), ..Self::default() }
    }

    /// The same stroke, as it meets another string.
    pub fn crossed(self) -> Self {
        Self { age_periods: 0.0, lifted: 0.0, crossed: true, ..self }
    }

    /// The bow begins to leave, even a string that has not yet spoken.
    pub fn lift(&mut self) {
        self.lifted = self.lifted.max(f32::EPSILON);
    }

    /// Whether the bow changes only slowly, if at all.
    pub fn is_steady(&self) -> bool {
        self.is_over() || (self.lifted == 0.0 && matches!(self.style, Style::Detache | Style::Flautato))
    }

    /// The bow is off the string for good.
    pub fn is_over(&self) -> bool {
        self.lifted >= 1.0
    }

    /// `pace` multiplies the speed of a tremolo.
    #[inline(always)]
    pub fn advance(
        &mut self,
        context: &Context,
        tick: &Tick,
        tick_periods: f32,
        is_held: bool,
        pace: f32,
    ) -> BowMotion {
        if self.is_over() {
            return BowMotion::default();
        }
        self.age_s += tick.seconds;
        self.age_periods += tick_periods;
        let first = (self.age_periods * (1.0 / FIRST_PERIODS)).min(1.0);
        let starts = self.age_periods < 4.0 * FIRST_PERIODS;
        let plain = BowMotion { speed: 0.0, bite: 1.0 - first, contact: 1.0, starts, nepers_per_s: 0.0 };
        let (motion, goes_on) = match self.style {
            Style::Martele => {
                let fallen = ease((self.age_s - 0.03) / (MARTELE_S - 0.03));
                let speed = 1.25 * first * (1.0 - fallen) * (1.0 - fallen);
                let stopping =
                    BowMotion { speed, bite: 0.6 * plain.bite, nepers_per_s: 60.0 * fallen, ..plain };
                (BowMotion { starts: true, ..stopping }, fallen < 1.0)
            }
            Style::Spiccato => {
                let flown = (self.age_s / SPICCATO_S).min(self.age_periods / SPICCATO_PERIODS);
                let speed = 0.9 * first * (0.4 + 0.6 * ease(2.0 * flown));
                (BowMotion { speed, bite: 0.2 * plain.bite, starts: true, ..plain }, flown < 0.7)
            }
            Style::Tremolo => {
                self.tremolo_phase += tick.seconds * context.values[P::TremoloRate] * pace;
                self.tremolo_phase -= if self.tremolo_phase >= 2.0 { 2.0 } else { 0.0 };
                let (direction, progress) = if self.tremolo_phase < 1.0 {
                    (1.0, self.tremolo_phase)
                } else {
                    (-1.0, self.tremolo_phase - 1.0)
                };
                let speed = 0.8 * direction * (4.0 * progress).min(3.0 * (1.0 - progress)).min(1.0);
                let nepers_per_s = 16.0 * context.values[P::TremoloRate] * ease(4.0 * progress - 2.7);
                (BowMotion { speed, bite: 0.05, starts: true, nepers_per_s, ..plain }, is_held)
            }
            _ => {
                let gathered = approach(&mut self.gathered, 1.0, tick.seconds / self.gather_s, 0.0);
                let swollen = approach(&mut self.swollen, 1.0, tick.seconds * (1.0 / SWELL_S), 0.0);
                let rest = (1.0 - FIRST_SPEED - SWELL) * gathered + SWELL * swollen;
                let (sudden, rest) =
                    if self.crossed { (FIRST_SPEED + rest, 0.0) } else { (FIRST_SPEED, rest) };
                let (speed, bite) = (sudden * first + rest, 0.6 * sudden * plain.bite);
                (BowMotion { speed, bite, starts: starts || gathered < 0.4, ..plain }, is_held || starts)
            }
        };
        if !goes_on || self.lifted > 0.0 {
            self.lifted += tick.seconds * (1.0 / LIFT_S);
        }
        BowMotion { contact: ease(1.0 - self.lifted), ..motion }
    }
}
