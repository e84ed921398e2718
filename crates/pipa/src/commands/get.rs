//! `pipa get`.

use crate::output::say;
use crate::socket::SocketArg;
use crate::socket::protocol::{Parameters, Request};
use pipa_patch::printable;
use serde_json::Value;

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
pub fn show(Parameters { params }: &Parameters) -> anyhow::Result<()> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), Into::into);
    for param in params {
        let value =
            format!("{} {}", text(&param.value), if param.value.is_number() { &param.unit } else { "" });
        let mut origin = match param.origin.as_str() {
            "live" => "set live".to_owned(),
            other => format!("from the {other}"),
        };
        if param.value != param.set {
            origin = format!("moved by a control; {} {origin}", text(&param.set));
        }
        let part = if params.len() > 1 { format!("{}, ", param.name) } else { String::new() };
        say!("{}", printable(&format!("{}  ({part}{origin})", value.trim_end())))?;
    }
    Ok(())
}
