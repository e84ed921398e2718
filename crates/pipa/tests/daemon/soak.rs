//! Every kind of stress at once, in rounds with an idle pause after each. `scripts/soak` runs it for long.

mod stress;

use crate::sandbox::{DEVICES, JackServer, Process, Sandbox, exchange};
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_patch::midi::MidiFile;
use pipa_simulator::{Machine, Model, Trill};
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use stress::{FLEX, Round};

/// Its events must all fit in what `keep` holds.
const ROUND: Duration = Duration::from_secs(20);

/// The shortest that the paced device plays cleanly on a machine with other work.
const PERIOD_FRAMES: u32 = 256;

/// Fewer rounds say nothing of memory, since the history of events takes some to fill.
const ROUNDS_FOR_MEMORY: usize = 9;

/// What the daemon holds while idle.
#[derive(Clone, Copy, Debug)]
struct Resources {
    memory_kb: usize,
    threads: usize,
    files: usize,
}

impl Resources {
    fn of(daemon: &Process) -> Self {
        let path = |name| format!("/proc/{}/{name}", daemon.0.id());
        let status = std::fs::read_to_string(path("status")).unwrap();
        let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
        let [threads, files] = ["task", "fd"].map(|name| std::fs::read_dir(path(name)).unwrap().count());
        Self { memory_kb: memory.unwrap().trim().parse().unwrap(), threads, files }
    }

    /// A leak raises the minimum. Single readings swing by megabytes that the allocator has yet to give back.
    fn minimum(idle_resources: &[Self]) -> Self {
        let minimum = |field: fn(&Self) -> usize| idle_resources.iter().map(field).min().unwrap();
        Self {
            memory_kb: minimum(|idle| idle.memory_kb),
            threads: minimum(|idle| idle.threads),
            files: minimum(|idle| idle.files),
        }
    }
}

struct Outcome {
    status: Value,
    idle_resources: Vec<Resources>,
    notes: usize,
    peak_load: f64,
}

