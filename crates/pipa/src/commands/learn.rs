//! `pipa learn`.

use crate::output::say;
use crate::socket::SocketArg;
use pipa_core::protocol::{Done, Learned, Request};
use pipa_patch::printable;

#[derive(clap::Args)]
pub struct Args {
    /// A live parameter, or "next", "previous" or "panic"
    name: String,
    /// Remove the control that was learned for it instead
    #[arg(long)]
    forget: bool,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(Args { name, forget, socket }: Args) -> anyhow::Result<()> {
    let mut client = socket.connect()?;
    if forget {
        return client.ask(&Request::Forget { name }).map(|Done {}| ());
    }
    tracing::info!("move a control for {name}");
    client.disable_timeout()?;
    say!("{}", printable(&in_words(&client.ask(&Request::Learn { name })?)))
}

pub fn in_words(Learned { from, to, channel, device }: &Learned) -> String {
    let channel = channel.map(|channel| format!(" on channel {channel}")).unwrap_or_default();
    let device = device.as_ref().map(|device| format!(" of {device}")).unwrap_or_default();
    format!("{to} follows {from}{channel}{device}")
}
