//! A physical-modelling synthesizer: load a preset, feed it MIDI, pull samples.
//!
//! ```
//! let mut synth = pipa::Synth::new("pipa", 48_000)?;
//! synth.midi(&[0x90, 69, 100]);
//!
//! let (mut left, mut right) = ([0.0; 4800], [0.0; 4800]);
//! synth.render(&mut left, &mut right);
//! assert!(left.iter().any(|sample| sample.abs() > 0.01));
//!
//! // On any other thread:
//! let controller = synth.controller();
//! controller.load(pipa::Preset::load("guqin")?);
//! controller.set("reverb.mix", 0.4)?;
//! let state = controller.state();
//!
//! let again = pipa::Synth::with_preset(pipa::Preset::from_state(&state)?, 44_100)?;
//! assert_eq!(again.controller().get("reverb.mix")?.value, 0.4);
//! # Ok::<(), pipa::Error>(())
//! ```

#![warn(missing_docs)]

mod library {
    pub mod controller;
    pub mod error;
    pub mod preset;
    pub mod synth;
}

pub use library::controller::{Controller, ParamId, Parameter};
pub use library::error::Error;
pub use library::preset::Preset;
pub use library::synth::Synth;
