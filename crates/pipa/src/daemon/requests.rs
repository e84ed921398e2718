//! Answering the socket. All of this runs on the client's own thread, and so may wait; what touches the
//! daemon is sent to the control thread as a short [`Call`].

use super::player::{Command, MAX_TAPS};
use super::scribe::Scribe;
use super::{Call, Daemon, TICK, learn, performance, tap};
use crate::socket::Connection;
use crate::socket::protocol::{Done, Kept, Learned, Loaded, Recorded, Request, Saved};
use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use crossbeam_channel::Sender;
use pipa_devices::Inputs;
use pipa_devices::audio::State;
use pipa_engine::Message;
use pipa_files::{Folders, disk};
use pipa_patch::midi::{MidiFile, MidiWriter};
use serde_json::{Value, json, to_value};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The name of the input through which files are played.
pub const PLAYER: &str = "file player";

const LEARNING_TIME: Duration = Duration::from_secs(30);

/// The most requests of one lasting kind at once, so that they cannot take every client's place.
const SEATS: usize = MAX_TAPS;

pub struct Desk {
    calls: Sender<Call>,
    folders: Folders,
    inputs: Inputs,
    scribe: Scribe,
    panics: AtomicU64,
    /// Each one under way holds a clone.
    recordings: Arc<()>,
    performances: Arc<()>,
    lessons: Arc<()>,
    watchers: Arc<()>,
    saving: Mutex<()>,
}

fn take_seat(seats: &Arc<()>, command: &str) -> Result<Arc<()>> {
    let seat = seats.clone();
    ensure!(Arc::strong_count(&seat) <= 1 + SEATS, "`{command}` is running {SEATS} times already; stop one");
    Ok(seat)
}

impl Desk {
    pub fn new(calls: Sender<Call>, daemon: &Daemon) -> Self {
        Self {
            calls,
            folders: daemon.sound.shelf.folders.clone(),
            inputs: daemon.devices.inputs.clone(),
            scribe: daemon.sound.shelf.scribe.clone(),
            panics: AtomicU64::new(0),
            recordings: Arc::default(),
            performances: Arc::default(),
            lessons: Arc::default(),
            watchers: Arc::default(),
            saving: Mutex::default(),
        }
    }

