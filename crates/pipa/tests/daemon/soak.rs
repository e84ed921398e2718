//! Every kind of trouble at once, in rounds with a rest after each. `scripts/soak` runs it for long.

mod trouble;

use crate::rig::{Clock, DEVICES, Process, Rig, exchange};
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_patch::midi::MidiFile;
use pipa_simulator::{Machine, Model, Trill};
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use trouble::{FLEX, Round};

/// Its events must all fit in what `keep` holds.
const ROUND: Duration = Duration::from_secs(20);

/// The least that the paced device plays cleanly on a machine with other work.
const PERIOD_FRAMES: u32 = 256;

/// Fewer rounds say nothing of memory, since the history of events takes some to fill.
const ROUNDS_FOR_MEMORY: usize = 9;

/// What the daemon holds during a rest.
#[derive(Clone, Copy, Debug)]
struct Holdings {
    memory_kb: usize,
    threads: usize,
    files: usize,
}

impl Holdings {
    fn of(daemon: &Process) -> Self {
        let path = |name| format!("/proc/{}/{name}", daemon.0.id());
        let status = std::fs::read_to_string(path("status")).unwrap();
        let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
        let [threads, files] = ["task", "fd"].map(|name| std::fs::read_dir(path(name)).unwrap().count());
        Self { memory_kb: memory.unwrap().trim().parse().unwrap(), threads, files }
    }

    /// A leak raises the least. The rest swings by megabytes with what the allocator has yet to give back.
    fn least(rests: &[Self]) -> Self {
        let least = |field: fn(&Self) -> usize| rests.iter().map(field).min().unwrap();
        Self {
            memory_kb: least(|rest| rest.memory_kb),
            threads: least(|rest| rest.threads),
            files: least(|rest| rest.files),
        }
    }
}

struct Outcome {
    status: Value,
    rests: Vec<Holdings>,
    notes: usize,
    peak_load: f64,
}

/// Each note-on and note-off that was `sent`, by channel, must have reached the engine, and in order.
fn assert_none_lost(rig: &Rig, sent: &[[u8; 3]]) {
    let kept = BASE64_STANDARD.decode(rig.ask(json!({ "command": "keep" }))["midi"].as_str().unwrap());
    let kept = MidiFile::parse("kept".as_ref(), kept.unwrap()).unwrap();
    let played: Vec<[u8; 3]> = kept.messages().filter_map(|timed| timed.bytes().try_into().ok()).collect();
    for channel in trouble::CHANNELS {
        let [sent, played] = [sent, &played].map(|messages| {
            messages.iter().filter(|message| message[0] & 0xEF == 0x80 | channel).collect::<Vec<_>>()
        });
        assert!(
            !sent.is_empty() && played.ends_with(&sent),
            "channel {} has lost a key's event",
            channel + 1
        );
    }
}

/// Waits until every note has ended and every fault has cleared.
fn await_rest(rig: &Rig, clock: &mut Clock) -> Value {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if rig.jackd_has_given_up() {
            println!("the machine has stalled JACK's clock, which is started again");
            rig.restart_jackd_in_real_time(clock);
        }
        let status = rig.status();
        let ills = [
            (status["voices"]["active"] != 0, "a note is stuck", "voices"),
            (status["audio"]["state"] != "playing", "the card does not play", "audio"),
            (!status["config"]["error"].is_null(), "a mended file is still a fault", "config"),
            (status["sensors"][0]["reading"] != true, "the sensor has not come back", "sensors"),
        ];
        let Some((_, ill, key)) = ills.into_iter().find(|(has_it, ..)| *has_it) else { return status };
        if Instant::now() > deadline {
            let log = rig.log() + &std::fs::read_to_string(rig.path("jackd.log")).unwrap();
            let last_lines: Vec<_> = log.lines().rev().take(20).collect();
            panic!(
                "{ill}: {}, at {} dBFS. The logs, newest first: {last_lines:#?}",
                status[key], status["audio"]["peak_dbfs"]
            );
        }
        std::thread::sleep(Duration::from_millis(200));
    }
}

