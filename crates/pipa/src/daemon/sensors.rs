//! The daemon's sensors and its light, as the control thread and the socket see them.

use super::requests::Desk;
use super::{Daemon, TICK};
use crate::socket::Connection;
use crate::socket::protocol::{Done, Readings, SensorStatus};
use anyhow::Result;
use pipa_devices::audio::State;
use pipa_devices::sensors::{LedSignal, SensorHealth};

impl Daemon {
    pub(super) fn sensor_statuses(&self) -> Vec<SensorStatus> {
        let status = |health: SensorHealth| SensorStatus {
            kind: health.chip.kind,
            place: health.chip.connection.to_string(),
            reading: health.is_reading,
            error: health.error_message(),
            name: health.name,
        };
        self.devices.sensors.supervisor.health().into_iter().map(status).collect()
    }

    pub(super) fn show_the_light(&mut self) {
        let sensors = self.devices.sensors.supervisor.health();
        let signal =
            if !self.sound.shelf.faults().is_empty() || sensors.iter().any(|sensor| sensor.error.is_some()) {
                LedSignal::Error
            } else if matches!(self.devices.state, State::Waiting(_))
                || sensors.iter().any(|sensor| !sensor.is_reading)
            {
                LedSignal::Waiting
            } else {
                LedSignal::Ready
            };
        self.devices.light.show(signal);
    }
}

impl Desk {
    /// Goes on until the client hangs up.
    pub(super) fn send_readings(&self, client: &Connection) -> Result<Done> {
        let readings = self.call(|daemon| daemon.devices.sensors.listen())?;
        loop {
            client.send(&Readings { readings: readings.try_iter().collect() })?;
            std::thread::sleep(TICK);
        }
    }

    pub(super) fn take_baselines(&self) -> Result<Done> {
        self.call(|daemon| daemon.devices.sensors.supervisor.take_baselines())?;
        while self.call(|daemon| daemon.devices.sensors.supervisor.is_taking_baselines())? {
            std::thread::sleep(TICK);
        }
        Ok(Done {})
    }
}
