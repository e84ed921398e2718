//! `pipa record`. The file is written here, with the user's own rights, from samples that the daemon sends.

use crate::daemon::stop_on_signals;
use crate::output::log_backup;
use crate::socket::{Client, SocketArg};
use anyhow::{Context, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_core::protocol::{Recorded, Request};
use pipa_files::disk;
use pipa_files::{FileKind, SampleFormat, WavWriter};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// The most that a power cut can take.
const SYNC_INTERVAL: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// The stereo WAV file to write
    #[arg(short, long, value_name = "OUT.wav")]
    output: PathBuf,
    /// Stop after this long
    #[arg(long, value_name = "SECS", value_parser = seconds)]
    seconds: Option<f64>,
    #[command(flatten)]
    socket: SocketArg,
}

pub(super) fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value: &f64| *value > 0.0).ok_or("write a number of seconds, over 0")
}

pub fn run(Args { output, seconds, socket }: Args) -> anyhow::Result<()> {
    let stop = stop_on_signals()?;
    let mut client = socket.connect()?;
    let first: Recorded = client.ask(&Request::Record {})?;
    let rate_hz = f64::from(first.rate_hz);
    let wav = WavWriter::create(&output, first.rate_hz, 2, SampleFormat::Int24)?;
    let most_frames = seconds.map_or(u64::MAX, |seconds| (seconds * rate_hz).round() as u64);
    let mut take = Take { wav, frames: 0, most_frames, lost_frames: 0 };
    log_backup(&output, disk::set_aside(&output, FileKind::Sound)?);
    take.wav.sync()?;
    disk::volatile_warning(&output).iter().for_each(|warning| tracing::warn!("{warning}"));
    tracing::info!("recording to {}; Ctrl-C stops", output.display());

    let ended = take.follow(first, &mut client, &stop);
    let synced = take.wav.sync();
    ended.and(synced.map_err(Into::into)).with_context(|| format!("{} ends early", output.display()))?;
    tracing::info!("wrote {}: {:.1} s", output.display(), take.frames as f64 / rate_hz);
    let lost_s = take.lost_frames as f64 / rate_hz;
    ensure!(
        take.lost_frames == 0,
        "{lost_s:.1} s are missing, because the disk fell behind; use a faster one"
    );
    Ok(())
}

struct Take {
    wav: WavWriter,
    frames: u64,
    most_frames: u64,
    lost_frames: u64,
}

impl Take {
    fn follow(&mut self, mut line: Recorded, client: &mut Client, stop: &AtomicBool) -> anyhow::Result<()> {
        let mut synced_at = Instant::now();
        loop {
            let bytes = BASE64_STANDARD.decode(&line.samples)?;
            let frames = (bytes.len() as u64 / 8).min(self.most_frames - self.frames);
            let floats = bytes.as_chunks().0.iter().map(|&float| f32::from_le_bytes(float));
            self.wav.write(&floats.take(2 * frames as usize).collect::<Vec<_>>())?;
            (self.frames, self.lost_frames) = (self.frames + frames, line.lost_frames);
            if stop.load(Relaxed) || self.frames == self.most_frames {
                return Ok(());
            }
            if synced_at.elapsed() >= SYNC_INTERVAL {
                synced_at = Instant::now();
                self.wav.sync()?;
            }
            line = client.next()?;
        }
    }
}
