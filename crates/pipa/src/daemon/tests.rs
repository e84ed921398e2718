//! The real callback, driven by hand with the allocator watching.

use super::player::{Command, MAX_TAPS, Player};
use super::shelf::Shelf;
use super::sound::Sound;
use super::tap::tap;
use assert_no_alloc::{AllocDisabler, assert_no_alloc};
use pipa_devices::audio::{Callback, Channels, Format, Period, Processor, RenderCost, SampleFormat};
use pipa_devices::{EventReceiver, Inputs, inputs};
use pipa_engine::{Control, Mapping, Message, Meters, Parser, SensorId, Target};
use pipa_files::{Folders, LastGood};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Aborts on an allocation or a free inside [`assert_no_alloc`].
#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

const CONFIG: &str = r#"{
    "set_list": ["pipa", "pipa-solo", "pipa-paper"],
    "mappings": [{ "from": "cc 20", "to": "next" }, { "from": "cc 21", "to": "pluck.position" }]
}"#;

fn format(rate_hz: u32, period_frames: u32) -> Format {
    let (sample, channels) = (SampleFormat::F32, Channels::STEREO);
    Format { sample, channel_count: 2, channels, rate_hz, period_frames, buffer_frames: 2 * period_frames }
}

/// A daemon's sound with no card, for a config in `folder`.
fn sound_in(folder: &Path, config: &str) -> (Sound, Player, Inputs, EventReceiver) {
    let file = folder.join("pipa.json");
    std::fs::write(&file, config).unwrap();
    let folders = Folders::find().with_config(Some(&file)).with_state(Some(folder));
    let (inputs, inbox) = inputs();
    let (sound, player) = Sound::new(Shelf::open(folders, None, false).unwrap());
    (sound, player, inputs, inbox)
}

/// A thread that stands in for the card.
struct Card {
    rate_hz: Arc<AtomicU32>,
    stop: Arc<AtomicBool>,
    thread: std::thread::JoinHandle<f32>,
}

impl Card {
    fn start(player: Player, inbox: EventReceiver) -> Self {
        let (rate_hz, stop) = (Arc::new(AtomicU32::new(48_000)), Arc::<AtomicBool>::default());
        let (rate, stopped) = (rate_hz.clone(), stop.clone());
        let thread = std::thread::spawn(move || {
            let (mut callback, mut out, mut peak) =
                (Callback::new(player, inbox).0, vec![0.0_f32; 2 * 1500], 0.0_f32);
            for frames in [64, 37, 256, 1500].into_iter().cycle().take_while(|_| !stopped.load(Relaxed)) {
                let format = format(rate.load(Relaxed), frames);
                let out = &mut out[..2 * frames as usize];
                assert_no_alloc(|| callback.fill(out, &format));
                peak = out.iter().fold(peak, |peak, sample| peak.max(sample.abs()));
                std::thread::sleep(Duration::from_micros(300));
            }
            peak
        });
        Self { rate_hz, stop, thread }
    }
}

fn until(sound: &mut Sound, mut holds: impl FnMut(&mut Sound) -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !(sound.link.catch_up() && holds(sound)) {
        assert!(Instant::now() < deadline, "it never happened");
        sound.tend();
    }
    sound.tend();
}

/// Every kind of message, from a device that is then unplugged. It steps through the set list three times.
fn play_everything(sound: &mut Sound, inputs: &Inputs) {
    let mut bytes = vec![0xB0, 64, 127, 0xC0, 0, 0xB0, 20, 127, 20, 0, 0xC0, 2, 0xFE];
    (24..100).for_each(|key| bytes.extend([0x90, key, 100, 0xA0, key, 50, 0xE0, 0, key, 0x80, key, 0]));
    (0..128).filter(|&number| number != 20).for_each(|number| bytes.extend([0xB0, number, 70, 0x90, 60, 90]));
    bytes.extend([0xD0, 9, 0xB0, 101, 0, 100, 6, 6, 15, 0x91, 62, 99, 0xFF]);
    for sysex in [&[0x7F, 0x7F, 4, 1, 0, 99][..], &[0x7F, 0x7F, 4, 3, 0, 70], &[0x7F, 0x7F, 4, 4, 0, 65]] {
        bytes.extend([&[0xF0], sysex, &[0xF7]].concat());
    }
    let mut messages = vec![
        Message::KeyTuning { key: 60, semitone: 61, fraction: 9 },
        Message::OctaveTuning { channels: u16::MAX, pitch_class: 2, cents: 9.0 },
        Message::TouchOn { finger: 0, key: 57.5, velocity: 0.5 },
        Message::TouchMove { finger: 0, key: 59.0, pressure: 0.5 },
        Message::TouchOff { finger: 0 },
        Message::Sensor { id: SensorId::named("strip"), value: 0.5 },
    ];
    Parser::default().feed(&bytes, |message| messages.push(message));
    sound.link.heard().for_each(drop);
    let mut feed = inputs.open("keys").unwrap();
    messages.iter().for_each(|&message| feed.send(0, message));
    drop(feed);
    let mut heard = 0;
    until(sound, |sound| {
        heard += sound.link.heard().count();
        heard == messages.len() + 1
    });
    until(sound, |_| true);
}

