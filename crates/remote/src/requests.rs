//! What a paired page may ask. Nothing else reaches the daemon, and no request has a path.

use crate::messages::{Request, is_passed_on};
use crate::storage::RecordingKind;
use crate::{Remote, config, fitting};
use anyhow::{Context, Result, ensure};
use pipa_core::live::PresetSummary;
use pipa_files::Folders;
use pipa_patch::{SetListEdit, is_path};
use serde::Deserialize;
use serde_json::{Value, json};
use std::sync::Arc;

pub async fn answer(remote: &Arc<Remote>, phone: &str, request: Value) -> Result<Value> {
    if is_passed_on(&request) {
        return Ok(remote.daemon.ask(&request).await?.into());
    }
    match serde_json::from_value(request)? {
        Request::Load { preset } => {
            ensure!(!is_path(&preset) || set_list(remote).contains(&preset), "choose a preset by its name");
            return Ok(remote.daemon.ask(&json!({ "command": "load", "preset": preset })).await?.into());
        }
        Request::Library {} => return remote.blocking(|remote| Ok(library(&remote.folders()?))).await,
        Request::Files {} => return remote.blocking(|remote| Ok(files(remote))).await,
        Request::Report { name } => return fitting::report(&remote.options.folders, &name),
        Request::Cards {} => return cards(remote).await,
        Request::Doctor {} => {
            let socket = remote.daemon.connect().await?.path;
            return output_of(remote.command().args(["doctor", "--json", "--socket"]).arg(socket)).await;
        }
        Request::Phones {} => {
            let phones = remote.pairing.phones().into_iter().map(|(id, known)| {
                json!({ "name": known.name, "paired_at": known.paired_at, "is_this": id == phone, "id": id })
            });
            return Ok(phones.collect());
        }

        Request::EditSetList { presets, edit } => {
            if let SetListEdit::Add { preset } = &edit {
                let is_known = remote.mirror.read(|state| {
                    state
                        .get("presets")
                        .as_array()
                        .is_some_and(|names| names.iter().any(|name| name == preset))
                });
                ensure!(is_known, "there is no such preset; choose one from the list");
            }
            remote.blocking(move |remote| config::edit_set_list(remote, &presets, &edit)).await?;
        }
        Request::ChooseCard { name } => {
            let cards = cards(remote).await?;
            let is_listed = cards["cards"].as_array().into_iter().flatten().any(|card| card["name"] == name);
            ensure!(is_listed || name == "auto", "that card is not there; choose one from the list");
            remote.blocking(move |remote| config::choose_card(remote, &name)).await?;
        }
        Request::Delete { kind, name } => {
            ensure!(
                remote.mirror.read(|state| state.get("recording")["name"] != name),
                "stop the recording first"
            );
            std::fs::remove_file(kind.find(&remote.options.folders, &name)?)?;
        }
        Request::Fit { name, kind } => remote.fitter.start(remote.clone(), name, kind)?,
        Request::StopFit {} => remote.fitter.stop(remote),
        Request::Record { on: true } => remote.recorder.start(remote).await?,
        Request::Record { on: false } => remote.recorder.stop(remote).await,
        Request::RemovePhone { phone } => remote.pairing.remove(&phone)?,
    }
    remote.mirror.files_have_changed();
    Ok(json!({}))
}

fn library(folders: &Folders) -> Value {
    let names = folders.loader().preset_names().into_iter();
    names.map(|name| json!(PresetSummary::read(folders.loader().unattended(), name))).collect()
}

fn set_list(remote: &Remote) -> Vec<String> {
    remote.mirror.read(|state| Vec::deserialize(&state.get("set_list")["presets"]).unwrap_or_default())
}

fn files(remote: &Remote) -> Value {
    let folders = &remote.options.folders;
    json!({ "memos": RecordingKind::Memos.list(folders), "takes": RecordingKind::Takes.list(folders) })
}

/// The cards that are there, and the one that the config asks for.
async fn cards(remote: &Arc<Remote>) -> Result<Value> {
    let cards = output_of(remote.command().args(["internal", "cards"])).await?;
    let config = remote.blocking(|remote| Ok(remote.folders()?.loader().unattended().config()?)).await;
    Ok(json!({ "cards": cards, "chosen": config.ok().map(|config| config.audio.device) }))
}

async fn output_of(command: &mut tokio::process::Command) -> Result<Value> {
    let output = command.output().await?;
    serde_json::from_slice(&output.stdout)
        .ok()
        .with_context(|| String::from_utf8_lossy(&output.stderr).into_owned())
}
