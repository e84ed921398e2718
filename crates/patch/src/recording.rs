//! A recording of sensors: its version, and then one JSON object a line for each reading.

use crate::formats::control::sensor_name;
use crate::formats::sensor::MAX_SENSORS;
use crate::json::Document;
use crate::{Error, Location, Result, text};
use pipa_gestures::{Chip, MAX_LEVELS, MAX_TOUCHES, Reading, Sensor};
use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

const MAX_LINE_BYTES: usize = 64 << 10;

const CURE: &str = "mend the line or remove it";

/// A file that has been checked from end to end. Its readings are decoded as they are asked for, since they
/// take several times the memory of their text.
#[derive(Debug)]
pub struct Recording {
    text: String,
    /// The time of each reading, in order, and where its line lies in the text.
    lines: Vec<(f64, Range<u32>)>,
    /// Each that it holds, as a config would have it that gave only its type and name.
    pub sensors: Vec<Sensor>,
}

impl Recording {
    /// About two hours of one strip.
    pub const MAX_MEGABYTES: u64 = 128;

    /// Skips blank lines, comments, and a last line that a power cut left unfinished. `file` is for messages.
    pub fn parse(file: &Path, bytes: Vec<u8>) -> Result<Self> {
        // The file may be large, and is nearly always plain UTF-8 already, which needs no copy.
        let text = match text::decode(&bytes) {
            Cow::Borrowed(text) if text.len() == bytes.len() => String::from_utf8(bytes).unwrap_or_default(),
            text => text.into_owned(),
        };
        let mut recording = Self { text: String::new(), lines: Vec::new(), sensors: Vec::new() };
        let mut end = 0;
        for (number, line) in (1..).zip(text.split_inclusive('\n')) {
            let located = |message| Error::at(file, Location::Line(number), message);
            let start = end;
            end += line.len() as u32;
            if let Some(reading) = parse_line(line).map_err(located)? {
                recording.add(&reading).map_err(located)?;
                recording.lines.push((reading.time_s, start..end));
            }
        }
        if recording.lines.is_empty() {
            return Err(Error::in_file(
                file,
                "there is no reading in it; make one with `pipa sensors record`",
            ));
        }
        recording.lines.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self { text, ..recording })
    }

    /// In order of time.
    pub fn readings(&self) -> impl Iterator<Item = Reading> {
        // `parse` has checked every line.
        let line = |bytes: &Range<u32>| &self.text[bytes.start as usize..bytes.end as usize];
        self.lines.iter().filter_map(move |(_, bytes)| parse_line(line(bytes)).ok()?)
    }

    /// The time of the last reading.
    pub fn seconds(&self) -> f64 {
        self.lines.last().map_or(0.0, |(time_s, _)| *time_s)
    }

    /// Checks a reading's values, and notes its sensor.
    fn add(&mut self, reading: &Reading) -> Result<(), String> {
        let Reading { time_s, sensor: name, kind, touches, levels, .. } = reading;
        let positions = touches.iter().flat_map(|touch| [Some(touch.position), touch.x]).flatten();
        if *time_s < 0.0 || touches.iter().any(|touch| !(0.0..=100.0).contains(&touch.size)) {
            return Err(format!("a time cannot be negative, and a size lies from 0 to 100; {CURE}"));
        }
        if positions.chain(levels.iter().copied()).any(|value| !(0.0..=1.0).contains(&value)) {
            return Err(format!("positions and levels lie from 0 to 1; {CURE}"));
        }
        if touches.len() > MAX_TOUCHES || levels.len() > MAX_LEVELS {
            return Err(format!(
                "a reading holds up to {MAX_TOUCHES} touches and {MAX_LEVELS} levels; {CURE}"
            ));
        }
        match self.sensors.iter().find(|sensor| sensor.name == *name) {
            Some(sensor) if sensor.chip.kind == *kind => {}
            Some(sensor) => return Err(format!("sensor {name} was a {} before; {CURE}", sensor.chip.kind)),
            None if self.sensors.len() == MAX_SENSORS => {
                return Err(format!("there are more sensors than the limit of {MAX_SENSORS}; remove some"));
            }
            None if reading.ended.is_some() => {}
            None => {
                let (reads_pads, inputs) = (kind.is_trill() && levels.len() > 2, levels.len().min(4) as u8);
                self.sensors.push(Sensor::new(name, Chip { reads_pads, inputs, ..Chip::new(*kind) }));
            }
        }
        Ok(())
    }
}

fn parse_line(whole_line: &str) -> Result<Option<Reading>, String> {
    let line =
        whole_line.trim_matches(|letter: char| letter.is_whitespace() || "\0\u{feff}".contains(letter));
    if line.is_empty() || line.starts_with('#') || line.starts_with("//") {
        return Ok(None);
    }
    if line.starts_with('[') {
        return Err(
            "the readings stand in a list; write one on each line, with no [ and ] around them".into()
        );
    }
    if line.len() > MAX_LINE_BYTES {
        return Err(format!(
            "the line is longer than the limit of {MAX_LINE_BYTES} bytes; give each reading its own"
        ));
    }
    // What pipa wrote takes the quick way, and what a person or another program wrote the lenient one.
    let reading: Reading = match serde_json::from_str(line) {
        Ok(reading) => reading,
        Err(error) if error.is_eof() && !whole_line.ends_with('\n') => return Ok(None),
        Err(_) => {
            let invalid = |error: Error| format!("this is no reading of a sensor: {}", error.message);
            let newer = |error: Error| {
                if Document::is_newer(line.as_bytes()) { error.message } else { invalid(error) }
            };
            let document =
                Document::parse(Path::new(""), line.trim_end_matches(',').as_bytes()).map_err(newer)?;
            let has = |wanted| document.keys().any(|key| key.eq_ignore_ascii_case(wanted));
            // Recordings that were joined have several headers.
            if has("version") && !has("time_s") {
                return Ok(None);
            }
            document.decode().map_err(invalid)?
        }
    };
    Ok(Some(Reading { sensor: sensor_name(&reading.sensor)?, ..reading }))
}