#[test]
fn the_audio_callback_never_allocates_or_frees() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("pipa.json");
    let (mut sound, player, inputs, inbox) = sound_in(folder.path(), CONFIG);
    let card = Card::start(player, inbox);

    let (taps, mut readers): (Vec<_>, Vec<_>) = (0..=MAX_TAPS).map(|_| tap(48_000)).unzip();
    taps.into_iter().for_each(|tap| sound.link.send(Command::Tap(tap)));
    play_everything(&mut sound, &inputs);
    assert_eq!((sound.link.snapshot.steps, sound.playing.name.as_str()), (3, "pipa-paper"));
    assert!(!readers[0].read().unwrap().is_empty());
    readers.truncate(1);

    // More swaps than can ring at once, each under a note: rebuilt, taken over, and refused.
    let mut keys = inputs.open("held").unwrap();
    for (preset, key) in ["pipa", "pipa", "pipa-solo", "pipa-paper"].repeat(3).into_iter().zip(50..) {
        keys.send(0, Message::NoteOn { channel: 0, key, velocity: 90 });
        sound.load(preset, None, false).unwrap();
        sound.set("voices", &f32::from(key).into()).unwrap();
        sound.set("reverb.mix", &0.5.into()).unwrap();
    }
    let program = sound.playing.program(0, 48_000, pipa_files::simd_level(), &[]);
    sound.link.send(Command::Swap { program, place: None, steps: u64::MAX });
    until(&mut sound, |sound| sound.link.refused);
    sound.learn(Mapping::new(Control::Cc(30), Target::Param("reverb.mix".into())));

    std::fs::write(&config, CONFIG.replace("\"pipa-paper\"", "\"pipa\", \"pipa-paper\"")).unwrap();
    sound.read_again();
    until(&mut sound, |sound| sound.place == Some(3));

    card.rate_hz.store(44_100, Relaxed);
    sound.use_rate(44_100);
    until(&mut sound, |_| readers[0].read().is_none());
    play_everything(&mut sound, &inputs);
    assert_eq!((sound.link.snapshot.steps, sound.playing.name.as_str()), (6, "pipa"));

    sound.link.send(Command::Panic);
    sound.link.send(Command::FadeOut { seconds: 0.01 });
    until(&mut sound, |sound| sound.link.snapshot.silent);
    card.stop.store(true, Relaxed);
    assert!(card.thread.join().unwrap() > 0.05);
}

/// A player that is told this load, in percent, whatever its work really took.
struct Loaded(Player, Arc<AtomicU32>);

impl Processor for Loaded {
    fn render(&mut self, period: &Period, inbox: &mut EventReceiver, left: &mut [f32], right: &mut [f32]) {
        self.0.render(period, inbox, left, right);
    }

    fn record_cost(&mut self, work: RenderCost) {
        let spent_frames = 0.01 * self.1.load(Relaxed) as f32 * work.made_frames as f32;
        self.0.record_cost(RenderCost { spent_frames, ..work });
    }
}

/// A card that is turned by hand, in periods of 64 frames.
struct Crank {
    sound: Sound,
    inputs: Inputs,
    callback: Callback,
    load_percent: Arc<AtomicU32>,
    folder: tempfile::TempDir,
}

impl Crank {
    fn new(config: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (sound, player, inputs, inbox) = sound_in(folder.path(), config);
        let load_percent = Arc::<AtomicU32>::default();
        Self {
            sound,
            inputs,
            callback: Callback::new(Loaded(player, load_percent.clone()), inbox).0,
            load_percent,
            folder,
        }
    }

    /// The meters are those at the start of the last period.
    fn turn(&mut self, periods: usize, load_percent: u32) -> Meters {
        self.load_percent.store(load_percent, Relaxed);
        for _ in 0..periods {
            self.sound.link.ask();
            assert_no_alloc(|| self.callback.fill(&mut [0.0_f32; 128], &format(48_000, 64)));
            self.sound.link.exchange();
        }
        self.sound.link.snapshot.meters
    }
}

