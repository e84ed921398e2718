//! One string's physics: from where and how it is stopped to the filters of its loop.

use super::description::{Damping, Decay, LoopFilter, Plucked, Register, StringSpec};
use super::endless::Endless;
use crate::curve;
use pipa_dsp::units::{db_to_gain, gain_to_db, pitch_to_hz, semitones_to_ratio};
use pipa_dsp::waveguide::plucked::design::{Design, Dispersion, Loss};
use smart_default::SmartDefault;
use std::f32::consts::PI;

/// Between the entries of the dispersion table.
const TABLE_STEP_SEMITONES: usize = 3;

/// Stretch is fitted to the partials under this.
const FITTED_HZ: f32 = 10_000.0;

/// How many times faster a finger on the fret takes the high partials.
const PRESSED_HIGH_LOSS: f32 = 5.0;

/// No decay differs much along so little of the neck.
const SAME_POSITION_SEMITONES: f32 = 0.1;

/// A decay changes along the neck for this many frets beyond where it was measured.
const MAX_FRETS_BEYOND: f32 = 24.0;

/// How the left hand meets the string.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Touch {
    #[default]
    Plain,
    /// At the middle of a string twice as long, which leaves only its even partials.
    Harmonic,
    /// On the fret, with this T60.
    Pressed(f32),
    /// Against another string or the thumbnail, with this T60.
    Muted(f32),
}

/// One plane of a string's motion.
#[derive(Clone, Copy, Debug, SmartDefault)]
pub struct Plane {
    /// The pitch that the string's length gives it.
    pub stop_pitch: f32,
    /// With what bending adds to its tension.
    pub pitch: f32,
    pub touch: Touch,
    /// These multiply the T60 of the low and the high partials, and B.
    #[default(1.0)]
    pub low_t60_ratio: f32,
    #[default(1.0)]
    pub high_t60_ratio: f32,
    #[default(1.0)]
    pub brightness: f32,
    #[default(1.0)]
    pub stiffness: f32,
    pub endless: Endless,
}

impl Plane {
    pub fn plain(pitch: f32) -> Self {
        Self { stop_pitch: pitch, pitch, ..Self::default() }
    }
}

/// A partial's rate of decay, which passes from `low` to `high` around the corner.
#[derive(Clone, Copy, Debug)]
struct Rates {
    low_db_per_s: f32,
    high_db_per_s: f32,
    corner_hz: f32,
}

impl Rates {
    fn of_decay(decay: &Decay, open_hz: f32, fret: f32) -> Self {
        let share = high_share(open_hz, decay.corner_hz);
        let fundamental = 60.0 / decay.t60_s;
        // Where the figures leave the lowest partials no loss, the fundamental's wins over the high ones'.
        let low = ((fundamental - share * 60.0 / decay.high_t60_s) / (1.0 - share)).max(0.2 * fundamental);
        let excess = (fundamental - low).max(0.0) / share;
        let octaves = fret.clamp(-MAX_FRETS_BEYOND, MAX_FRETS_BEYOND) / 12.0;
        let along_neck =
            |ratio_per_octave: f32| if fret == 0.0 { 1.0 } else { ratio_per_octave.powf(octaves) };
        Self {
            low_db_per_s: low,
            high_db_per_s: low + excess / along_neck(decay.high_t60_ratio_per_octave),
            corner_hz: decay.corner_hz * along_neck(decay.corner_ratio_per_octave),
        }
    }

    fn of_filter(filter: &LoopFilter, hz: f32, is_open: bool) -> Self {
        let LoopFilter { rate_hz, b0, b1, a1, open_t60_s } = *filter;
        let (low_gain, high_gain) = ((b0 + b1) / (1.0 + a1), (b0 - b1) / (1.0 - a1));
        let corner = (1.0 + a1) / (1.0 - a1) / PI;
        // The g of Chen and Huang (2011), eq. 3 and 6.
        let g = open_t60_s.filter(|_| is_open).map_or(1.0, |t60_s| {
            db_to_gain(-60.0 / (t60_s * hz))
                / Loss::new(low_gain, high_gain, corner).gain(rate_hz as f32 / hz)
        });
        let [low_db_per_s, high_db_per_s] =
            [low_gain, high_gain].map(|x| -gain_to_db((g * x).max(1e-4)) * hz);
        Self { low_db_per_s, high_db_per_s, corner_hz: corner * rate_hz as f32 }
    }

    fn combine(self, other: Self, of_each: impl Fn(f32, f32) -> f32) -> Self {
        Self {
            low_db_per_s: of_each(self.low_db_per_s, other.low_db_per_s),
            high_db_per_s: of_each(self.high_db_per_s, other.high_db_per_s),
            corner_hz: of_each(self.corner_hz, other.corner_hz),
        }
    }

