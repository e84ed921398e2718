//! `pipa sensors calibrate`.

use super::source::{Source, SourceArgs};
use crate::output::{log_backup, say};
use anyhow::{bail, ensure};
use crossbeam_channel::{Receiver, TryRecvError};
use pipa_files::disk;
use pipa_gestures::{Kind, Reading, Sensor, calibrate};
use pipa_patch::printable;
use std::time::{Duration, Instant};

const REST: Duration = Duration::from_secs(1);

/// Readings that are this late in coming from a daemon still belong to the step.
const LAG: Duration = Duration::from_millis(100);

/// A step that lasts longer than this many readings keeps only its first.
const MAX_READINGS: usize = 100_000;

#[derive(clap::Args)]
pub struct Args {
    /// Only take a new baseline, at once, which ends ghost touches
    #[arg(long)]
    baseline: bool,
    #[command(flatten)]
    source: SourceArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut source = Source::open(args.source)?;
    let working = working_sensors(&mut source)?;
    if args.baseline {
        ensure!(
            working.iter().any(|sensor| sensor.chip.kind.is_trill()),
            "no Trill works, and only a Trill has a baseline"
        );
        source.take_baselines()?;
        return say!("took a new baseline");
    }

    let mut prompter = Prompter { source, enter: presses_of_enter() };
    prompter.ask("Take your hands and feet off every sensor, and press Enter.")?;
    prompter.source.take_baselines()?;
    prompter.listen(LAG)?;
    let at_rest = prompter.listen(REST)?;
    let mut calibrated = Vec::new();
    for mut sensor in working {
        if prompter.calibrate(&mut sensor, &at_rest)? {
            calibrated.push(sensor);
        }
    }
    ensure!(
        !calibrated.is_empty(),
        "no sensor was moved, so nothing was saved; see whether `pipa sensors watch` shows it"
    );
    let folders = &prompter.source.folders;
    log_backup(&folders.config_file, folders.save_calibrations(&calibrated)?);
    disk::volatile_warning(&folders.config_file).iter().for_each(|warning| tracing::warn!("{warning}"));
    say!("saved in {}", printable(&folders.config_file.to_string_lossy()))
}

/// Waits until each sensor has given a reading or has an error.
fn working_sensors(source: &mut Source) -> anyhow::Result<Vec<Sensor>> {
    let (mut waiting, mut working) = (source.sensors.clone(), Vec::new());
    while !waiting.is_empty() {
        let reading = source.next()?.filter(|reading| reading.ended.is_none());
        working.extend(reading.map(|reading| reading.sensor));
        waiting
            .retain(|sensor| !working.contains(&sensor.name) && source.error_message(&sensor.name).is_none());
    }
    ensure!(!working.is_empty(), "no sensor can be read");
    Ok(source.sensors.iter().filter(|sensor| working.contains(&sensor.name)).cloned().collect())
}

fn presses_of_enter() -> Receiver<()> {
    let (press, presses) = crossbeam_channel::bounded(0);
    std::thread::spawn(move || {
        std::io::stdin().lines().map_while(Result::ok).try_for_each(|_| press.send(()))
    });
    presses
}

struct Prompter {
    source: Source,
    enter: Receiver<()>,
}

impl Prompter {
    /// The readings until Enter is pressed.
    fn ask(&mut self, task: &str) -> anyhow::Result<Vec<Reading>> {
        say!("{task}")?;
        let mut readings = Vec::new();
        loop {
            readings.extend(self.source.next()?);
            readings.truncate(MAX_READINGS);
            match self.enter.try_recv() {
                Ok(()) => return Ok([readings, self.listen(LAG)?].concat()),
                Err(TryRecvError::Empty) => {}
                Err(TryRecvError::Disconnected) => {
                    bail!("the input has ended, so nothing was saved; run this in a terminal")
                }
            }
        }
    }

    fn listen(&mut self, time: Duration) -> anyhow::Result<Vec<Reading>> {
        let (began_at, mut readings) = (Instant::now(), Vec::new());
        while began_at.elapsed() < time {
            readings.extend(self.source.next()?);
        }
        Ok(readings)
    }

    /// Returns whether anything was measured. What is not moved keeps its calibration.
    fn calibrate(
        &mut self,
        Sensor { name, chip, calibration, .. }: &mut Sensor,
        at_rest: &[Reading],
    ) -> anyhow::Result<bool> {
        let own = |readings: &[Reading]| -> Vec<Reading> {
            readings.iter().filter(|one| one.sensor == *name && one.ended.is_none()).cloned().collect()
        };
        let mut step =
            |task: &str| anyhow::Ok(own(&self.ask(&format!("{name}: {task}, then press Enter."))?));
        let mut has_measured = false;
        let mut report = |result: Option<String>| {
            has_measured |= result.is_some();
            say!("  {}", result.as_deref().unwrap_or("too little moved, so this stays as it was"))
        };
        let at_rest = own(at_rest);
        if chip.touches() > 0 && chip.kind != Kind::TrillRing {
            let way = if chip.kind.is_surface() { "bottom to the top" } else { "low end to the high end" };
            let ends = calibrate::ends(&step(&format!("slide one finger from the {way}, lift it"))?);
            calibration.ends = ends.unwrap_or(calibration.ends);
            report(ends.map(|[low, high]| format!("the ends are at {low:.3} and {high:.3}")))?;
        }
        if chip.touches() > 0 {
            let pressed = step("press one finger as hard as you will in playing, lift it")?;
            let sizes = calibrate::sizes(&at_rest, &pressed);
            [calibration.min_size, calibration.full_size] =
                sizes.unwrap_or([calibration.min_size, calibration.full_size]);
            report(sizes.map(|[min, full]| format!("a finger's size is from {min:.3} to {full:.3}")))?;
        }
        if chip.levels() > 0 {
            let moved = step(match chip.kind {
                Kind::Button => "press it and let it go",
                Kind::Ads1115 => "bend or press each input as far as you will in playing",
                _ => "press each pad firmly",
            })?;
            let mut results = Vec::new();
            for (index, range) in calibration.levels.iter_mut().enumerate() {
                if let Some(measured @ [rest, full]) = calibrate::level(&at_rest, &moved, index) {
                    *range = measured;
                    results.push(format!("{} goes from {rest:.3} to {full:.3}", chip.level_name(index)));
                }
            }
            report(Some(results.join("\n  ")).filter(|text| !text.is_empty()))?;
        }
        Ok(has_measured)
    }
}
