use crate::probe::LEVEL;
use crate::rig::*;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::SimdLevel;
use pipa_engine::*;

/// -1 dBFS.
pub const CEILING: f32 = 0.891_251;

#[test]
fn a_note_starts_on_its_frame() {
    for frame in [0, 1, 31, 32, 63, 64, 1000] {
        let (mut rig, _) = wet_rig();
        let mut note = Some(Message::NoteOn { channel: 0, key: 69, velocity: 100 });
        let (mut left, mut right) = ([0.0; 1100], [0.0; 1100]);
        rig.engine.render(&mut left, &mut right, |engine| {
            if let Some(message) = note.take_if(|_| frame < engine.due_before()) {
                engine.play(frame, Event { source: Source(0), message });
            }
        });
        assert_eq!(left.iter().position(|&sample| sample != 0.0), Some(frame as usize));
    }
}

#[test]
fn events_are_needed_no_further_ahead_than_is_stated() {
    for (block, stated) in [(1, LOOKAHEAD_FRAMES), (37, LOOKAHEAD_FRAMES), (64, BLOCK_FRAMES)] {
        let (mut rig, _) = rig();
        let (mut left, mut right, mut furthest) = (vec![0.0; block], vec![0.0; block], 0);
        for end in (1..100).map(|blocks| blocks * block) {
            rig.engine.render(&mut left, &mut right, |engine| {
                furthest = furthest.max((engine.due_before() as usize).saturating_sub(end));
            });
        }
        assert_eq!(furthest, stated);
    }
}

#[test]
fn the_limiter_changes_nothing_just_under_the_ceiling() {
    let play = |gain_db| {
        let (mut rig, _) = rig();
        rig.set("master.gain_db", gain_db);
        rig.send("90 45 7F");
        let sound = rig.run(0.2);
        assert_eq!(rig.engine.meters().limiter_gain, 1.0);
        sound
    };
    let (soft, loud) = (play(0.0), play(12.7));
    assert!(peak(&loud) > 0.86);
    let gain = pipa_dsp::units::db_to_gain(12.7);
    assert!(soft.iter().zip(&loud).all(|(soft, loud)| (soft * gain - loud).abs() < 1e-6));
}

#[test]
fn the_limiter_holds_256_notes_and_then_lets_go_entirely() {
    let (mut rig, _) = wet_rig();
    let notes = (0..256_u16).flat_map(|note| [0x90 + (note / 64) as u8, 36 + (note % 64) as u8, 127]);
    let [first, _] = rig.bytes_from(0, &notes.collect::<Vec<_>>());
    let sound = [first, rig.run(0.3)].concat();
    assert!((0.8..=CEILING).contains(&peak(&sound)));
    assert!((0.8..=CEILING).contains(&rig.engine.take_peak()[1]));
    rig.send("B0 7B 00 B1 7B 00 B2 7B 00 B3 7B 00 90 45 40");
    rig.run(2.0);
    assert_eq!(rig.engine.meters().limiter_gain, 1.0);
    assert!(rig.engine.take_peak()[0] <= CEILING);
}

#[test]
fn the_limiter_neither_clicks_nor_distorts_a_low_note() {
    let (mut rig, _) = rig();
    rig.send("90 25 7F");
    rig.run(0.1);
    rig.set("master.gain_db", 24.0);
    assert!(roughness(&rig.run(0.5)) < 5e-4);
    let held = rig.run(1.0);
    let hz = f64::from(pipa_dsp::units::pitch_to_hz(37.0));
    assert!(amplitude_at(&held, hz) > 0.88 && amplitude_at(&held, 3.0 * hz) < 1e-4);
    rig.set("master.gain_db", 0.0);
    assert!(roughness(&rig.run(1.0)) < 5e-4);
}

#[test]
fn the_limiter_makes_no_offset_of_notes_so_low_that_its_gain_follows_them() {
    for key in 0..4 {
        let (mut rig, _) = rig();
        rig.set("master.gain_db", 24.0);
        rig.bytes_from(0, &[0x90, key, 127, key + 12, 127]);
        rig.run(1.0);
        let sound = rig.run(4.0);
        let weight = |at: usize| 1.0 - (std::f64::consts::TAU * at as f64 / sound.len() as f64).cos();
        let sum: f64 = sound.iter().enumerate().map(|(at, &sample)| weight(at) * f64::from(sample)).sum();
        assert!(peak(&sound) > 0.88);
        assert_near((sum / sound.len() as f64) as f32, 0.0, 1e-3);
    }
}

