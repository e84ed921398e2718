//! Loading the config.

use super::preset::{global_settings, part_settings, tuning_of};
use super::{Kind, Loader, Named, SourceFile, is_path, mapping, sensors};
use crate::config::{AudioConfig, Channels, Config, MidiConfig, SetListEntry};
use crate::formats::config::{AudioEntry, ConfigFile, DeviceEntry, SetListItem};
use crate::formats::preset::InstrumentFile;
use crate::formats::values::WordOr;
use crate::fs::folder_of;
use crate::json::{Document, pointer_to};
use crate::settings::{Origin, Setting, assign};
use crate::{Error, Result};
use pipa_engine::{ControlsSpec, DeviceSpec, split_name};

const DEFAULT_PRESET: &str = "pipa";
const MAX_SET_LIST: usize = 128;
const MAX_DEVICES: usize = 128;
const MAX_VALUES: usize = 2048;

impl Loader {
    /// The user's config, or the factory's if there is none. Its presets are found, but not loaded.
    pub fn config(&mut self) -> Result<Config> {
        let file = self.find_config()?;
        self.config_in(&file)
    }

    pub(super) fn config_in(&mut self, file: &SourceFile) -> Result<Config> {
        let document = file.document()?;
        let written: ConfigFile = document.decode()?;
        document.limit("/midi/devices", written.midi.devices.len(), MAX_DEVICES)?;
        document.limit("/set", written.set.len(), MAX_VALUES)?;
        let mut missing_presets = Vec::new();
        let set_list = self.set_list(file, &document, &written.set_list, &mut missing_presets)?;
        let preset = match &written.preset {
            Some(reference) => {
                self.preset_reference(file, &document, "/preset", reference, &mut missing_presets)?
            }
            None => set_list.first().map_or(DEFAULT_PRESET.into(), |entry| entry.preset.clone()),
        };

        // A part's name is not checked: it is right for whichever preset has such a part.
        let targets = written.mappings.iter().filter(|entry| entry.action().is_none()).map(|entry| &entry.to);
        let names: Vec<&str> = written.set.keys().chain(targets).map(|name| split_name(name).1).collect();
        let presets = set_list.iter().map(|entry| &entry.preset).chain([&preset]);
        let mut known = self.settings_of_any_preset(&names, presets);
        for (name, value) in &written.set {
            assign(&mut known, split_name(name).1, value, Origin::Config)
                .map_err(|fault| document.error_at(&pointer_to("/set", name), fault))?;
        }
        let reached =
            |name: &str| known.iter().filter(|setting| setting.answers_to(split_name(name).1)).collect();
        let mappings = mapping::resolve(&document, &written.mappings, &known, reached)?;
        let devices = written
            .midi
            .devices
            .iter()
            .enumerate()
            .map(|(index, entry)| device(entry).named_at(&document, &format!("/midi/devices/{index}")));
        let controls = ControlsSpec { mappings, devices: devices.collect::<Result<_>>()? };

        let led_pin = written.led_pin.map(|pin| pin.0 as u8);
        let sensors = sensors::resolve(&document, &written.sensors, led_pin)?;
        sensors::check_mappings(&document, &written.mappings, &sensors)?;

        let tuning_files = self.tuning_files(file, &document, &written.tuning)?;
        let has_tuning = tuning_files.iter().any(Option::is_some);
        Ok(Config {
            preset,
            missing_presets,
            audio: audio(written.audio).named_at(&document, "/audio/channels")?,
            midi: MidiConfig {
                inputs: match written.midi.inputs {
                    WordOr::Word(word) if word.trim().eq_ignore_ascii_case("all") => None,
                    WordOr::Word(name) => Some(vec![name]),
                    WordOr::Other(names) => Some(names),
                },
                ignore: written.midi.ignore,
                serial: written.midi.serial.iter().map(|port| folder_of(&file.path).join(port)).collect(),
            },
            ready_sound: written.ready_sound,
            set_list,
            sensors,
            led_pin,
            controls,
            tuning: has_tuning.then(|| tuning_of(&tuning_files)).transpose()?,
            set: written.set,
        })
    }

