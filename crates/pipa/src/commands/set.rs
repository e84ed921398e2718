//! `pipa set`.

use crate::socket::SocketArg;
use pipa_core::protocol::Request;
use pipa_patch::Value;

#[derive(clap::Args)]
pub struct Args {
    /// A parameter that `pipa params` lists
    name: String,
    /// A number, or one of its choices
    #[arg(allow_hyphen_values = true)]
    value: Value,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    super::get::show(&args.socket.connect()?.ask(&Request::Set { name: args.name, value: args.value })?)
}
