use crate::harness::*;
use pipa_engine::*;
use pipa_instruments::Players;

#[test]
fn a_channel_or_zone_that_plays_keeps_its_keyswitches_and_one_that_does_not_rules_all() {
    let (mut synth, probe) = setup();
    let ruled = |synth: &mut Harness, text| {
        synth.send(text);
        probe.state().ruled.take().unwrap()
    };
    assert_eq!(ruled(&mut synth, "90 3C 64 91 1B 64 1B 00"), Players::All);
    assert_eq!(ruled(&mut synth, "91 1B 64 30 64 1B 00"), Players::All, "it lifts as it went down");
    assert_eq!(ruled(&mut synth, "91 1B 64"), Players::One(1));

    synth.message(0, Message::KeysAhead { channel: 2, first: 0, keys: 0xFF00_0000 });
    synth.message(0, Message::KeysAhead { channel: 3, first: 32, keys: 1 << 4 });
    assert_eq!(ruled(&mut synth, "92 1B 64"), Players::All);
    assert_eq!(ruled(&mut synth, "93 1B 64"), Players::One(3));

    assert_eq!(ruled(&mut synth, "BF 65 00 64 06 06 03 9E 3C 64 9D 1B 64"), Players::One(15));
    synth.set("keyswitch.scope", 1.0);
    assert_eq!(ruled(&mut synth, "91 1C 64"), Players::All);
}

#[test]
fn a_key_that_sounds_in_one_part_is_no_keyswitch_in_another() {
    let ((mut piano, low), (mut strings, high)) = (part(), part());
    set_value(PART_PARAMS, &mut piano.part_values, "keyswitch.base", -1.0);
    (piano.route.keys, piano.route.channels) = (28..=127, 1);
    (strings.name, strings.route.keys) = ("strings".into(), 48..=127);
    let mut synth = Harness::new(program_of(vec![piano, strings]), ControlsSpec::default(), true);
    let down = || (0..12).filter(|&index| high.state().keyswitches[index]).collect::<Vec<_>>();
    synth.send("90 19 64 1E 64 91 1F 64");
    assert_eq!((low.ringing(), down()), (vec![30], vec![1, 7]));
    synth.set("strings/keyswitch.layered", 1.0);
    synth.send("90 20 64");
    assert_eq!((low.ringing(), down()), (vec![30, 32], vec![1, 7, 8]));
}
