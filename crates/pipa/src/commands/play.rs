//! The commands that play on a sound card: `pipa run`, `pipa play` and `pipa demo`.

use crate::daemon::{self, Options};
use crate::offline::{self, Settings};
use crate::socket::{Client, SocketArg};
use anyhow::ensure;
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_core::DesiredState;
use pipa_core::protocol::Request;
use pipa_devices::audio::DeviceError;
use pipa_files::Folders;
use pipa_patch::Loader;
use pipa_patch::midi::{MidiFile, MidiWriter};
use std::path::PathBuf;

const DEMO_FILE: &str = "pipa-demo.wav";

#[derive(clap::Args)]
pub struct RunArgs {
    #[command(flatten)]
    sound: SoundArgs,
    /// Also listen to this raw MIDI stream, a FIFO or a serial port
    #[arg(long, value_name = "PATH")]
    midi: Vec<PathBuf>,
    /// Put the control socket here
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// Keep saved presets and what is remembered in this folder
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Start with the demo, or write it to a file and end if there is no card. For scripts/run.
    #[arg(long, hide = true)]
    demo: bool,
}

/// For every command that can open a card.
#[derive(clap::Args)]
struct SoundArgs {
    /// Read this config instead of the usual one
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// A preset's name, or the path of a preset file
    #[arg(long, value_name = "P")]
    preset: Option<String>,
    /// "auto", or a name that `pipa devices` lists
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Frames made at a time: fewer give less delay, and more are safer from dropouts
    #[arg(long, value_name = "FRAMES", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    period: Option<u32>,
}

impl From<SoundArgs> for Options {
    fn from(SoundArgs { config, preset, device, period }: SoundArgs) -> Self {
        Self { config, preset, device, period, ..Self::default() }
    }
}

pub fn run(RunArgs { sound, midi, socket, state, demo }: RunArgs) -> anyhow::Result<()> {
    let options = Options { midi, socket, state, ..sound.into() };
    if demo { demo_then_stay(options) } else { daemon::run(options, None) }
}

#[derive(clap::Args)]
#[command(after_help = "It plays through the running daemon, unless there is none or --device is given.")]
pub struct PlayArgs {
    /// A standard MIDI file
    #[arg(value_name = "IN.mid")]
    input: PathBuf,
    #[command(flatten)]
    sound: SoundArgs,
    #[command(flatten)]
    socket: SocketArg,
}

pub fn play(args: PlayArgs) -> anyhow::Result<()> {
    perform(pipa_files::read_midi(&args.input)?, args.sound.into(), &args.socket)
}

fn perform(piece: MidiFile, options: Options, socket: &SocketArg) -> anyhow::Result<()> {
    let running = if options.device.is_some() { None } else { Client::find(socket.socket.as_deref())? };
    let Some(client) = running else { return daemon::perform(options, piece) };
    ensure!(
        options.preset.is_none() && options.config.is_none() && options.period.is_none(),
        "a daemon is running, with its own settings; choose its preset with `pipa load`, or give --device"
    );
    through_daemon(&piece, client)
}

/// Sends the messages alone, because the daemon may not be able to read the file.
fn through_daemon(piece: &MidiFile, mut client: Client) -> anyhow::Result<()> {
    let mut writer = MidiWriter::default();
    piece.messages().for_each(|timed| writer.push(timed.seconds, timed.bytes()));
    client.disable_timeout()?;
    client.tell(&Request::Play { midi: BASE64_STANDARD.encode(writer.finish(piece.seconds())) })
}

#[derive(clap::Args)]
#[command(after_help = "It plays through the running daemon, unless there is none or --device is given.")]
pub struct DemoArgs {
    #[command(flatten)]
    sound: SoundArgs,
    #[command(flatten)]
    socket: SocketArg,
}

fn demo_piece() -> pipa_patch::Result<MidiFile> {
    MidiFile::parse("the demo".as_ref(), crate::demo_piece::midi_bytes())
}

pub fn demo(args: DemoArgs) -> anyhow::Result<()> {
    let options = Options::from(args.sound);
    or_write_a_file(perform(demo_piece()?, options.clone(), &args.socket), &options)
}

/// Plays the demo, and leaves a daemon running.
fn demo_then_stay(options: Options) -> anyhow::Result<()> {
    if let Some(client) = Client::find(options.socket.as_deref())? {
        tracing::info!("a daemon is running already, so that plays the demo and listens for MIDI");
        return through_daemon(&demo_piece()?, client);
    }
    or_write_a_file(daemon::run(options.clone(), Some(demo_piece()?)), &options)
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
    offline::render(
        Some(&demo_piece()?),
        &Default::default(),
        desired,
        Settings::default(),
        DEMO_FILE.as_ref(),
    )?;
    tracing::info!("wrote the demo to {DEMO_FILE} instead");
    Ok(())
}
