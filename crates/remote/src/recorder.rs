//! Recording a take, which `pipa record` does. It goes on when the phone sleeps.

use crate::Remote;
use crate::storage::{self, RecordingKind};
use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{Mutex, oneshot};
use tokio::task::JoinHandle;

/// A forgotten recording ends after this long, or before it fills the disk.
const MAX_SECONDS: u64 = 3 * 3600;
const FRAME_BYTES: u64 = 6;

/// Its progress is the state's `recording`.
#[derive(Default)]
pub struct Recorder(Mutex<Option<(oneshot::Sender<()>, JoinHandle<()>)>>);

impl Recorder {
    pub async fn start(&self, remote: &Arc<Remote>) -> Result<()> {
        let mut running = self.0.lock().await;
        ensure!(running.as_ref().is_none_or(|(_, task)| task.is_finished()), "it is recording already");
        let (folders, socket) = (&remote.options.folders, remote.daemon.connect().await?.path);
        let folder = RecordingKind::Takes.folder(folders);
        let rate_hz = remote.mirror.read(|state| state.get("audio")["rate_hz"].as_u64()).unwrap_or(48_000);
        let seconds = (storage::room_bytes(&folder)? / (FRAME_BYTES * rate_hz)).min(MAX_SECONDS);
        ensure!(seconds > 0, storage::FULL);
        // By number, since a Pi with no network does not know the date.
        let number_of = |file: &std::path::PathBuf| {
            file.file_stem()?.to_str()?.strip_prefix("take-")?.parse::<u32>().ok()
        };
        let last = RecordingKind::Takes.files(folders).iter().filter_map(number_of).max().unwrap_or(0);
        let name = format!("take-{:03}.wav", u64::from(last) + 1);

        let mut command = remote.command();
        command.args(["record", "--seconds", &seconds.to_string(), "--socket"]).arg(socket);
        command.arg("--output").arg(storage::inside(&folders.data, &folder.join(&name))?);
        let child =
            command.env("PIPA_LOG", "error").stderr(Stdio::piped()).spawn().context("cannot record")?;
        let (stop, stopped) = oneshot::channel();
        *running = Some((stop, tokio::spawn(follow(remote.clone(), child, name, stopped))));
        Ok(())
    }

    /// Returns when the file is whole.
    pub async fn stop(&self, remote: &Remote) {
        if let Some((stop, task)) = self.0.lock().await.take() {
            drop(stop);
            let _ = task.await;
        }
        remote.mirror.files_have_changed();
    }
}

async fn follow(
    remote: Arc<Remote>,
    child: tokio::process::Child,
    name: String,
    mut stopped: oneshot::Receiver<()>,
) {
    let pid = child.id().and_then(|id| Pid::from_raw(id as i32));
    let (mut ended, mut is_stopping) = (std::pin::pin!(child.wait_with_output()), false);
    let (began_at, mut clock) = (tokio::time::Instant::now(), tokio::time::interval(Duration::from_secs(1)));
    let output = loop {
        tokio::select! {
            output = &mut ended => break output,
            _ = &mut stopped, if !is_stopping => {
                is_stopping = true;
                let _ = pid.map(|pid| kill_process(pid, Signal::TERM));
            }
            _ = clock.tick() => {
                remote.mirror.publish("recording", json!({ "name": name, "seconds": began_at.elapsed().as_secs() }));
            }
        }
    };
    let log = output
        .map_or_else(|error| error.to_string(), |output| String::from_utf8_lossy(&output.stderr).into());
    let error = log.trim().trim_start_matches("error: ");
    remote
        .mirror
        .publish("recording", if error.is_empty() { Value::Null } else { json!({ "error": error }) });
    remote.mirror.files_have_changed();
}