    fn scale_excess(&mut self, ratio: f32) {
        self.high_db_per_s = self.low_db_per_s + (self.high_db_per_s - self.low_db_per_s) * ratio;
    }

    /// Adds to every partial's loss, until the one at `hz` lasts no longer than this.
    fn limit(&mut self, hz: f32, t60_s: f32) {
        let now =
            self.low_db_per_s + (self.high_db_per_s - self.low_db_per_s) * high_share(hz, self.corner_hz);
        let added = (60.0 / t60_s - now).max(0.0);
        self.low_db_per_s += added;
        self.high_db_per_s += added;
    }
}

fn high_share(hz: f32, corner_hz: f32) -> f32 {
    hz * hz / (hz * hz + corner_hz * corner_hz)
}

fn between(from: f32, to: f32, share: f32) -> f32 {
    if share == 0.0 { from } else { from * (to / from).powf(share) }
}

/// What some registers give, each with its fret, from the nut.
struct AlongNeck<T>(Vec<(f32, T)>);

impl<T: Copy> AlongNeck<T> {
    fn new(registers: &[Register], given: impl Fn(&Register) -> Option<T>) -> Self {
        let mut list: Vec<_> =
            registers.iter().filter_map(|r| Some((f32::from(r.fret), given(r)?))).collect();
        list.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self(list)
    }

    /// The entries on either side of `fret`, and its share of the way between. Past an end, both are that end's.
    fn around(&self, fret: f32) -> Option<([(f32, T); 2], f32)> {
        curve::segment(&self.0, fret, |entry| entry.0)
    }
}

impl AlongNeck<Decay> {
    /// At each fret from `-MAX_FRETS_BEYOND`, for as far as they change.
    fn rates(&self, open_pitch: f32) -> Vec<Rates> {
        let at_fret = |fret: f32| {
            let (ends, share) = self.around(fret)?;
            let beyond = if ends[0].0 == ends[1].0 { fret - ends[0].0 } else { 0.0 };
            let [below, above] = ends.map(|(at, decay)| {
                Rates::of_decay(&decay, pitch_to_hz((open_pitch + at).min(127.0)), beyond)
            });
            Some(below.combine(above, |from, to| between(from, to, share)))
        };
        let steps = self.0.last().map_or(0.0, |last| last.0) + 2.0 * MAX_FRETS_BEYOND;
        (0..=steps as u16).filter_map(|step| at_fret(f32::from(step) - MAX_FRETS_BEYOND)).collect()
    }
}

pub struct StringModel {
    rate_hz: f32,
    pub open_note: u8,
    /// The open note in the present tuning.
    pub open_pitch: f32,
    damping: Damping,
    /// As the registers give them, if any do, for each fret from `-MAX_FRETS_BEYOND`. No tuning changes them.
    measured: Vec<Rates>,
    pressed_filter: Option<LoopFilter>,
    dispersions: Vec<Dispersion>,
}

impl StringModel {
    pub fn new(instrument: &Plucked, spec: &StringSpec, open_note: u8, rate_hz: f32) -> Self {
        let mut string = Self {
            rate_hz,
            open_note,
            open_pitch: f32::from(open_note),
            damping: spec.damping,
            measured: AlongNeck::new(&spec.registers, |register| register.decay).rates(open_note.into()),
            pressed_filter: instrument.pressed_filter,
            dispersions: Vec::new(),
        };
        let last_fret = if instrument.frets == 0 { 36.0 } else { f32::from(instrument.frets) };
        let measured =
            AlongNeck::new(&spec.registers, |register| register.inharmonicity.map(|b| b.max(1e-6)));
        let fit = |pitch: f32| {
            let fret = pitch - string.open_pitch;
            let (known_fret, known) = match measured.around(fret) {
                Some(([below, above], share)) => {
                    (fret.clamp(below.0, above.0), between(below.1, above.1, share))
                }
                None => (0.0, spec.stiffness.inharmonicity(instrument.length_m)),
            };
            // B grows as 1/length². Notes that the neck lacks keep the B of its nearer end.
            let shortening = semitones_to_ratio(fret.clamp(0.0, last_fret.max(known_fret)) - known_fret);
            let inharmonicity = known * shortening * shortening;
            let loss = string.loss(&Plane::plain(pitch));
            Dispersion::fit(inharmonicity, string.period(pitch), &loss, (FITTED_HZ / rate_hz).min(0.4))
        };
        string.dispersions = (0..=132).step_by(TABLE_STEP_SEMITONES).map(|pitch| fit(pitch as f32)).collect();
        string
    }

