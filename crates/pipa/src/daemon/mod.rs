//! The daemon. This file starts and stops it, and is the control thread's loop.
//!
//! [`shelf`] holds the files, [`sound`] builds from them, and [`player`] plays the result on the audio thread.
//! [`requests`] answers the socket, and reaches the rest by sending a [`Call`] to the control thread.

mod chime;
mod copies;
mod devices;
mod fingering;
mod history;
mod learn;
mod link;
mod overload;
mod performance;
mod player;
mod requests;
mod scribe;
mod sensors;
mod shelf;
mod sound;
mod status;
mod systemd;
mod tap;
#[cfg(test)]
mod tests;
mod watch;

use crate::socket::{self, Server, StartError};
use anyhow::{Context, bail};
use crossbeam_channel::{Receiver, select};
use devices::Devices;
use history::History;
use pipa_devices::audio::{DeviceError, State};
use pipa_devices::realtime;
use pipa_files::Folders;
use pipa_patch::midi::MidiFile;
use player::Command;
use shelf::Shelf;
use sound::Sound;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(20);
const FADE: Duration = Duration::from_millis(80);

/// How long the first search for a card may keep the daemon from being ready.
const FIRST_SEARCH: Duration = Duration::from_secs(3);

/// How long the last notes of a piece may ring.
const LONGEST_TAIL: Duration = Duration::from_secs(4);

const NOT_LOCKED: &str = "memory is not locked, so the sound may drop out when it runs short: \
     lift the memlock limit (LimitMEMLOCK for a service, limits.conf for a login)";

const OVERLOADED: &str = "the processor is too slow for this much sound, so the quietest voices are being faded: \
     lower `voices` to what `pipa bench` advises";

/// What the command line says, over the config.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub config: Option<PathBuf>,
    pub preset: Option<String>,
    pub device: Option<String>,
    pub period: Option<u32>,
    pub midi: Vec<PathBuf>,
    pub socket: Option<PathBuf>,
    pub state: Option<PathBuf>,
}

/// Work for the control thread.
type Call = Box<dyn FnOnce(&mut Daemon) + Send>;

struct Daemon {
    options: Options,
    sound: Sound,
    devices: Devices,
    history: History,
    stop: Arc<AtomicBool>,
    memory_locked: bool,
    /// Whether saves will vanish at a reboot, in words.
    volatile: Option<String>,
    owes_chime: bool,
    warned_of_overload: bool,
}

/// Plays until SIGTERM or SIGINT. With an `opening` piece, a missing card is a [`DeviceError`], not waited for.
pub fn run(options: Options, opening: Option<MidiFile>) -> anyhow::Result<()> {
    for path in &options.midi {
        pipa_devices::midi::check_raw_path(path).with_context(|| format!("--midi {}", path.display()))?;
    }
    let stop = stop_on_signals()?;
    let mut server = listen(options.socket.as_deref())?;
    let mut daemon = Daemon::start(options, stop, true)?;
    if systemd::is_service() {
        let runtime = server.as_ref().and_then(|server| server.path().parent());
        let folders: Vec<&Path> = runtime.into_iter().chain([&*daemon.sound.shelf.folders.state]).collect();
        daemon.owes_chime =
            chime::is_first_start_since_boot(&folders) && daemon.sound.shelf.config.ready_sound;
    }
    daemon.await_first_search(opening.is_some())?;
    daemon.devices.follow(&daemon.options, &daemon.sound.shelf.config)?;

    let (calls, queue) = crossbeam_channel::unbounded();
    let desk = Arc::new(requests::Desk::new(calls, &daemon));
    if let Some(server) = &mut server {
        let desk = desk.clone();
        server.serve(move |request, client| desk.answer(request, client))?;
    }
    daemon.lock_memory();
    systemd::ready();
    tracing::info!("ready, with preset {}", daemon.sound.playing.name);
    daemon.volatile = pipa_files::disk::volatile_warning(&daemon.sound.shelf.folders.state);
    daemon.volatile.iter().for_each(|warning| tracing::warn!("{warning}"));

    if let Some(piece) = opening {
        let desk = desk.clone();
        std::thread::spawn(move || {
            tracing::info!("playing the demo");
            let _ = desk.perform(&piece, || false);
            tracing::info!("now play it from a MIDI keyboard; Ctrl-C stops");
        });
    }
    daemon.serve(&queue);
    systemd::stopping();
    drop((server, queue));
    daemon.shut_down();
    Ok(())
}

/// Plays one piece through the card, with no socket, inputs or state. A missing card is a [`DeviceError`].
pub fn perform(options: Options, piece: MidiFile) -> anyhow::Result<()> {
    let mut daemon = Daemon::start(options, stop_on_signals()?, false)?;
    daemon.await_first_search(true)?;
    let feed = daemon.devices.inputs.open(requests::PLAYER)?;
    let performer = std::thread::spawn(move || performance::perform(&piece, feed, || false));
    let mut ended = None;
    while !daemon.stop.load(Relaxed) {
        match daemon.devices.output.states.recv_timeout(TICK) {
            Ok(State::Waiting(refusal)) => bail!("{refusal}"),
            Ok(state) => daemon.enter(state),
            Err(_) => daemon.sound.catch_up(),
        }
        daemon.warn_of_overload();
        if performer.is_finished()
            && (daemon.sound.link.snapshot.silent
                || ended.get_or_insert_with(Instant::now).elapsed() > LONGEST_TAIL)
        {
            break;
        }
    }
    daemon.shut_down();
    Ok(())
}