/// Fails on a crash, a stuck note or a lost note-off.
fn soak(length: Duration, round_length: Duration) -> Outcome {
    let (rig, machine) = (Rig::new(), Machine::new().unwrap());
    let bus = machine.add_bus(1).unwrap();
    bus.add_trill(FLEX, Trill::new(Model::Flex, 3));
    // An hour of sound would fill a disk.
    rig.define_devices(&DEVICES.replace("OUT", "/dev/null"));
    rig.make_fifo("flood");
    trouble::write_good_files(&rig);
    let mut clock = rig.start_clock();
    rig.restart_jackd_in_real_time(&mut clock);
    let options = format!("--device paced --period {PERIOD_FRAMES} --midi flood");
    let mut daemon = rig.launch(machine.attach(&mut rig.daemon(&options)));
    let status = await_rest(&rig, &mut clock);

    let (began, mut outcome) =
        (Instant::now(), Outcome { status, rests: Vec::new(), notes: 0, peak_load: 0.0 });
    while began.elapsed() < length {
        let number = outcome.rests.len() as u64;
        let played = Round { rig: &rig, bus: &bus, number, end: Instant::now() + round_length }.play();
        assert!(daemon.0.try_wait().unwrap().is_none(), "the daemon has crashed: {}", rig.log());
        let (sent, peak_load) = played.unwrap_or_else(|| panic!("a round failed: {}", rig.log()));
        // Each key and pedal has been lifted by its own message, and nothing else may end the notes.
        outcome.status = await_rest(&rig, &mut clock);
        assert_none_lost(&rig, &sent);
        assert!(!rig.log().contains("panicked"), "{}", rig.log());
        // So that every rest has the same instruments.
        rig.run("load pipa");
        // This client stays while they are counted, so that its thread always is.
        let mut client = rig.connect();
        exchange(&mut client, br#"{"command": "status"}"#);
        outcome.rests.push(Holdings::of(&daemon));
        outcome.notes += sent.len() / 2;
        outcome.peak_load = outcome.peak_load.max(peak_load);
        let (audio, rest) = (&outcome.status["audio"], outcome.rests[number as usize]);
        println!(
            "{:5.0} s: {} kB, {} threads, {} files; slowest period {peak_load:.2}; {} overruns, {} dropouts",
            began.elapsed().as_secs_f64(),
            rest.memory_kb,
            rest.threads,
            rest.files,
            audio["overruns"],
            audio["xruns"]
        );
    }
    assert!(daemon.end(rustix::process::Signal::TERM).success());
    outcome
}

#[test]
fn a_moment_of_every_trouble_at_once_loses_no_note_off() {
    let moment = Duration::from_secs(3);
    assert!(soak(moment, moment).notes > 40);
}

#[test]
#[ignore = "it is long and timed: scripts/soak runs it"]
fn for_minutes() {
    let minutes: u64 = std::env::var("PIPA_SOAK_MINUTES").map_or(60, |minutes| minutes.parse().unwrap());
    let Outcome { status, rests, notes, peak_load } = soak(Duration::from_secs(60 * minutes), ROUND);
    let (audio, voices) = (&status["audio"], &status["voices"]);
    println!(
        "{} rounds, {notes} notes and {} events: none stuck or lost",
        rests.len(),
        status["events"]["count"]
    );
    println!(
        "voices: {} at most, {} stolen, {} faded by overload",
        voices["peak"], voices["stolen"], voices["shed"]
    );
    println!(
        "periods of {} frames: the slowest took {peak_load:.2} of its time; {} overruns, {} dropouts",
        audio["period_frames"], audio["overruns"], audio["xruns"]
    );
    if rests.len() < ROUNDS_FOR_MEMORY {
        println!("too short to judge the memory");
    } else {
        let third = rests.len() / 3;
        let [middle, last] = [&rests[third..2 * third], &rests[rests.len() - third..]].map(Holdings::least);
        println!("the middle third's least: {middle:?}\nthe last third's least: {last:?}");
        assert!(last.memory_kb <= middle.memory_kb * 103 / 100, "the memory grows");
        assert!(last.threads <= middle.threads && last.files <= middle.files, "threads or files leak");
    }
    assert_eq!(audio["overruns"], 0, "the engine itself was late");
}
