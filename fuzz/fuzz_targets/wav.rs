//! A WAV file.

#![no_main]

use pipa_fuzz::{accepted, file};
use pipa_patch::wav::Audio;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(audio) = accepted(Audio::parse(file(), bytes)) else { return };
    let mono = audio.mono();
    assert_eq!(mono.len() * audio.channels, audio.samples.len());
    assert!(audio.samples.len() <= bytes.len() && audio.seconds().is_finite());
    assert!(mono.iter().all(|sample| sample.is_finite()));
});