#[test]
fn neither_dc_nor_a_model_that_blows_up_gets_out() {
    let (mut rig, probe) = wet_rig();
    rig.send("90 45 7F");
    probe.state().offset = 0.3;
    let sound = rig.run(2.0);
    assert_near(sound[RATE..].iter().sum::<f32>() / RATE as f32, 0.0, 1e-4);

    for (count, fault) in (1..).zip([f32::NAN, f32::INFINITY, 1e20]) {
        probe.state().offset = fault;
        assert!(peak(&rig.run(0.1)) <= CEILING);
        assert_eq!(rig.engine.meters().voices_failed, count);
        probe.state().offset = 0.0;
        rig.send("90 45 7F");
        assert!(amplitude_at(&rig.run(0.5), 440.0) > 0.1);
    }
}

#[test]
fn panic_is_quick_and_smooth_and_the_engine_plays_on() {
    let (mut rig, probe) = wet_rig();
    rig.set("reverb.decay_s", 20.0);
    rig.send("B0 40 7F E0 00 00 90 30 64 37 64 37 00");
    rig.run(0.5);
    let before = rig.run(0.01);
    rig.call(Engine::panic);
    assert!(roughness(&[before, rig.run(0.2)].concat()) < 1e-3);
    assert!(rig.engine.is_silent());
    rig.send("90 3C 64 3C 00");
    assert_pitch(&probe, 60, 60.0);
    assert_eq!(probe.ringing(), NO_KEYS);
    assert!(peak(&rig.run(1.0)[RATE / 2..]) > 1e-4, "the reverb is back");
}

#[test]
fn the_last_fade_is_smooth_and_final() {
    let (mut rig, _) = rig();
    rig.send("90 39 7F");
    rig.run(0.1);
    let before = rig.run(0.01);
    rig.call(|engine| engine.fade_out(0.05));
    let fading = rig.run(0.04);
    assert!(!rig.engine.is_silent());
    assert!(roughness(&[before, fading, rig.run(0.012)].concat()) < 1e-5);
    assert!(rig.engine.is_silent());
    rig.send("90 3C 7F");
    assert_eq!(peak(&rig.run(0.1)), 0.0);
}

#[test]
fn a_tail_ends_in_true_zeros_and_only_when_it_is_inaudible() {
    let (mut rig, _) = wet_rig();
    assert!(rig.engine.is_silent());
    rig.send("90 30 7F 3C 7F 43 7F 30 00 3C 00 43 00");
    let mut sound = Vec::new();
    while !rig.engine.is_silent() {
        sound.extend(rig.run(0.001));
        assert!(sound.len() < 5 * RATE);
    }
    assert!(peak(&sound[sound.len() - RATE / 10..]) < 1e-5);
    assert_eq!(peak(&rig.run(0.5)), 0.0);
}

#[test]
fn dry_is_the_same_as_no_reverb_in_the_mix() {
    let ((mut dry, _), (mut wet, _)) = (rig(), wet_rig());
    wet.set("reverb.mix", 0.0);
    dry.send("90 45 7F");
    wet.send("90 45 7F");
    let sound = dry.run(0.2);
    assert!(peak(&sound) > 0.9 * LEVEL);
    assert_eq!(sound, wet.run(0.2));
}

#[test]
fn every_kernel_and_rate_gives_the_same_room() {
    let play = |rate_hz, simd_level| {
        let (mut rig, _) = wet_rig();
        let program = Program::new(ProgramSpec::new(vec![part().0]));
        let options = Options { rate_hz, simd_level, dry: false };
        rig.engine = Engine::new(options, program, Controls::new(ControlsSpec::default()));
        rig.send("90 3C 7F 3C 00");
        rig.run(0.5)
    };
    for rate_hz in [8000, 44_100, 192_000] {
        let portable = play(rate_hz, SimdLevel::Portable);
        assert!((1e-5..0.1).contains(&peak(&portable[RATE / 3..])));
        // Only the vector kernels fuse their multiply-adds, so they round differently.
        let apart: Vec<f32> =
            portable.iter().zip(play(rate_hz, SimdLevel::detect())).map(|(a, b)| a - b).collect();
        assert!(peak(&apart) < 1e-5 * peak(&portable), "{} at {rate_hz} Hz", peak(&apart));
    }
}
