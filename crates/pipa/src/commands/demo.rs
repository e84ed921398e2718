//! `pipa demo`.

use super::play;
use super::run::SoundArgs;
use crate::daemon::{self, Options};
use crate::offline::{self, Settings};
use crate::socket::{Client, SocketArg};
use pipa_core::DesiredState;
use pipa_devices::audio::DeviceError;
use pipa_files::Folders;
use pipa_patch::Loader;
use pipa_patch::midi::MidiFile;

const FILE: &str = "pipa-demo.wav";

#[derive(clap::Args)]
#[command(after_help = "It plays through the running daemon, unless there is none or --device is given.")]
pub struct Args {
    #[command(flatten)]
    sound: SoundArgs,
    #[command(flatten)]
    socket: SocketArg,
}

fn piece() -> pipa_patch::Result<MidiFile> {
    MidiFile::parse("the demo".as_ref(), crate::demo_piece::midi_bytes())
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let options = Options::from(args.sound);
    or_write_a_file(play::play(piece()?, options.clone(), &args.socket), &options)
}

/// Plays the demo, and leaves a daemon running.
pub fn then_stay(options: Options) -> anyhow::Result<()> {
    if let Some(client) = Client::find(options.socket.as_deref())? {
        tracing::info!("a daemon is running already, so that plays the demo and listens for MIDI");
        return play::through_daemon(&piece()?, client);
    }
    or_write_a_file(daemon::run(options.clone(), Some(piece()?)), &options)
}

/// A newcomer with no card should still have something to hear. One who named a card gets the error.
fn or_write_a_file(played: anyhow::Result<()>, options: &Options) -> anyhow::Result<()> {
    match played.as_ref().err().and_then(|error| error.downcast_ref::<DeviceError>()) {
        Some(error) if options.device.is_none() => tracing::warn!("{error}"),
        _ => return played,
    }
    let mut loader = Folders::find().with_config(options.config.as_deref()).loader();
    let config = loader.config().or_else(|_| Loader::factory().config())?;
    let preset = loader.preset(options.preset.as_ref().unwrap_or(&config.preset))?.with_config(&config);
    let desired = DesiredState::new(preset).with_controls(config.controls);
    offline::render(Some(&piece()?), &Default::default(), desired, Settings::default(), FILE.as_ref())?;
    tracing::info!("wrote the demo to {FILE} instead");
    Ok(())
}
