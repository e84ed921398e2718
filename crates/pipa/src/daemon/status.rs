//! The answer to `status`.

use super::control::{Daemon, NOT_LOCKED};
use super::{devices, history, learn};
use pipa_core::protocol::{
    Audio, AudioState, ConfigStatus, Events, RecentEvent, SensorStatus, SetListStatus, Status, Voices,
};
use pipa_devices::audio::{Channels, State};

/// JSON has no minus infinity.
const SILENCE_DB: f64 = -120.0;

fn rounded(value: impl Into<f64>) -> f64 {
    (value.into() * 1e4).round() / 1e4
}

fn decibels(amplitude: f32) -> f64 {
    rounded(20.0 * amplitude.log10()).max(SILENCE_DB)
}

/// Leaves `presets` empty, since listing folders may be slow.
pub fn status(daemon: &mut Daemon) -> Status {
    daemon.sync();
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
        (!daemon.is_memory_locked).then(|| NOT_LOCKED.into()),
        store.writer.warning(),
        session.last_panic.as_ref().map(|(_, warning)| warning.clone()),
        daemon.volatile_warning.clone(),
        daemon.devices.led.error.clone(),
    ];
    let sensors = sensors(daemon);
    let warnings = warnings.into_iter().chain(sensors.iter().map(|sensor| sensor.error.clone()));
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
            error: Some(store.errors().join("; also ")).filter(|errors| !errors.is_empty()),
        },
        warnings: warnings.flatten().collect(),
        inputs: daemon.devices.inputs.connected(),
        sensors,
        events: Events { count: daemon.history.count(), recent: recent.collect() },
        set_list: SetListStatus {
            presets: store.config.set_list.iter().map(|entry| entry.preset.clone()).collect(),
            place: session.controller.desired().set_list_index().map(|index| index + 1),
        },
        learned: store.state().learned.iter().map(learn::describe).collect(),
        params: session
            .preset()
            .settings()
            .iter()
            .map(|setting| session.controller.parameter(setting))
            .collect(),
        presets: Vec::new(),
    }
}

fn audio(daemon: &Daemon) -> Audio {
    let (counters, report) = (&daemon.devices.output.counters, daemon.session.controller.report());
    let always = Audio {
        memory_locked: daemon.is_memory_locked,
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
