//! The readings of a config's sensors, whoever has them open.
//!
//! Two programs on one chip would upset each other, so those that a daemon reads come from the daemon, even
//! one that starts or stops meanwhile.

use crate::socket::{Client, SocketArg};
use anyhow::{bail, ensure};
use crossbeam_channel::{Receiver, Sender};
use pipa_core::protocol::{Done, Readings, Request, SensorStatus};
use pipa_devices::sensors::{SensorError, SensorHealth, SensorSupervisor};
use pipa_files::Folders;
use pipa_gestures::{Reading, Sensor};
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

const WAIT: Duration = Duration::from_millis(20);
const DAEMON_SEARCH: Duration = Duration::from_secs(1);

/// A command that is this far behind, at a full pipe, misses readings.
const QUEUED_READINGS: usize = 1 << 16;

#[derive(clap::Args)]
pub struct SourceArgs {
    /// The config that names the sensors [default: the running daemon's, or else the usual one]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    socket: SocketArg,
}

enum Queued {
    Local(Reading),
    FromDaemon(Reading),
}

pub struct Source {
    pub folders: Folders,
    pub sensors: Vec<Sensor>,
    socket: Option<PathBuf>,
    supervisor: SensorSupervisor,
    /// The daemon's sensors that have the address or pin of one of ours, each with our name for it.
    relayed: Vec<(String, SensorStatus)>,
    relay: Option<JoinHandle<()>>,
    searched_at: Instant,
    queue: (Sender<Queued>, Receiver<Queued>),
    first_time_s: Option<f64>,
}

impl Source {
    pub fn open(SourceArgs { config, socket: SocketArg { socket } }: SourceArgs) -> anyhow::Result<Self> {
        let status = Client::find(socket.as_deref())?.map(|mut client| client.status()).transpose()?;
        let daemon_config =
            status.as_ref().map(|status| Path::new(&status.config.file)).filter(|file| file.exists());
        let folders = Folders::find().with_config(config.as_deref().or(daemon_config));
        let sensors = folders.loader().config()?.sensors;
        ensure!(
            !sensors.is_empty(),
            "{} names no sensor; add one, as in \"sensors\": [{{\"type\": \"trill-flex\"}}]",
            folders.config_file.display()
        );
        let queue = crossbeam_channel::bounded(QUEUED_READINGS);
        let sender = queue.0.clone();
        let supervisor =
            SensorSupervisor::new(move |reading| _ = sender.try_send(Queued::Local(reading.clone())));
        let (relayed, relay, searched_at, first_time_s) = (Vec::new(), None, Instant::now(), None);
        let mut source =
            Self { folders, sensors, socket, supervisor, relayed, relay, searched_at, queue, first_time_s };
        source.share_with_daemon()?;
        Ok(source)
    }

    fn share_with_daemon(&mut self) -> anyhow::Result<()> {
        self.searched_at = Instant::now();
        // A daemon that does not answer is stopping, and has released its sensors.
        let daemon = Client::find(self.socket.as_deref())?
            .and_then(|mut client| Some((client.status().ok()?, client)));
        let (status, client) = daemon.unzip();
        let before = std::mem::take(&mut self.relayed);
        let mut own = Vec::new();
        for sensor in &self.sensors {
            let address = sensor.chip.connection.to_string();
            match status.iter().flat_map(|status| &status.sensors).find(|theirs| theirs.place == address) {
                Some(theirs) => self.relayed.push((sensor.name.clone(), theirs.clone())),
                None => own.push(sensor.clone()),
            }
        }
        self.supervisor.configure(&own);
        for (name, theirs) in &self.relayed {
            let had_error = before.iter().any(|(old, status)| old == name && status.error.is_some());
            theirs.error.iter().filter(|_| !had_error).for_each(|error| tracing::warn!("{error}"));
        }
        if let Some(client) = client.filter(|_| !self.relayed.is_empty())
            && self.relay.as_ref().is_none_or(JoinHandle::is_finished)
        {
            let sender = self.queue.0.clone();
            self.relay = Some(std::thread::spawn(move || relay(client, &sender)));
        }
        Ok(())
    }

    /// The next reading, timed from the first, or `None` after a moment without one.
    pub fn next(&mut self) -> anyhow::Result<Option<Reading>> {
        if self.searched_at.elapsed() > DAEMON_SEARCH {
            self.share_with_daemon()?;
        }
        let reading = match self.queue.1.recv_timeout(WAIT) {
            Ok(Queued::Local(reading)) => Some(reading),
            Ok(Queued::FromDaemon(reading)) => {
                let relayed = self.relayed.iter().find(|(_, theirs)| theirs.name == reading.sensor);
                relayed.map(|(name, _)| Reading { sensor: name.clone(), ..reading })
            }
            Err(_) if self.has_only_system_errors() => bail!("no sensor can be read"),
            Err(_) => None,
        };
        Ok(reading.map(|reading| {
            let since_s = reading.time_s - *self.first_time_s.get_or_insert(reading.time_s);
            Reading { time_s: (since_s.max(0.0) * 1e6).round() / 1e6, ..reading }
        }))
    }

    /// A sensor that is unplugged is waited for, but not a bus that is off.
    fn has_only_system_errors(&self) -> bool {
        let is_unusable =
            |health: &SensorHealth| health.error.as_ref().is_some_and(SensorError::is_system_error);
        self.relayed.is_empty() && self.supervisor.health().iter().all(is_unusable)
    }

    /// What is wrong with a sensor, and the cure.
    pub fn error_message(&self, name: &str) -> Option<String> {
        let own = self.supervisor.health().into_iter().find(|health| health.name == name);
        let relayed = self.relayed.iter().find(|(ours, _)| ours == name);
        own.and_then(|health| health.error_message()).or_else(|| relayed?.1.error.clone())
    }

    /// Returns when every Trill that works has a new baseline.
    pub fn take_baselines(&mut self) -> anyhow::Result<()> {
        self.supervisor.take_baselines();
        if !self.relayed.is_empty() {
            let Done {} = Client::connect(self.socket.as_deref())?.ask(&Request::Baseline {})?;
        }
        while self.supervisor.is_taking_baselines() {
            std::thread::sleep(WAIT);
        }
        Ok(())
    }
}

fn relay(mut client: Client, sender: &Sender<Queued>) {
    let mut line = client.ask(&Request::Sensors {});
    while let Ok(Readings { readings }) = line {
        readings.into_iter().for_each(|reading| _ = sender.try_send(Queued::FromDaemon(reading)));
        line = client.next();
    }
}
