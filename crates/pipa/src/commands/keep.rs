//! `pipa keep`.

use crate::socket::SocketArg;
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_core::protocol::{Kept, Request};
use pipa_files::disk;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The MIDI file to write
    #[arg(short, long, value_name = "OUT.mid")]
    output: PathBuf,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(Args { output, socket }: Args) -> anyhow::Result<()> {
    let Kept { midi, notes, seconds } = socket.connect()?.ask(&Request::Keep {})?;
    let midi = BASE64_STANDARD.decode(midi)?;
    super::record::spare_earlier_take(&output)?;
    disk::save(&output, &midi)?;
    tracing::info!(
        "wrote {}: {notes} note{}, {seconds:.1} s",
        output.display(),
        if notes == 1 { "" } else { "s" }
    );
    disk::volatile_warning(&output).iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(())
}
