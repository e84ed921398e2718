//! The answers to `status` and `get`.

use super::{Daemon, NOT_LOCKED, devices, history, learn};
use crate::socket::protocol::{
    Audio, AudioState, ConfigStatus, Events, Parameter, ParameterRange, RecentEvent, Scale, SetListStatus,
    Status, Voices,
};
use pipa_devices::audio::{Channels, State};
use pipa_engine::ParamKey;
use pipa_instruments::param::Range;
use pipa_patch::{Setting, Value};

/// JSON has no minus infinity.
const SILENCE_DB: f64 = -120.0;

fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 1e4).round() / 1e4
}

fn decibels(amplitude: f32) -> f64 {
    rounded(20.0 * amplitude.log10()).max(SILENCE_DB)
}

impl Daemon {
    pub(super) fn status(&mut self) -> Status {
        self.sound.catch_up();
        self.listen_to_the_player();
        let (sound, shelf) = (&self.sound, &self.sound.shelf);
        let meters = sound.link.snapshot.meters;
        let now_ns = pipa_devices::now_ns();
        let recent = self.history.recent().map(|(time_ns, input, message)| RecentEvent {
            age_s: rounded(now_ns.saturating_sub(*time_ns) as f64 * 1e-9),
            input: input.clone(),
            text: history::describe(message),
        });
        let is_slow = matches!(self.devices.state, State::Playing { realtime: false, .. });
        let warnings = [
            is_slow.then(|| devices::NOT_REALTIME.into()),
            (!self.memory_locked).then(|| NOT_LOCKED.into()),
            shelf.scribe.fault(),
            self.volatile.clone(),
            self.devices.light.error.clone(),
        ];
        let sensors = self.sensor_statuses();
        let warnings = warnings.into_iter().chain(sensors.iter().map(|sensor| sensor.error.clone()));
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            preset: sound.playing.name.clone(),
            audio: self.audio(),
            voices: Voices {
                active: meters.voices_active,
                peak: meters.voices_peak,
                stolen: meters.voices_stolen,
                shed: meters.voices_shed,
                failed: meters.voices_failed,
            },
            config: ConfigStatus {
                file: shelf.folders.config_file.to_string_lossy().into(),
                error: Some(shelf.faults().join("; also ")).filter(|faults| !faults.is_empty()),
            },
            warnings: warnings.flatten().collect(),
            inputs: self.devices.inputs.connected(),
            sensors,
            events: Events { count: self.history.count(), recent: recent.collect() },
            set_list: SetListStatus {
                presets: shelf.config.set_list.iter().map(|entry| entry.preset.clone()).collect(),
                place: sound.place.map(|place| place + 1),
            },
            learned: shelf.learned().iter().map(learn::describe).collect(),
            params: sound.playing.settings().iter().map(|setting| self.parameter(setting)).collect(),
            presets: shelf.folders.loader().preset_names(),
        }
    }

    fn audio(&self) -> Audio {
        let (counters, snapshot) = (&self.devices.output.counters, &self.sound.link.snapshot);
        let always = Audio {
            memory_locked: self.memory_locked,
            frames: counters.frames(),
            xruns: counters.xruns(),
            overruns: counters.overruns(),
            load: rounded(counters.load()),
            peak_load: rounded(counters.peak_load()),
            peak_dbfs: snapshot.peak.map(decibels),
            limiter_db: decibels(snapshot.meters.limiter_gain),
            ..Audio::default()
        };
        match &self.devices.state {
            State::Waiting(refusal) => Audio { reason: Some(refusal.to_string()), ..always },
            State::Playing { device, format, realtime } => Audio {
                state: AudioState::Playing,
                device: Some(device.clone()),
                format: Some(format.sample.to_string()),
                channels: Some(match format.channels {
                    Channels::Mono => (1..=format.channel_count.min(2)).collect(),
                    Channels::Pair(left, right) => vec![left + 1, right + 1],
                }),
                rate_hz: Some(format.rate_hz),
                period_frames: Some(format.period_frames),
                latency_ms: Some(rounded(devices::latency_ms(format))),
                realtime: *realtime,
                ..always
            },
        }
    }

    pub(super) fn parameters(&mut self, name: &str) -> anyhow::Result<Vec<Parameter>> {
        self.sound.catch_up();
        Ok(self.sound.playing.get(name)?.into_iter().map(|setting| self.parameter(setting)).collect())
    }

    fn parameter(&self, setting: &Setting) -> Parameter {
        let (param, key) = (&setting.param, ParamKey::named(&setting.full_name()));
        // A reading with another `set` is from before the last change.
        let mut readings = self.sound.link.snapshot.readings.iter();
        let reading = readings.find(|reading| reading.key == key && reading.set == setting.value);
        // By way of its text, so that 0.1 does not become 0.10000000149.
        let exact = |end: f32| end.to_string().parse().unwrap_or_default();
        let (min, max) = param.range.ends();
        let numbers = |min, scale| ParameterRange::Numbers { min: exact(min), max: exact(max), scale };
        Parameter {
            name: self.sound.playing.name_of(setting),
            value: Value::of(param, reading.map_or(setting.value, |reading| reading.value)).into(),
            set: Value::of(param, setting.value).into(),
            origin: setting.origin.to_string(),
            unit: param.unit.into(),
            default: Value::of(param, param.default).into(),
            range: match param.range {
                Range::Linear { .. } => numbers(min, Scale::Linear),
                Range::Ratio { .. } => numbers(min, Scale::Ratio),
                Range::Whole { .. } => numbers(min, Scale::Whole),
                Range::NoteOrOff { .. } => numbers(0.0, Scale::Note),
                Range::Choice(words) => {
                    ParameterRange::Choices { choices: words.iter().map(|&word| word.into()).collect() }
                }
            },
            live: !setting.is_structural(),
            help: param.help.into(),
        }
    }
}
