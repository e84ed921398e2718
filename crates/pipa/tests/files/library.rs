use crate::{assert_pitch, peak};
use assert_no_alloc::{AllocDisabler, assert_no_alloc};
use pipa::Synth;
use pipa_patch::wav::Audio;

#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

/// The left channel of a note that is sent after 100 frames, in two pieces.
fn play(buffer_frames: usize) -> (Vec<f32>, usize) {
    let mut synth = Synth::new("pipa", 44_100).unwrap();
    let (mut left, mut right) = (vec![1.0; 20_000], vec![1.0; 20_000]);
    synth.render(&mut left[..100], &mut right[..100]);
    synth.midi(&[0x90, 69]);
    synth.midi(&[100]);
    for (left, right) in left[100..].chunks_mut(buffer_frames).zip(right[100..].chunks_mut(buffer_frames)) {
        synth.render(left, right);
    }
    (left, synth.latency_frames())
}

#[test]
fn a_note_sounds_after_the_stated_latency_in_buffers_of_any_size() {
    let (samples, latency) = play(4096);
    let onset = samples.iter().position(|sample| *sample != 0.0).unwrap();
    assert!((100 + latency..104 + latency).contains(&onset), "{onset}");
    assert!(play(7).0 == samples);
    assert_pitch(&Audio { rate_hz: 44_100, channels: 1, samples }, 0.0, 440.0);
}

#[test]
fn a_flood_on_another_thread_allocates_nothing_and_loses_no_note_off() {
    let mut synth = Synth::new("pipa", 8000).unwrap();
    let play = move || {
        let (mut left, mut right) = ([0.0; 8000], [0.0; 8000]);
        synth.midi(&[0x90, 45, 127]);
        synth.render(&mut left, &mut right);
        synth.midi(&[0x80, 45, 0]);
        (0..5000).for_each(|_| synth.midi(&[0xb0, 11, 127]));
        (0..3).for_each(|_| synth.render(&mut left, &mut right));
        peak(&left)
    };
    let mut play = Box::new(play);
    let level = std::thread::spawn(move || assert_no_alloc(&mut play)).join().unwrap();
    assert!(level < 1e-3, "{level}");
}

#[test]
fn errors_say_what_is_wrong() {
    let message = |preset, rate_hz| {
        let error: Box<dyn std::error::Error + Send + Sync> = Synth::new(preset, rate_hz).unwrap_err().into();
        error.to_string()
    };
    assert!(message("pippa", 48_000).contains("did you mean \"pipa\"?"));
    assert!(message("pipa", 0).contains("8000 to 192000"));
}

/// Fails to compile if a name, a signature or a trait that version 1 offers is taken away.
#[test]
fn a_program_written_for_version_1_plays_a_preset_file() {
    fn offered<T: Send + std::fmt::Debug + 'static>(value: T) -> T {
        value
    }
    let new: fn(&str, u32) -> Result<Synth, pipa::Error> = Synth::new;
    let midi: fn(&mut Synth, &[u8]) = Synth::midi;
    let render: fn(&mut Synth, &mut [f32], &mut [f32]) = Synth::render;
    let latency_frames: fn(&Synth) -> usize = Synth::latency_frames;

    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/files/version-1/presets/saved.json");
    let mut synth = offered(new(file, 32_000).unwrap());
    let (mut left, mut right) = (vec![0.0; 16_000], vec![0.0; 16_000]);
    midi(&mut synth, &[0x90, 69, 100]);
    render(&mut synth, &mut left, &mut right);
    assert!(peak(&left[..latency_frames(&synth)]) == 0.0);
    assert_pitch(&Audio { rate_hz: 32_000, channels: 1, samples: left }, 0.0, 415.0);
    assert!(offered(new("none.json", 32_000).unwrap_err()).clone().to_string().contains("none.json"));
}
