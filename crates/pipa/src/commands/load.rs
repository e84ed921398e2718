//! `pipa load`.

use crate::socket::SocketArg;
use pipa_core::protocol::{Loaded, Request};
use pipa_files::Folders;

#[derive(clap::Args)]
pub struct Args {
    /// A preset's name, or the path of a preset file
    #[arg(value_name = "P")]
    preset: String,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut client = args.socket.connect()?;
    let is_path = pipa_patch::is_path(&args.preset);
    let is_relative = is_path && !args.preset.starts_with("~/");
    let preset =
        if is_relative { std::path::absolute(&args.preset)?.to_string_lossy().into() } else { args.preset };

    let loaded = match client.ask::<Loaded>(&Request::Load { preset: preset.clone(), files: None }) {
        // The service cannot see into home folders, so read the files here and send them.
        Err(_) if is_path => {
            let mut loader = Folders::find().loader();
            let preset = loader.preset(&preset)?.reference;
            client.ask(&Request::Load { preset, files: Some(loader.into_bundle()) })?
        }
        answer => answer?,
    };
    tracing::info!("playing {}", loaded.preset);
    if !loaded.watched {
        tracing::info!("the daemon cannot read that folder, so it has a copy: load it again after an edit");
    }
    Ok(())
}
