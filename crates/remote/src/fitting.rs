//! From uploaded memos to a preset. `pipa fit` does the work, in a process that gives way to all others.

use crate::messages::FitKind;
use crate::storage::{self, RecordingKind};
use crate::{Remote, confine, lock};
use anyhow::{Context, Result, ensure};
use pipa_files::{FileKind, Folders, disk};
use serde_json::{Value, json};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::task::JoinHandle;

pub const MAX_MEMO_MEGABYTES: u64 = 64;
const MAX_MEMOS: usize = 200;

/// In the data folder, with a folder for each instrument.
const FOLDER: &str = "fitted";
pub const PICTURE: &str = "report.png";

impl FitKind {
    fn options(self) -> &'static [&'static str] {
        match self {
            Self::Pipa => &["--model=string", "--base=pipa-solo"],
            Self::String => &["--model=string"],
            Self::Piano => &["--model=piano"],
            Self::Bowed => &["--model=bowed"],
            Self::Erhu => &["--model=bowed", "--base=erhu"],
            Self::Pipes => &["--model=pipes"],
        }
    }
}

/// An earlier memo of the same name gets a number.
pub fn add_memo(folders: &Folders, name: &str, length: u64, mut content: impl Read) -> Result<()> {
    storage::check_name(name)?;
    let folder = storage::inside(&folders.data, &RecordingKind::Memos.folder(folders))?;
    ensure!(length < storage::room_bytes(&folder)?, storage::FULL);
    ensure!(
        RecordingKind::Memos.files(folders).len() < MAX_MEMOS,
        "there are {MAX_MEMOS} memos already; remove some"
    );
    let mut draft = disk::draft_in(&folder)?;
    ensure!(
        std::io::copy(&mut content, &mut draft).is_ok_and(|count| count == length),
        "the upload broke off; try again"
    );
    let file = storage::inside(&folders.data, &folder.join(name))?;
    confine::check(folders, &file, draft.path())?;
    disk::set_aside(&file, FileKind::Sound)?;
    draft.persist(file)?;
    Ok(())
}

pub fn folder_of(folders: &Folders, name: &str) -> Result<PathBuf> {
    pipa_patch::check_name(name)?;
    storage::inside(&folders.data, &folders.data.join(FOLDER).join(name))
}

pub fn report(folders: &Folders, name: &str) -> Result<Value> {
    let file = storage::inside(&folders.data, &folder_of(folders, name)?.join("report.txt"))?;
    Ok(json!({ "text": String::from_utf8_lossy(&pipa_files::read_file(&file, 1)?) }))
}

/// One fit at a time. Its progress is the state's `fit`.
#[derive(Default)]
pub struct Fitter(Mutex<Option<JoinHandle<()>>>);

impl Fitter {
    pub fn start(&self, remote: Arc<Remote>, name: String, kind: FitKind) -> Result<()> {
        let mut task = lock(&self.0);
        ensure!(
            task.as_ref().is_none_or(JoinHandle::is_finished),
            "a fit is running; wait for it, or stop it"
        );
        let folders = remote.folders()?;
        let (output, memos) = (folder_of(&folders, &name)?, RecordingKind::Memos.files(&folders));
        ensure!(!memos.is_empty(), "add a recording first");
        let is_taken = folders.loader().preset_names().iter().any(|other| other.eq_ignore_ascii_case(&name));
        ensure!(!is_taken || output.is_dir(), "a preset has that name already; choose another");
        ensure!(storage::room_bytes(&folders.data)? > 0, storage::FULL);

        let mut command = tokio::process::Command::new("nice");
        command.args(["-n", "19"]).arg(&remote.options.program).arg("fit").args(kind.options());
        command.arg("--output").arg(&output).args(memos);
        // One core is left to the sound, and its cache with it.
        let cores =
            std::thread::available_parallelism().map_or(1, |cores| cores.get().saturating_sub(1).max(1));
        command.env("RAYON_NUM_THREADS", cores.to_string()).env("PIPA_LOG", "debug");
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).kill_on_drop(true);
        let child = command.spawn().context("the fit cannot be started")?;

        let mut fit =
            json!({ "name": name, "state": "running", "step": "", "done": 0, "steps": 0, "warnings": [] });
        remote.mirror.publish("fit", fit.clone());
        *task = Some(tokio::spawn(async move {
            let ended = async {
                follow(&remote, child, &mut fit, &RecordingKind::Memos.folder(&folders)).await?;
                remote.blocking(move |_| name_the_result(&folders, &name, &output)).await
            };
            match ended.await {
                Ok(()) => fit["state"] = "done".into(),
                Err(error) => (fit["state"], fit["error"]) = ("failed".into(), format!("{error:#}").into()),
            }
            remote.mirror.publish("fit", fit);
            remote.mirror.files_have_changed();
        }));
        Ok(())
    }

    pub fn stop(&self, remote: &Remote) {
        lock(&self.0).take().iter().for_each(JoinHandle::abort);
        remote.mirror.publish("fit", Value::Null);
    }
}

/// Reads the fit's log until it ends.
async fn follow(
    remote: &Remote,
    mut child: tokio::process::Child,
    fit: &mut Value,
    memos: &Path,
) -> Result<()> {
    let mut lines = BufReader::new(child.stderr.take().context("the fit has no log")?).lines();
    let mut error =
        "the fit was stopped, perhaps for lack of memory; try fewer or shorter recordings".to_owned();
    while let Some(line) = lines.next_line().await? {
        let line = line.replace(&format!("{}/", memos.display()), "");
        match line.split_once(": ") {
            Some(("error", message)) => message.clone_into(&mut error),
            Some(("warning", message)) => {
                fit["warnings"].as_array_mut().into_iter().for_each(|all| all.push(message.into()))
            }
            Some(("debug", progress)) => {
                if let [steps, "of", done, step] = progress.rsplitn(4, ' ').collect::<Vec<_>>()[..] {
                    let count = |text: &str| text.parse::<u64>().unwrap_or(0).into();
                    (fit["step"], fit["done"], fit["steps"]) = (step.into(), count(done), count(steps));
                }
            }
            _ => {}
        }
        remote.mirror.publish("fit", fit.clone());
    }
    ensure!(child.wait().await?.success(), error);
    Ok(())
}

/// Puts the fitted preset among the named ones. One from an earlier fit stays as the player has shaped it, if it can
/// play the new instrument.
fn name_the_result(folders: &Folders, name: &str, output: &Path) -> Result<()> {
    if folders.loader().unattended().preset(name).is_ok() {
        return Ok(());
    }
    let mut preset: Value = pipa_files::read_json(&output.join("preset.json"))?.decode()?;
    preset["instrument"] = format!("../{FOLDER}/{name}/instrument.json").into();
    let folder = folders.data.join("presets");
    let file = storage::inside(&folders.data, &folder.join(format!("{name}.json")))?;
    std::fs::create_dir_all(folder)?;
    disk::save(&file, pipa_patch::json::pretty(&file, &preset)?.as_bytes())?;
    Ok(())
}