    pub(super) fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Daemon) -> T + Send + 'static,
    ) -> Result<T> {
        let (reply, replied) = crossbeam_channel::bounded(1);
        let _ = self.calls.send(Box::new(move |daemon| _ = reply.send(work(daemon))));
        replied.recv().map_err(|_| anyhow!("the daemon is stopping"))
    }

    pub fn answer(&self, request: Request, client: &Connection) -> Result<Value> {
        Ok(match request {
            Request::Status {} => to_value(self.call(Daemon::status)?)?,
            Request::Get { name } => self.get(name)?,
            Request::Set { name, value } => {
                let (target, value) = (
                    name.clone(),
                    serde_json::from_value(value.clone())
                        .unwrap_or_else(|_| value.to_string().as_str().into()),
                );
                self.call(move |daemon| daemon.sound.set(&target, &value))??;
                self.get(name)?
            }
            Request::Load { preset, files } => {
                let loaded = self.call(move |daemon| {
                    let watched = daemon.sound.load(&preset, files, false)?;
                    anyhow::Ok(Loaded { preset: daemon.sound.playing.name.clone(), watched })
                })??;
                self.scribe.flush();
                to_value(loaded)?
            }
            Request::Save { name } => to_value(self.save(name)?)?,
            Request::Learn { name } => to_value(self.learn(name, client)?)?,
            Request::Forget { name } => {
                let target = learn::target_named(&name);
                self.call(move |daemon| daemon.sound.forget(|mapping| mapping.target == target))??;
                self.scribe.flush();
                to_value(Done {})?
            }
            Request::Panic {} => {
                self.panics.fetch_add(1, Relaxed);
                self.call(|daemon| daemon.sound.link.send(Command::Panic))?;
                to_value(Done {})?
            }
            Request::Record {} => to_value(self.record(client)?)?,
            Request::Keep {} => to_value(self.keep()?)?,
            Request::Sensors {} => {
                let _seat = take_seat(&self.watchers, "sensors")?;
                to_value(self.send_readings(client)?)?
            }
            Request::Baseline {} => to_value(self.take_baselines()?)?,
            Request::Play { midi } => {
                let bytes = BASE64_STANDARD.decode(midi).context("\"midi\" is not base64")?;
                self.perform(&MidiFile::parse("the MIDI file".as_ref(), bytes)?, || client.has_hung_up())?;
                to_value(Done {})?
            }
        })
    }

    /// `value` and `origin` are those of the first part, which is usually the only one.
    fn get(&self, name: String) -> Result<Value> {
        let params = self.call(move |daemon| daemon.parameters(&name))??;
        let first = params.first().context("there is no such parameter")?;
        Ok(json!({ "value": first.value, "origin": first.origin, "params": params }))
    }

    /// The saved preset becomes the present one, so that it is this sound which returns after a restart.
    fn save(&self, name: String) -> Result<Saved> {
        let _turn = self.saving.lock();
        let (preset, overridden) = self.call(|daemon| {
            daemon.sound.catch_up();
            (daemon.sound.playing.clone(), daemon.sound.overridden_by_config())
        })?;
        let file = self.folders.save_preset(&preset, &name)?;
        self.call(move |daemon| {
            let still_plays = daemon.sound.playing.reference == preset.reference;
            still_plays.then(|| daemon.sound.load_saved(&name)).transpose()
        })??;
        self.scribe.flush();
        let overridden = (!overridden.is_empty()).then(|| {
            let (names, config) = (overridden.join(", "), self.folders.config_file.display());
            format!("after a restart, \"set\" in {config} overrides the saved {names}; take that out of the config")
        });
        let warnings = disk::volatile_warning(&file).into_iter().chain(overridden);
        let warning = warnings.reduce(|first, second| format!("{first}. Also, {second}"));
        Ok(Saved { warning, file: file.to_string_lossy().into() })
    }

    fn learn(&self, name: String, client: &Connection) -> Result<Learned> {
        let _seat = take_seat(&self.lessons, "learn")?;
        let lesson = self.call(move |daemon| daemon.begin_lesson(&name))??;
        let deadline = Instant::now() + LEARNING_TIME;
        while Instant::now() < deadline && !client.has_hung_up() {
            let lesson = lesson.clone();
            if let Some(learned) = self.call(|daemon| daemon.finish_lesson(lesson))? {
                self.scribe.flush();
                return Ok(learned);
            }
            std::thread::sleep(TICK);
        }
        bail!("no control moved in {LEARNING_TIME:?}; see whether `pipa status` lists the controller")
    }

    /// Goes on until the client hangs up.
    fn record(&self, client: &Connection) -> Result<Done> {
        let _seat = take_seat(&self.recordings, "record")?;
        let (tap, mut reader) = tap::tap(self.call(|daemon| daemon.sound.rate_hz())?);
        self.call(|daemon| daemon.sound.link.send(Command::Tap(tap)))?;
        while let Some(bytes) = reader.read() {
            let samples = BASE64_STANDARD.encode(bytes);
            client.send(&Recorded { rate_hz: reader.rate_hz, samples, lost_frames: reader.lost_frames() })?;
            if !reader.is_behind() {
                std::thread::sleep(TICK);
            }
        }
        bail!("the recording has ended, because the sample rate changed")
    }

    fn keep(&self) -> Result<Kept> {
        let performance = self.call(|daemon| {
            daemon.sound.catch_up();
            daemon.listen_to_the_player();
            daemon.history.performance(pipa_devices::now_ns())
        })?;
        let &(seconds, _) = performance.last().context("no note has been played since the daemon started")?;
        let mut writer = MidiWriter::default();
        for (seconds, message) in &performance {
            writer.push(*seconds, &message.to_midi().unwrap_or_default());
        }
        let notes =
            performance.iter().filter(|(_, message)| matches!(message, Message::NoteOn { .. })).count();
        Ok(Kept { midi: BASE64_STANDARD.encode(writer.finish(seconds)), notes, seconds })
    }

    /// Plays a file to its end, unless a panic or `is_abandoned` stops it.
    pub fn perform(&self, file: &MidiFile, is_abandoned: impl Fn() -> bool) -> Result<()> {
        let _seat = take_seat(&self.performances, "play")?;
        if let State::Waiting(refusal) = self.call(|daemon| daemon.devices.state.clone())? {
            bail!("the daemon is waiting for a card: {refusal}");
        }
        let panics = self.panics.load(Relaxed);
        let is_stopped = || self.panics.load(Relaxed) != panics || is_abandoned();
        ensure!(
            performance::perform(file, self.inputs.open(PLAYER)?, is_stopped),
            "a panic has stopped the piece"
        );
        Ok(())
    }
}
