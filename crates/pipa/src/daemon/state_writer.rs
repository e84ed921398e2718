//! The thread that writes what the daemon remembers, so that a slow or full disk delays nothing else.

use super::state_lock;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use pipa_files::{Folders, LastGood, State};
use pipa_patch::Bundle;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const RETRY_INTERVAL: Duration = Duration::from_secs(5);

/// The state, or the last good copy of some files.
pub enum WriteJob {
    State(Box<State>),
    Config(Arc<Bundle>),
    Preset(Arc<Bundle>),
    SetList(Vec<Arc<Bundle>>),
}

impl WriteJob {
    fn save(&self, folders: &Folders) -> pipa_patch::Result<()> {
        match self {
            Self::State(state) => state.save(folders),
            Self::Config(bundle) => LastGood::Config.save(folders, bundle),
            Self::Preset(bundle) => LastGood::Preset.save(folders, bundle),
            Self::SetList(presets) => LastGood::save_set_list(folders, presets),
        }
    }
}

enum Command {
    Write(WriteJob),
    /// Dropped when all before it has been tried.
    Flush(Sender<()>),
}

/// The default writes nothing.
#[derive(Clone, Default)]
pub struct StateWriter {
    commands: Option<Sender<Command>>,
    warning: Arc<Mutex<Option<String>>>,
}

impl StateWriter {
    /// If another daemon has the state folder, this one writes nothing, and warns of that.
    pub fn start(folders: Folders) -> std::io::Result<Self> {
        let lock = match state_lock::acquire(&folders.state) {
            Ok(lock) => lock,
            Err(warning) => {
                tracing::warn!("{warning}");
                return Ok(Self { commands: None, warning: Arc::new(Mutex::new(Some(warning))) });
            }
        };
        let (commands, queue) = crossbeam_channel::unbounded();
        let warning = Arc::<Mutex<_>>::default();
        let shared = warning.clone();
        std::thread::Builder::new().name("state".into()).spawn(move || {
            run(&folders, &queue, &shared);
            drop(lock);
        })?;
        Ok(Self { commands: Some(commands), warning })
    }

    pub fn write(&self, job: WriteJob) {
        self.send(Command::Write(job));
    }

    /// Waits until the disk has everything, or for two seconds.
    pub fn flush(&self) {
        let (done, finished) = crossbeam_channel::bounded(0);
        self.send(Command::Flush(done));
        let _ = finished.recv_timeout(Duration::from_secs(2));
    }

    pub fn warning(&self) -> Option<String> {
        self.warning.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn send(&self, command: Command) {
        if let Some(commands) = &self.commands {
            let _ = commands.send(command);
        }
    }
}

fn run(folders: &Folders, queue: &Receiver<Command>, shared_warning: &Mutex<Option<String>>) {
    let mut unwritten: Vec<WriteJob> = Vec::new();
    let mut was_well = true;
    loop {
        let first = queue.recv_timeout(RETRY_INTERVAL);
        if matches!(first, Err(RecvTimeoutError::Disconnected)) {
            return;
        }
        let mut waiting = Vec::new();
        for command in first.into_iter().chain(queue.try_iter()) {
            match command {
                Command::Write(job) => {
                    unwritten.retain(|old| std::mem::discriminant(old) != std::mem::discriminant(&job));
                    unwritten.push(job);
                }
                Command::Flush(done) => waiting.push(done),
            }
        }
        let mut error = None;
        unwritten.retain(|job| job.save(folders).map_err(|failure| error = Some(failure)).is_err());
        let warning =
            error.map(|error| format!("the preset and learned controls will not be remembered: {error}"));
        if let Some(warning) = warning.as_ref().filter(|_| was_well) {
            tracing::warn!("{warning}");
        }
        was_well = warning.is_none();
        *shared_warning.lock().unwrap_or_else(PoisonError::into_inner) = warning;
    }
}
