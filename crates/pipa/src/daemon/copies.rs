//! The last good copies of the set list's presets: a numbered file for each that is the user's own.

use pipa_files::Folders;
use pipa_patch::Bundle;
use std::path::PathBuf;
use std::sync::Arc;

fn files(folders: &Folders) -> impl Iterator<Item = PathBuf> {
    (1_u32..).map(|number| folders.state.join(format!("last-good-set-{number}.json")))
}

/// Those that can be read. Which preset a copy is of shows when it is asked for one.
pub fn read(folders: &Folders) -> impl Iterator<Item = Bundle> {
    files(folders).take_while(|file| file.exists()).filter_map(|file| pipa_files::read_bundle(&file).ok())
}

/// Replaces them all.
pub fn save(folders: &Folders, presets: &[Arc<Bundle>]) -> pipa_patch::Result<()> {
    let mut copies = Vec::new();
    for preset in presets {
        if **preset != Bundle::default() && !copies.contains(&preset) {
            copies.push(preset);
        }
    }
    copies.iter().zip(files(folders)).try_for_each(|(copy, file)| pipa_files::save_bundle(&file, copy))?;
    let _ = files(folders).skip(copies.len()).try_for_each(std::fs::remove_file);
    Ok(())
}
