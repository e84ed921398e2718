//! Hard playing on the real card, at one period after another until one holds.

use super::control::{Daemon, TICK};
use super::devices::latency_ms;
use super::options::Options;
use anyhow::bail;
use pipa_devices::audio::{DeviceError, Format, State};
use pipa_devices::{EventSender, now_ns};
use pipa_engine::Message;
use serde::Serialize;
use std::time::{Duration, Instant};

const SHORTEST_FRAMES: u32 = 32;
const LONGEST_FRAMES: u32 = 2048;

/// A stream may stumble as it starts.
const SETTLING: Duration = Duration::from_millis(500);
const REOPENING: Duration = Duration::from_secs(5);

/// The work is the same at any level, and the card may lead to a hall's loudspeakers.
const QUIETER_DB: f32 = 24.0;
const GAIN: &str = "master.gain_db";

/// A chord for two hands comes this often, and the pedal is changed after this many.
const CHORD_INTERVAL: Duration = Duration::from_millis(250);
const CHORD_NOTES: u32 = 10;
const CHORDS_A_PEDAL: u32 = 8;
const SUSTAIN: u8 = 64;

/// How one period fared.
#[derive(Debug, Serialize)]
pub struct Trial {
    pub period_frames: u32,
    pub latency_ms: f64,
    pub seconds: f64,
    pub dropouts: u64,
    pub overruns: u64,
    /// The slowest period's share of its time.
    pub peak_load: f64,
}

impl Trial {
    pub fn is_clean(&self) -> bool {
        self.dropouts + self.overruns == 0
    }
}

pub struct Outcome {
    pub device: String,
    pub format: Format,
    pub is_realtime: bool,
    pub is_memory_locked: bool,
    pub preset: String,
    pub voices_peak: usize,
    pub voices_shed: u64,
    /// Only the last can be clean.
    pub trials: Vec<Trial>,
}

/// Plays for `length`, or for longer if the last period would otherwise have had less than half of that. Calls
/// `look_around` a few times a second.
pub fn find_period(
    options: Options,
    length: Duration,
    mut look_around: impl FnMut(),
) -> anyhow::Result<Outcome> {
    let mut daemon =
        Daemon::start(Options { period: Some(SHORTEST_FRAMES), is_period_fixed: true, ..options }, false)?;
    let gain = daemon.session.preset().settings().iter().find(|setting| setting.param.name == GAIN);
    let quiet_db = gain.map_or(0.0, |gain| gain.param.range.nearest(gain.value.min(0.0) - QUIETER_DB));
    daemon.session.controller.set(GAIN, &quiet_db.into())?;
    let mut hands = Hands { sender: daemon.devices.inputs.open("selftest")?, chords: 0 };
    let (mut trials, mut time_left) = (Vec::<Trial>::new(), length);
    loop {
        let state =
            daemon.devices.output.states.recv_timeout(REOPENING).unwrap_or(daemon.devices.state.clone());
        let (device, format, is_realtime) = match state.clone() {
            State::Playing { device, format, realtime } => (device, format, realtime),
            State::Waiting(error) => bail!("{error}"),
        };
        daemon.set_output_state(state);
        daemon.memory.lock(daemon.session.controller.builds());
        let trial = hold(&mut daemon, &mut hands, &format, time_left.max(length / 2), &mut look_around)?;
        time_left = time_left.saturating_sub(Duration::from_secs_f64(trial.seconds));
        let is_longer = trials.last().is_none_or(|last| last.period_frames < format.period_frames);
        let is_last = trial.is_clean() || !is_longer || format.period_frames >= LONGEST_FRAMES;
        trials.push(trial);
        if is_last {
            let (meters, is_memory_locked) = (daemon.session.sync().meters, daemon.memory.is_locked);
            let (voices_peak, voices_shed) = (meters.voices_peak, meters.voices_shed);
            let preset = daemon.session.preset().reference.clone();
            daemon.shut_down();
            return Ok(Outcome {
                device,
                format,
                is_realtime,
                is_memory_locked,
                preset,
                voices_peak,
                voices_shed,
                trials,
            });
        }
        daemon.devices.set_period(device, (format.period_frames + 1).next_power_of_two());
    }
}

/// Plays until the first dropout or overrun, or for `length`.
fn hold(
    daemon: &mut Daemon,
    hands: &mut Hands,
    format: &Format,
    length: Duration,
    look_around: &mut impl FnMut(),
) -> anyhow::Result<Trial> {
    let counters = daemon.devices.output.counters.clone();
    std::thread::sleep(SETTLING);
    let (began, xruns, overruns) = (Instant::now(), counters.xruns(), counters.overruns());
    let (period_frames, latency_ms) = (format.period_frames, latency_ms(format));
    let mut trial =
        Trial { period_frames, latency_ms, seconds: 0.0, dropouts: 0, overruns: 0, peak_load: 0.0 };
    let mut chord_at = began;
    counters.forget_peak_load();
    while began.elapsed() < length && trial.is_clean() {
        if Instant::now() >= chord_at {
            chord_at = Instant::now() + CHORD_INTERVAL;
            hands.strike_a_chord();
            look_around();
        }
        match daemon.devices.output.states.recv_timeout(TICK) {
            // Some devices stall at a period that is too short.
            Ok(State::Waiting(DeviceError::Stalled(_))) => return Ok(Trial { dropouts: 1, ..trial }),
            Ok(State::Waiting(error)) => bail!("{error}"),
            Ok(State::Playing { device, .. }) => bail!("the sound has moved to {device}; run the test again"),
            Err(_) => daemon.poll(),
        }
        trial.seconds = began.elapsed().as_secs_f64();
        (trial.dropouts, trial.overruns) = (counters.xruns() - xruns, counters.overruns() - overruns);
        trial.peak_load = trial.peak_load.max(counters.peak_load().into());
    }
    Ok(trial)
}

struct Hands {
    sender: EventSender,
    chords: u32,
}

impl Hands {
    /// Its keys are spread over four octaves from C3, above any keyswitch. The last chord's keys lift.
    fn strike_a_chord(&mut self) {
        let keys = |chord: u32| (0..CHORD_NOTES).map(move |note| (48 + (3 * chord + 5 * note) % 49) as u8);
        let lifts = keys(self.chords).map(|key| Message::NoteOn { channel: 0, key, velocity: 0 });
        let pedal = [0, 127].map(|value| Message::Control { channel: 0, controller: SUSTAIN, value });
        let changes_pedal = self.chords.is_multiple_of(CHORDS_A_PEDAL);
        self.chords += 1;
        let strokes = keys(self.chords).map(|key| Message::NoteOn { channel: 0, key, velocity: 120 });
        let time_ns = now_ns();
        for message in lifts.chain(pedal.into_iter().filter(|_| changes_pedal)).chain(strokes) {
            self.sender.send(time_ns, message);
        }
    }
}
