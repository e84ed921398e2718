//! The one declaration of a parameter, from which checking, mapping, schema and reference all come.

use crate::instrument::MAX_VOICES;
use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Index;

/// A parameter. Its value is always an `f32`: a number, or the index of a choice in its list.
#[derive(Clone, Debug, PartialEq)]
pub struct Param {
    pub name: Cow<'static, str>,
    /// Empty for a plain number or a choice.
    pub unit: &'static str,
    pub range: Range,
    pub default: f32,
    pub change: Change,
    pub help: &'static str,
    /// Whether keyswitches choose its value.
    pub is_keyswitched: bool,
    /// Whether a value that is set live is the player's, and so outlasts a change of preset.
    pub is_persistent: bool,
    /// Whether any value but 0 puts something in tempo.
    pub is_in_tempo: bool,
    /// Where a control ends if its mapping gives no range, and that is short of the range's own end.
    pub travel_end: Option<f32>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Range {
    /// A control moves it in equal steps.
    Linear {
        min: f32,
        max: f32,
    },
    /// A control moves it in equal ratios.
    Ratio {
        min: f32,
        max: f32,
    },
    Whole {
        min: i32,
        max: i32,
    },
    Choice(&'static [&'static str]),
    /// A MIDI note number up to `max`, or `off`, which is [`OFF`].
    NoteOrOff {
        max: u8,
    },
}

pub const OFF_ON: Range = Range::Choice(&["off", "on"]);

/// The value of a [`Range::NoteOrOff`] that is off.
pub const OFF: f32 = -1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// The audio thread follows it, with this time constant; 0 jumps. Any control can be mapped to it.
    Live { smoothing_ms: f32 },
    /// It needs a rebuild, and cannot be mapped.
    Structural,
}

impl Range {
    /// The least and the greatest value.
    pub fn ends(self) -> (f32, f32) {
        match self {
            Self::Linear { min, max } | Self::Ratio { min, max } => (min, max),
            Self::Whole { min, max } => (min as f32, max as f32),
            Self::Choice(choices) => (0.0, choices.len().saturating_sub(1) as f32),
            Self::NoteOrOff { max } => (OFF, f32::from(max)),
        }
    }

    /// The nearest value in the range. Not-a-number gives the least.
    pub fn nearest(self, value: f32) -> f32 {
        let (min, max) = self.ends();
        let within = value.max(min).min(max);
        match self {
            Self::Linear { .. } | Self::Ratio { .. } => within,
            Self::Whole { .. } | Self::Choice(_) | Self::NoteOrOff { .. } => within.round(),
        }
    }
}

impl Param {
    /// A live parameter that jumps to each new value.
    pub const fn new(
        name: &'static str,
        unit: &'static str,
        range: Range,
        default: f32,
        help: &'static str,
    ) -> Self {
        Self {
            name: Cow::Borrowed(name),
            unit,
            range,
            default,
            change: Change::Live { smoothing_ms: 0.0 },
            help,
            is_keyswitched: false,
            is_persistent: false,
            is_in_tempo: false,
            travel_end: None,
        }
    }

    pub const fn smoothed(mut self, smoothing_ms: f32) -> Self {
        self.change = Change::Live { smoothing_ms };
        self
    }

    pub const fn keyswitched(mut self) -> Self {
        self.is_keyswitched = true;
        self
    }

    pub const fn persistent(mut self) -> Self {
        self.is_persistent = true;
        self
    }

    pub const fn in_tempo(mut self) -> Self {
        self.is_in_tempo = true;
        self
    }

    pub const fn travel_ends_at(mut self, value: f32) -> Self {
        self.travel_end = Some(value);
        self
    }

    pub const fn structural(mut self) -> Self {
        self.change = Change::Structural;
        self
    }

    pub const fn with_default(mut self, default: f32) -> Self {
        self.default = default;
        self
    }

    pub const fn with_help(mut self, help: &'static str) -> Self {
        self.help = help;
        self
    }
}

pub const fn linear(min: f32, max: f32) -> Range {
    Range::Linear { min, max }
}

pub const fn ratio(min: f32, max: f32) -> Range {
    Range::Ratio { min, max }
}

pub const fn whole(min: i32, max: i32) -> Range {
    Range::Whole { min, max }
}

/// The value of each of `params`: the given one brought into range, or the default if none is given.
pub(crate) fn resolve(params: &[Param], given: &[f32]) -> Vec<f32> {
    let value = |(index, param): (usize, &Param)| {
        given.get(index).map_or(param.default, |&value| param.range.nearest(value))
    };
    params.iter().enumerate().map(value).collect()
}

/// An enum whose variants are numbered from 0, as [`params!`](crate::params) and [`choice!`](crate::choice)
/// declare.
pub trait Indexed: Copy + 'static {
    const ALL: &'static [Self];

    fn index(self) -> usize;

    fn from_index(index: usize) -> Option<Self> {
        Self::ALL.get(index).copied()
    }
}

/// An enum that names the parameters of one list.
pub trait ParamId: Indexed {
    const LIST: &'static [Param];
}

/// An enum that names the values of a [`Range::Choice`].
pub trait Choice: Indexed {
    const RANGE: Range;

    /// A value out of range gives the first choice.
    #[inline(always)]
    fn from_value(value: f32) -> Self {
        Self::from_index(usize::from(value as u8)).unwrap_or(Self::ALL[0])
    }
}

/// The current value of each parameter of a list, always within its range.
pub struct Values<P, const COUNT: usize>([f32; COUNT], PhantomData<P>);

