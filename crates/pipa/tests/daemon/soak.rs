//! Every kind of stress at once, in rounds with an idle pause after each. `scripts/soak` runs it for long.

mod growth;
mod level;
mod stress;

use crate::remote::Remote;
use crate::sandbox::{JackServer, Sandbox, eventually, exchange};
use base64::prelude::{BASE64_STANDARD, Engine};
use growth::Resources;
use pipa_engine::Message;
use pipa_files::Cue;
use pipa_patch::midi::MidiFile;
use pipa_simulator::{Machine, Model, Trill};
use serde::Deserialize;
use serde_json::{Value, json};
use std::time::{Duration, Instant};
use stress::{CLOCK, FLEX, KEYBOARDS, Round};

/// Its events must all fit in what `keep` holds.
const ROUND: Duration = Duration::from_secs(20);

/// Long enough for the daemon to release its free memory.
const REST: Duration = Duration::from_millis(2500);

/// The shortest that the paced device plays cleanly on a machine with other work.
const PERIOD_FRAMES: u32 = 256;

/// In less, the middle third would begin before `keep`'s ten minutes of history have filled and the heap has settled.
const MINUTES_FOR_MEMORY: u64 = 45;

/// The most that the reference note may stray from its level before the first round.
const MAX_DRIFT_DB: f64 = 1.0;

/// The answer of `pipa internal replay`.
#[derive(Deserialize)]
struct Replay {
    runs: usize,
    notes: usize,
    peak_voices: usize,
    slowest_load: f64,
    slowest_at_s: f64,
}

/// Of one round, with its rest.
struct Figures {
    notes: usize,
    backings_started: usize,
    /// The daemon's, and the remote's.
    idle: [Resources; 2],
    peak_dbfs: f64,
    drift_db: f64,
    /// By the daemon's own count, which a stall of the machine can raise but not lower.
    peak_load: f64,
    overruns: u64,
    replay: Option<Replay>,
}

impl Figures {
    fn is_late(&self) -> bool {
        self.overruns > 0 && self.replay.as_ref().is_some_and(|replay| replay.slowest_load > 1.0)
    }
}

impl std::fmt::Display for Figures {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { notes, idle: [daemon, remote], peak_dbfs, drift_db, peak_load, overruns, .. } = self;
        let Resources { memory_kb, threads, files } = daemon;
        write!(
            out,
            "{notes} notes; {memory_kb} kB, {threads} threads, {files} files; remote {} kB; ",
            remote.memory_kb
        )?;
        write!(
            out,
            "peak {peak_dbfs:.1} dBFS, note {drift_db:+.2} dB; slowest period {peak_load:.2}, {overruns} overruns"
        )?;
        self.replay.iter().try_for_each(|Replay { runs, peak_voices, slowest_load, .. }| {
            write!(out, "; replayed {slowest_load:.2} (best of {runs}, {peak_voices} voices)")
        })
    }
}

/// Writes what `keep` holds to `kept.mid`.
fn keep(sandbox: &Sandbox) -> MidiFile {
    let answer = sandbox.request(json!({ "command": "keep" }));
    sandbox.write("kept.mid", BASE64_STANDARD.decode(answer["midi"].as_str().unwrap()).unwrap());
    pipa_files::read_midi(&sandbox.path("kept.mid")).unwrap()
}

/// In its last `seconds`, the pages and OSC must have played. Each note-on and note-off that was `sent` must have
/// reached the engine, and in order. Returns the number of notes.
fn assert_none_lost(kept: &MidiFile, seconds: f64, sent: &[Vec<[u8; 3]>; 2]) -> usize {
    let Ok(Cue::Devices(inputs)) = serde_json::from_slice(kept.cues().next().unwrap().1) else {
        panic!("the kept file does not name its inputs");
    };
    let is_key = |message| {
        matches!(message, Message::NoteOn { channel: ..15, .. } | Message::NoteOff { channel: ..15, .. })
    };
    let keys: Vec<_> = kept.events().filter(|event| is_key(event.message)).collect();
    let of = |input: &'static str| {
        keys.iter().filter(|event| inputs[event.port].ends_with(input)).collect::<Vec<_>>()
    };
    for (input, sent) in KEYBOARDS.into_iter().zip(sent) {
        let played: Vec<[u8; 3]> =
            of(input).iter().map(|event| event.message.to_midi().unwrap()[..].try_into().unwrap()).collect();
        assert!(!sent.is_empty() && played.ends_with(sent), "{input} has lost a key's event");
    }
    let start_s = kept.seconds() - seconds;
    for input in ["phone", "OSC"] {
        assert!(of(input).iter().any(|event| event.seconds >= start_s), "{input} has played nothing");
    }
    keys.iter()
        .filter(|event| event.seconds >= start_s && matches!(event.message, Message::NoteOn { .. }))
        .count()
}