#[test]
fn every_model_gives_up_voices_to_an_overload_and_only_to_that() {
    for preset in ["pipa", "pipa-network", "piano", "violin-section", "organ-plenum"] {
        let mut crank = Crank::new(&format!(r#"{{"preset": "{preset}"}}"#));
        let mut keys = crank.inputs.open("keys").unwrap();
        (56..72).for_each(|key| keys.send(0, Message::NoteOn { channel: 0, key, velocity: 90 }));
        let before = crank.turn(20, 75);
        assert!(before.voices_active > 4 && before.voices_shed == 0, "{preset}: {before:?}");

        crank.turn(4, 95);
        let after = crank.turn(4, 75);
        let lost = (before.voices_active - after.voices_active) as u64;
        assert!(lost > 0 && lost <= before.voices_active as u64 / 4, "{preset}: {after:?}");
        assert_eq!((after.voices_shed, after.voices_stolen), (lost, before.voices_stolen), "{preset}");
        assert_eq!(crank.turn(20, 75).voices_shed, lost, "{preset}");
    }
}

#[test]
fn a_flood_is_played_at_96_000_events_a_second_and_crowds_no_key_out_of_the_history() {
    let mut crank = Crank::new("{}");
    crank.turn(1, 0);
    let mut keys = crank.inputs.open("keys").unwrap();
    let mut flood = |crank: &mut Crank, periods| {
        (0..998).for_each(|value| keys.send(0, Message::Bend { channel: 0, value }));
        keys.send(0, Message::NoteOn { channel: 0, key: 60, velocity: 90 });
        keys.send(0, Message::NoteOff { channel: 0, key: 60, velocity: 64 });
        crank.turn(periods, 0);
    };
    flood(&mut crank, 3);
    assert_eq!(crank.sound.link.heard().count(), 3 * 64 * 96_000 / 48_000);
    crank.turn(5, 0);
    assert_eq!(crank.sound.link.heard().count(), 1000 - 384);

    // The control thread is busy, and reads none of these.
    (0..20).for_each(|_| flood(&mut crank, 8));
    let heard = crank.sound.link.heard();
    assert_eq!(heard.filter(|(_, event)| matches!(event.message, Message::NoteOff { .. })).count(), 20);
}

#[test]
fn a_step_that_crosses_a_new_set_list_is_followed_and_gets_the_edit() {
    let mut crank = Crank::new(CONFIG);
    let mut keys = crank.inputs.open("keys").unwrap();
    crank.turn(2, 0);
    let edited = CONFIG.replace(r#""mappings""#, r#""set": {"reverb.mix": 0.75}, "mappings""#);
    std::fs::write(crank.folder.path().join("pipa.json"), edited).unwrap();
    crank.sound.read_again();

    // A period's report is made before its events, so the new list is sent with this step unknown.
    keys.send(0, Message::Program { channel: 0, program: 1 });
    crank.turn(1, 0);
    crank.sound.link.has_new_memory = false;
    while !crank.sound.link.has_new_memory {
        crank.sound.tend();
    }
    let follow = |crank: &mut Crank| {
        crank.turn(2, 0);
        crank.sound.tend();
        (crank.sound.playing.name.clone(), crank.sound.playing.get("reverb.mix").unwrap()[0].value)
    };
    assert_eq!(follow(&mut crank), ("pipa-solo".into(), 0.75));
    keys.send(0, Message::Control { channel: 0, controller: 20, value: 127 });
    assert_eq!(follow(&mut crank), ("pipa-paper".into(), 0.75));
}

#[test]
fn a_config_that_goes_missing_is_a_fault_and_the_old_one_stays() {
    let folder = tempfile::tempdir().unwrap();
    let config = folder.path().join("pipa.json");
    // Not named, so it need not exist.
    let mut folders = Folders::find().with_state(Some(folder.path()));
    folders.config_file.clone_from(&config);
    let mut shelf = Shelf::open(folders.clone(), None, true).unwrap();
    assert!(shelf.faults().is_empty());

    std::fs::write(&config, r#"{"preset": "pipa-paper"}"#).unwrap();
    shelf.read_again();
    std::fs::remove_file(&config).unwrap();
    shelf.read_again();
    assert_eq!((shelf.config.preset.as_str(), shelf.faults().len()), ("pipa-paper", 1));

    let deadline = Instant::now() + Duration::from_secs(60);
    while !LastGood::Config.read(&folders).is_ok_and(|copy| copy.holds(&config)) {
        assert!(Instant::now() < deadline, "no copy was kept");
        shelf.scribe.flush();
    }
    let restarted = Shelf::open(folders, None, true).unwrap();
    assert_eq!((restarted.config.preset.as_str(), restarted.faults().len()), ("pipa-paper", 1));
}
