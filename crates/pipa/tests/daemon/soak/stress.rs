//! The sources of stress in a round of the soak, a thread each. Each undoes its damage at the end.

mod players;

use crate::factory::preset_of_each_model;
use crate::playing::PIECE;
use crate::remote::{Page, Remote};
use crate::sandbox::{FIXED_PERIOD, Sandbox};
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_dsp::random::Random;
use pipa_files::{SampleFormat, wav_bytes};
use pipa_patch::midi::MidiWriter;
use pipa_simulator::{Bus, Finger, InjectedFault};
use serde_json::{Value, json};
use std::fs::{self, File};
use std::io::{BufRead, Write};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub const FLEX: u8 = 0x48;

/// The FIFOs whose notes are checked.
pub const KEYBOARDS: [&str; 2] = ["midi", "flood"];

pub const CLOCK: &str = "clock";

/// Presets with a backing: a MIDI file, and a sound file.
const SONGS: [&str; 2] = ["with-midi", "with-sound"];

const PRESET: &str = "state/presets/mine.json";

/// The preset that is edited, the songs, and the heaviest of each model.
static SET_LIST: LazyLock<Vec<String>> = LazyLock::new(|| {
    [
        ["mine"].into_iter().chain(SONGS).map(String::from).collect(),
        preset_of_each_model(&["pipa", "organ-plenum", "violin-section"]),
    ]
    .concat()
});

fn config(reverb_mix: f32) -> String {
    let set_list = &*SET_LIST;
    Sandbox::config(&format!(
        r#"{FIXED_PERIOD}, "set_list": {set_list:?}, "sensors": [{{"type": "trill-flex"}}], "set": {{"reverb.mix": {reverb_mix}}},
        "mappings": [{{"from": "cc 21", "to": "reverb.damping"}}]"#
    ))
}

pub fn write_good_files(sandbox: &Sandbox) {
    sandbox.write(PRESET, "{}");
    sandbox.write("pipa.json", config(0.2));
}

/// Their backings are short, so that a loop comes round often.
pub fn write_songs(sandbox: &Sandbox) {
    let mut chords = MidiWriter::default();
    for (seconds, status) in [(0.0, 0x90), (0.4, 0x80)] {
        [48, 55, 64, 72].iter().for_each(|&key| chords.push(seconds, &[status, key, 80]));
    }
    sandbox.write("state/backings/chords.mid", chords.finish(0.5));
    // At another rate than the card's.
    let tone: Vec<f32> = (0..22_050).map(|frame| 0.2 * (0.05 * frame as f32).sin()).collect();
    sandbox.write("state/backings/tone.wav", wav_bytes(&tone, 44_100, SampleFormat::Int16));
    for (song, backing) in SONGS.iter().zip(["chords.mid", "tone.wav"]) {
        let set = json!({ "wheel.per_beat": 4, "roll.per_beat": 6, "delay.beats": 0.75, "delay.mix": 0.2 });
        let preset = json!({ "backing": backing, "set": set });
        sandbox.write(&format!("state/presets/{song}.json"), preset.to_string());
    }
}

struct Rng(Random);

impl Rng {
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
    fifo: File,
    bytes: Vec<u8>,
    held: Vec<(u8, u8)>,
    sent: Vec<[u8; 3]>,
}

impl Keyboard {
    fn new(sandbox: &Sandbox, name: &str) -> Self {
        let fifo = File::options().write(true).open(sandbox.path(name)).unwrap();
        Self { fifo, bytes: Vec::new(), held: Vec::new(), sent: Vec::new() }
    }

    fn note_on(&mut self, channel: u8, key: u8, velocity: u8) {
        if !self.held.contains(&(channel, key)) {
            self.held.push((channel, key));
            self.note([0x90 | channel, key, velocity]);
        }
    }

    /// The velocity tells these from the note-offs that `keep` adds for keys that are still down.
    fn release_all_but(&mut self, count: usize) {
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
        self.fifo.write_all(&std::mem::take(&mut self.bytes)).unwrap();
    }

    fn finish(mut self) -> Vec<[u8; 3]> {
        self.release_all_but(0);
        self.send();
        self.sent
    }
}

