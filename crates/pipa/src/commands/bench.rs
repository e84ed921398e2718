//! `pipa bench`.

use crate::output::say;
use crate::timing::{Passage, RATE_HZ, Timing};
use pipa_files::Folders;
use pipa_instruments::MAX_VOICES;
use pipa_patch::{Loader, printable};
use serde::Serialize;
use std::collections::HashSet;

const PERIODS_FRAMES: [usize; 4] = [64, 128, 256, 512];

/// The slowest period may take this much of its time. The rest is for the card's driver and the kernel.
const SAFE_LOAD: f64 = 0.6;

/// The count for which the cost is stated. A longer period is advised only to hold this many.
const USUAL_NOTES: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    /// Measure only this preset [default: one preset of each model]
    #[arg(long, value_name = "P")]
    preset: Option<String>,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Figures {
    preset: String,
    /// That sounded at once, of the usual count played.
    voices: usize,
    ns_per_voice_sample: f64,
    /// Of 64 frames, as a share of its time.
    slowest_period_load: f64,
    /// What this machine can hold.
    polyphony: usize,
    period_frames: usize,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut loader = Folders::find().loader();
    let names = args.preset.map_or_else(usual_presets, |name| Ok(vec![name]))?;
    let mut all = Vec::new();
    for name in names {
        let mut preset = loader.preset(&name)?;
        preset.set("voices", &(MAX_VOICES as f32).into())?;
        let timings =
            [8, USUAL_NOTES, MAX_VOICES].map(|notes| (notes, Passage::burst(notes, notes).time(&preset)));
        let usual = &timings[1].1;
        let voices = usual.voices.clamp(1, USUAL_NOTES);
        let holds = |period_frames| (polyphony(&timings, period_frames), period_frames);
        let advice = PERIODS_FRAMES.map(holds).into_iter().find(|&(notes, _)| notes >= USUAL_NOTES);
        let (polyphony, period_frames) = advice.unwrap_or_else(|| holds(PERIODS_FRAMES[2]));
        all.push(Figures {
            preset: name,
            voices,
            ns_per_voice_sample: usual.loads()[0] * 1e9 / f64::from(RATE_HZ) / voices as f64,
            slowest_period_load: usual.slowest_load(PERIODS_FRAMES[0]),
            polyphony,
            period_frames,
        });
    }
    let simd_level = pipa_files::simd_level().name();
    if args.json {
        return say!("{}", serde_json::json!({ "kernel": simd_level, "rate_hz": RATE_HZ, "presets": all }));
    }
    say!(
        "{USUAL_NOTES} notes struck at once each second, with the reverb, at {RATE_HZ} Hz on the {simd_level} kernel:"
    )?;
    for Figures { preset, voices, ns_per_voice_sample, slowest_period_load, polyphony, period_frames } in all
    {
        let (name, load) = (printable(&preset), 100.0 * slowest_period_load);
        say!("\n{name}: {ns_per_voice_sample:.2} ns a voice and sample with {voices} voices;")?;
        say!("  the slowest period of 64 frames takes {load:.0}% of its time. This machine can hold:")?;
        say!("    \"audio\": {{ \"rate_hz\": {RATE_HZ}, \"period_frames\": {period_frames} }},")?;
        say!("    \"set\": {{ \"voices\": {polyphony} }}")?;
    }
    Ok(())
}

/// The heaviest use of each familiar instrument, and a factory preset of any model that those leave out.
fn usual_presets() -> pipa_patch::Result<Vec<String>> {
    let mut factory = Loader::factory();
    let mut names = ["pipa", "guqin", "piano", "violin-section", "organ-plenum"].map(String::from).to_vec();
    let mut models = HashSet::new();
    for name in [names.clone(), factory.preset_names()].concat() {
        let model = factory.preset(&name)?.only_instrument().map(|(model, _)| model.name());
        if model.is_some_and(|model| models.insert(model)) && !names.contains(&name) {
            names.push(name);
        }
    }
    Ok(names)
}

/// The most notes whose slowest period is safe, on straight lines between the measured counts.
fn polyphony(timings: &[(usize, Timing)], period_frames: usize) -> usize {
    let mut safe = (0.0, 0.0);
    for (notes, timing) in timings {
        let (notes, load) = (*notes as f64, timing.slowest_load(period_frames));
        if load > SAFE_LOAD {
            return ((safe.0 + (notes - safe.0) * (SAFE_LOAD - safe.1) / (load - safe.1)) as usize).max(1);
        }
        safe = (notes, load);
    }
    safe.0 as usize
}
