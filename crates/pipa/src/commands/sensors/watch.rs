//! `pipa sensors watch`.

use super::source::{Source, SourceArgs};
use crate::daemon::stop_on_signals;
use crate::output::say;
use pipa_gestures::{Reading, Sensor, Touch};
use pipa_patch::printable;
use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const FRAME: Duration = Duration::from_millis(40);
const POSITION_COLUMNS: usize = 37;
const SIZE_COLUMNS: usize = 10;

/// More levels than this share one line, a character each.
const MAX_BARS: usize = 4;
const SHADES: &[u8] = b"_.:-=+*#%@";

#[derive(clap::Args)]
pub struct Args {
    /// Print a line of JSON for each reading, instead of bars
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let stop = stop_on_signals()?;
    let mut source = Source::open(args.source)?;
    let mut screen = Screen { latest: BTreeMap::new(), shown: Vec::new(), drawn_at: Instant::now() };
    while !stop.load(Relaxed) {
        let reading = source.next()?;
        if !args.json {
            screen.show(&source, reading)?;
        } else if let Some(mut reading) = reading.filter(|reading| reading.ended.is_none()) {
            reading.touches.iter_mut().for_each(|touch| touch.size = touch.size.min(1.0));
            say!("{}", serde_json::to_string(&reading)?)?;
        }
    }
    Ok(())
}

struct Screen {
    latest: BTreeMap<String, Reading>,
    shown: Vec<String>,
    drawn_at: Instant,
}

impl Screen {
    /// Draws over the last picture on a terminal, and elsewhere adds each new one.
    fn show(&mut self, source: &Source, reading: Option<Reading>) -> anyhow::Result<()> {
        self.latest.extend(reading.map(|reading| (reading.sensor.clone(), reading)));
        if self.drawn_at.elapsed() < FRAME {
            return Ok(());
        }
        self.drawn_at = Instant::now();
        let rows_of =
            |sensor: &Sensor| match (source.error_message(&sensor.name), self.latest.get(&sensor.name)) {
                (Some(message), _) => vec![printable(&message).to_string()],
                (None, reading) => rows(sensor, reading.filter(|reading| reading.ended.is_none())),
            };
        let rows: Vec<String> = source.sensors.iter().flat_map(rows_of).collect();
        if rows == self.shown {
            return Ok(());
        }
        self.shown = rows;
        if std::io::stdout().is_terminal() {
            say!("\x1b[H{}\x1b[J", self.shown.join("\x1b[K\n"))
        } else {
            say!("{}\n", self.shown.join("\n"))
        }
    }
}

fn rows(Sensor { name, chip, calibration, .. }: &Sensor, reading: Option<&Reading>) -> Vec<String> {
    let title = format!("{name} ({} at {})", chip.kind, chip.connection);
    let Some(Reading { touches, levels, .. }) = reading else {
        return vec![format!("{title}: being set up")];
    };
    let mut rows = vec![title];
    rows.extend(touches.iter().map(touch_row));
    if touches.is_empty() && chip.touches() > 0 {
        rows.push(format!("  [{}] no touch", "-".repeat(POSITION_COLUMNS)));
    }
    if levels.len() > MAX_BARS {
        let shade = |(level, [rest, full]): (&f32, &[f32; 2])| {
            char::from(SHADES[column((level - rest) / (full - rest), SHADES.len())])
        };
        let shades: String = levels.iter().zip(&calibration.levels).map(shade).collect();
        rows.push(format!("  [{shades}] pads, at most {:.3}", levels.iter().copied().fold(0.0, f32::max)));
    } else {
        let row = |(index, &level)| {
            format!("  {} {level:.3} {}", bar(level, POSITION_COLUMNS), chip.level_name(index))
        };
        rows.extend(levels.iter().enumerate().map(row));
    }
    rows
}

fn touch_row(&Touch { position, size, x }: &Touch) -> String {
    let before = column(position, POSITION_COLUMNS);
    let strip = format!("[{}O{}]", "-".repeat(before), "-".repeat(POSITION_COLUMNS - 1 - before));
    let across = x.map(|x| format!("  x {x:.3}")).unwrap_or_default();
    format!("  {strip} {position:.3}  size {} {size:.2}{across}", bar(size, SIZE_COLUMNS))
}

fn bar(value: f32, columns: usize) -> String {
    format!("[{:columns$}]", "#".repeat(column(value, columns + 1)))
}

fn column(value: f32, columns: usize) -> usize {
    (value.clamp(0.0, 1.0) * (columns - 1) as f32).round() as usize
}
