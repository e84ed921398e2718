//! A program written against the library of release 1. It stops compiling if a public item, a signature or a
//! trait is taken away.

use crate::support::{Sound, USER_FOLDER};
use pipa::{Error, Synth};
use std::fmt::{Debug, Display};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};

const NEW: fn(&str, u32) -> Result<Synth, Error> = Synth::new;
const MIDI: fn(&mut Synth, &[u8]) = Synth::midi;
const RENDER: fn(&mut Synth, &mut [f32], &mut [f32]) = Synth::render;
const LATENCY_FRAMES: fn(&Synth) -> usize = Synth::latency_frames;

fn with_the_traits_of_a_synth<T: Debug + Send + Unpin + 'static>(synth: T) -> T {
    synth
}

fn with_the_traits_of_an_error<T>(error: T) -> T
where
    T: Clone + Debug + Display + std::error::Error + 'static,
    T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe,
{
    error
}

/// The left channel of half a second, rendered in buffers of this size after these pieces of MIDI.
fn play(preset: &str, pieces: &[&[u8]], buffer_frames: usize) -> Sound {
    let mut synth = with_the_traits_of_a_synth(NEW(preset, 32_000).unwrap());
    pieces.iter().for_each(|bytes| MIDI(&mut synth, bytes));
    let (mut left, mut right) = (vec![9.0; 16_000], vec![9.0; 16_000]);
    for (left, right) in left.chunks_mut(buffer_frames).zip(right.chunks_mut(buffer_frames)) {
        RENDER(&mut synth, left, right);
    }
    assert!(left.iter().chain(&right).all(|sample| sample.abs() <= 1.0), "both channels are overwritten");
    let onset = left.iter().position(|&sample| sample != 0.0).unwrap();
    assert!((0..4).contains(&(onset - LATENCY_FRAMES(&synth))), "the note starts on frame {onset}");
    Sound { rate_hz: 32_000, samples: left }
}

#[test]
fn a_preset_plays_by_name_however_the_bytes_and_the_buffers_are_cut() {
    let whole = play("pipa", &[&[0x90, 69, 100]], 16_000);
    whole.assert_pitch(0.05, 440.0, "pipa");
    assert!(play("pipa", &[&[0x90], &[], &[69], &[100]], 37).samples == whole.samples);
    assert!(play("pipa", &[&[0xC0, 1, 0x90, 69, 100]], 64).samples == whole.samples, "programs are ignored");
}

#[test]
fn a_preset_plays_by_path_on_another_thread() {
    let file = format!("{USER_FOLDER}/presets/saved.json");
    let sound = std::thread::spawn(move || play(&file, &[&[0x90, 69, 100]], 512)).join().unwrap();
    sound.assert_pitch(0.05, 415.0, "the saved preset");
}

#[test]
fn errors_name_the_problem_in_one_line() {
    for (preset, rate_hz, text) in [
        ("none.json", 48_000, "none.json"),
        ("pippa", 48_000, "pippa"),
        ("pipa", 7999, "8000"),
        ("pipa", 192_001, "192000"),
    ] {
        let error = with_the_traits_of_an_error(NEW(preset, rate_hz).unwrap_err());
        let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
        assert!(boxed.to_string().contains(text) && !boxed.to_string().contains('\n'), "{boxed}");
    }
    assert!(NEW("pipa", 8000).is_ok() && NEW("pipa", 192_000).is_ok());
}

#[test]
fn channels_may_be_empty_but_not_of_different_lengths() {
    let mut synth = NEW("pipa", 8000).unwrap();
    RENDER(&mut synth, &mut [], &mut []);
    assert!(catch_unwind(AssertUnwindSafe(|| RENDER(&mut synth, &mut [0.0; 2], &mut [0.0; 3]))).is_err());
}
