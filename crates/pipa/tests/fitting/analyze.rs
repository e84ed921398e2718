use crate::tone::{Tone, in_a_room, scaled};
use crate::{Home, IN_TUNE, assert_near, number, partial};

#[test]
fn pitch_stiffness_and_decay_are_measured_through_noise_and_a_weak_fundamental() {
    let home = Home::new();
    for (f1_hz, inharmonicity, t60_s, fundamental_db) in [
        (41.4, 3e-4, 4.0, 0.0),
        (110.5, 2e-5, 3.0, -40.0),
        (263.0, 4e-4, 2.0, -40.0),
        (1324.0, 3e-3, 1.5, 0.0),
    ] {
        let tone = Tone { f1_hz, inharmonicity, t60_s, fundamental_db, ..Tone::of_key(60) };
        home.record("take.wav", &in_a_room(&tone.samples(3.0)));
        let measured = home.analyze("take.wav");
        assert_near("the pitch", &measured["f1_hz"], f1_hz, IN_TUNE);
        assert_near("B", &measured["inharmonicity"], inharmonicity, 0.1);
        assert_near("the onset", &measured["onset_s"], 0.3, 0.01);
        for k in 1..=6 {
            assert_near(
                &format!("T60 {k} of {f1_hz} Hz"),
                &partial(&measured, k)["t60_s"],
                tone.t60_s(k),
                0.1,
            );
            assert!(k == 1 || partial(&measured, k)["beat_hz"].is_null(), "{measured}");
        }
        assert!((number(&partial(&measured, 1)["db"]) - fundamental_db).abs() < 3.0, "{measured}");
    }
}

#[test]
fn two_planes_show_as_beats() {
    let (home, tone) = (Home::new(), Tone { t60_s: 8.0, ..Tone::of_key(57) });
    let second = scaled(&Tone { f1_hz: tone.f1_hz + 1.0, ..tone }.samples(4.0), 0.3);
    home.record("take.wav", &tone.samples(4.0).iter().zip(second).map(|(a, b)| a + b).collect::<Vec<_>>());
    let measured = home.analyze("take.wav");
    for k in 1..=4 {
        assert_near("the beat", &partial(&measured, k)["beat_hz"], k as f64, 0.05);
        assert_near("its depth", &partial(&measured, k)["beat_db"], 20.0 * (1.3_f64 / 0.7).log10(), 0.15);
    }
}

#[test]
fn a_damper_does_not_shorten_the_decay() {
    let (home, tone) = (Home::new(), Tone { t60_s: 6.0, ..Tone::of_key(50) });
    let mut samples = tone.samples(2.5);
    for (frame, sample) in samples[60_000..].iter_mut().enumerate() {
        *sample *= 1e-3_f32.powf(frame as f32 / 12_000.0);
    }
    home.record("take.wav", &in_a_room(&samples));
    assert_near("T60", &partial(&home.analyze("take.wav"), 1)["t60_s"], tone.t60_s(1), 0.1);
}

#[test]
fn two_notes_are_compared_by_timbre_and_drawn() {
    let (home, tone) = (Home::new(), Tone::of_key(57));
    home.record("a.wav", &tone.samples(1.6));
    home.record("quiet.wav", &scaled(&tone.samples(1.6), 0.1));
    home.record("dull.wav", &Tone { fall_db: 6.0, ..tone }.samples(1.6));
    assert!(number(&home.analyze("a.wav quiet.wav")["distance_db"]) < 0.1);
    assert!(number(&home.analyze("a.wav dull.wav")["distance_db"]) > 5.0);
    let (table, _) = home.run("analyze a.wav dull.wav --plot both.png", 0);
    assert!(table.contains("A3 +0.0 cents") || table.contains("A3 -0.0 cents"), "{table}");
    assert!(std::fs::read(home.path("both.png")).unwrap().starts_with(b"\x89PNG"));
    assert!(home.run("analyze a.wav --plot a.wav", 1).1.contains("is a recording"));
}
