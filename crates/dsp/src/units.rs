//! Conversions between the units of music and those of signals.

/// The natural logarithm of 1000: a decay of 60 dB, in nepers.
pub const NEPERS_IN_60_DB: f32 = 6.907_755;

pub fn db_to_gain(db: f32) -> f32 {
    (db * (std::f32::consts::LN_10 / 20.0)).exp()
}

pub fn gain_to_db(gain: f32) -> f32 {
    20.0 * gain.log10()
}

/// A pitch is a MIDI note number with a fraction: 69 is 440 Hz, whatever the tuning.
pub fn pitch_to_hz(pitch: f32) -> f32 {
    440.0 * ((pitch - 69.0) / 12.0).exp2()
}

pub fn hz_to_pitch(hz: f32) -> f32 {
    69.0 + 12.0 * (hz / 440.0).log2()
}

/// The ratio of frequencies of an interval, within 0.001 cent. Cheap enough for every voice in every block.
#[inline(always)]
pub fn semitones_to_ratio(semitones: f32) -> f32 {
    // Taylor's series for a power of two near zero; the whole octaves go straight into the exponent.
    let octaves = (semitones * (1.0 / 12.0)).clamp(-100.0, 100.0);
    let exponent = (octaves + 127.5) as u32;
    let x = (octaves - (exponent as f32 - 127.0)) * std::f32::consts::LN_2;
    let high_terms = (1.0 / 24.0) + x * (1.0 / 120.0) + x * x * (1.0 / 720.0);
    let series = (1.0 + x) + x * x * ((0.5 + x * (1.0 / 6.0)) + x * x * high_terms);
    series * f32::from_bits(exponent << 23)
}

/// Smoothstep: rises from 0 to 1 as `progress` does, with no slope at either end.
#[inline(always)]
pub const fn ease(progress: f32) -> f32 {
    let x = progress.clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

/// One-pole smoothing: moves `value` this share of the way to `target`, and snaps to it from within `near`.
#[inline(always)]
pub fn approach(value: &mut f32, target: f32, share: f32, near: f32) -> f32 {
    let left = target - *value;
    *value = if left.abs() <= near || share >= 1.0 { target } else { *value + share * left };
    *value
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_are_exact_enough() {
        for step in -1300..1300 {
            let semitones = step as f32 * 0.0371;
            let cents = 1200.0 * f64::from(semitones_to_ratio(semitones)).log2();
            assert!((cents - 100.0 * f64::from(semitones)).abs() < 0.001, "{semitones}");
        }
    }
}
