//! Sensors and pins through rppal's real system calls, on a simulated machine.

use crate::ear;
use crate::rig::{Process, RATE_HZ, Rig, eventually};
use pipa_simulator::{Bus, Finger, InjectedFault, Machine, Model, Trill};
use rustix::process::Signal;
use serde_json::{Value, json};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

const FLEX: u8 = 0x48;
const ONE_STRIP: &str = r#""sensors": [{"type": "trill-flex"}]"#;
const PLAIN_SOUND: &str = r#""set": {"reverb.mix": 0, "sympathy": 0, "humanize": 0, "decay": 8}"#;

struct Bench {
    rig: Rig,
    machine: Machine,
    bus: Bus,
}

impl Bench {
    /// With a Flex on bus 1, and these keys in the config.
    fn new(firmware: u8, keys: &str) -> Self {
        let (rig, machine) = (Rig::new(), Machine::new().unwrap());
        let bus = machine.add_bus(1).unwrap();
        bus.add_trill(FLEX, Trill::new(Model::Flex, firmware));
        let bench = Self { rig, machine, bus };
        bench.configure(keys);
        bench
    }

    fn configure(&self, keys: &str) {
        self.rig.configure(&format!("{keys}, // a comment\n{PLAIN_SOUND}"));
    }

    /// `pipa sensors` with these words. Its log goes to `said`.
    fn command(&self, words: &str) -> Command {
        let mut command = self.rig.pipa(&format!("sensors {words} --config pipa.json --socket pipa.sock"));
        self.machine.attach(&mut command).stderr(File::create(self.rig.path("said")).unwrap());
        command
    }

    fn said(&self) -> String {
        fs::read_to_string(self.rig.path("said")).unwrap()
    }

    /// The process, and the lines that it prints.
    fn follow(&self, words: &str) -> (Process, impl Iterator<Item = String> + use<>) {
        let mut child = self.command(words).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let (sender, lines) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let deadline = std::time::Instant::now() + std::time::Duration::from_secs(120);
        let next =
            move || lines.recv_timeout(deadline.checked_duration_since(std::time::Instant::now())?).ok();
        (Process(child), std::iter::from_fn(next))
    }

    fn start(&self) -> Process {
        let daemon =
            self.rig.launch(self.machine.attach(&mut self.rig.daemon("--device plain --period 512")));
        self.await_sensors();
        daemon
    }

    fn await_sensors(&self) {
        let all_read =
            |status: &Value| status["sensors"].as_array().unwrap().iter().all(|one| one["reading"] == true);
        self.rig
            .await_status("all is ready", |status| status["audio"]["state"] == "playing" && all_read(status));
    }

    /// Returns when these fingers have been read this many times.
    fn touch(&self, fingers: &[(f32, f32)], frames: u64) {
        let before = self.bus.trill(FLEX, |trill| {
            trill.fingers = fingers.iter().map(|&(position, size)| Finger::at(position, size)).collect();
            trill.frames_read
        });
        eventually("the strip is read", || {
            self.bus.trill(FLEX, |trill| trill.frames_read >= before + frames).then_some(())
        });
    }

    fn slide(&self, from: f32, to: f32, steps: u8) {
        // A busy machine can lose one reading, which must not be the only one of an end.
        self.touch(&[(from, 0.8)], 3);
        for step in 0..=steps {
            self.touch(&[(from + (to - from) * f32::from(step) / f32::from(steps), 0.8)], 1);
        }
        self.touch(&[(to, 0.8)], 3);
    }

    #[track_caller]
    fn await_note(&self, key: f64) {
        eventually(&format!("note {key} sounds"), || {
            let sound = self.rig.sound(self.rig.now(), 4000);
            (ear::peak(&sound) > 1e-3 && (ear::note(&sound, RATE_HZ) - key).abs() < 0.15).then_some(())
        });
    }

    /// The seconds of sound until there is none.
    fn await_silence(&self) -> f64 {
        let from = self.rig.now();
        let silent_at =
            (from..).step_by(4800).take(600).find(|&at| ear::peak(&self.rig.sound(at, 4800)) < 3e-5);
        (silent_at.expect("the sound goes on") - from) as f64 / RATE_HZ as f64
    }
}

#[test]
fn watch_reads_a_flex_with_either_firmware() {
    for firmware in [2, 3] {
        let bench = Bench::new(firmware, ONE_STRIP);
        let (mut watch, lines) = bench.follow("watch --json");
        let mut readings = lines.map(|line| serde_json::from_str::<Value>(&line).unwrap());
        assert_eq!(readings.next().unwrap()["touches"], json!([]));
        bench.touch(&[(0.25, 0.8), (0.75, 1.5)], 1);
        let reading = readings.find(|reading| reading["touches"] != json!([])).unwrap();
        for (place, wanted) in [("0/position", 0.25), ("0/size", 0.75), ("1/position", 0.75), ("1/size", 1.0)]
        {
            let found = reading.pointer(&format!("/touches/{place}")).unwrap().as_f64().unwrap();
            assert!((found - wanted).abs() < if place == "0/size" { 0.06 } else { 0.01 }, "{reading}");
        }
        assert!(watch.end(Signal::INT).success());
    }
}