impl<P: ParamId, const COUNT: usize> Values<P, COUNT> {
    /// Those that are not given have their defaults.
    pub fn new(given: &[f32]) -> Self {
        let values = resolve(P::LIST, given);
        Self(std::array::from_fn(|index| values[index]), PhantomData)
    }

    /// Sets a live parameter, and returns whether its value changed.
    pub fn set(&mut self, index: usize, value: f32) -> bool {
        P::LIST.get(index).filter(|param| param.change != Change::Structural).is_some_and(|param| {
            let value = param.range.nearest(value);
            std::mem::replace(&mut self.0[index], value) != value
        })
    }

    pub fn whole(&self, param: P) -> usize {
        self[param] as usize
    }

    #[inline(always)]
    pub fn choice<C: Choice>(&self, param: P) -> C {
        #[cfg(test)]
        assert!(P::LIST[param.index()].range == C::RANGE);
        C::from_value(self[param])
    }
}

impl<P: ParamId, const COUNT: usize> Index<P> for Values<P, COUNT> {
    type Output = f32;

    #[inline(always)]
    fn index(&self, param: P) -> &f32 {
        &self.0[param.index()]
    }
}

/// The parameters that begin every model's list, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Common {
    Voices,
    Humanize,
    Seed,
}

impl Common {
    /// A model may give it another default and other help.
    pub const fn param(self) -> Param {
        match self {
            Self::Voices => {
                let range = whole(1, MAX_VOICES as i32);
                Param::new("voices", "", range, 128.0, "The most notes that sound at once").structural()
            }
            Self::Humanize => {
                let help = "How much strokes differ: 0 not at all, 1 as a steady player's";
                Param::new("humanize", "", linear(0.0, 4.0), 1.0, help)
            }
            Self::Seed => {
                Param::new("seed", "", whole(0, 16_777_215), 1.0, "Chooses the sequence of those differences")
            }
        }
    }
}

#[doc(hidden)]
#[macro_export]
macro_rules! indexed_enum {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $vis enum $name { $($(#[$variant_meta])* $variant,)* }

        impl $crate::param::Indexed for $name {
            const ALL: &'static [Self] = &[$(Self::$variant,)*];

            #[inline(always)]
            fn index(self) -> usize {
                self as usize
            }
        }
    };
}

/// Declares a [`Choice`], with the name that files and commands give each variant.
#[macro_export]
macro_rules! choice {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$variant_meta:meta])* $variant:ident = $text:literal),* $(,)? }) => {
        $crate::indexed_enum! { $(#[$meta])* $vis enum $name { $($(#[$variant_meta])* $variant,)* } }

        impl $crate::param::Choice for $name {
            const RANGE: $crate::param::Range = $crate::param::Range::Choice(&[$($text,)*]);
        }
    };
}
pub(crate) use choice;

choice! {
    /// Which notes something reaches.
    #[derive(Default)]
    pub enum Notes { #[default] All = "all", Top = "top" }
}

/// Declares a list of parameters and the [`ParamId`] enum that indexes it. A row gives the name, unit, range,
/// default and help, and may end with [`Param`]'s options, such as `smoothed(ms)` or `structural()`.
#[macro_export]
macro_rules! params {
    (
        $(#[$meta:meta])* $vis:vis enum $ids:ident in $list:ident $([$($first_id:ident = $first:expr,)*])? {
            $($id:ident: $name:literal, $unit:literal, $range:expr, $default:expr, $help:literal $(, $kind:ident($($argument:expr)?))*;)*
        }
    ) => {
        $crate::indexed_enum! { $(#[$meta])* $vis enum $ids { $($($first_id,)*)? $($id,)* } }

        $(#[$meta])*
        $vis const $list: &[$crate::param::Param] = &[
            $($($first,)*)?
            $($crate::param::Param::new($name, $unit, $range, $default, $help)$(.$kind($($argument)?))*,)*
        ];

        impl $crate::param::ParamId for $ids {
            const LIST: &'static [$crate::param::Param] = $list;
        }
    };
}

/// Declares a model's list `PARAMS`, its enum `P` and its `Values`: the [`Common`] parameters, then the rows.
macro_rules! model_params {
    (Voices $(.$voices:ident($voices_value:expr))*; Humanize $(.$humanize:ident($humanize_value:expr))*; Seed; $($rows:tt)*) => {
        $crate::params! {
            pub enum P in PARAMS [
                Voices = $crate::param::Common::Voices.param()$(.$voices($voices_value))*,
                Humanize = $crate::param::Common::Humanize.param()$(.$humanize($humanize_value))*,
                Seed = $crate::param::Common::Seed.param(),
            ] { $($rows)* }
        }

        pub type Values = $crate::param::Values<P, { PARAMS.len() }>;
    };
}
pub(crate) use model_params;

#[cfg(test)]
mod tests {
    use super::*;

    crate::choice! { enum Mode { Poly = "poly", Mono = "mono" } }

    crate::params! {
        enum Id in LIST {
            Size: "size", "", whole(1, 8), 4.0, "", structural();
            Mode: "mode", "", Mode::RANGE, 0.0, "";
        }
    }

    #[test]
    fn values_stay_in_range_and_only_live_ones_change() {
        let mut values = Values::<Id, 2>::new(&[99.0]);
        assert_eq!((values.whole(Id::Size), values.choice(Id::Mode)), (8, Mode::Poly));
        assert_eq!([0, 1, 1, 2].map(|index| values.set(index, 5.0)), [false, true, false, false]);
        assert_eq!((values.whole(Id::Size), values.choice(Id::Mode)), (8, Mode::Mono));
    }
}
