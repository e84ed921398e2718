//! Those who trouble the daemon during a round, a thread each. All leave things as they found them.

use crate::playing::PIECE;
use crate::rig::Rig;
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_dsp::random::Random;
use pipa_simulator::{Bus, Finger, InjectedFault};
use serde_json::{Value, json};
use std::fs::{self, File};
use std::io::{BufRead, Write};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

pub const FLEX: u8 = 0x48;

/// Those whose keys are checked. The last is the flood's, and a played file has the one before the first.
pub const CHANNELS: RangeInclusive<u8> = 1..=3;

const PRESET: &str = "state/presets/mine.json";
const SET_LIST: [&str; 4] = ["mine", "organ-plenum", "piano", "violin-section"];

fn config(reverb_mix: f32) -> String {
    Rig::config(&format!(
        r#""set_list": {SET_LIST:?}, "sensors": [{{"type": "trill-flex"}}], "set": {{"reverb.mix": {reverb_mix}}},
        "mappings": [{{"from": "cc 21", "to": "reverb.damping"}}]"#
    ))
}

pub fn write_good_files(rig: &Rig) {
    rig.write(PRESET, "{}");
    rig.write("pipa.json", config(0.2));
}

struct Dice(Random);

impl Dice {
    fn below(&mut self, end: u8) -> u8 {
        (self.0.next_u64() % u64::from(end)) as u8
    }

    fn share(&mut self) -> f32 {
        f32::from(self.below(100)) / 100.0
    }

    fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.0.next_u64() as usize % choices.len()]
    }
}

/// A controller on a FIFO, which remembers its keys.
struct Keyboard {
    cable: File,
    bytes: Vec<u8>,
    held: Vec<(u8, u8)>,
    sent: Vec<[u8; 3]>,
}

impl Keyboard {
    fn new(rig: &Rig, name: &str) -> Self {
        let cable = File::options().write(true).open(rig.path(name)).unwrap();
        Self { cable, bytes: Vec::new(), held: Vec::new(), sent: Vec::new() }
    }

    fn strike(&mut self, channel: u8, key: u8, velocity: u8) {
        if !self.held.contains(&(channel, key)) {
            self.held.push((channel, key));
            self.note([0x90 | channel, key, velocity]);
        }
    }

    /// The velocity tells these from the note-offs that `keep` adds for keys that are still down.
    fn lift_all_but(&mut self, count: usize) {
        while self.held.len() > count {
            let (channel, key) = self.held.remove(0);
            self.note([0x80 | channel, key, 33]);
        }
    }

    fn note(&mut self, message: [u8; 3]) {
        self.bytes.extend(message);
        self.sent.push(message);
    }

    fn send(&mut self) {
        self.cable.write_all(&std::mem::take(&mut self.bytes)).unwrap();
    }

    fn finish(mut self) -> Vec<[u8; 3]> {
        self.lift_all_but(0);
        self.send();
        self.sent
    }
}

pub struct Round<'a> {
    pub rig: &'a Rig,
    pub bus: &'a Bus,
    pub number: u64,
    pub end: Instant,
}

