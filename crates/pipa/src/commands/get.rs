//! `pipa get`.

use crate::output::say;
use crate::socket::SocketArg;
use pipa_core::protocol::{Parameters, Request};
use pipa_patch::printable;

#[derive(clap::Args)]
pub struct Args {
    /// A parameter that `pipa params` lists
    name: String,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    show(&args.socket.connect()?.ask(&Request::Get { name: args.name })?)
}

/// The value comes first, for scripts.
pub fn show(Parameters { params, .. }: &Parameters) -> anyhow::Result<()> {
    for param in params {
        let value =
            format!("{} {}", param.value, if param.value.as_number().is_some() { &param.unit } else { "" });
        let mut origin = match param.origin.as_str() {
            "live" => "set live".to_owned(),
            other => format!("from the {other}"),
        };
        if param.value != param.set {
            origin = format!("moved by a control; {} {origin}", param.set);
        }
        let part = if params.len() > 1 { format!("{}, ", param.name) } else { String::new() };
        say!("{}", printable(&format!("{}  ({part}{origin})", value.trim_end())))?;
    }
    Ok(())
}
