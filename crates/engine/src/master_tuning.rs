//! The tuning that all devices share: A4, and what system-exclusive messages have set.

use crate::spec::Tuning;
use pipa_dsp::units::hz_to_pitch;

pub(crate) struct MasterTuning {
    /// Rises with every change, so that a part can tell when to retune.
    revision: u64,
    a4_hz: f32,
    a4_semitones: f32,
    sysex: SysexTuning,
}

/// What system-exclusive messages have set.
pub(crate) struct SysexTuning {
    pub fine_semitones: f32,
    pub coarse_semitones: f32,
    /// These override the program's tuning.
    pub keys: [Option<f32>; 128],
    /// For each channel and each pitch class from C.
    pub octave_semitones: [[f32; 12]; 16],
}

impl SysexTuning {
    pub const NONE: Self = Self {
        fine_semitones: 0.0,
        coarse_semitones: 0.0,
        keys: [None; 128],
        octave_semitones: [[0.0; 12]; 16],
    };
}

impl MasterTuning {
    pub fn new() -> Self {
        Self { revision: 1, a4_hz: 440.0, a4_semitones: 0.0, sysex: SysexTuning::NONE }
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn edit(&mut self) -> &mut SysexTuning {
        self.revision += 1;
        &mut self.sysex
    }

    pub fn set_a4(&mut self, a4_hz: f32) {
        if a4_hz != self.a4_hz {
            (self.a4_hz, self.a4_semitones) = (a4_hz, hz_to_pitch(a4_hz) - 69.0);
            self.revision += 1;
        }
    }

    fn shift_semitones(&self) -> f32 {
        self.a4_semitones + self.sysex.fine_semitones + self.sysex.coarse_semitones
    }

    /// `None` for a key that is silent.
    pub fn pitch(&self, tuning: &Tuning, channel: u8, key: u8) -> Option<f32> {
        let key = usize::from(key);
        let pitch = self.sysex.keys.get(key)?.or(tuning.0[key])?;
        Some(pitch + self.shift_semitones() + self.sysex.octave_semitones[usize::from(channel)][key % 12])
    }

    /// Every key's pitch on `channel`, with equal temperament for the silent ones.
    pub fn pitches(&self, tuning: &Tuning, channel: u8) -> [f32; 128] {
        std::array::from_fn(|key| {
            self.pitch(tuning, channel, key as u8).unwrap_or(key as f32 + self.shift_semitones())
        })
    }
}
