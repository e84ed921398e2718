//! Playing a MIDI file and a recording of sensors into a WAV file, as fast as the machine can.

use crate::touches::Touches;
use anyhow::{Context, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use pipa_core::{Controller, DesiredState, Input, Options};
use pipa_engine::{Event, MAX_SOURCES, Message, Meters, Source};
use pipa_files::{SampleFormat, WavWriter};
use pipa_patch::midi::{MidiFile, PortEvent};
use pipa_patch::{MAX_RATE_HZ, MIN_RATE_HZ};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use std::iter::Peekable;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

const LONGEST_TAIL_SECONDS: f64 = 30.0;
/// What still rings at the end of the longest tail fades over this time.
const LAST_FADE_SECONDS: f64 = 0.5;
/// Silence is looked for on this grid, so that the length does not depend on the block.
const TAIL_GRID_FRAMES: u64 = 256;
const RATE_HZ: u32 = 48_000;
const BLOCK_FRAMES: u32 = 1024;

#[derive(Clone, Copy, clap::Args)]
pub struct Settings {
    /// The sample rate
    #[arg(long = "rate", value_name = "HZ", default_value_t = RATE_HZ)]
    #[arg(value_parser = clap::value_parser!(u32).range(i64::from(MIN_RATE_HZ)..=i64::from(MAX_RATE_HZ)))]
    rate_hz: u32,
    /// Frames made at a time; the sound is the same for any
    #[arg(long = "block", value_name = "FRAMES", default_value_t = BLOCK_FRAMES)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    block_frames: u32,
    /// Write 32-bit floats instead of 24-bit integers
    #[arg(long)]
    float: bool,
    /// Leave out the reverb
    #[arg(long)]
    dry: bool,
    /// End this long after the last event [default: when the sound has died, within 30 s]
    #[arg(long = "tail", value_name = "SECS", value_parser = seconds)]
    tail_seconds: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { rate_hz: RATE_HZ, block_frames: BLOCK_FRAMES, float: false, dry: false, tail_seconds: None }
    }
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    let value = text.parse().ok().filter(|value: &f64| value.is_finite() && *value >= 0.0);
    value.ok_or("write a number of seconds, 0 or more")
}

pub struct Rendered {
    pub seconds: f64,
    /// The greatest magnitude of any sample.
    pub peak: f32,
    pub meters: Meters,
}

/// Shows its progress on a terminal. After an error or a signal, `file` is as it was.
pub fn render(
    midi: Option<&MidiFile>,
    touches: &Touches,
    desired: DesiredState,
    settings: Settings,
    file: &Path,
) -> anyhow::Result<Rendered> {
    let Settings { rate_hz, block_frames, float, dry, tail_seconds } = settings;
    let block_frames = block_frames as usize;
    let format = if float { SampleFormat::Float32 } else { SampleFormat::Int24 };
    let end_seconds = midi.map_or(0.0, MidiFile::seconds).max(touches.seconds);
    let longest_seconds = end_seconds + tail_seconds.unwrap_or(LONGEST_TAIL_SECONDS);
    let limit_seconds = format.max_seconds(rate_hz, 2);
    ensure!(
        longest_seconds <= limit_seconds,
        "{}: the sound would last {:.0} minutes, and a WAV file holds {:.0} at this rate; split the piece, or \
         lower --rate",
        file.display(),
        (longest_seconds / 60.0).ceil(),
        (limit_seconds / 60.0).floor(),
    );
    let frames = |seconds| to_frames(seconds, rate_hz);
    let (end_frame, last_frame) = (frames(end_seconds), frames(longest_seconds));

    let (mut controller, mut processor) =
        Controller::new(Options { dry, ..pipa_files::engine_options(rate_hz) }, desired);
    controller.build_set_list();
    processor.with_input(|input| touches.sources().for_each(|(source, name)| input.connect(source, name)));
    let mut score = Score {
        events: midi.into_iter().flat_map(MidiFile::events).peekable(),
        touches,
        touches_played: 0,
        rate_hz,
        release_frame: Some(end_frame),
        fade_frame: tail_seconds.is_none().then(|| frames(longest_seconds - LAST_FADE_SECONDS - 0.01)),
    };
    let stopped = stop_flag().context("cannot catch signals")?;
    let mut writer = WavWriter::create(file, rate_hz, 2, format)?;
    let progress = progress_bar(if tail_seconds.is_some() { last_frame } else { end_frame })?;
    let (mut left, mut right) = (vec![0.0; block_frames], vec![0.0; block_frames]);
    let mut interleaved = vec![[0.0; 2]; block_frames];
    let mut peak = 0.0_f32;

    let mut now = 0;
    while now < last_frame {
        let until = match tail_seconds {
            Some(_) => last_frame,
            None => (now + 1).max(end_frame).next_multiple_of(TAIL_GRID_FRAMES).min(last_frame),
        };
        let count = (until - now).min(block_frames as u64) as usize;
        processor.render(&mut left[..count], &mut right[..count], |input| score.play_due(input));
        now += count as u64;
        peak = peak.max(interleave(&left, &right, &mut interleaved[..count]));
        writer.write(interleaved[..count].as_flattened())?;
        if stopped.load(Ordering::Relaxed) {
            bail!("stopped by a signal; {} was not written", file.display());
        }
        progress.set_position(now);
        if tail_seconds.is_none()
            && now == until
            && score.release_frame.is_none()
            && processor.engine().is_silent()
        {
            break;
        }
    }
    crate::output::log_backup(file, writer.finish()?);
    Ok(Rendered { seconds: now as f64 / f64::from(rate_hz), peak, meters: processor.engine().meters() })
}