    #[inline(always)]
    pub fn period(&self, pitch: f32) -> f32 {
        self.rate_hz * (1.0 / 440.0) * semitones_to_ratio(69.0 - pitch)
    }

    pub fn design(&self, plane: &Plane) -> Design {
        self.design_from(plane, self.rates(plane), self.allpass_delay(plane))
    }

    /// Two planes that are stopped at one position share the search along the neck and the dispersion, which take
    /// the most time.
    pub fn design_both(&self, [first, second]: &[Plane; 2]) -> [Design; 2] {
        let (rates, delay) = (self.rates(first), self.allpass_delay(first));
        let is_near = (first.stop_pitch - second.stop_pitch).abs() < SAME_POSITION_SEMITONES;
        [
            self.design_from(first, rates, delay),
            if is_near { self.design_from(second, rates, delay) } else { self.design(second) },
        ]
    }

    fn allpass_delay(&self, plane: &Plane) -> f32 {
        let position =
            (plane.pitch / TABLE_STEP_SEMITONES as f32).clamp(0.0, self.dispersions.len() as f32 - 1.001);
        let (index, share) = (position as usize, position - position as usize as f32);
        let (below, above) = (self.dispersions[index].0, self.dispersions[index + 1].0);
        // The table is of shorter strings, where B goes as f². On a tighter one it goes as 1/f².
        let tension = semitones_to_ratio(4.0 * (plane.stop_pitch - plane.pitch).clamp(-12.0, 6.0));
        Dispersion((below + share * (above - below)) * tension * plane.stiffness).delay()
    }

    fn design_from(&self, plane: &Plane, rates: Rates, allpass_delay: f32) -> Design {
        let period = self.period(plane.pitch);
        if plane.endless.undamped == 1.0 {
            return Design::lossless(period, allpass_delay, plane.endless.whole);
        }
        Design::new(period, &self.loss_from(plane, rates), allpass_delay)
    }

    fn measured_rates(&self, fret: f32) -> Option<Rates> {
        let position = (fret + MAX_FRETS_BEYOND).max(0.0).min(self.measured.len().checked_sub(1)? as f32);
        let index = position as u32 as usize;
        let (below, above) = (self.measured[index], self.measured.get(index + 1));
        let blend = |from: f32, to: f32| from + (position - index as f32) * (to - from);
        Some(above.map_or(below, |above| below.combine(*above, blend)))
    }

    fn printed_press(&self, plane: &Plane) -> Option<&LoopFilter> {
        self.pressed_filter.as_ref().filter(|_| matches!(plane.touch, Touch::Pressed(_)))
    }

    /// Where the plane is stopped, before its own ratios.
    fn rates(&self, plane: &Plane) -> Rates {
        let fret =
            plane.stop_pitch - self.open_pitch - if plane.touch == Touch::Harmonic { 12.0 } else { 0.0 };
        match (self.printed_press(plane), self.measured_rates(fret), &self.damping) {
            (None, Some(measured), _) => measured,
            (Some(filter), ..) | (None, None, Damping::Filter(filter)) => {
                Rates::of_filter(filter, pitch_to_hz(plane.stop_pitch), fret.abs() < 0.5)
            }
            (None, None, Damping::Decay(decay)) => Rates::of_decay(decay, pitch_to_hz(self.open_pitch), fret),
        }
    }

    pub fn loss(&self, plane: &Plane) -> Loss {
        self.loss_from(plane, self.rates(plane))
    }

    fn loss_from(&self, plane: &Plane, mut rates: Rates) -> Loss {
        let stop_hz = pitch_to_hz(plane.stop_pitch);
        let excess = rates.high_db_per_s - rates.low_db_per_s;
        rates.low_db_per_s /= plane.low_t60_ratio;
        rates.high_db_per_s = rates.low_db_per_s + excess / (plane.high_t60_ratio * plane.brightness);
        match plane.touch {
            Touch::Pressed(t60_s) if self.printed_press(plane).is_none() => {
                rates.scale_excess(PRESSED_HIGH_LOSS);
                rates.limit(stop_hz, t60_s);
            }
            Touch::Muted(t60_s) => rates.limit(stop_hz, t60_s),
            _ => {}
        }
        // The corner moves with a bend, so each partial keeps its decay and the string its energy.
        let hz = if plane.pitch == plane.stop_pitch { stop_hz } else { pitch_to_hz(plane.pitch) };
        let [low_gain, high_gain] = [rates.low_db_per_s, rates.high_db_per_s]
            .map(|rate| db_to_gain(-rate * (1.0 - plane.endless.undamped) / hz));
        Loss::new(low_gain, high_gain, rates.corner_hz * (hz / stop_hz) / self.rate_hz)
    }
}
