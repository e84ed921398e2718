//! The sensors' threads, kept as the config asks.

use super::reader::{Opener, Reader, Sink, lock};
use super::{Fault, board};
use pipa_gestures::{Chip, Reading, Sensor};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

const WATCH_INTERVAL: Duration = Duration::from_millis(100);

/// With neither a reading nor a fault, the sensor is being set up.
#[derive(Clone, Debug, PartialEq)]
pub struct Health {
    pub name: String,
    pub chip: Chip,
    pub is_reading: bool,
    pub fault: Option<Fault>,
}

impl Health {
    /// The sensor, its fault and the cure.
    pub fn trouble(&self) -> Option<String> {
        let Chip { kind, connection, .. } = self.chip;
        self.fault.as_ref().map(|fault| format!("sensor {} ({kind} at {connection}): {fault}", self.name))
    }
}

/// No call waits for a sensor. Dropping it stops the threads.
pub struct Station {
    open: Opener,
    sink: Sink,
    /// A stopped one stays until its thread has let go of the chip.
    readers: Arc<Mutex<Vec<Arc<Reader>>>>,
    is_watched: bool,
}

impl Station {
    /// Each sensor's thread calls `sink` the moment that it has a reading, which is timed in seconds of
    /// [`now_ns`](crate::now_ns). A sensor that stops reading ends with one that says why.
    pub fn new(sink: impl Fn(&Reading) + Send + Sync + 'static) -> Self {
        Self::with_opener(Arc::new(board::open), Arc::new(sink))
    }

    pub(super) fn with_opener(open: Opener, sink: Sink) -> Self {
        Self { open, sink, readers: Arc::default(), is_watched: false }
    }

    fn running(&self) -> impl Iterator<Item = Arc<Reader>> + use<> {
        lock(&self.readers).clone().into_iter().filter(|reader| !reader.stops.load(Relaxed))
    }

    /// Starts and stops threads. A sensor with the same name and chip as before is left alone.
    pub fn follow(&mut self, sensors: &[Sensor]) {
        let reads =
            |reader: &Reader, sensor: &Sensor| reader.name == sensor.name && reader.chip == sensor.chip;
        for reader in self.running().filter(|reader| !sensors.iter().any(|sensor| reads(reader, sensor))) {
            reader.stops.store(true, Relaxed);
        }
        lock(&self.readers).retain(|reader| !reader.has_stopped.load(Relaxed));
        for sensor in sensors {
            if !self.running().any(|reader| reads(&reader, sensor)) {
                self.start(sensor);
            }
        }
    }

    fn start(&mut self, sensor: &Sensor) {
        let reader = Arc::new(Reader::new(&sensor.name, sensor.chip, self.sink.clone()));
        let mut earlier = lock(&self.readers).clone();
        earlier.retain(|other| other.chip.connection == sensor.chip.connection);
        lock(&self.readers).push(reader.clone());

        let (own, open) = (reader.clone(), self.open.clone());
        let thread = std::thread::Builder::new().name(format!("sensor {}", sensor.name));
        if let Err(error) = self.watch().and_then(|()| thread.spawn(move || own.run(&open, &earlier))) {
            reader.fail(Fault::Unusable(error.to_string()));
            reader.has_stopped.store(true, Relaxed);
        }
    }

    fn watch(&mut self) -> std::io::Result<()> {
        if !self.is_watched {
            let readers = Arc::downgrade(&self.readers);
            std::thread::Builder::new().name("sensor-watchdog".into()).spawn(move || {
                while let Some(readers) = readers.upgrade().map(|readers| lock(&readers).clone()) {
                    readers.iter().for_each(|reader| reader.watch());
                    std::thread::sleep(WATCH_INTERVAL);
                }
            })?;
            self.is_watched = true;
        }
        Ok(())
    }

    pub fn health(&self) -> Vec<Health> {
        self.running().map(|reader| reader.health()).collect()
    }

    /// Has every Trill that works end its notes, and take what is on it now as no touch. The others will when
    /// they are set up.
    pub fn take_baselines(&self) {
        let trills =
            self.running().filter(|reader| reader.chip.kind.is_trill() && reader.health().is_reading);
        trills.for_each(|reader| reader.wants_baseline.store(true, Relaxed));
    }

    pub fn is_taking_baselines(&self) -> bool {
        self.running().any(|reader| reader.wants_baseline.load(Relaxed) && reader.health().is_reading)
    }
}

impl Drop for Station {
    fn drop(&mut self) {
        self.follow(&[]);
    }
}