    fn set_list(
        &mut self,
        file: &SourceFile,
        document: &Document,
        items: &[WordOr<SetListItem>],
        missing_presets: &mut Vec<Error>,
    ) -> Result<Vec<SetListEntry>> {
        document.limit("/set_list", items.len(), MAX_SET_LIST)?;
        let mut entries: Vec<SetListEntry> = Vec::new();
        for (place, item) in items.iter().enumerate() {
            let (preset, program, bank) = match item {
                WordOr::Word(preset) => (preset, None, None),
                WordOr::Other(item) => (&item.preset, item.program, item.bank),
            };
            let program = program.map_or(place as u8, |number| number.0 as u8 - 1);
            let bank = bank.map(|number| number.0 as u16);
            let pointer = format!("/set_list/{place}");
            if let Some(other) =
                entries.iter().position(|entry| (entry.program, entry.bank) == (program, bank))
            {
                let fault = format!("program {} chooses entry {} already", program + 1, other + 1);
                return Err(
                    document.error_at(&pointer, format!("{fault}; give this one another program or bank"))
                );
            }
            let preset = self.preset_reference(file, document, &pointer, preset, missing_presets)?;
            entries.push(SetListEntry { preset, program, bank });
        }
        Ok(entries)
    }

    /// Names are looked up as they will be later, when nothing is known of the config.
    fn preset_reference(
        &mut self,
        config: &SourceFile,
        document: &Document,
        pointer: &str,
        reference: &str,
        missing_presets: &mut Vec<Error>,
    ) -> Result<String> {
        let named_in = is_path(reference).then_some(config);
        match self.find(Kind::Preset, reference, named_in).named_at(document, pointer) {
            Ok(found) => Ok(found.reference(reference)),
            Err(fault) if self.is_unattended => {
                missing_presets.push(fault);
                let path = named_in
                    .map(|config| self.written_place(reference.trim(), Some(folder_of(&config.path))));
                Ok(path.map_or(reference.trim().into(), |path| path.to_string_lossy().into()))
            }
            Err(fault) => Err(fault),
        }
    }

    /// The config speaks to every preset, so a parameter is known if any instrument has it. Instruments
    /// are read only if `names` needs them, and a broken one is left for its own load to report.
    fn settings_of_any_preset<'a>(
        &mut self,
        names: &[&str],
        presets: impl Iterator<Item = &'a String>,
    ) -> Vec<Setting> {
        let mut known = global_settings();
        let suffice =
            |known: &[Setting]| names.iter().all(|name| known.iter().any(|one| one.answers_to(name)));
        if suffice(&known) {
            return known;
        }
        for name in self.names_near(Kind::Instrument, None) {
            let read = self.find(Kind::Instrument, &name, None).and_then(|file| file.document()?.decode());
            known.extend(read.iter().flat_map(|file: &InstrumentFile| part_settings(None, &file.model)));
        }
        for reference in presets {
            if !suffice(&known) {
                known.extend(self.preset(reference).into_iter().flat_map(|preset| preset.settings));
            }
        }
        known
    }
}

fn audio(entry: AudioEntry) -> Result<AudioConfig> {
    let channels = match &entry.channels {
        WordOr::Word(word) => match word.trim().to_ascii_lowercase().as_str() {
            "mono" => Some(Channels::Mono),
            "stereo" => Some(Channels::Pair(0, 1)),
            _ => None,
        },
        WordOr::Other(list) => match list[..] {
            [left, right] if left != right => Some(Channels::Pair(left.0 as u16 - 1, right.0 as u16 - 1)),
            _ => None,
        },
    };
    let cure = "write \"stereo\", \"mono\", or two different channels such as [3, 4]";
    let channels = channels.ok_or_else(|| Error::new(format!("these are no channels; {cure}")))?;
    Ok(AudioConfig {
        device: entry.device,
        rate_hz: entry.rate_hz.0,
        period_frames: entry.period_frames.0,
        channels,
    })
}

fn device(entry: &DeviceEntry) -> Result<DeviceSpec> {
    let (mpe_lower, mpe_upper) = (entry.mpe_lower.0 as u8, entry.mpe_upper.0 as u8);
    if mpe_lower > 0 && mpe_upper > 0 && mpe_lower + mpe_upper > 14 {
        return Err(Error::new("the MPE zones overlap; give the two at most 14 member channels in all"));
    }
    let usual = DeviceSpec::default();
    Ok(DeviceSpec {
        device: entry.name.clone(),
        mpe_lower,
        mpe_upper,
        bend_semitones: entry.bend_semitones.map_or(usual.bend_semitones, |range| range.0),
        mpe_bend_semitones: entry.mpe_bend_semitones.map_or(usual.mpe_bend_semitones, |range| range.0),
        velocity_curve: entry.velocity_curve.to_engine(),
    })
}
