//! The answer to `status`.

use super::control::Daemon;
use super::memory::NOT_LOCKED;
use super::session::Session;
use super::{devices, history, learn};
use pipa_core::DesiredState;
use pipa_core::live::PartStatus;
use pipa_core::protocol::{
    Audio, AudioState, ConfigStatus, Events, Lowered, Parameter, RecentEvent, SensorStatus, SetListStatus,
    Song, Status, Voices, rounded,
};
use pipa_devices::audio::{Channels, State};
use pipa_engine::Control;
use pipa_files::Folders;
use pipa_patch::{Config, Origin, Preset};

/// JSON has no minus infinity.
const SILENCE_DB: f64 = -120.0;

const LEVEL_PARAMS: [&str; 4] = ["master.gain_db", "song.level_db", "part.level_db", "swell"];

fn decibels(amplitude: f32) -> f64 {
    rounded(20.0 * amplitude.log10()).max(SILENCE_DB)
}

/// What the status has from the folders. Listing them may be slow, so it is not for the control thread.
#[derive(Clone)]
pub struct Listing {
    presets: Vec<String>,
    preset_file: Option<String>,
    warning: Option<String>,
}

impl Listing {
    /// `reference` is the current preset's.
    pub fn read(folders: &Folders, reference: &str) -> Self {
        Self {
            presets: folders.loader().preset_names(),
            preset_file: folders.preset_files(reference).first().map(|file| file.to_string_lossy().into()),
            warning: folders.hidden_preset_warning(reference),
        }
    }

    pub fn add_to(self, status: &mut Status) {
        (status.presets, status.preset_file) = (self.presets, self.preset_file);
        status.warnings.extend(self.warning);
    }
}

/// All but the [`Listing`].
pub fn status(daemon: &mut Daemon) -> Status {
    daemon.sync();
    Status { params: daemon.session.controller.parameters(), ..without_params(daemon) }
}

pub fn without_params(daemon: &Daemon) -> Status {
    let (session, store) = (&daemon.session, &daemon.session.store);
    let meters = session.controller.report().meters;
    let now_ns = pipa_devices::now_ns();
    let recent = daemon.history.recent().map(|(time_ns, input, message)| RecentEvent {
        age_s: rounded(now_ns.saturating_sub(*time_ns) as f64 * 1e-9),
        input: input.clone(),
        text: history::describe(message),
    });
    let is_slow = matches!(daemon.devices.state, State::Playing { realtime: false, .. });
    let warnings = [
        is_slow.then(|| devices::NOT_REALTIME.into()),
        (!daemon.memory.is_locked).then(|| NOT_LOCKED.into()),
        store.writer.warning(),
        session.sound_files.warning(),
        session.last_panic.as_ref().map(|(_, warning)| warning.clone()),
        daemon.volatile_warning.clone(),
        daemon.devices.led.error.clone(),
        raised_period(daemon),
    ];
    let sensors = sensors(daemon);
    let warnings = warnings.into_iter().chain(sensors.iter().map(|sensor| sensor.error.clone()));
    let lowered = lowered(session);
    let silenced = lowered.iter().filter(|lowered| lowered.is_silence());
    let silenced: Vec<_> = silenced
        .map(|lowered| {
            format!(
                "the sound is silenced by {}: raise that, or run `pipa panic` if a message did it",
                lowered.what
            )
        })
        .collect();
    Status {
        version: env!("CARGO_PKG_VERSION").into(),
        preset: session.preset().name.clone(),
        audio: audio(daemon),
        voices: Voices {
            active: meters.voices_active,
            peak: meters.voices_peak,
            stolen: meters.voices_stolen,
            shed: meters.voices_shed,
            failed: meters.voices_failed,
        },
        config: ConfigStatus {
            file: store.folders.config_file.to_string_lossy().into(),
            error: Some(session.errors().join("; also ")).filter(|errors| !errors.is_empty()),
        },
        warnings: warnings.flatten().chain(silenced).collect(),
        lowered,
        inputs: daemon.devices.inputs.connected(),
        sensors,
        events: Events { count: daemon.history.count(), recent: recent.collect() },
        backing: session.backing_status(),
        set_list: set_list(session.controller.desired(), &store.config),
        learned: store.state().learned.iter().map(learn::describe).collect(),
        parts: PartStatus::of(session.preset()),
        params: Vec::new(),
        presets: Vec::new(),
        preset_file: None,
    }
}

