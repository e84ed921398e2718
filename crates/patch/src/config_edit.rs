//! The edits that pipa makes to a config. They keep its comments and layout.

use crate::formats::config::ConfigFile;
use crate::json::Document;
use crate::{Error, Result, text};
use pipa_gestures::Sensor;
use serde_json::{Map, Value, json};
use std::path::Path;

/// The text of a config, with a sensor of this type on bus 1 and with this serial port, unless it has them.
pub fn config_with_inputs(
    mut document: Document,
    sensor: Option<&str>,
    serial: Option<&str>,
) -> Result<String> {
    let file = &document.file().to_owned();
    document.decode::<ConfigFile>()?;
    let sensor = sensor.filter(|kind| !document.has_text("/sensors", kind));
    let serial = serial.filter(|port| !document.has_text("/midi/serial", port));
    let mut add = |within: &[&str], key, item: Value| -> Result<()> {
        let text = document.appended(within, key, &item);
        let text = text.ok_or_else(|| Error::in_file(file, format!("add {item} to \"{key}\" by hand")))?;
        document = Document::parse(file, text.as_bytes())?;
        document.decode::<ConfigFile>().map(drop)
    };
    if let Some(kind) = sensor {
        add(&[], "sensors", json!({ "type": kind, "bus": 1 }))?;
    }
    if let Some(port) = serial {
        add(&["midi"], "serial", port.into())?;
    }
    Ok(document.text().into())
}

/// The bytes of the config `old`, whose sensors are `configured`, with each calibration in its sensor's entry.
pub fn config_with_calibrations(
    file: &Path,
    old: &[u8],
    configured: &[Sensor],
    calibrated: &[Sensor],
) -> Result<Vec<u8>> {
    let entry = |sensor: &Sensor| {
        let is_same = |other: &Sensor| (&other.name, other.chip) == (&sensor.name, sensor.chip);
        let changed =
            || Error::in_file(file, format!("sensor {} has been changed; calibrate it again", sensor.name));
        Ok((configured.iter().position(is_same).ok_or_else(changed)?, calibration_keys(sensor)))
    };
    let entries = calibrated.iter().map(entry).collect::<Result<Vec<_>>>()?;
    let text = Document::parse(file, old)?.with_keys_in_list("sensors", &entries);
    let text =
        text.ok_or_else(|| Error::in_file(file, "the sensors have been changed; calibrate them again"))?;
    Ok(text::encode_like(old, text))
}

fn calibration_keys(Sensor { chip, calibration, .. }: &Sensor) -> Map<String, Value> {
    let rounded = |value: f32| (f64::from(value) * 1e3).round() / 1e3;
    let mut keys = Map::new();
    if chip.touches() > 0 {
        keys.insert("ends".into(), json!(calibration.ends.map(rounded)));
        keys.insert("min_size".into(), json!(rounded(calibration.min_size)));
        keys.insert("full_size".into(), json!(rounded(calibration.full_size)));
    }
    if chip.levels() > 0 {
        keys.insert(
            "levels".into(),
            calibration.levels.iter().map(|pair| json!(pair.map(rounded))).collect(),
        );
    }
    keys
}
