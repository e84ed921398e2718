use crate::harness::*;
use crate::probe::LEVEL;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::SimdLevel;
use pipa_engine::*;

/// -1 dBFS.
pub const CEILING: f32 = 0.891_251;

#[test]
fn a_note_starts_on_its_frame() {
    for frame in [0, 1, 31, 32, 63, 64, 1000] {
        let (mut synth, _) = setup_with_reverb();
        let mut note = Some(Message::NoteOn { channel: 0, key: 69, velocity: 100 });
        let (mut left, mut right) = ([0.0; 1100], [0.0; 1100]);
        synth.engine.render(&mut left, &mut right, |engine| {
            if let Some(message) = note.take_if(|_| frame < engine.due_before()) {
                engine.play(frame, Event { source: Source(0), message });
            }
        });
        assert_eq!(left.iter().position(|&sample| sample != 0.0), Some(frame as usize));
    }
}

#[test]
fn events_are_needed_no_further_ahead_than_is_stated() {
    for (buffer, stated) in [(1, LOOKAHEAD_FRAMES), (37, LOOKAHEAD_FRAMES), (64, BLOCK_FRAMES)] {
        let (mut synth, _) = setup();
        let (mut left, mut right, mut furthest) = (vec![0.0; buffer], vec![0.0; buffer], 0);
        for end in (1..100).map(|buffers| buffers * buffer) {
            synth.engine.render(&mut left, &mut right, |engine| {
                furthest = furthest.max((engine.due_before() as usize).saturating_sub(end));
            });
        }
        assert_eq!(furthest, stated);
    }
}

#[test]
fn the_limiter_changes_nothing_just_under_the_ceiling() {
    let play = |gain_db| {
        let (mut synth, _) = setup();
        synth.set("master.gain_db", gain_db);
        synth.send("90 45 7F");
        let sound = synth.run(0.2);
        assert_eq!(synth.engine.meters().limiter_gain, 1.0);
        sound
    };
    let (soft, loud) = (play(0.0), play(12.7));
    assert!(peak(&loud) > 0.86);
    let gain = pipa_dsp::units::db_to_gain(12.7);
    assert!(soft.iter().zip(&loud).all(|(soft, loud)| (soft * gain - loud).abs() < 1e-6));
}

#[test]
fn the_limiter_holds_256_notes_and_then_lets_go_entirely() {
    let (mut synth, _) = setup_with_reverb();
    let notes = (0..256_u16).flat_map(|note| [0x90 + (note / 64) as u8, 36 + (note % 64) as u8, 127]);
    let [first, _] = synth.bytes_from(0, &notes.collect::<Vec<_>>());
    let sound = [first, synth.run(0.3)].concat();
    assert!((0.8..=CEILING).contains(&peak(&sound)));
    assert!((0.8..=CEILING).contains(&synth.engine.take_peak()[1]));
    synth.send("B0 7B 00 B1 7B 00 B2 7B 00 B3 7B 00 90 45 40");
    synth.run(2.0);
    assert_eq!(synth.engine.meters().limiter_gain, 1.0);
    assert!(synth.engine.take_peak()[0] <= CEILING);
}

#[test]
fn the_limiter_neither_clicks_nor_distorts_a_low_note() {
    let (mut synth, _) = setup();
    synth.send("90 25 7F");
    synth.run(0.1);
    synth.set("master.gain_db", 24.0);
    assert!(roughness(&synth.run(0.5)) < 5e-4);
    let held = synth.run(1.0);
    let hz = f64::from(pipa_dsp::units::pitch_to_hz(37.0));
    assert!(amplitude_at(&held, hz) > 0.88 && amplitude_at(&held, 3.0 * hz) < 1e-4);
    synth.set("master.gain_db", 0.0);
    assert!(roughness(&synth.run(1.0)) < 5e-4);
}

#[test]
fn the_limiter_makes_no_offset_of_notes_so_low_that_its_gain_follows_them() {
    for key in 0..4 {
        let (mut synth, _) = setup();
        synth.set("master.gain_db", 24.0);
        synth.bytes_from(0, &[0x90, key, 127, key + 12, 127]);
        synth.run(1.0);
        let sound = synth.run(4.0);
        let weight = |at: usize| 1.0 - (std::f64::consts::TAU * at as f64 / sound.len() as f64).cos();
        let sum: f64 = sound.iter().enumerate().map(|(at, &sample)| weight(at) * f64::from(sample)).sum();
        assert!(peak(&sound) > 0.88);
        assert_near((sum / sound.len() as f64) as f32, 0.0, 1e-3);
    }
}

