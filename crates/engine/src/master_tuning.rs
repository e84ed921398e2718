//! The tuning that all devices share: what system-exclusive messages have set.

use crate::channel::fine_semitones;
use crate::device::channels_in;
use crate::event::Message;
use crate::spec::Tuning;
use smart_default::SmartDefault;

#[derive(SmartDefault)]
pub(crate) struct MasterTuning {
    /// Rises with every change, so that a part can tell when to retune.
    #[default(1)]
    revision: u64,
    sysex: SysexTuning,
}

/// What system-exclusive messages have set.
#[derive(SmartDefault)]
struct SysexTuning {
    fine_semitones: f32,
    coarse_semitones: f32,
    /// These override the program's tuning.
    #[default([None; 128])]
    keys: [Option<f32>; 128],
    /// For each channel and each pitch class from C.
    octave_semitones: [[f32; 12]; 16],
}

impl MasterTuning {
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Makes every part read its tuning again.
    pub fn invalidate(&mut self) {
        self.revision += 1;
    }

    /// Acts on a tuning message or a reset.
    pub fn handle_message(&mut self, message: Message) {
        let sysex = &mut self.sysex;
        match message {
            Message::Reset => *sysex = SysexTuning::default(),
            Message::MasterFineTuning(value) => sysex.fine_semitones = fine_semitones(value),
            Message::MasterCoarseTuning(value) => sysex.coarse_semitones = f32::from(value & 0x7F) - 64.0,
            Message::KeyTuning { key, semitone, fraction } => {
                let pitch = f32::from(semitone & 0x7F) + f32::from(fraction & 0x3FFF) / 16384.0;
                sysex.keys[usize::from(key & 0x7F)] = Some(pitch);
            }
            Message::OctaveTuning { channels, pitch_class: class @ 0..12, cents } if cents.abs() <= 100.0 => {
                for channel in channels_in(channels) {
                    sysex.octave_semitones[usize::from(channel)][usize::from(class)] = cents / 100.0;
                }
            }
            _ => return,
        }
        self.invalidate();
    }

    fn shift_semitones(&self, a4_semitones: f32) -> f32 {
        a4_semitones + self.sysex.fine_semitones + self.sysex.coarse_semitones
    }

    /// `None` for a key that is silent.
    pub fn pitch(&self, tuning: &Tuning, a4_semitones: f32, channel: u8, key: u8) -> Option<f32> {
        let key = usize::from(key);
        let pitch = self.sysex.keys.get(key)?.or(tuning.0[key])?;
        Some(
            pitch
                + self.shift_semitones(a4_semitones)
                + self.sysex.octave_semitones[usize::from(channel)][key % 12],
        )
    }

    /// Every key's pitch on `channel`, with equal temperament for the silent ones.
    pub fn pitches(&self, tuning: &Tuning, a4_semitones: f32, channel: u8) -> [f32; 128] {
        std::array::from_fn(|key| {
            self.pitch(tuning, a4_semitones, channel, key as u8)
                .unwrap_or(key as f32 + self.shift_semitones(a4_semitones))
        })
    }
}
