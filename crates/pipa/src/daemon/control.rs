//! The control thread: it follows the files, the card and the audio thread, and runs the socket's calls.

use super::audio::Move;
use super::devices::{self, Devices};
use super::history::History;
use super::memory::Memory;
use super::options::Options;
use super::session::Session;
use super::store::ConfigStore;
use super::{chime, performance, systemd, watch};
use crossbeam_channel::{Receiver, select};
use pipa_core::protocol::{BackingAction, BackingState, BackingStatus};
use pipa_devices::audio::{DeviceError, State};
use pipa_devices::{now_ns, realtime};
use pipa_files::{Cue, Folders};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub const TICK: Duration = Duration::from_millis(20);
const FADE_OUT_S: f32 = 0.08;

/// How long the first search for a card may keep the daemon from being ready.
const FIRST_SEARCH: Duration = Duration::from_secs(3);

const OVERLOADED: &str = "the processor is too slow for this much sound, so the quietest voices are being faded: \
     lower `voices` to what `pipa bench` advises";

/// Work for the control thread.
pub type Call = Box<dyn FnOnce(&mut Daemon) + Send>;

pub struct Daemon {
    pub session: Session,
    pub devices: Devices,
    pub history: History,
    pub memory: Memory,
    /// Says that saves will vanish at a reboot, if they will.
    pub volatile_warning: Option<String>,
    pub is_chime_due: bool,
    has_warned_of_overload: bool,
}

impl Daemon {
    /// Without `remembers`, no state is read or written.
    pub fn start(options: Options, remembers: bool) -> anyhow::Result<Self> {
        realtime::touch_memory_when_allocated();
        let folders =
            Folders::find().with_config(options.config.as_deref()).with_state(options.state.as_deref());
        let (session, processor) =
            Session::new(ConfigStore::open(folders, options.preset.as_deref(), remembers)?);
        let periods = session.store.state().periods.clone();
        let devices = Devices::start(options, &session.store.config, periods, processor)?;
        std::thread::spawn(realtime::page_in_code);
        Ok(Self {
            session,
            devices,
            history: History::default(),
            memory: Memory::new(),
            volatile_warning: None,
            is_chime_due: false,
            has_warned_of_overload: false,
        })
    }

    pub fn await_first_search(&mut self, needs_card: bool) -> Result<(), DeviceError> {
        match self.devices.output.states.recv_timeout(FIRST_SEARCH) {
            Ok(State::Waiting(error)) if needs_card => return Err(error),
            Ok(state) => self.set_output_state(state),
            Err(_) => {}
        }
        Ok(())
    }

    pub fn serve(&mut self, calls: &Receiver<Call>, stop: &AtomicBool) {
        let states = self.devices.output.states.clone();
        let mut watchdog = systemd::Watchdog::new();
        let (mut tick_at, mut watch_at) = (Instant::now(), Instant::now());
        while !stop.load(Relaxed) {
            select! {
                recv(calls) -> call => {
                    call.into_iter().for_each(|call| call(self));
                    // At once, so that a change is kept at its time.
                    self.update_history();
                }
                recv(states) -> state => match state {
                    Ok(state) => self.set_output_state(state),
                    // The output's thread has died, and the watchdog will see that.
                    Err(_) => std::thread::sleep(TICK),
                },
                default(tick_at.saturating_duration_since(Instant::now())) => {}
            }
            let now = Instant::now();
            if now < tick_at {
                continue;
            }
            tick_at = now + TICK;
            self.poll();
            self.devices.update_led(!self.session.errors().is_empty());
            watchdog.poll(self.devices.output.counters.heartbeat());
            if now >= watch_at {
                watch_at = now + watch::INTERVAL;
                self.poll_files();
                let controller = &self.session.controller;
                self.memory.poll(controller.builds(), controller.report().meters.voices_active > 0);
            }
        }
    }

    /// Follows the audio thread.
    pub fn poll(&mut self) {
        self.session.recover(&mut self.devices.output.recovery);
        self.session.poll();
        self.update_history();
        if let Some(periods) = self.devices.output.raised_periods.try_iter().last() {
            self.session.store.remember_periods(periods);
        }
        let has_shed = self.session.controller.report().meters.voices_shed > 0;
        if has_shed && !std::mem::replace(&mut self.has_warned_of_overload, true) {
            tracing::warn!("{OVERLOADED}");
        }
    }

    /// Waits a period, so that the session and the history are those of this moment.
    pub fn sync(&mut self) {
        self.session.sync();
        self.update_history();
    }

    fn update_history(&mut self) {
        for (time_ns, event) in self.session.audio.played_events() {
            let input = self.devices.inputs.name_of(event.source);
            if input != chime::INPUT && input != performance::ACCOMPANIMENT_INPUT {
                self.history.add(time_ns, input, event);
            }
        }
        for Move { time_ns, from, to } in self.session.audio.moves() {
            if to.steps != from.steps {
                self.history.changes.step_ns = Some(time_ns);
            }
            if to.is_backing_started != from.is_backing_started {
                self.history.changes.push(time_ns, backing_cue(to.is_backing_started));
            }
        }
        self.history.follow(&self.session, now_ns());
    }

    pub fn control_backing(&mut self, action: BackingAction) -> anyhow::Result<BackingStatus> {
        self.poll();
        let time_ns = now_ns();
        let status = self.session.control_backing(action)?;
        let is_started = status.state == BackingState::Playing;
        if is_started != self.history.changes.is_backing_started() {
            self.history.changes.push(time_ns, backing_cue(is_started));
        }
        Ok(status)
    }

    pub fn set(&mut self, name: &str, value: &pipa_patch::Value) -> pipa_patch::Result<()> {
        self.session.controller.set(name, value)?;
        self.history.changes.expect_set(self.session.preset(), name);
        Ok(())
    }

    pub fn panic(&mut self) {
        self.history.held.clear();
        self.session.controller.panic();
        self.history.changes.push(now_ns(), Cue::Panic {});
    }

    fn poll_files(&mut self) {
        if self.session.store.has_changed() {
            self.session.reload();
        }
        if let Err(error) = self.devices.configure(&self.session.store.config) {
            tracing::error!("cannot open the MIDI inputs: {error}");
        }
    }

    pub fn set_output_state(&mut self, state: State) {
        if let State::Playing { format, .. } = &state {
            self.session.set_rate(format.rate_hz);
            // Whoever is playing already needs no chime.
            if std::mem::take(&mut self.is_chime_due) && self.history.count() == 0 {
                chime::pluck(&self.devices.inputs);
            }
        }
        self.devices.set_state(state);
    }

    pub fn shut_down(mut self) {
        self.session.controller.fade_out(FADE_OUT_S);
        if let State::Playing { format, .. } = self.devices.state {
            let deadline = Instant::now() + Duration::from_secs(1);
            while !self.session.sync().is_silent && Instant::now() < deadline {}
            // Closing the card drops what is still in its buffer.
            std::thread::sleep(Duration::from_secs_f64(2e-3 * devices::latency_ms(&format)));
        }
        self.session.sync();
        self.session.remember_controls();
        self.session.store.writer.flush();
    }
}

fn backing_cue(is_started: bool) -> Cue {
    Cue::Backing(if is_started { BackingAction::Start } else { BackingAction::Stop })
}