/// Set by SIGTERM and SIGINT.
pub fn stop_on_signals() -> std::io::Result<Arc<AtomicBool>> {
    let stop = Arc::<AtomicBool>::default();
    for signal in [signal_hook::consts::SIGTERM, signal_hook::consts::SIGINT] {
        signal_hook::flag::register(signal, stop.clone())?;
    }
    Ok(stop)
}

/// The sound does not need the socket, so only another daemon's being there is an error.
fn listen(named: Option<&Path>) -> anyhow::Result<Option<Server>> {
    let fault = match named.map_or_else(socket::own_path, |path| Ok(path.into())) {
        Ok(path) => match Server::bind(&path) {
            Ok(server) => return Ok(Some(server)),
            Err(StartError::Taken) => {
                bail!("a daemon is already running at {}; stop it, or give another --socket", path.display())
            }
            Err(StartError::Io(error)) => format!("{}: {error}; give another --socket", path.display()),
        },
        Err(error) => error.to_string(),
    };
    tracing::warn!("there is no control socket, so `pipa status` and its kin will not work: {fault}");
    Ok(None)
}

impl Daemon {
    fn start(options: Options, stop: Arc<AtomicBool>, remembers: bool) -> anyhow::Result<Self> {
        realtime::touch_memory_when_allocated();
        let folders =
            Folders::find().with_config(options.config.as_deref()).with_state(options.state.as_deref());
        let shelf = Shelf::open(folders, options.preset.as_deref(), remembers)?;
        let (inputs, inbox) = pipa_devices::inputs();
        let (sound, player) = Sound::new(shelf);
        let devices = Devices::start(&options, &sound.shelf.config, inputs, inbox, player)?;
        std::thread::spawn(realtime::page_in_code);
        let history = History::default();
        Ok(Self {
            options,
            sound,
            devices,
            history,
            stop,
            memory_locked: true,
            volatile: None,
            owes_chime: false,
            warned_of_overload: false,
        })
    }

    fn await_first_search(&mut self, needs_card: bool) -> Result<(), DeviceError> {
        match self.devices.output.states.recv_timeout(FIRST_SEARCH) {
            Ok(State::Waiting(refusal)) if needs_card => return Err(refusal),
            Ok(state) => self.enter(state),
            Err(_) => {}
        }
        Ok(())
    }

    fn serve(&mut self, calls: &Receiver<Call>) {
        let states = self.devices.output.states.clone();
        let mut watchdog = systemd::Watchdog::new();
        let (mut tick_at, mut look_at) = (Instant::now(), Instant::now());
        while !self.stop.load(Relaxed) {
            select! {
                recv(calls) -> call => call.into_iter().for_each(|call| call(self)),
                recv(states) -> state => match state {
                    Ok(state) => self.enter(state),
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
            self.sound.tend();
            self.listen_to_the_player();
            self.warn_of_overload();
            self.show_the_light();
            watchdog.tend(self.devices.output.counters.heartbeat());
            if now >= look_at {
                look_at = now + watch::INTERVAL;
                self.follow_the_files();
            }
        }
    }

    fn follow_the_files(&mut self) {
        if self.sound.shelf.has_changed() {
            self.sound.read_again();
        }
        if let Err(error) = self.devices.follow(&self.options, &self.sound.shelf.config) {
            tracing::error!("cannot open the MIDI inputs: {error}");
        }
        if std::mem::take(&mut self.sound.link.has_new_memory) {
            self.lock_memory();
        }
    }

    fn enter(&mut self, state: State) {
        if let State::Playing { format, .. } = &state {
            self.sound.use_rate(format.rate_hz);
            // Once someone is playing, the news is stale.
            if std::mem::take(&mut self.owes_chime) && self.history.count() == 0 {
                chime::pluck(&self.devices.inputs);
            }
        }
        self.devices.enter(state);
    }

    fn listen_to_the_player(&mut self) {
        for (time_ns, event) in self.sound.link.heard() {
            let input = self.devices.inputs.name_of(event.source);
            if input != chime::INPUT {
                self.history.add(time_ns, input, event);
            }
        }
    }

    fn warn_of_overload(&mut self) {
        let has_shed = self.sound.link.snapshot.meters.voices_shed > 0;
        if has_shed && !std::mem::replace(&mut self.warned_of_overload, true) {
            tracing::warn!("{OVERLOADED}");
        }
    }

    fn lock_memory(&mut self) {
        let was_locked = std::mem::replace(&mut self.memory_locked, realtime::lock_memory().is_ok());
        if was_locked && !self.memory_locked {
            tracing::warn!("{NOT_LOCKED}");
        }
    }

    fn shut_down(mut self) {
        self.sound.link.send(Command::FadeOut { seconds: FADE.as_secs_f32() });
        if let State::Playing { format, .. } = self.devices.state {
            let deadline = Instant::now() + Duration::from_secs(1);
            while self.sound.link.catch_up() && !self.sound.link.snapshot.silent && Instant::now() < deadline
            {
            }
            // Closing the card drops what is still in its buffer.
            std::thread::sleep(Duration::from_secs_f64(2e-3 * devices::latency_ms(&format)));
        }
        self.sound.catch_up();
        self.sound.shelf.scribe.flush();
    }
}
