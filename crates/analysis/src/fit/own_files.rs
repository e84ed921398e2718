//! Telling the sounds that a fit wrote from recordings in the same folder.

use serde_json::json;
use std::fs;
use std::path::Path;

pub const INSTRUMENT: &str = "instrument.json";
pub const SOUNDS: &str = "sounds";

/// Whether a fit wrote this file: it has such a name, in the `sounds` of an instrument that uses it. The instrument
/// is searched as text, because an edit may have broken it.
pub fn is_fitted_sound(file: &Path) -> bool {
    let Ok(file) = file.canonicalize() else { return false };
    let Some(sounds) = file.parent().filter(|folder| folder.ends_with(SOUNDS)) else { return false };
    let name = json!(format!("{SOUNDS}/{}", file.file_name().unwrap_or_default().to_string_lossy()));
    let instrument = sounds.with_file_name(INSTRUMENT);
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let is_numbered = stem.chars().all(|c| c.is_ascii_digit() || "sv_".contains(c));
    (is_numbered || stem == "knock" || stem.starts_with("base") || stem.starts_with("fitted-"))
        && instrument.is_file()
        && fs::read(instrument).is_ok_and(|bytes| String::from_utf8_lossy(&bytes).contains(&name.to_string()))
}
