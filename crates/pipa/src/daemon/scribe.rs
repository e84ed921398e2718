//! The thread that writes what the daemon remembers, so that a slow or full disk delays nothing else.

use super::copies;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use pipa_files::{Folders, LastGood, State};
use pipa_patch::Bundle;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const TRY_AGAIN: Duration = Duration::from_secs(5);

pub enum Note {
    State(State),
    GoodConfig(Arc<Bundle>),
    GoodPreset(Arc<Bundle>),
    GoodSetList(Vec<Arc<Bundle>>),
}

impl Note {
    fn save(&self, folders: &Folders) -> pipa_patch::Result<()> {
        match self {
            Self::State(state) => state.save(folders),
            Self::GoodConfig(bundle) => LastGood::Config.save(folders, bundle),
            Self::GoodPreset(bundle) => LastGood::Preset.save(folders, bundle),
            Self::GoodSetList(presets) => copies::save(folders, presets),
        }
    }
}

enum Job {
    Write(Note),
    /// Dropped when all before it has been tried.
    Flush(Sender<()>),
}

/// The default writes nothing.
#[derive(Clone, Default)]
pub struct Scribe {
    jobs: Option<Sender<Job>>,
    fault: Arc<Mutex<Option<String>>>,
}

impl Scribe {
    pub fn start(folders: Folders) -> std::io::Result<Self> {
        let (jobs, queue) = crossbeam_channel::unbounded();
        let fault = Arc::<Mutex<_>>::default();
        let shared = fault.clone();
        std::thread::Builder::new().name("scribe".into()).spawn(move || run(&folders, &queue, &shared))?;
        Ok(Self { jobs: Some(jobs), fault })
    }

    pub fn write(&self, note: Note) {
        self.send(Job::Write(note));
    }

    /// Waits until the disk has every note, or for two seconds.
    pub fn flush(&self) {
        let (done, finished) = crossbeam_channel::bounded(0);
        self.send(Job::Flush(done));
        let _ = finished.recv_timeout(Duration::from_secs(2));
    }

    pub fn fault(&self) -> Option<String> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn send(&self, job: Job) {
        if let Some(jobs) = &self.jobs {
            let _ = jobs.send(job);
        }
    }
}

fn run(folders: &Folders, queue: &Receiver<Job>, shared_fault: &Mutex<Option<String>>) {
    let mut unwritten: Vec<Note> = Vec::new();
    let mut was_well = true;
    loop {
        let first = queue.recv_timeout(TRY_AGAIN);
        if matches!(first, Err(RecvTimeoutError::Disconnected)) {
            return;
        }
        let mut waiting = Vec::new();
        for job in first.into_iter().chain(queue.try_iter()) {
            match job {
                Job::Write(note) => {
                    unwritten.retain(|old| std::mem::discriminant(old) != std::mem::discriminant(&note));
                    unwritten.push(note);
                }
                Job::Flush(done) => waiting.push(done),
            }
        }
        let mut error = None;
        unwritten.retain(|note| note.save(folders).map_err(|failure| error = Some(failure)).is_err());
        let fault =
            error.map(|error| format!("the preset and learned controls will not be remembered: {error}"));
        if let Some(fault) = fault.as_ref().filter(|_| was_well) {
            tracing::warn!("{fault}");
        }
        was_well = fault.is_none();
        *shared_fault.lock().unwrap_or_else(PoisonError::into_inner) = fault;
    }
}
