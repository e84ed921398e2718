//! Reading the MIDI file of `pipa render` and `pipa play`.

use pipa_patch::midi::MidiFile;
use std::path::Path;

#[derive(clap::Args)]
pub struct MidiArgs {
    /// Play the drums of a General MIDI file as pitches, instead of leaving them out
    #[arg(long)]
    pub drums: bool,
}

impl MidiArgs {
    /// Warns of what is left out or mended.
    pub fn read(&self, path: &Path) -> anyhow::Result<MidiFile> {
        let file = pipa_files::read_midi(path)?.with_drums(self.drums);
        if let Some(warning) = file.warning() {
            tracing::warn!("{}: {warning}", path.display());
        }
        Ok(file)
    }
}
