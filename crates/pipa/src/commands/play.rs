//! `pipa play`.

use super::run::SoundArgs;
use crate::daemon::{self, Options};
use crate::socket::{Client, SocketArg};
use anyhow::ensure;
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_core::protocol::{Done, Request};
use pipa_patch::midi::{MidiFile, MidiWriter};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(after_help = "It plays through the running daemon, unless there is none or --device is given.")]
pub struct Args {
    /// A standard MIDI file
    #[arg(value_name = "IN.mid")]
    input: PathBuf,
    #[command(flatten)]
    sound: SoundArgs,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    play(pipa_files::read_midi(&args.input)?, args.sound.into(), &args.socket)
}

pub fn play(piece: MidiFile, options: Options, socket: &SocketArg) -> anyhow::Result<()> {
    let running = if options.device.is_some() { None } else { Client::find(socket.socket.as_deref())? };
    let Some(client) = running else { return daemon::perform(options, piece) };
    ensure!(
        options.preset.is_none() && options.config.is_none() && options.period.is_none(),
        "a daemon is running, with its own settings; choose its preset with `pipa load`, or give --device"
    );
    through_daemon(&piece, client)
}

/// Sends the messages alone, because the daemon may not be able to read the file.
pub fn through_daemon(piece: &MidiFile, mut client: Client) -> anyhow::Result<()> {
    let mut writer = MidiWriter::default();
    piece.messages().for_each(|timed| writer.push(timed.seconds, timed.bytes()));
    client.disable_timeout()?;
    let Done {} =
        client.ask(&Request::Play { midi: BASE64_STANDARD.encode(writer.finish(piece.seconds())) })?;
    Ok(())
}