fn set_list(desired: &DesiredState, config: &Config) -> SetListStatus {
    // After a list has been refused, the one that plays is not the config's.
    let is_configs = desired.set_list().references().eq(config.set_list.iter().map(|entry| &entry.preset));
    let song = |(index, preset): (usize, &Preset)| {
        let own = config.song_names.get(index).filter(|_| is_configs).and_then(Option::as_ref);
        Song { name: own.unwrap_or(&preset.name).clone(), description: preset.description().into() }
    };
    SetListStatus {
        presets: desired.set_list().references().map(Into::into).collect(),
        songs: desired.set_list().presets().enumerate().map(song).collect(),
        place: desired.set_list_index().map(|index| index + 1),
    }
}

/// The levels that messages have left, and the level parameters that are not where the preset has them.
fn lowered(session: &Session) -> Vec<Lowered> {
    let (desired, mut all) = (session.controller.desired(), Vec::new());
    let mut add = |what, db| all.push(Lowered { what, db });
    let memory = desired.positions();
    if memory.master_volume < 1.0 {
        add("a MIDI master volume message".into(), Some(decibels(memory.master_volume)));
    }
    for known in memory
        .positions
        .iter()
        .filter(|known| known.is_channel_level() && known.position < 1.0 && !known.is_mapped)
    {
        let name = if known.control == Control::Cc(7) { "volume (CC 7)" } else { "expression (CC 11)" };
        let device = String::from_utf8_lossy(known.device.as_bytes());
        add(
            format!("{name} on channel {} of {device}", known.channel + 1),
            Some(decibels(known.position.powi(2))),
        );
    }
    for setting in
        desired.preset().settings().iter().filter(|setting| LEVEL_PARAMS.contains(&&*setting.param.name))
    {
        let Parameter { name, value, set, origin, .. } = session.controller.parameter(setting);
        let (now, off) = (value.as_number().unwrap_or_default(), setting.param.range.ends().0);
        let is_players = value != set || setting.origin >= Origin::Config;
        if now < setting.param.default && is_players || now == off && setting.part.is_none() {
            let db = if now == off { SILENCE_DB } else { rounded(now) };
            let cause = if value == set { format!("origin: {origin}") } else { "moved by a control".into() };
            add(format!("{name} ({cause})"), (setting.param.unit == "dB").then_some(db));
        }
    }
    all
}

fn raised_period(daemon: &Daemon) -> Option<String> {
    let State::Playing { device, format, .. } = &daemon.devices.state else { return None };
    let raised = daemon.session.store.state().periods.get(device)?;
    (format.period_frames > raised.from_frames).then(|| {
        format!(
            "this card dropped out at {} frames, so its period is longer: `pipa selftest` finds the shortest that is safe",
            raised.from_frames
        )
    })
}

fn audio(daemon: &Daemon) -> Audio {
    let (counters, report) = (&daemon.devices.output.counters, daemon.session.controller.report());
    let always = Audio {
        memory_locked: daemon.memory.is_locked,
        frames: counters.frames(),
        xruns: counters.xruns(),
        overruns: counters.overruns(),
        load: rounded(counters.load()),
        peak_load: rounded(counters.peak_load()),
        peak_dbfs: report.peak.map(decibels),
        limiter_db: decibels(report.meters.limiter_gain),
        ..Audio::default()
    };
    match &daemon.devices.state {
        State::Waiting(error) => Audio { reason: Some(error.to_string()), ..always },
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

fn sensors(daemon: &Daemon) -> Vec<SensorStatus> {
    let statuses = daemon.devices.sensors.supervisor.health().into_iter().map(|health| SensorStatus {
        kind: health.chip.kind,
        place: health.chip.connection.to_string(),
        reading: health.is_reading,
        error: health.error_message(),
        name: health.name,
    });
    statuses.collect()
}