#[test]
fn neither_dc_nor_a_model_that_blows_up_gets_out() {
    let (mut synth, probe) = setup_with_reverb();
    synth.send("90 45 7F");
    probe.state().offset = 0.3;
    let sound = synth.run(2.0);
    assert_near(sound[RATE..].iter().sum::<f32>() / RATE as f32, 0.0, 1e-4);

    for (count, bad_sample) in (1..).zip([f32::NAN, f32::INFINITY, 1e20]) {
        probe.state().offset = bad_sample;
        assert!(peak(&synth.run(0.1)) <= CEILING);
        assert_eq!(synth.engine.meters().voices_failed, count);
        probe.state().offset = 0.0;
        synth.send("90 45 7F");
        assert!(amplitude_at(&synth.run(0.5), 440.0) > 0.1);
    }
}

#[test]
fn panic_is_quick_and_smooth_and_the_engine_plays_on() {
    let (mut synth, probe) = setup_with_reverb();
    synth.set("reverb.decay_s", 20.0);
    synth.send("B0 40 7F E0 00 00 90 30 64 37 64 37 00");
    synth.run(0.5);
    let before = synth.run(0.01);
    synth.call(Engine::panic);
    assert!(roughness(&[before, synth.run(0.2)].concat()) < 1e-3);
    assert!(synth.engine.is_silent());
    synth.send("90 3C 64 3C 00");
    assert_pitch(&probe, 60, 60.0);
    assert_eq!(probe.ringing(), NO_KEYS);
    assert!(peak(&synth.run(1.0)[RATE / 2..]) > 1e-4, "the reverb is back");
}

#[test]
fn the_fade_out_is_smooth_and_final() {
    let (mut synth, _) = setup();
    synth.send("90 39 7F");
    synth.run(0.1);
    let before = synth.run(0.01);
    synth.call(|engine| engine.fade_out(0.05));
    let fading = synth.run(0.04);
    assert!(!synth.engine.is_silent());
    assert!(roughness(&[before, fading, synth.run(0.012)].concat()) < 1e-5);
    assert!(synth.engine.is_silent());
    synth.send("90 3C 7F");
    assert_eq!(peak(&synth.run(0.1)), 0.0);
}

#[test]
fn a_tail_ends_in_true_zeros_and_only_when_it_is_inaudible() {
    let (mut synth, _) = setup_with_reverb();
    assert!(synth.engine.is_silent());
    synth.send("90 30 7F 3C 7F 43 7F 30 00 3C 00 43 00");
    let mut sound = Vec::new();
    while !synth.engine.is_silent() {
        sound.extend(synth.run(0.001));
        assert!(sound.len() < 5 * RATE);
    }
    assert!(peak(&sound[sound.len() - RATE / 10..]) < 1e-5);
    assert_eq!(peak(&synth.run(0.5)), 0.0);
}

#[test]
fn dry_is_the_same_as_no_reverb_in_the_mix() {
    let ((mut dry, _), (mut wet, _)) = (setup(), setup_with_reverb());
    wet.set("reverb.mix", 0.0);
    dry.send("90 45 7F");
    wet.send("90 45 7F");
    let sound = dry.run(0.2);
    assert!(peak(&sound) > 0.9 * LEVEL);
    assert_eq!(sound, wet.run(0.2));
}

#[test]
fn every_simd_level_and_rate_gives_the_same_reverb() {
    let play = |rate_hz, simd_level| {
        let (mut synth, _) = setup_with_reverb();
        let program = Program::new(program_of(vec![part().0]));
        let options = Options { rate_hz, simd_level, dry: false };
        synth.engine = Engine::new(options, program, Controls::new(ControlsSpec::default()));
        synth.send("90 3C 7F 3C 00");
        synth.run(0.5)
    };
    for rate_hz in [8000, 44_100, 192_000] {
        let portable = play(rate_hz, SimdLevel::Portable);
        assert!((1e-5..0.1).contains(&peak(&portable[RATE / 3..])));
        // Fused multiply-adds round differently.
        let apart: Vec<f32> =
            portable.iter().zip(play(rate_hz, SimdLevel::detect())).map(|(a, b)| a - b).collect();
        assert!(peak(&apart) < 1e-5 * peak(&portable), "{} at {rate_hz} Hz", peak(&apart));
    }
}
