use crate::{assert_pitch, peak};
use assert_no_alloc::{AllocDisabler, assert_no_alloc};
use pipa::{ParamId, Preset, Synth};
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

fn left_channel(synth: &mut Synth, frames: usize) -> Vec<f32> {
    let (mut left, mut right) = (vec![0.0; frames], vec![0.0; frames]);
    assert_no_alloc(|| synth.render(&mut left, &mut right));
    left
}

#[test]
fn events_at_frames_sound_as_if_the_render_had_been_cut_there() {
    let [mut cut, mut timed] = [(); 2].map(|()| Synth::new("pipa", 48_000).unwrap());
    let level = ParamId::new("Part.Level_dB");
    assert_no_alloc(|| {
        timed.set_at(3000, level, -12.0);
        timed.midi_at(1777, &[0x90, 64, 90]);
        timed.midi_at(101, &[0x90, 57, 90]);
    });
    let mut expected = left_channel(&mut cut, 101);
    cut.midi(&[0x90, 57, 90]);
    expected.extend(left_channel(&mut cut, 1676));
    cut.midi(&[0x90, 64, 90]);
    expected.extend(left_channel(&mut cut, 1223));
    cut.set_at(0, level, -12.0);
    expected.extend(left_channel(&mut cut, 2000));
    assert!(left_channel(&mut timed, 5000) == expected && peak(&expected) > 0.01);
    assert_eq!(timed.controller().get("part.level_db").unwrap().value, -12.0);
}

#[test]
fn another_thread_changes_the_preset_and_the_old_note_rings_on() {
    let [mut steady, mut changed] = [(); 2].map(|()| Synth::new("pipa", 48_000).unwrap());
    for synth in [&mut steady, &mut changed] {
        synth.midi(&[0x90, 57, 90]);
        left_channel(synth, 1000);
    }
    let controller = changed.controller();
    let json = br#"{ "set": { "part.transpose": 12, "voices": 4 } }"#;
    let load = move || controller.load(Preset::from_memory("high", &[("presets/high.json", json)]).unwrap());
    std::thread::spawn(load).join().unwrap();
    assert!(left_channel(&mut changed, 1000) == left_channel(&mut steady, 1000));
    changed.midi(&[0xb0, 120, 0, 0x90, 57, 90]);
    assert_pitch(
        &Audio { rate_hz: 48_000, channels: 1, samples: left_channel(&mut changed, 20_000) },
        0.0,
        440.0,
    );
}

#[test]
fn state_brings_back_the_same_sound_and_bad_values_and_bytes_are_refused() {
    let mut synth = Synth::new("pipa", 48_000).unwrap();
    let controller = synth.controller();
    let technique =
        controller.parameters().into_iter().find(|parameter| parameter.name == "technique").unwrap();
    let wheel = technique.choices.iter().position(|choice| choice == "wheel").unwrap() as f32;
    controller.set("technique", wheel).unwrap();
    controller.set("voices", 3.0).unwrap();
    for (name, value) in [
        ("technique", 0.5),
        ("technique", 99.0),
        ("reverb.mix", 2.0),
        ("reverb.mix", f32::NAN),
        ("none", 0.0),
    ] {
        assert!(controller.set(name, value).unwrap_err().to_string().contains(name));
    }
    let state = controller.state();
    let mut again = Synth::with_preset(Preset::from_state(&state).unwrap(), 48_000).unwrap();
    assert_eq!(again.controller().parameters(), controller.parameters());
    let [first, second] = [&mut synth, &mut again].map(|synth| {
        synth.midi(&[0x90, 57, 90]);
        left_channel(synth, 20_000)
    });
    assert!(first == second);
    assert!(Preset::from_state(&state[..state.len() - 1]).unwrap_err().to_string().contains("damaged"));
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
