//! From the sensors' readings to the audio thread, with no thread between.

use super::Station;
use super::reader::lock;
use crate::{Feed, Inputs, now_ns};
use crossbeam_channel::{Receiver, Sender, TrySendError};
use pipa_engine::{Message, SensorId};
use pipa_gestures::{Reading, Recognizer, Sensor};
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// A listener that is this far behind misses readings.
const LISTENER_READINGS: usize = 4096;

/// Plays sensors. Each is an input of its own, under its name, for as long as it works.
pub struct Stage {
    pub station: Station,
    sensors: Vec<Sensor>,
    shared: Arc<Mutex<Shared>>,
}

struct Shared {
    recognizer: Recognizer,
    feeds: Feeds,
    listeners: Vec<Sender<Reading>>,
}

struct Feeds {
    inputs: Inputs,
    open: BTreeMap<String, Feed>,
}

impl Feeds {
    /// `None` while every ring is taken.
    fn of(&mut self, name: &str) -> Option<&mut Feed> {
        if !self.open.contains_key(name) {
            self.open.insert(name.into(), self.inputs.open(name).ok()?);
        }
        self.open.get_mut(name)
    }

    fn send(&mut self, name: &str, message: Message) {
        if message == Message::Gone {
            self.open.remove(name);
        } else if let Some(feed) = self.of(name) {
            feed.send(now_ns(), message);
        }
    }
}

impl Shared {
    fn hear(&mut self, reading: &Reading) {
        if self.recognizer.process(reading, &mut |name, message| self.feeds.send(name, message)) {
            self.feeds.of(&reading.sensor);
        }
        let is_there = |listener: &Sender<Reading>| {
            !matches!(listener.try_send(reading.clone()), Err(TrySendError::Disconnected(_)))
        };
        self.listeners.retain(is_there);
    }
}

impl Stage {
    pub fn new(inputs: Inputs) -> Self {
        let feeds = Feeds { inputs, open: BTreeMap::new() };
        let shared =
            Arc::new(Mutex::new(Shared { recognizer: Recognizer::default(), feeds, listeners: Vec::new() }));
        let heard = shared.clone();
        Self { station: Station::new(move |reading| lock(&heard).hear(reading)), sensors: Vec::new(), shared }
    }

    /// Ends the notes of the sensors that have changed, and sets a chip up again only if its own settings have.
    pub fn follow(&mut self, sensors: &[Sensor]) {
        if self.sensors != sensors {
            self.sensors = sensors.to_vec();
            self.station.follow(sensors);
            let Shared { recognizer, feeds, .. } = &mut *lock(&self.shared);
            recognizer.set_sensors(sensors, &mut |name, message| feeds.send(name, message));
        }
    }

    /// A copy of every reading from now on.
    pub fn listen(&self) -> Receiver<Reading> {
        let (listener, readings) = crossbeam_channel::bounded(LISTENER_READINGS);
        lock(&self.shared).listeners.push(listener);
        readings
    }

    /// See [`Recognizer::begin_learn`].
    pub fn begin_lesson(&self) {
        lock(&self.shared).recognizer.begin_learn();
    }

    pub fn taught(&self, wants_switch: bool) -> Option<SensorId> {
        lock(&self.shared).recognizer.learned_value(wants_switch)
    }
}
