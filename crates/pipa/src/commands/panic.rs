//! `pipa panic`.

use crate::socket::SocketArg;
use pipa_core::protocol::{Done, Request};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    args.socket.connect()?.ask(&Request::Panic {}).map(|Done {}| ())
}
