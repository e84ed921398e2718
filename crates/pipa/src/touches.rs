//! A recording of sensors as the events that the daemon would have made of it.

use pipa_engine::{DeviceName, Event, Message, Source};
use pipa_gestures::{Recognizer, Sensor};
use pipa_patch::Recording;

#[derive(Default)]
pub struct Touches {
    /// In order of their seconds.
    pub events: Vec<(f64, Event)>,
    /// Of the last reading.
    pub seconds: f64,
    /// Each source's, from 1, since a MIDI file has source 0.
    names: Vec<DeviceName>,
}

impl Touches {
    /// A sensor plays as the config has it, or else as its type does unless told.
    pub fn play(recording: &Recording, configured: &[Sensor]) -> Self {
        let choose = |recorded: &Sensor| {
            let is_it =
                |sensor: &&Sensor| (&sensor.name, sensor.chip.kind) == (&recorded.name, recorded.chip.kind);
            let found = configured.iter().find(is_it);
            if found.is_none() && !configured.is_empty() {
                let Sensor { name, chip, .. } = recorded;
                tracing::warn!(
                    "the config has no {} named {name}, so that sensor plays with the defaults",
                    chip.kind
                );
            }
            found.unwrap_or(recorded).clone()
        };
        let sensors: Vec<Sensor> = recording.sensors.iter().map(choose).collect();
        let mut recognizer = Recognizer::new(&sensors);
        let mut events = Vec::new();
        let mut add = |seconds, name: &str, message| {
            let number = sensors.iter().take_while(|sensor| sensor.name != name).count();
            events.push((seconds, Event { source: Source(1 + number as u8), message }));
        };
        for reading in recording.readings() {
            recognizer.process(&reading, &mut |name, message| add(reading.time_s, name, message));
        }
        let seconds = recording.seconds();
        recognizer.release_switches(&mut |name, message| add(seconds, name, message));
        Self { events, seconds, names: sensors.iter().map(|sensor| DeviceName::new(&sensor.name)).collect() }
    }

    pub fn sources(&self) -> impl Iterator<Item = (Source, DeviceName)> {
        (1..).map(Source).zip(self.names.iter().copied())
    }

    pub fn notes(&self) -> u64 {
        self.events.iter().filter(|(_, event)| matches!(event.message, Message::TouchOn { .. })).count()
            as u64
    }
}
