//! A damaged file of any kind is read or refused with its name, and never causes a panic.

use crate::{LUTE, User};
use pipa_patch::midi::MidiWriter;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

#[test]
fn damage_is_reported_on_one_line_with_the_file_s_name() {
    let user = User::new();
    let mut midi = MidiWriter::default();
    midi.push(0.1, &[0x90, 60, 100]);
    midi.push(0.2, &[0xf0, 1, 2, 3, 0xf7]);
    let preset = r#"{"parts": [{"instrument": "lute", "keys": [0, 60], "channels": [16]}], // 琵琶
        "mappings": [{"from": "cc 1", "to": "decay", "range": [1, 2], "curve": {"points": [[0, 1]]}}]}"#;
    let samples: [(&str, Vec<u8>); 6] = [
        ("instrument.json", LUTE.into()),
        ("preset.json", preset.into()),
        ("a.mid", midi.finish(1.0)),
        ("a.wav", std::fs::read(user.path("var/excitations/lute/pluck.wav")).unwrap()),
        ("a.scl", "! é\nthree\n3\n1e2\n701.9 fifth\n2/1".into()),
        ("a.kbm", "2\n0\n127\n60\n60\n440.0\n12\n0\nx".into()),
    ];
    for (name, sample) in samples {
        let byte = prop_oneof![any::<u8>(), select(b"\0\x7f\x80\xff09-.e/\"{}[],\n".to_vec())];
        let damage = (vec((any::<Index>(), byte), 0..4), proptest::option::weighted(0.2, any::<Index>()));
        let config = Config {
            cases: 400,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        };
        let run = TestRunner::new(config).run(&damage, |(changes, cut)| {
            let mut bytes = sample.clone();
            changes.iter().for_each(|(index, byte)| *index.get_mut(&mut bytes) = *byte);
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(sample.len())));
            std::fs::write(user.path(name), &bytes).unwrap();
            if let Err(error) = user.folders.loader().check(&user.path(name)) {
                let message = error.to_string();
                prop_assert!(
                    bytes != sample && message.contains(name) && !message.contains(char::is_control),
                    "{message}"
                );
            }
            Ok(())
        });
        run.unwrap_or_else(|failure| panic!("{name}: {failure}"));
    }
}