#[test]
fn a_touch_is_a_note_a_slide_a_glide_and_a_pulled_cable_silence() {
    let bench = Bench::new(3, ONE_STRIP);
    let _daemon = bench.start();
    bench.touch(&[(0.25, 0.8)], 1);
    bench.await_note(60.0);

    let from = bench.rig.now();
    bench.slide(0.25, 0.75, 100);
    bench.await_note(66.0);
    let slide = bench.rig.sound(from, bench.rig.now() - from);
    let keys: Vec<f64> = slide.chunks_exact(1600).map(|piece| ear::note(piece, RATE_HZ)).collect();
    for fret in 60..66 {
        assert!(keys.iter().any(|key| (0.15..0.85).contains(&(key - f64::from(fret)))), "{fret}: {keys:?}");
    }
    assert!(keys.windows(2).all(|pair| pair[1] > pair[0] - 0.2), "{keys:?}");
    assert_eq!(bench.rig.ask(json!({ "command": "keep" }))["notes"], 1, "the slide has no new stroke");

    bench.bus.inject_fault(FLEX, Some(InjectedFault::Unplugged));
    let status =
        bench.rig.await_status("the loss is seen", |status| status["sensors"][0]["reading"] == false);
    assert!(bench.await_silence() < 2.0);
    assert!(!status["inputs"].as_array().unwrap().contains(&json!("flex")));
    bench.rig.play(&[0x90, 69, 100]);
    bench.await_note(69.0);
    bench.rig.play(&[0x80, 69, 0]);
    assert_eq!(
        bench
            .rig
            .log()
            .matches("sensor flex (trill-flex at bus 1, address 0x48): it does not answer")
            .count(),
        1
    );

    bench.bus.trill(FLEX, |trill| trill.fingers.clear());
    bench.bus.inject_fault(FLEX, None);
    bench.await_sensors();
    bench.touch(&[(0.5, 0.8)], 5);
    bench.touch(&[], 5);
    bench.await_note(63.0);
}