fn to_frames(seconds: f64, rate_hz: u32) -> u64 {
    (seconds * f64::from(rate_hz)).round() as u64
}

/// The file's messages, and what happens after the last of them.
struct Score<'a, I: Iterator> {
    events: Peekable<I>,
    touches: &'a Touches,
    touches_played: usize,
    rate_hz: u32,
    /// Each is `None` once it is done.
    release_frame: Option<u64>,
    fade_frame: Option<u64>,
}

impl<I: Iterator<Item = PortEvent>> Score<'_, I> {
    fn play_due(&mut self, input: &mut Input) {
        let (rate_hz, due_before) = (self.rate_hz, input.due_before());
        // The rounding of `to_frames`, without its cost in every block.
        let is_due = |seconds: f64| seconds * f64::from(rate_hz) < due_before as f64 - 0.5;
        while let Some(PortEvent { seconds, port, message }) =
            self.events.next_if(|event| is_due(event.seconds))
        {
            // Sensors count up from source 1, so further ports count down from the last.
            let source = Source(((MAX_SOURCES - port) % MAX_SOURCES) as u8);
            input.play(to_frames(seconds, rate_hz), Event { source, message });
        }
        while let Some(&(seconds, event)) = self.touches.events.get(self.touches_played)
            && is_due(seconds)
        {
            self.touches_played += 1;
            input.play(to_frames(seconds, rate_hz), event);
            // A sensor that comes back keeps its name.
            if event.message == Message::Gone
                && let Some((source, name)) =
                    self.touches.sources().find(|(source, _)| *source == event.source)
            {
                input.connect(source, name);
            }
        }
        if self.release_frame.take_if(|frame| *frame < due_before).is_some() {
            input.release_all();
        }
        if self.fade_frame.take_if(|frame| *frame < due_before).is_some() {
            input.fade_out(LAST_FADE_SECONDS as f32);
        }
    }
}

/// Fills `frames`, and returns the greatest magnitude in them.
fn interleave(left: &[f32], right: &[f32], frames: &mut [[f32; 2]]) -> f32 {
    for (frame, (&left, &right)) in frames.iter_mut().zip(left.iter().zip(right)) {
        *frame = [left, right];
    }
    // Magnitudes are in the order of their bits, and a maximum of integers can be vectorised.
    let bits = frames.as_flattened().iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits() as i32));
    f32::from_bits(bits as u32)
}

/// Lets a stopped render remove its draft. A second signal ends the process at once.
fn stop_flag() -> std::io::Result<Arc<AtomicBool>> {
    let flag = Arc::default();
    for signal in [SIGINT, SIGTERM, SIGHUP] {
        signal_hook::flag::register_conditional_default(signal, Arc::clone(&flag))?;
        signal_hook::flag::register(signal, Arc::clone(&flag))?;
    }
    // Past a limit on the size of files, the write then fails with an error.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    Ok(flag)
}

/// Hidden unless standard error is a terminal, and cleared when it is dropped.
fn progress_bar(frames: u64) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")?;
    Ok(ProgressBar::new(frames).with_style(style))
}
