//! `pipa excitations`.

use crate::output::log_backup;
use anyhow::Context;
use pipa_files::{SampleFormat, disk, wav_bytes};
use pipa_instruments::plucked::recipe::Recipe;
use pipa_instruments::{SoundFile, Validate};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Args {
    /// The spectra, clicks and knocks to make
    #[arg(value_name = "RECIPE.json")]
    recipe: PathBuf,
    /// The folder for the WAV files
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(Args { recipe, output }: Args) -> anyhow::Result<()> {
    let document = pipa_files::read_json(&recipe)?;
    let recipe: Recipe = document.decode()?;
    recipe.check().map_err(|error| document.error_at(&error.pointer, error.message))?;
    let sounds = recipe.make();
    std::fs::create_dir_all(&output).with_context(|| {
        format!("cannot make the folder {}; give -o one that you may write to", output.display())
    })?;
    let wav = |sound: &SoundFile| wav_bytes(&sound.samples, sound.rate_hz, SampleFormat::Int24);
    let files: Vec<_> = sounds.iter().map(|(name, sound)| (name.clone(), wav(sound))).collect();
    log_backup(&output, disk::save_set(&output, "excitations", &files, &[])?);
    tracing::info!("wrote {} files to {}", sounds.len(), output.display());
    Ok(())
}
