//! The config file.

use super::mapping::{CurveEntry, MappingEntry};
use super::preset::TuningEntry;
use super::sensor::{Pin, SensorEntry};
use super::values::{Set, UpTo, Version, Whole, WordOr};
use schemars::JsonSchema;
use serde::Deserialize;

/// The machine and the player: what outlasts a change of preset.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "pipa config")]
pub struct ConfigFile {
    #[serde(rename = "$schema")]
    pub _schema: Option<String>,
    #[serde(rename = "version")]
    pub _version: Version,
    /// What plays at the start: a preset's name, or the path of its file. The default is the first of the
    /// set list, or "pipa".
    pub preset: Option<String>,
    pub audio: AudioEntry,
    pub midi: MidiEntry,
    /// Whether a soft pluck says that the instrument is ready after a boot.
    pub ready_sound: bool,
    /// The presets that program changes choose, and that "next" and "previous" step through.
    pub set_list: Vec<WordOr<SetListItem>>,
    pub sensors: Vec<SensorEntry>,
    /// The GPIO number of an LED that shows ready, waiting and error.
    pub led_pin: Option<Pin>,
    /// Takes the place of every preset's tuning.
    pub tuning: TuningEntry,
    pub mappings: Vec<MappingEntry>,
    /// Values by parameter, over those of every preset that has the parameter.
    pub set: Set,
}

impl Default for ConfigFile {
    fn default() -> Self {
        Self {
            _schema: None,
            _version: Version::default(),
            preset: None,
            audio: AudioEntry::default(),
            midi: MidiEntry::default(),
            ready_sound: true,
            set_list: Vec::new(),
            sensors: Vec::new(),
            led_pin: None,
            tuning: TuningEntry::default(),
            mappings: Vec::new(),
            set: Set::new(),
        }
    }
}

/// The sound card. It has the last word on rate and period.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AudioEntry {
    /// "auto", or a name that `pipa devices` lists.
    pub device: String,
    pub rate_hz: Whole<{ crate::MIN_RATE_HZ }, { crate::MAX_RATE_HZ }>,
    /// Fewer frames give less delay, and more are safer from dropouts.
    pub period_frames: Whole<1, 16_384>,
    /// "stereo", "mono", or the card's channels for left and right, such as [3, 4].
    pub channels: WordOr<Vec<Whole<1, 256>>>,
}

impl Default for AudioEntry {
    fn default() -> Self {
        Self {
            device: "auto".into(),
            rate_hz: Whole(48_000),
            period_frames: Whole(64),
            channels: WordOr::Word("stereo".into()),
        }
    }
}

/// The controllers. A name matches every device whose name contains it, in either case.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MidiEntry {
    /// "all", or the names to listen to.
    pub inputs: WordOr<Vec<String>>,
    /// Names never to listen to.
    pub ignore: Vec<String>,
    /// Serial ports with DIN MIDI, such as "/dev/ttyAMA0".
    pub serial: Vec<String>,
    /// A device takes the first entry that matches its name.
    pub devices: Vec<DeviceEntry>,
}

impl Default for MidiEntry {
    fn default() -> Self {
        Self {
            inputs: WordOr::Word("all".into()),
            ignore: Vec::new(),
            serial: Vec::new(),
            devices: Vec::new(),
        }
    }
}

/// How a device starts out, until its own messages say otherwise.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DeviceEntry {
    /// The default matches every device.
    pub name: Option<String>,
    /// The number of member channels in the lower MPE zone. Most MPE controllers use 15.
    pub mpe_lower: Whole<0, 15>,
    /// The number of member channels in the upper MPE zone.
    pub mpe_upper: Whole<0, 15>,
    /// The range of pitch bend. The default is 2.
    pub bend_semitones: Option<UpTo<96>>,
    /// The range of pitch bend on member channels. The default is 48.
    pub mpe_bend_semitones: Option<UpTo<96>>,
    pub velocity_curve: CurveEntry,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SetListItem {
    /// A preset's name, or the path of its file.
    pub preset: String,
    /// The default is the entry's place in the list.
    #[serde(default)]
    pub program: Option<Whole<1, 128>>,
    /// 128 times CC 0, plus CC 32. The default is any bank.
    #[serde(default)]
    pub bank: Option<Whole<0, 16_383>>,
}
