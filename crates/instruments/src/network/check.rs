//! The limits of a description. The network is passive whatever it says; these bound its level and its cost.

use super::description::{GROUPS, Network, Resonance, Stage, TrainedNote};
use crate::model::{Checked, Place};
use pipa_dsp::waveguide::scattering::{Layout, MAX_DISPERSION, MAX_LINE};

const MAX_AMPLITUDE: f32 = TrainedNote::MAX_AMPLITUDE;

/// In samples. A voice's cost is its pitch times this.
const PERIOD: [f32; 2] = [16.0, 4096.0];

impl Network {
    pub(crate) fn check(&self, at: &Place) -> Checked {
        at.within("level_db", self.level_db, -80.0, 0.0)?;
        at.count("notes", self.notes.len(), 1, Self::MAX_NOTES)?;
        self.notes
            .iter()
            .enumerate()
            .try_for_each(|(index, note)| check_note(note, &at.key("notes").key(index)))
    }
}

fn all_within(at: &Place, values: &[f32], min: f32, max: f32) -> Checked {
    values.iter().enumerate().try_for_each(|(index, &value)| at.within(index, value, min, max))
}

fn check_note(note: &TrainedNote, at: &Place) -> Checked {
    at.within("rate_hz", note.rate_hz, TrainedNote::RATE_HZ[0], TrainedNote::RATE_HZ[1])?;
    at.within("f1_hz", note.f1_hz, note.rate_hz / PERIOD[1], note.rate_hz / PERIOD[0])?;
    at.within("velocity", note.velocity, 1, 127)?;
    at.within("attack_s", note.attack_s, TrainedNote::ATTACK_S[0], TrainedNote::ATTACK_S[1])?;
    for (index, &line) in note.lines.iter().enumerate() {
        at.key("lines").within(index, line, 1, MAX_LINE)?;
    }
    all_within(&at.key("dispersion"), &note.dispersion, -MAX_DISPERSION, MAX_DISPERSION)?;
    let rail_len = Layout::new(note.lines, note.dispersion).rail_len();
    for (name, rail) in [("right", &note.waveform.right), ("left", &note.waveform.left)] {
        let here = at.key("waveform").key(name);
        if rail.len() != rail_len {
            return Err(
                here.fault(format!("this rail has {} samples. Its lines need {rail_len}", rail.len()))
            );
        }
        all_within(&here, rail, -MAX_AMPLITUDE, MAX_AMPLITUDE)?;
    }
    at.count("stages", note.stages.len(), 1, TrainedNote::MAX_STAGES)?;
    let mut allowed_s = [0.0, 0.0];
    for (index, stage) in note.stages.iter().enumerate() {
        let here = at.key("stages").key(index);
        // A time that is written exactly 0.02 later may round to a little less.
        here.within("start_s", stage.start_s, allowed_s[0] * (1.0 - 1e-6), allowed_s[1])?;
        allowed_s = [stage.start_s + TrainedNote::MIN_STAGE_S, 60.0];
        check_stage(stage, &here)?;
    }
    at.count("knock", note.knock.len(), 0, TrainedNote::MAX_RESONANCES)?;
    for (index, mode) in note.knock.iter().enumerate() {
        let here = at.key("knock").key(index);
        here.within("hz", mode.hz, 10.0, 0.5 * note.rate_hz)?;
        here.within("t60_s", mode.t60_s, Resonance::T60_S[0], Resonance::T60_S[1])?;
        here.within("amplitude", mode.amplitude, 0.0, MAX_AMPLITUDE)?;
        here.within("phase", mode.phase, -7.0, 7.0)?;
    }
    Ok(())
}

fn check_stage(stage: &Stage, at: &Place) -> Checked {
    for group in 0..GROUPS {
        all_within(&at.key("reflection").key(group), &stage.reflection[group], -1.0, 1.0)?;
        all_within(&at.key("absorption").key(group), &stage.absorption[group], 0.0, 1.0)?;
    }
    all_within(&at.key("loss"), &stage.loss, 0.0, 1.0)?;
    all_within(&at.key("low_pass"), &stage.low_pass, 0.0, 0.5)?;
    for (rail, pickups) in stage.pickups.iter().enumerate() {
        all_within(&at.key("pickups").key(rail), pickups, -MAX_AMPLITUDE, MAX_AMPLITUDE)?;
    }
    Ok(())
}
