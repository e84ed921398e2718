//! The pitches that a model's strings can take. A pitch is a MIDI note number with a fraction.

/// An open string follows its own key this far from equal temperament, and beyond that the nearest pitch.
const RETUNING_SEMITONES: f32 = 2.5;

/// The pitches that a model's delay lines can hold.
#[derive(Clone, Copy)]
pub struct PitchRange {
    pub lowest: f32,
    pub highest: f32,
}

impl PitchRange {
    /// Moves a note into the range by whole octaves.
    pub fn fold(self, pitch: f32) -> f32 {
        self.clamp(pitch + (whole_octaves(self.lowest - pitch) - whole_octaves(pitch - self.highest)))
    }

    /// Stops a bend at the ends of the range. Not-a-number gives the lowest.
    #[inline(always)]
    pub fn clamp(self, pitch: f32) -> f32 {
        if pitch > self.lowest { pitch.min(self.highest) } else { self.lowest }
    }
}

/// The semitones in the fewest octaves that span `semitones`, or 0 if that is negative.
pub fn whole_octaves(semitones: f32) -> f32 {
    12.0 * (semitones.max(0.0) / 12.0).ceil()
}

/// The pitch of an open string, in a tuning that gives each key one of `pitches`.
pub fn open_pitch(open_note: u8, pitches: &[f32; 128]) -> f32 {
    let (own, equal) = (pitches[usize::from(open_note)], f32::from(open_note));
    let is_near = |pitch: &f32| (pitch - equal).abs() <= RETUNING_SEMITONES;
    let nearest = || {
        pitches.iter().copied().filter(is_near).min_by(|a, b| (a - equal).abs().total_cmp(&(b - equal).abs()))
    };
    Some(own).filter(is_near).or_else(nearest).unwrap_or(equal)
}
