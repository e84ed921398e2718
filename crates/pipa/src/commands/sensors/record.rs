//! `pipa sensors record`.

use super::source::{Source, SourceArgs};
use crate::daemon::stop_on_signals;
use crate::output::log_backup;
use anyhow::{Context, bail};
use pipa_files::{FileKind, RecordingWriter, disk};
use pipa_gestures::Reading;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// A power cut loses at most this much of the recording.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    /// The text file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Stop after this long
    #[arg(long, value_name = "SECS", value_parser = crate::commands::record::seconds)]
    seconds: Option<f64>,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(Args { output, seconds, source }: Args) -> anyhow::Result<()> {
    let stop = stop_on_signals()?;
    let mut source = Source::open(source)?;
    let is_over = |since: Instant, more_s: f64| {
        stop.load(Relaxed) || seconds.is_some_and(|seconds| since.elapsed().as_secs_f64() > seconds + more_s)
    };
    // The file is made only after a first reading, so that an earlier take is not replaced by an empty one.
    let opened_at = Instant::now();
    let mut reading: Option<Reading> = None;
    while reading.is_none() {
        if is_over(opened_at, 10.0) {
            bail!("no sensor gave a reading, so {} was not written", output.display());
        }
        reading = source.next()?;
    }
    log_backup(&output, disk::set_aside(&output, FileKind::SensorRecording)?);
    let mut writer = RecordingWriter::create(&output)?;
    tracing::info!("recording to {}; Ctrl-C stops", output.display());
    let (started_at, mut synced_at, mut count) = (Instant::now(), Instant::now(), 0_u64);
    let mut follow = || loop {
        if let Some(reading) = &reading {
            writer.write(reading)?;
            count += 1;
        }
        if is_over(started_at, 0.0) {
            return anyhow::Ok(());
        }
        if synced_at.elapsed() > SYNC_INTERVAL {
            writer.sync()?;
            synced_at = Instant::now();
        }
        reading = source.next()?;
    };
    let ended = follow();
    ended.and(writer.sync().map_err(Into::into)).context("the recording ends early")?;
    tracing::info!(
        "wrote {}: {count} readings, {:.1} s",
        output.display(),
        started_at.elapsed().as_secs_f64()
    );
    Ok(())
}
