//! The one declaration of a parameter, from which checking, mapping, schema and reference all come.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Index;

/// A parameter. Its value is always an `f32`: a number, or the place of a choice in its list.
#[derive(Clone, Debug, PartialEq)]
pub struct Param {
    pub name: Cow<'static, str>,
    /// Empty for a plain number or a choice.
    pub unit: &'static str,
    pub range: Range,
    pub default: f32,
    pub change: Change,
    pub help: &'static str,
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
        }
    }

    pub const fn smoothed(mut self, smoothing_ms: f32) -> Self {
        self.change = Change::Live { smoothing_ms };
        self
    }

    pub const fn structural(mut self) -> Self {
        self.change = Change::Structural;
        self
    }
}

pub(crate) const fn linear(min: f32, max: f32) -> Range {
    Range::Linear { min, max }
}

pub(crate) const fn ratio(min: f32, max: f32) -> Range {
    Range::Ratio { min, max }
}

pub(crate) const fn whole(min: i32, max: i32) -> Range {
    Range::Whole { min, max }
}

/// The enum of a model's parameters.
pub trait Listed {
    const LIST: &'static [Param];

    fn place(self) -> usize;
}

pub struct Values<P, const COUNT: usize>([f32; COUNT], PhantomData<P>);

impl<P: Listed, const COUNT: usize> Values<P, COUNT> {
    /// Those that are not given have their defaults.
    pub fn new(given: &[f32]) -> Self {
        let value = |index: usize| {
            let param = &P::LIST[index];
            given.get(index).map_or(param.default, |&value| param.range.nearest(value))
        };
        Self(std::array::from_fn(value), PhantomData)
    }

    /// Returns whether anything changed.
    pub fn set(&mut self, index: usize, value: f32) -> bool {
        let Some(param) = P::LIST.get(index) else { return false };
        let value = param.range.nearest(value);
        std::mem::replace(&mut self.0[index], value) != value
    }

    pub fn whole(&self, param: P) -> usize {
        self[param] as usize
    }
}

impl<P: Listed, const COUNT: usize> Index<P> for Values<P, COUNT> {
    type Output = f32;

    #[inline(always)]
    fn index(&self, param: P) -> &f32 {
        &self.0[param.place()]
    }
}

/// Declares a model's parameters: the list `FIXED`, the enum `P` of their places in it, and their `Values`.
macro_rules! params {
    ($($id:ident: $name:literal, $unit:literal, $range:expr, $default:expr, $help:literal $(, $kind:ident($($argument:expr)?))?;)*) => {
        /// A parameter's place in the list.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum P { $($id,)* }

        const FIXED: &[Param] = &[$(Param::new($name, $unit, $range, $default, $help)$(.$kind($($argument)?))?,)*];

        /// Each within its range.
        pub type Values = $crate::param::Values<P, { FIXED.len() }>;

        impl $crate::param::Listed for P {
            const LIST: &'static [Param] = FIXED;

            #[inline(always)]
            fn place(self) -> usize {
                self as usize
            }
        }
    };
}
pub(crate) use params;
