//! `pipa excitations`.

use anyhow::Context;
use pipa_files::{SampleFormat, WavWriter};
use pipa_instruments::Validate;
use pipa_instruments::plucked::recipe::Recipe;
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
    for (name, sound) in &sounds {
        let mut writer = WavWriter::create(&output.join(name), sound.rate_hz, 1, SampleFormat::Int24)?;
        writer.write(&sound.samples)?;
        writer.finish()?;
    }
    tracing::info!("wrote {} files to {}", sounds.len(), output.display());
    Ok(())
}