/// Times the last `seconds` of `kept.mid` in the build under test. A file with a late period is copied for study.
fn replay(sandbox: &Sandbox, seconds: f64, round: usize) -> Replay {
    let arguments = format!("internal replay kept.mid --seconds {seconds} --period {PERIOD_FRAMES}");
    let output = sandbox.pipa(&arguments).output().unwrap();
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "the replay has failed: {complaints}");
    let replay: Replay = serde_json::from_slice(&output.stdout).unwrap();
    if replay.slowest_load > 1.0 {
        let copy = format!("{}/soak-round-{round}.mid", env!("CARGO_TARGET_TMPDIR"));
        std::fs::copy(sandbox.path("kept.mid"), &copy).unwrap();
        println!("a period is late in every run, at {:.3} s of {copy}", replay.slowest_at_s);
    }
    replay
}

/// Waits until the remote has passed on all that OSC has sent, which also shows that it still does.
fn await_osc(sandbox: &Sandbox, remote: &Remote) {
    // No round sets this value.
    const PITCH_HZ: f32 = 429.0;
    sandbox.run("set tuning.a4_hz 440");
    eventually("OSC is obeyed", || {
        remote.send_osc("param/tuning.a4_hz", &[PITCH_HZ]);
        std::thread::sleep(Duration::from_millis(200));
        (sandbox.get("tuning.a4_hz")["value"].as_f64() == Some(PITCH_HZ.into())).then_some(())
    });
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
            (status["audio"]["peak_dbfs"][0].as_f64() > Some(-85.0), "the sound does not die", "backing"),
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

fn reference_note_db(sandbox: &Sandbox, jack: &mut JackServer) -> f64 {
    let attempt = |_| {
        await_idle(sandbox, jack);
        level::reference_note_db(sandbox)
    };
    (0..3).find_map(attempt).expect("the reference note makes no sound")
}

/// Fails on a crash, a stuck note, a lost note-off or a leap in level. Returns the last status too.
fn soak(length: Duration, round_length: Duration) -> (Vec<Figures>, Value) {
    let (sandbox, machine) = (Sandbox::new(), Machine::new().unwrap());
    let bus = machine.add_bus(1).unwrap();
    bus.add_trill(FLEX, Trill::new(Model::Flex, 3));
    [KEYBOARDS[1], CLOCK].iter().for_each(|name| sandbox.make_fifo(name));
    stress::write_songs(&sandbox);
    stress::write_good_files(&sandbox);
    let mut jack = sandbox.start_jack();
    sandbox.restart_jackd_in_real_time(&mut jack);
    let options = format!("--device paced --period {PERIOD_FRAMES} --midi {} --midi {CLOCK}", KEYBOARDS[1]);
    let mut daemon = sandbox.launch(machine.attach(&mut sandbox.daemon(&options)));
    let mut remote = Remote::start(&sandbox);
    sandbox.run(&format!("set master.gain_db {}", level::VOLUME_DB));
    let reference_db = reference_note_db(&sandbox, &mut jack);
    let logs = || sandbox.log() + &Remote::log(&sandbox);

    let (began, mut rounds, mut status) = (Instant::now(), Vec::new(), await_idle(&sandbox, &mut jack));
    while began.elapsed() < length {
        let (number, start, from) = (rounds.len() as u64, Instant::now(), sandbox.frames_played());
        let dropped_before = remote.dropped_packets();
        let played =
            Round { sandbox: &sandbox, bus: &bus, remote: &remote, number, end: start + round_length }.play();
        for (name, process) in [("daemon", &mut daemon), ("remote", &mut remote.process)] {
            assert!(process.0.try_wait().unwrap().is_none(), "the {name} has crashed: {}", logs());
        }
        let played = played.unwrap_or_else(|| panic!("a round failed: {}", logs()));
        await_osc(&sandbox, &remote);
        if remote.dropped_packets() > dropped_before {
            println!("the machine has dropped OSC packets, so their keys are lifted again");
            for keys in played.osc_keys.chunks(50) {
                keys.iter().for_each(|&key| remote.send_osc("note", &[key, 0.0]));
                await_osc(&sandbox, &remote);
            }
        }
        // Each key and pedal has been lifted by its own message or its page's end, and nothing else may end the notes.
        await_idle(&sandbox, &mut jack);
        drop(played.lost_pages);
        let peak_dbfs = level::take_peak_dbfs(&sandbox, from);
        assert!(peak_dbfs < level::MAX_PEAK_DBFS, "the level has leapt to {peak_dbfs:.1} dBFS");
        let drift_db = reference_note_db(&sandbox, &mut jack) - reference_db;
        assert!(drift_db.abs() < MAX_DRIFT_DB, "the same note's level has moved by {drift_db:+.1} dB");

        // The end of that note is the end of the kept file.
        let seconds = start.elapsed().as_secs_f64();
        let before = std::mem::replace(&mut status, await_idle(&sandbox, &mut jack));
        let [before, now] = [&before, &status].map(|status| status["audio"]["overruns"].as_u64().unwrap());
        let notes = assert_none_lost(&keep(&sandbox), seconds, &played.sent);
        assert_eq!(status["voices"]["failed"], 0, "a voice has run away");
        assert!(!logs().contains("panicked"), "{}", logs());
        let replay = (now > before || number == 0).then(|| replay(&sandbox, seconds, rounds.len()));

        // So that every idle pause has the same instruments, and every round begins with the same values.
        sandbox.run("load pipa");
        std::thread::sleep(REST);
        // This client stays while threads are counted, so that the count always includes its thread.
        let mut client = sandbox.connect();
        exchange(&mut client, br#"{"command": "status"}"#);
        let figures = Figures {
            notes,
            backings_started: played.backings_started,
            idle: [&daemon, &remote.process].map(Resources::of),
            peak_dbfs,
            drift_db,
            peak_load: played.peak_load,
            overruns: now - before,
            replay,
        };
        println!("{:5.0} s: {figures}", began.elapsed().as_secs_f64());
        rounds.push(figures);
    }
    for process in [&mut remote.process, &mut daemon] {
        assert!(process.end(rustix::process::Signal::TERM).success());
    }
    (rounds, status)
}

#[test]
fn a_moment_of_every_stress_at_once_loses_no_note_off_and_keeps_its_level() {
    let moment = Duration::from_secs(3);
    let round = soak(moment, moment).0.remove(0);
    let replay = round.replay.unwrap();
    assert!(round.notes > 40 && replay.notes >= round.notes && replay.peak_voices > 10);
}

#[test]
#[ignore = "it is long and timed: scripts/soak runs it"]
fn for_minutes() {
    let minutes: u64 = std::env::var("PIPA_SOAK_MINUTES").map_or(60, |minutes| minutes.parse().unwrap());
    let (rounds, status) = soak(Duration::from_secs(60 * minutes), ROUND);
    let (audio, voices) = (&status["audio"], &status["voices"]);
    let sum = |figure: fn(&Figures) -> usize| rounds.iter().map(figure).sum::<usize>();
    let max = |figure: fn(&Figures) -> f64| rounds.iter().map(figure).fold(f64::MIN, f64::max);
    println!(
        "{} rounds, {} notes, {} events and {} backings: none stuck or lost",
        rounds.len(),
        sum(|round| round.notes),
        status["events"]["count"],
        sum(|round| round.backings_started)
    );
    println!(
        "voices: {} at most, {} stolen, {} faded by overload",
        voices["peak"], voices["stolen"], voices["shed"]
    );
    println!(
        "level: a peak of {:.1} dBFS with the volume at {} dB; the reference note within {:.2} dB",
        max(|round| round.peak_dbfs),
        level::VOLUME_DB,
        max(|round| round.drift_db.abs())
    );
    println!(
        "{} periods of {PERIOD_FRAMES} frames: the slowest was charged {:.2} of its time; {} overruns, {} dropouts",
        audio["frames"].as_u64().unwrap() / u64::from(PERIOD_FRAMES),
        max(|round| round.peak_load),
        audio["overruns"],
        audio["xruns"]
    );
    let late_rounds = sum(|round| round.is_late().into());
    println!(
        "{} rounds replayed: the slowest period took {:.2} of its time; the engine was late in {late_rounds}",
        sum(|round| round.replay.iter().count()),
        max(|round| round.replay.as_ref().map_or(0.0, |replay| replay.slowest_load))
    );
    if minutes < MINUTES_FOR_MEMORY {
        println!("too short to judge the memory");
    } else {
        let idle: Vec<_> = rounds.iter().map(|round| round.idle).collect();
        assert_eq!(growth::find(&idle), None);
    }
    assert_eq!(late_rounds, 0, "the engine itself was late");
}