#[test]
fn an_edit_takes_effect_live_and_a_new_baseline_ends_a_ghost() {
    let bench = Bench::new(2, r#""sensors": []"#);
    let _daemon = bench.start();
    bench.configure(ONE_STRIP);
    bench.rig.await_status("the strip is an input", |status| status["sensors"][0]["reading"] == true);
    bench.touch(&[(0.5, 0.8)], 1);
    bench.await_note(63.0);
    bench.configure(r#""sensors": [{"type": "trill-flex", "notes": [45, 57]}]"#);
    bench.await_note(51.0);

    assert!(bench.command("calibrate --baseline").output().unwrap().status.success(), "{}", bench.said());
    assert!(bench.await_silence() < 2.0);
    let set_ups =
        bench.bus.trill(FLEX, |trill| trill.command_log.iter().filter(|command| command[0] == 3).count());
    assert_eq!(set_ups, 1, "neither the edit nor the command has set the chip up again");
}

#[test]
fn watch_draws_what_the_daemon_reads_and_goes_on_without_it() {
    let bench = Bench::new(2, ONE_STRIP);
    let mut daemon = bench.start();
    let (_watch, mut lines) = bench.follow("watch");
    bench.touch(&[(0.5, 0.8)], 1);
    assert!(lines.any(|line| line.starts_with("  [------------------O------------------] 0.500  size [###")));
    bench.touch(&[], 3);
    let obeyed =
        || bench.bus.trill(FLEX, |trill| trill.command_log.iter().filter(|command| command[0] == 6).count());
    assert_eq!(obeyed(), 1);

    assert!(daemon.end(Signal::TERM).success());
    eventually("the command sets the strip up", || (obeyed() == 2).then_some(()));
    bench.touch(&[(1.0, 0.8)], 1);
    assert!(lines.any(|line| line.contains("-O]")));
}

#[test]
fn learn_takes_a_gesture_and_it_outlasts_a_restart() {
    let bench = Bench::new(2, ONE_STRIP);
    let mut daemon = bench.start();
    let mut learn = Process(
        bench
            .rig
            .pipa("learn reverb.mix --socket pipa.sock")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    eventually("it is learned", || {
        bench.slide(0.2, 0.8, 20);
        bench.touch(&[], 4);
        learn.0.try_wait().unwrap()
    });
    assert!(daemon.end(Signal::TERM).success());
    let _daemon = bench.start();
    assert_eq!(bench.rig.status()["learned"][0]["from"], "flex.position");
    bench.touch(&[(15.0 / 29.0, 0.8)], 1);
    eventually("the strip moves it", || {
        bench.rig.get("reverb.mix")["value"].as_f64().filter(|mix| (mix - 0.517).abs() < 0.01)
    });
}

#[test]
fn a_converter_on_another_bus_bends_a_keyboard_and_a_footswitch_holds_it() {
    let keys = r#""led_pin": 27,
        "sensors": [{"type": "ads1115", "name": "hand", "bus": 3}, {"type": "button", "name": "foot", "pin": 17}],
        "mappings": [{"from": "hand.a0", "to": "part.bend_semitones", "range": [0, 4]}, {"from": "foot.down", "to": "part.sustain"}]"#;
    let bench = Bench::new(2, keys);
    let other_bus = bench.machine.add_bus(3).unwrap();
    other_bus.add_ads1115(0x48);
    bench.machine.add_pins().unwrap();
    let _daemon = bench.start();
    let light = || bench.machine.take_driven_pins().unwrap().map(|pins| pins == 1 << 27);
    let is_steady = || {
        light();
        bench.rig.sound(bench.rig.now(), RATE_HZ);
        light() == [true, false]
    };
    eventually("the light is steady", || is_steady().then_some(()));

    bench.machine.ground_pins(1 << 17).unwrap();
    eventually("the pedal is down", || (bench.rig.get("part.sustain")["value"] == "on").then_some(()));
    bench.rig.play(&[0x90, 60, 100, 0x80, 60, 0]);
    bench.await_note(60.0);
    other_bus.ads1115(0x48, |converter| converter.volts[0] = 1.65);
    bench.await_note(62.0);

    other_bus.inject_fault(0x48, Some(InjectedFault::Unplugged));
    bench.await_note(60.0);
    bench.machine.ground_pins(0).unwrap();
    bench.await_silence();
    eventually("the light blinks", || (!is_steady()).then_some(()));
}

#[test]
fn a_recording_renders_with_a_config_or_without() {
    let bench = Bench::new(2, ONE_STRIP);
    let mut record = Process(bench.command("record -o take.jsonl").spawn().unwrap());
    eventually("it records", || bench.said().contains("recording to").then_some(()));
    bench.touch(&[(0.5, 0.8)], 60);
    bench.touch(&[], 40);
    assert!(record.end(Signal::INT).success(), "{}", bench.said());

    bench.configure(r#""sensors": [{"type": "trill-flex", "notes": [45, 57]}]"#);
    for (options, key) in [("", 63.0), ("--config pipa.json", 51.0)] {
        let words = format!("render --sensors take.jsonl -o take.wav --float --dry --json {options}");
        let output = bench.rig.pipa(&words).output().unwrap();
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["notes"], 1);
        let mut file = hound::WavReader::open(bench.rig.path("take.wav")).unwrap();
        let sound: Vec<f32> = file
            .samples()
            .step_by(2)
            .map(Result::unwrap)
            .skip_while(|sample: &f32| sample.abs() < 1e-3)
            .collect();
        assert!((ear::note(&sound[4800..9600], RATE_HZ) - key).abs() < 0.15);
    }
}

#[test]
fn calibrate_guides_and_saves_into_the_config() {
    let bench = Bench::new(2, ONE_STRIP);
    let (mut calibrate, mut lines) = bench.follow("calibrate");
    let mut step = |prompt: &str, act: &dyn Fn()| {
        assert!(lines.any(|line| line.contains(prompt)), "{prompt}: {}", bench.said());
        act();
        bench.touch(&[], 20);
        calibrate.0.stdin.as_ref().unwrap().write_all(b"\n").unwrap();
    };
    step("off every sensor", &|| {});
    step("slide one finger", &|| bench.slide(0.9, 0.1, 30));
    step("as hard as", &|| bench.touch(&[(0.5, 1.4)], 10));
    assert!(calibrate.wait().success(), "{}", bench.said());

    let file = bench.rig.path("pipa.json");
    assert!(fs::read_to_string(&file).unwrap().contains("// a comment"));
    let folders =
        pipa_files::Folders::find().with_config(Some(&file)).with_state(Some(&bench.rig.path("state")));
    let saved = folders.loader().config().unwrap().sensors.remove(0).calibration;
    assert!((saved.ends[0] - 0.9).abs() < 0.01 && (saved.ends[1] - 0.1).abs() < 0.01, "{saved:?}");
    // The two outer pads stay under the threshold.
    assert!((1.2..1.4).contains(&saved.full_size), "{saved:?}");
}

#[test]
fn each_fault_of_the_machine_or_the_wiring_says_its_cure() {
    let bench =
        Bench::new(2, r#""sensors": [{"type": "trill-flex", "bus": 7}, {"type": "button", "pin": 17}]"#);
    assert_eq!(bench.command("record -o take.jsonl").status().unwrap().code(), Some(1));
    for words in ["/dev/i2c-7", "dtparam=i2c_arm=on", "need a Raspberry Pi"] {
        assert!(bench.said().contains(words), "{}", bench.said());
    }
    assert!(!bench.rig.path("take.jsonl").exists());

    bench.configure(ONE_STRIP);
    let (_watch, mut lines) = bench.follow("watch");
    for (damage, words) in
        [(InjectedFault::ShortReads, "cut short"), (InjectedFault::TimesOut, "the bus is hung")]
    {
        bench.bus.inject_fault(FLEX, Some(damage));
        assert!(lines.any(|line| line.contains(words)), "{words}");
    }
    bench.bus.add_ads1115(FLEX);
    assert!(lines.any(|line| line.contains("the chip there is an ADS1115")));
    assert_eq!(bench.said().matches("sensor flex").count(), 2, "a bad cable logs once: {}", bench.said());
}
