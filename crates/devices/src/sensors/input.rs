//! From the sensors' readings to the audio thread, with no thread between.

use super::SensorSupervisor;
use crate::sync::lock;
use crate::{EventSender, Inputs};
use crossbeam_channel::{Receiver, Sender, TrySendError};
use pipa_engine::{Message, SensorId};
use pipa_gestures::{Reading, Recognizer, Sensor};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// A listener that is this far behind misses readings.
const LISTENER_READINGS: usize = 4096;

/// Plays sensors. Each is an input of its own, under its name, for as long as it works.
pub struct SensorInput {
    pub supervisor: SensorSupervisor,
    sensors: Vec<Sensor>,
    shared: Arc<Mutex<Shared>>,
}

/// Locked by the sensors' threads and the control thread, so nothing may wait while holding it.
struct Shared {
    recognizer: Recognizer,
    senders: Senders,
    listeners: Vec<Sender<Reading>>,
}

struct Senders {
    inputs: Inputs,
    open: BTreeMap<String, EventSender>,
}

impl Senders {
    /// `None` while every ring is taken.
    fn get_or_open(&mut self, name: &str) -> Option<&mut EventSender> {
        if !self.open.contains_key(name) {
            self.open.insert(name.into(), self.inputs.open(name).ok()?);
        }
        self.open.get_mut(name)
    }

    fn send(&mut self, name: &str, message: Message) {
        if message == Message::Gone {
            self.open.remove(name);
        } else if let Some(sender) = self.get_or_open(name) {
            sender.send_without_waiting(message);
        }
    }
}

impl Shared {
    fn handle_reading(&mut self, reading: &Reading) {
        if self.recognizer.process(reading, &mut |name, message| self.senders.send(name, message)) {
            self.senders.get_or_open(&reading.sensor);
        }
        let is_listening = |listener: &Sender<Reading>| {
            !matches!(listener.try_send(reading.clone()), Err(TrySendError::Disconnected(_)))
        };
        self.listeners.retain(is_listening);
    }
}

impl SensorInput {
    pub fn new(inputs: Inputs) -> Self {
        let senders = Senders { inputs, open: BTreeMap::new() };
        let shared = Shared { recognizer: Recognizer::default(), senders, listeners: Vec::new() };
        let shared = Arc::new(Mutex::new(shared));
        let sink = shared.clone();
        let supervisor = SensorSupervisor::new(move |reading| lock(&sink).handle_reading(reading));
        Self { supervisor, sensors: Vec::new(), shared }
    }

    /// Ends the notes of the sensors that have changed, and sets a chip up again only if its own settings have.
    pub fn configure(&mut self, sensors: &[Sensor]) {
        if self.sensors != sensors {
            self.sensors = sensors.to_vec();
            self.supervisor.configure(sensors);
            let Shared { recognizer, senders, .. } = &mut *lock(&self.shared);
            recognizer.set_sensors(sensors, &mut |name, message| senders.send(name, message));
        }
    }

    /// A copy of every reading from now on.
    pub fn listen(&self) -> Receiver<Reading> {
        let (listener, readings) = crossbeam_channel::bounded(LISTENER_READINGS);
        lock(&self.shared).listeners.push(listener);
        readings
    }

    /// See [`Recognizer::begin_learn`].
    pub fn begin_learn(&self) {
        lock(&self.shared).recognizer.begin_learn();
    }

    pub fn learned(&self, wants_switch: bool) -> Option<SensorId> {
        lock(&self.shared).recognizer.learned_value(wants_switch)
    }
}