pub struct Round<'a> {
    pub sandbox: &'a Sandbox,
    pub bus: &'a Bus,
    pub remote: &'a Remote,
    pub number: u64,
    pub end: Instant,
}

pub struct Played {
    /// The keys' messages, of each of the [`KEYBOARDS`].
    pub sent: [Vec<[u8; 3]>; 2],
    /// Of the slowest period.
    pub peak_load: f64,
    pub backings_started: usize,
    /// They are open, and have fallen silent with their keys down.
    pub lost_pages: Vec<Page>,
    pub osc_keys: Vec<f32>,
}

impl Round<'_> {
    /// `None` if a thread has failed.
    pub fn play(&self) -> Option<Played> {
        std::thread::scope(|scope| {
            let keyboards = [Self::play_densely, Self::flood].map(|play| scope.spawn(move || play(self)));
            let others = [
                Self::edit,
                Self::change_presets,
                Self::fail_the_sensor,
                Self::send_bad_requests,
                Self::play_on_a_page,
                Self::send_a_clock,
            ]
            .map(|stress| scope.spawn(move || stress(self)));
            let (backings, pages) = (scope.spawn(|| self.play_backings()), scope.spawn(|| self.lose_pages()));
            let osc = scope.spawn(|| self.play_by_osc());
            let peak_load = scope.spawn(|| self.poll_peak_load()).join().ok();
            let ([dense, flood], backings, pages) =
                (keyboards.map(|thread| thread.join().ok()), backings.join().ok(), pages.join().ok());
            let osc_keys = osc.join().ok();
            if others.map(|thread| thread.join().is_ok()).contains(&false) {
                return None;
            }
            Some(Played {
                sent: [dense?, flood?],
                peak_load: peak_load?,
                backings_started: backings?,
                lost_pages: pages?,
                osc_keys: osc_keys?,
            })
        })
    }

    /// Takes numbered steps, at least one, until the round ends. Each pause length has its own random stream.
    fn every(&self, pause_ms: u64, mut step: impl FnMut(u64, &mut Rng)) {
        let mut rng = Rng(Random::new(self.number, pause_ms));
        for count in 0.. {
            step(count, &mut rng);
            let Some(left) = self.end.checked_duration_since(Instant::now()) else { return };
            std::thread::sleep(left.min(Duration::from_millis(pause_ms)));
        }
    }

    /// Tries again, because the misbehaving clients may crowd this one out.
    fn try_request(&self, request: &Value) -> Value {
        let attempt = |_| {
            let (mut client, mut line) = (self.sandbox.connect(), String::new());
            client.get_ref().write_all(format!("{request}\n").as_bytes()).ok()?;
            client.read_line(&mut line).ok()?;
            line.parse::<Value>().ok()
        };
        (0..5).find_map(attempt).expect("the daemon does not answer")
    }

    fn request(&self, request: Value) -> Value {
        let answer = self.try_request(&request);
        assert_eq!(answer["ok"], true, "{request}: {answer}");
        answer
    }

    /// Forty notes a second with pedals, keyswitches and program changes, and now and then a 40-note cluster.
    fn play_densely(&self) -> Vec<[u8; 3]> {
        let mut keys = Keyboard::new(self.sandbox, KEYBOARDS[0]);
        self.every(25, |step, rng| {
            let channel = 1 + (step % 2) as u8;
            for _ in 0..if step % 81 == 0 { 40 } else { 1 } {
                keys.note_on(channel, 36 + rng.below(64), 1 + rng.below(127));
            }
            match rng.below(120) {
                0..4 => keys.bytes.extend([0xB0 | channel, 64, rng.below(128)]),
                4 => keys.bytes.extend([0xB0 | channel, 66, rng.below(128)]),
                5..7 => keys.note_on(channel, 24 + rng.below(12), 100),
                7 => keys.bytes.extend([0xC0, rng.below(SET_LIST.len() as u8)]),
                _ => {}
            }
            keys.release_all_but(keys.held.len().saturating_sub(3).max(10));
            keys.send();
        });
        keys.bytes.extend([0xB1, 64, 0, 66, 0, 0xB2, 64, 0, 66, 0]);
        keys.finish()
    }

    /// Twice what a DIN cable carries, and bursts that overfill the ring with note-offs behind them.
    fn flood(&self) -> Vec<[u8; 3]> {
        let (mut keys, channel) = (Keyboard::new(self.sandbox, KEYBOARDS[1]), 3);
        self.every(20, |step, rng| {
            for _ in 0..if step % 250 == 50 { 4000 } else { 40 } {
                let (control, value) = (0xB0 | channel, rng.below(128));
                keys.bytes.extend(match rng.below(4) {
                    0 => [0xE0 | channel, 0, value],
                    1 => [0xD0 | channel, value, 0xF8],
                    _ => [control, *rng.pick(&[1, 11, 21, 74]), value],
                });
            }
            if step % 250 == 150 {
                keys.bytes.extend([0xF0].iter().chain(&[0x10; 5000]));
            }
            if step % 10 == 0 {
                keys.note_on(channel, 48 + rng.below(36), 90);
                keys.release_all_but(4);
            }
            keys.send();
        });
        keys.finish()
    }

    fn edit(&self) {
        self.every(900, |_, rng| match rng.below(6) {
            0 => self.sandbox.write(PRESET, json!({ "set": { "voices": 16 + rng.below(100) } }).to_string()),
            1 | 2 => {
                self.sandbox.write("draft", json!({ "set": { "humanize": rng.share() } }).to_string());
                fs::rename(self.sandbox.path("draft"), self.sandbox.path(PRESET)).unwrap();
            }
            3 => self.sandbox.write("pipa.json", config(rng.share())),
            4 => self.sandbox.write("pipa.json", &config(0.2)[..40]),
            _ => self.sandbox.write(PRESET, ""),
        });
        write_good_files(self.sandbox);
    }

    fn change_presets(&self) {
        let mut presets = self.request(json!({ "command": "status" }))["presets"].as_array().unwrap().clone();
        // It may be broken just then.
        presets.retain(|preset| preset != "mine");
        self.every(1300, |step, rng| {
            self.request(match step % 2 {
                0 => json!({ "command": "load", "preset": rng.pick(&presets) }),
                _ => json!({ "command": "set", "name": "tuning.a4_hz", "value": 430 + u32::from(rng.below(20)) }),
            });
        });
    }

    /// A finger taps and slides, and the strip fails under it.
    fn fail_the_sensor(&self) {
        use InjectedFault::{Hangs, OneNack, Reads, ShortReads, TimesOut, Unplugged};
        let damages = [Unplugged, OneNack, ShortReads, Reads(0xAB), Reads(0), TimesOut, Hangs];
        self.every(50, |step, rng| {
            let finger = Finger::at(0.5 + 0.4 * (0.1 * step as f32).sin(), 0.8);
            // The strip takes a new baseline once it is mended, and that needs it untouched.
            let is_down = step % 10 < 7 && step % 100 < 45;
            self.bus.trill(FLEX, |trill| trill.fingers = is_down.then_some(finger).into_iter().collect());
            match step % 100 {
                43 => self.bus.inject_fault(FLEX, Some(*rng.pick(&damages))),
                55 => self.bus.inject_fault(FLEX, None),
                _ => {}
            }
        });
        self.bus.trill(FLEX, |trill| (trill.fingers, trill.command_log) = Default::default());
        self.bus.inject_fault(FLEX, None);
    }

    /// None of these reads an answer, and each hangs up when it likes.
    fn send_bad_requests(&self) {
        let line = |request: Value| format!("{request}\n").into_bytes();
        let bad_requests = [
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
        self.every(400, |_, rng| {
            clients.retain(|_| rng.below(2) == 0);
            let (count, bytes) = rng.pick(&bad_requests);
            for _ in 0..*count {
                let client = self.sandbox.connect().into_inner();
                client.set_write_timeout(Some(Duration::from_millis(200))).unwrap();
                let _ = (&client).write_all(bytes);
                clients.push(client);
            }
        });
    }

    /// The daemon's figure fades by a tenth between two polls.
    fn poll_peak_load(&self) -> f64 {
        let mut peak_load = 0.0_f64;
        self.every(300, |_, _| {
            let status = self.request(json!({ "command": "status" }));
            peak_load = peak_load.max(status["audio"]["peak_load"].as_f64().unwrap());
        });
        peak_load
    }
}
