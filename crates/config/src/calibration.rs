//! Writing sensors' calibrations into the config, where the daemon and `render` find them.

use crate::json::Document;
use crate::{Error, Folders, Loader, Result, disk, input};
use pipa_gestures::Sensor;
use serde_json::{Map, Value, json};

/// Writes each sensor's calibration into the entry with its name, and leaves every comment and all else as
/// it is. The config is read afresh, since calibrating takes long enough for an edit.
pub fn save_calibrations(folders: &Folders, calibrated: &[Sensor]) -> Result<()> {
    let file = &folders.config_file;
    let present = Loader::new(folders).config()?.sensors;
    let entry = |sensor: &Sensor| {
        let is_it = |other: &Sensor| (&other.name, other.chip) == (&sensor.name, sensor.chip);
        let changed =
            || Error::in_file(file, format!("sensor {} has been changed; calibrate it again", sensor.name));
        Ok((present.iter().position(is_it).ok_or_else(changed)?, keys(sensor)))
    };
    let entries = calibrated.iter().map(entry).collect::<Result<Vec<_>>>()?;
    let old = input::read(file, input::MAX_TEXT_MEGABYTES)?;
    let text = Document::parse(file, &old)?.with_keys_in_list("sensors", &entries);
    let text =
        text.ok_or_else(|| Error::in_file(file, "the sensors have been changed; calibrate them again"))?;
    disk::save(file, &input::encoded_like(&old, text))
}

fn keys(Sensor { chip, calibration, .. }: &Sensor) -> Map<String, Value> {
    let short = |value: f32| (f64::from(value) * 1e3).round() / 1e3;
    let mut keys = Map::new();
    if chip.touches() > 0 {
        keys.insert("ends".into(), json!(calibration.ends.map(short)));
        keys.insert("min_size".into(), json!(short(calibration.min_size)));
        keys.insert("full_size".into(), json!(short(calibration.full_size)));
    }
    if chip.levels() > 0 {
        keys.insert("levels".into(), calibration.levels.iter().map(|pair| json!(pair.map(short))).collect());
    }
    keys
}
