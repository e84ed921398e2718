//! The parameters of the network model.

use super::Network;
use crate::Description;
use crate::param::{Param, linear, model_params, ratio};

model_params! {
    Voices.with_default(64.0);
    Humanize;
    Seed;
    Brightness: "brightness", "x", ratio(0.1, 10.0), 1.0, "Multiplies the strength of the high partials", smoothed(20.0);
    Width: "stereo.width", "x", linear(0.0, 3.0), 1.0, "How far apart low and high notes are heard; 0 is mono", smoothed(20.0);
    Release: "release.time_s", "s", ratio(0.01, 60.0), 0.2, "The time in which a lifted note is damped by 60 dB; 60 lets strings ring";
    Dynamics: "dynamics.range_db", "dB", linear(0.0, 80.0), 36.0, "From the softest stroke to the hardest";
    Vibrato: "vibrato.amount", "", linear(0.0, 1.0), 0.0, "Vibrato on every note, added to CC 1";
    VibratoDepth: "vibrato.depth_cents", "cents", linear(0.0, 400.0), 70.0, "From trough to crest, at the full amount";
    VibratoRate: "vibrato.rate_hz", "Hz", ratio(0.5, 20.0), 5.5, "Its speed";
    VibratoPressure: "vibrato.pressure", "", linear(0.0, 1.0), 1.0, "The amount that full pressure adds";
}

impl Description for Network {
    fn params(&self) -> Vec<Param> {
        PARAMS.to_vec()
    }
}