/// Each note-on and note-off that was `sent`, by channel, must have reached the engine, and in order.
fn assert_none_lost(sandbox: &Sandbox, sent: &[[u8; 3]]) {
    let kept =
        BASE64_STANDARD.decode(sandbox.request(json!({ "command": "keep" }))["midi"].as_str().unwrap());
    let kept = MidiFile::parse("kept".as_ref(), kept.unwrap()).unwrap();
    let played: Vec<[u8; 3]> = kept.messages().filter_map(|timed| timed.bytes().try_into().ok()).collect();
    for channel in stress::CHANNELS {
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

/// Waits until every note has ended and every error has cleared.
fn await_idle(sandbox: &Sandbox, jack: &mut JackServer) -> Value {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if sandbox.jackd_has_stalled() {
            println!("the machine has stalled JACK's clock, which is started again");
            sandbox.restart_jackd_in_real_time(jack);
        }
        let status = sandbox.status();
        let problems = [
            (status["voices"]["active"] != 0, "a note is stuck", "voices"),
            (status["audio"]["state"] != "playing", "the card does not play", "audio"),
            (!status["config"]["error"].is_null(), "a mended file is still an error", "config"),
            (status["sensors"][0]["reading"] != true, "the sensor has not come back", "sensors"),
        ];
        let Some((_, problem, key)) = problems.into_iter().find(|(has_it, ..)| *has_it) else {
            return status;
        };
        if Instant::now() > deadline {
            let log = sandbox.log() + &std::fs::read_to_string(sandbox.path("jackd.log")).unwrap();
            let last_lines: Vec<_> = log.lines().rev().take(20).collect();
            panic!(
                "{problem}: {}, at {} dBFS. The logs, newest first: {last_lines:#?}",
                status[key], status["audio"]["peak_dbfs"]
            );
        }
        std::thread::sleep(Duration::from_millis(200));
    }
}

/// Fails on a crash, a stuck note or a lost note-off.
fn soak(length: Duration, round_length: Duration) -> Outcome {
    let (sandbox, machine) = (Sandbox::new(), Machine::new().unwrap());
    let bus = machine.add_bus(1).unwrap();
    bus.add_trill(FLEX, Trill::new(Model::Flex, 3));
    // An hour of sound would fill a disk.
    sandbox.define_devices(&DEVICES.replace("OUT", "/dev/null"));
    sandbox.make_fifo("flood");
    stress::write_good_files(&sandbox);
    let mut jack = sandbox.start_jack();
    sandbox.restart_jackd_in_real_time(&mut jack);
    let options = format!("--device paced --period {PERIOD_FRAMES} --midi flood");
    let mut daemon = sandbox.launch(machine.attach(&mut sandbox.daemon(&options)));
    let status = await_idle(&sandbox, &mut jack);

    let (began, mut outcome) =
        (Instant::now(), Outcome { status, idle_resources: Vec::new(), notes: 0, peak_load: 0.0 });
    while began.elapsed() < length {
        let number = outcome.idle_resources.len() as u64;
        let played =
            Round { sandbox: &sandbox, bus: &bus, number, end: Instant::now() + round_length }.play();
        assert!(daemon.0.try_wait().unwrap().is_none(), "the daemon has crashed: {}", sandbox.log());
        let (sent, peak_load) = played.unwrap_or_else(|| panic!("a round failed: {}", sandbox.log()));
        // Each key and pedal has been lifted by its own message, and nothing else may end the notes.
        outcome.status = await_idle(&sandbox, &mut jack);
        assert_none_lost(&sandbox, &sent);
        assert!(!sandbox.log().contains("panicked"), "{}", sandbox.log());
        // So that every idle pause has the same instruments.
        sandbox.run("load pipa");
        // This client stays while threads are counted, so that the count always includes its thread.
        let mut client = sandbox.connect();
        exchange(&mut client, br#"{"command": "status"}"#);
        outcome.idle_resources.push(Resources::of(&daemon));
        outcome.notes += sent.len() / 2;
        outcome.peak_load = outcome.peak_load.max(peak_load);
        let (audio, idle) = (&outcome.status["audio"], outcome.idle_resources[number as usize]);
        println!(
            "{:5.0} s: {} kB, {} threads, {} files; slowest period {peak_load:.2}; {} overruns, {} dropouts",
            began.elapsed().as_secs_f64(),
            idle.memory_kb,
            idle.threads,
            idle.files,
            audio["overruns"],
            audio["xruns"]
        );
    }
    assert!(daemon.end(rustix::process::Signal::TERM).success());
    outcome
}

#[test]
fn a_moment_of_every_stress_at_once_loses_no_note_off() {
    let moment = Duration::from_secs(3);
    assert!(soak(moment, moment).notes > 40);
}

#[test]
#[ignore = "it is long and timed: scripts/soak runs it"]
fn for_minutes() {
    let minutes: u64 = std::env::var("PIPA_SOAK_MINUTES").map_or(60, |minutes| minutes.parse().unwrap());
    let Outcome { status, idle_resources, notes, peak_load } = soak(Duration::from_secs(60 * minutes), ROUND);
    let (audio, voices) = (&status["audio"], &status["voices"]);
    println!(
        "{} rounds, {notes} notes and {} events: none stuck or lost",
        idle_resources.len(),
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
    if idle_resources.len() < ROUNDS_FOR_MEMORY {
        println!("too short to judge the memory");
    } else {
        let third = idle_resources.len() / 3;
        let [middle, last] =
            [&idle_resources[third..2 * third], &idle_resources[idle_resources.len() - third..]]
                .map(Resources::minimum);
        println!("the middle third's minimum: {middle:?}\nthe last third's minimum: {last:?}");
        assert!(last.memory_kb <= middle.memory_kb * 103 / 100, "the memory grows");
        assert!(last.threads <= middle.threads && last.files <= middle.files, "threads or files leak");
    }
    assert_eq!(audio["overruns"], 0, "the engine itself was late");
}
