//! `pipa save`.

use crate::output::say;
use crate::socket::SocketArg;
use pipa_core::protocol::{Request, Saved};
use pipa_patch::printable;

#[derive(clap::Args)]
pub struct Args {
    /// The name by which to load it
    name: String,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let Saved { file, warning } = args.socket.connect()?.ask(&Request::Save { name: args.name })?;
    warning.iter().for_each(|warning| tracing::warn!("{warning}"));
    say!("{}", printable(&file))
}