impl Round<'_> {
    /// The keys' messages, and the load of the slowest period. `None` if a thread has failed.
    pub fn play(&self) -> Option<(Vec<[u8; 3]>, f64)> {
        std::thread::scope(|scope| {
            let keyboards = [Self::play_densely, Self::flood].map(|play| scope.spawn(move || play(self)));
            let others = [Self::edit, Self::change_presets, Self::harm_the_sensor, Self::be_rude]
                .map(|trouble| scope.spawn(move || trouble(self)));
            let watcher = scope.spawn(|| self.watch_the_load());
            let (sent, peak_load) = (keyboards.map(|thread| thread.join().ok()), watcher.join().ok());
            let ended = others.map(|thread| thread.join().is_ok());
            let sent = sent.into_iter().collect::<Option<Vec<_>>>()?.concat();
            Some((sent, peak_load?)).filter(|_| !ended.contains(&false))
        })
    }

    /// Takes numbered steps, at least one, until the round ends. Each pause has its own dice.
    fn every(&self, pause_ms: u64, mut step: impl FnMut(u64, &mut Dice)) {
        let mut dice = Dice(Random::new(self.number, pause_ms));
        for count in 0.. {
            step(count, &mut dice);
            let Some(left) = self.end.checked_duration_since(Instant::now()) else { return };
            std::thread::sleep(left.min(Duration::from_millis(pause_ms)));
        }
    }

    /// Tries again, because the rude clients may crowd this one out.
    fn ask(&self, request: Value) -> Value {
        let attempt = |_| {
            let (mut client, mut line) = (self.rig.connect(), String::new());
            client.get_ref().write_all(format!("{request}\n").as_bytes()).ok()?;
            client.read_line(&mut line).ok()?;
            line.parse::<Value>().ok()
        };
        let answer = (0..5).find_map(attempt).expect("the daemon does not answer");
        assert_eq!(answer["ok"], true, "{request}: {answer}");
        answer
    }

    /// Forty notes a second with pedals, keyswitches and program changes, and now and then both forearms.
    fn play_densely(&self) -> Vec<[u8; 3]> {
        let mut keys = Keyboard::new(self.rig, "midi");
        self.every(25, |step, dice| {
            let channel = 1 + (step % 2) as u8;
            for _ in 0..if step % 81 == 0 { 40 } else { 1 } {
                keys.strike(channel, 36 + dice.below(64), 1 + dice.below(127));
            }
            match dice.below(120) {
                0..4 => keys.bytes.extend([0xB0 | channel, 64, dice.below(128)]),
                4 => keys.bytes.extend([0xB0 | channel, 66, dice.below(128)]),
                5..7 => keys.strike(channel, 24 + dice.below(12), 100),
                7 => keys.bytes.extend([0xC0, dice.below(SET_LIST.len() as u8)]),
                _ => {}
            }
            keys.lift_all_but(keys.held.len().saturating_sub(3).max(10));
            keys.send();
        });
        keys.bytes.extend([0xB1, 64, 0, 66, 0, 0xB2, 64, 0, 66, 0]);
        keys.finish()
    }

    /// Twice what a DIN cable carries, and bursts that overfill the ring with note-offs behind them.
    fn flood(&self) -> Vec<[u8; 3]> {
        let (mut keys, channel) = (Keyboard::new(self.rig, "flood"), *CHANNELS.end());
        self.every(20, |step, dice| {
            for _ in 0..if step % 250 == 50 { 4000 } else { 40 } {
                let (control, value) = (0xB0 | channel, dice.below(128));
                keys.bytes.extend(match dice.below(4) {
                    0 => [0xE0 | channel, 0, value],
                    1 => [0xD0 | channel, value, 0xF8],
                    _ => [control, *dice.pick(&[1, 11, 21, 74]), value],
                });
            }
            if step % 250 == 150 {
                keys.bytes.extend([0xF0].iter().chain(&[0x10; 5000]));
            }
            if step % 10 == 0 {
                keys.strike(channel, 48 + dice.below(36), 90);
                keys.lift_all_but(4);
            }
            keys.send();
        });
        keys.finish()
    }

    fn edit(&self) {
        self.every(900, |_, dice| match dice.below(6) {
            0 => self.rig.write(PRESET, json!({ "set": { "voices": 16 + dice.below(100) } }).to_string()),
            1 | 2 => {
                self.rig.write("draft", json!({ "set": { "humanize": dice.share() } }).to_string());
                fs::rename(self.rig.path("draft"), self.rig.path(PRESET)).unwrap();
            }
            3 => self.rig.write("pipa.json", config(dice.share())),
            4 => self.rig.write("pipa.json", &config(0.2)[..40]),
            _ => self.rig.write(PRESET, ""),
        });
        write_good_files(self.rig);
    }

    fn change_presets(&self) {
        let mut presets = self.ask(json!({ "command": "status" }))["presets"].as_array().unwrap().clone();
        // It may be broken just then.
        presets.retain(|preset| preset != "mine");
        self.every(1300, |step, dice| {
            self.ask(match step % 2 {
                0 => json!({ "command": "load", "preset": dice.pick(&presets) }),
                _ => json!({ "command": "set", "name": "tuning.a4_hz", "value": 430 + u32::from(dice.below(20)) }),
            });
        });
    }

    /// A finger taps and slides, and the strip fails under it.
    fn harm_the_sensor(&self) {
        use InjectedFault::{Hangs, OneNack, Reads, ShortReads, TimesOut, Unplugged};
        let damages = [Unplugged, OneNack, ShortReads, Reads(0xAB), Reads(0), TimesOut, Hangs];
        self.every(50, |step, dice| {
            let finger = Finger::at(0.5 + 0.4 * (0.1 * step as f32).sin(), 0.8);
            // The strip takes a new baseline once it is mended, and that needs it untouched.
            let is_down = step % 10 < 7 && step % 100 < 45;
            self.bus.trill(FLEX, |trill| trill.fingers = is_down.then_some(finger).into_iter().collect());
            match step % 100 {
                43 => self.bus.inject_fault(FLEX, Some(*dice.pick(&damages))),
                55 => self.bus.inject_fault(FLEX, None),
                _ => {}
            }
        });
        self.bus.trill(FLEX, |trill| (trill.fingers, trill.command_log) = Default::default());
        self.bus.inject_fault(FLEX, None);
    }

    /// None of these reads an answer, and each hangs up when it likes.
    fn be_rude(&self) {
        let line = |request: Value| format!("{request}\n").into_bytes();
        let rudenesses = [
            (40, Vec::new()),
            (1, br#"{"comm"#.to_vec()),
            (1, b"\xff\0{]\n".repeat(100)),
            (1, line(json!({ "command": "status" })).repeat(30)),
            (6, line(json!({ "command": "record" }))),
            (6, line(json!({ "command": "sensors" }))),
            (2, line(json!({ "command": "play", "midi": BASE64_STANDARD.encode(PIECE) }))),
            (1, vec![b'['; 1 << 20]),
        ];
        let mut clients = Vec::new();
        self.every(400, |_, dice| {
            clients.retain(|_| dice.below(2) == 0);
            let (count, bytes) = dice.pick(&rudenesses);
            for _ in 0..*count {
                let client = self.rig.connect().into_inner();
                client.set_write_timeout(Some(Duration::from_millis(200))).unwrap();
                let _ = (&client).write_all(bytes);
                clients.push(client);
            }
        });
    }

    /// The daemon's figure fades by a tenth between two looks.
    fn watch_the_load(&self) -> f64 {
        let mut peak_load = 0.0_f64;
        self.every(300, |_, _| {
            let status = self.ask(json!({ "command": "status" }));
            peak_load = peak_load.max(status["audio"]["peak_load"].as_f64().unwrap());
        });
        peak_load
    }
}
