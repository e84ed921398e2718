//! The controller and its processor, run by hand on one thread with the allocator watching the processor.

use assert_no_alloc::{AllocDisabler, assert_no_alloc};
use pipa_core::{Controller, DesiredState, Options, Processor, SetList};
use pipa_dsp::lanes::SimdLevel;
use pipa_engine::{Event, ParamKey, Parser, Source};
use pipa_patch::{Loader, Preset, SetListEntry, Value};

#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

fn preset(name: &str, set: &str) -> Preset {
    let json = format!(
        r#"{{"mappings": [{{"from": "cc 20", "to": "next", "debounce_ms": 0}}, {{"from": "cc 21", "to": "previous", "debounce_ms": 0}}], "set": {{{set}}}}}"#
    );
    Loader::in_memory([(format!("presets/{name}.json"), json)].into_iter().collect()).preset(name).unwrap()
}

/// Programs 0 and 1, and program 0 of bank 5, told apart by their reverb.
fn set_list(mixes: [f32; 3]) -> SetList {
    let entries = [("a", 0, None), ("b", 1, None), ("c", 0, Some(5))].into_iter().zip(mixes);
    let entry = |((name, program, bank), mix): ((&str, _, _), _)| {
        (
            SetListEntry { preset: name.into(), program, bank },
            preset(name, &format!(r#""reverb.mix": {mix}"#)).into(),
        )
    };
    entries.map(entry).collect()
}

struct Host {
    controller: Controller,
    processor: Processor,
}

impl Host {
    fn with_unbuilt_list() -> Self {
        let desired = DesiredState::new(preset("start", "")).with_set_list(set_list([0.1, 0.3, 0.5]), None);
        let options = Options { rate_hz: 8000, simd_level: SimdLevel::detect(), dry: false };
        let (controller, processor) = Controller::new(options, desired);
        Self { controller, processor }
    }

    fn new() -> Self {
        let mut host = Self::with_unbuilt_list();
        host.controller.build_set_list();
        host.settle();
        host
    }

    /// The controller does not hear of it.
    fn play(&mut self, bytes: &[u8]) {
        assert_no_alloc(|| {
            self.processor.with_input(|input| {
                Parser::default().feed(bytes, |message| input.play(0, Event { source: Source(0), message }));
            });
            self.processor.render(&mut [0.0; 64], &mut [0.0; 64], |_| {});
        });
    }

    fn settle(&mut self) {
        self.controller.poll();
        for _ in 0..1000 {
            self.play(&[]);
            self.controller.poll();
            if self.controller.is_up_to_date() {
                return;
            }
        }
        panic!("the processor never caught up");
    }

    fn set(&mut self, name: &str, value: f32) {
        self.controller.set(name, &value.into()).unwrap();
    }

    fn in_engine(&self, name: &str) -> f32 {
        self.processor.engine().get(ParamKey::named(name)).unwrap().value
    }

    /// Checks that the engine has what the controller says.
    #[track_caller]
    fn assert_plays(&mut self, preset: &str, name: &str, value: f32) {
        self.settle();
        assert_eq!((&*self.controller.desired().preset().name, self.in_engine(name)), (preset, value));
        assert_eq!(self.controller.get(name).unwrap().value, Value::from(value));
    }
}

const NEXT: &[u8] = &[0xb0, 20, 127, 20, 0];
const PREVIOUS: &[u8] = &[0xb0, 21, 127, 21, 0];

#[test]
fn program_changes_and_steps_act_at_once_and_stop_at_the_ends_of_the_list() {
    let mut host = Host::new();
    for (bytes, name, mix) in [
        (PREVIOUS, "a", 0.1),
        (PREVIOUS, "a", 0.1),
        (&[0xc0, 1], "b", 0.3),
        (&[0xc0, 2], "b", 0.3),
        (&[0xb0, 32, 5, 0xc0, 0], "c", 0.5),
        (NEXT, "c", 0.5),
        (&[0xc0, 1], "b", 0.3),
        (NEXT, "c", 0.5),
    ] {
        host.play(bytes);
        assert_eq!(host.in_engine("reverb.mix"), mix);
        host.assert_plays(name, "reverb.mix", mix);
    }
}

#[test]
fn a_step_before_the_list_is_built_is_played_by_the_controller() {
    let mut host = Host::with_unbuilt_list();
    host.play(&[NEXT, NEXT].concat());
    host.assert_plays("b", "reverb.mix", 0.3);
}

#[test]
fn a_step_wins_over_a_rebuild_that_it_crosses_and_gets_an_edit_that_it_crosses() {
    let mut host = Host::new();
    host.play(&[0xc0, 1]);
    host.controller.edit("start", preset("start", r#""voices": 3"#));
    host.assert_plays("b", "voices", 128.0);

    host.controller.set_set_list(set_list([0.2, 0.4, 0.6]));
    let job = host.controller.set_list_job().unwrap();
    host.play(NEXT);
    host.controller.install(job.run());
    host.assert_plays("c", "reverb.mix", 0.6);
    host.play(PREVIOUS);
    host.assert_plays("b", "reverb.mix", 0.4);
}

#[test]
fn only_persistent_values_outlast_steps_and_loads_and_all_outlast_a_restart() {
    let mut host = Host::new();
    host.set("master.gain_db", -20.0);
    host.set("reverb.decay_s", 9.0);
    host.play(&[NEXT, NEXT, PREVIOUS, NEXT].concat());
    host.assert_plays("b", "master.gain_db", -20.0);
    host.assert_plays("b", "reverb.decay_s", 1.8);
    host.controller.load(preset("loud", r#""master.gain_db": 6"#));
    host.set("voices", 5.0);
    host.processor = host.controller.restart(16_000);
    host.assert_plays("loud", "master.gain_db", -20.0);
    host.assert_plays("loud", "voices", 5.0);
    host.play(&[0xc0, 0]);
    host.assert_plays("a", "master.gain_db", -20.0);
}

#[test]
fn a_live_value_outlasts_an_edit_unless_that_changes_the_same_parameter() {
    let mut host = Host::new();
    host.set("master.gain_db", -20.0);
    host.set("reverb.mix", 0.9);
    host.controller.edit("start", preset("start", r#""master.gain_db": -3"#));
    host.assert_plays("start", "reverb.mix", 0.9);
    host.assert_plays("start", "master.gain_db", -3.0);
    host.play(NEXT);
    host.assert_plays("a", "master.gain_db", 0.0);
}

#[test]
fn a_value_that_is_set_on_the_audio_thread_outlasts_a_rebuild() {
    let mut host = Host::new();
    assert_no_alloc(|| host.processor.with_input(|input| input.set(ParamKey::named("brightness"), 2.0)));
    host.set("voices", 9.0);
    host.assert_plays("start", "brightness", 2.0);
}

#[test]
fn a_list_that_is_refused_leaves_the_old_one_playing() {
    let mut host = Host::new();
    host.controller.set_set_list(set_list([0.2, 0.4, 0.6]));
    let job = host.controller.set_list_job().unwrap();
    host.controller.install(job.refuse());
    host.play(&[0xc0, 1]);
    assert!(host.in_engine("reverb.mix") == 0.3 && host.controller.set_list_job().is_none());
    host.assert_plays("b", "reverb.mix", 0.3);
}

#[test]
fn the_stock_is_filled_up_so_that_no_step_cuts_the_last_songs_note() {
    let mut host = Host::with_unbuilt_list();
    let job = host.controller.set_list_job().unwrap();
    host.controller.install(job.run());
    for program in 0..2 {
        host.settle();
        host.settle();
        host.play(&[0x90, 50 + program, 100, 0xc0, program]);
    }
    host.play(&[0x90, 60, 100]);
    assert_eq!(host.processor.engine().meters().voices_active, 3);
}

#[test]
fn changes_that_outrun_the_audio_thread_end_in_the_last_one() {
    let mut host = Host::new();
    host.play(&[0x90, 60, 100]);
    for voices in 1..=200 {
        host.set("voices", 1.0 + (voices % 7) as f32);
        host.set("reverb.decay_s", 1.0 + (voices % 9) as f32);
    }
    host.assert_plays("start", "voices", 5.0);
    host.assert_plays("start", "reverb.decay_s", 3.0);
}

#[test]
fn the_technique_in_force_is_read_back_but_never_becomes_the_presets_own() {
    let mut host = Host::new();
    let after = |host: &mut Host, bytes: &[u8]| {
        host.play(bytes);
        host.controller.request_report();
        host.settle();
        ["technique", "technique.with"].map(|name| {
            let saved = host.controller.preset_in_force().get(name).unwrap()[0].clone();
            let value = host.controller.get(name).unwrap().value;
            assert_eq!(Value::of(&saved.param, saved.value), value);
            value
        })
    };
    let [pluck, wheel, push] = ["pluck", "wheel", "push"].map(Value::from);
    let (plain, both) = ([pluck.clone(), pluck.clone()], [wheel.clone(), push]);
    assert_eq!(after(&mut host, &[0x90, 60, 90, 60, 0, 27, 64, 27, 0, 31, 64, 31, 0]), both);
    assert_eq!(after(&mut host, &[0x91, 60, 90, 60, 0]), plain, "another channel has its own");
    assert_eq!(after(&mut host, &[0x90, 60, 90, 60, 0]), both);
    host.controller.panic();
    assert_eq!(after(&mut host, &[]), plain);

    let latched = after(&mut host, &[0x90, 27, 64, 27, 0]);
    assert_eq!(latched, [wheel, pluck]);
    host.controller.edit("start", preset("start", r#""reverb.mix": 0.5"#));
    assert_eq!(after(&mut host, &[]), latched);
    assert_eq!(after(&mut host, &[0x91, 60, 90, 60, 0]), plain, "an edit does not spread it");
}
