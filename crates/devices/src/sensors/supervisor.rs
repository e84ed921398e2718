//! Starts and stops a thread for each sensor of the config.

use super::reader::{Opener, Reader, SensorHealth, Sink};
use super::{SensorError, board};
use crate::sync::lock;
use pipa_gestures::{Reading, Sensor};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

const WATCHDOG_INTERVAL: Duration = Duration::from_millis(100);

/// No call waits for a sensor. Dropping it stops the threads.
pub struct SensorSupervisor {
    open: Opener,
    sink: Sink,
    /// A stopped one stays until its thread has closed the chip.
    readers: Arc<Mutex<Vec<Arc<Reader>>>>,
    has_watchdog: bool,
}

impl SensorSupervisor {
    /// Each sensor's thread calls `sink` the moment that it has a reading, which is timed in seconds of
    /// [`now_ns`](crate::now_ns). A sensor that stops reading ends with one that says why.
    pub fn new(sink: impl Fn(&Reading) + Send + Sync + 'static) -> Self {
        Self::with_opener(Arc::new(board::open), Arc::new(sink))
    }

    pub(super) fn with_opener(open: Opener, sink: Sink) -> Self {
        Self { open, sink, readers: Arc::default(), has_watchdog: false }
    }

    fn running(&self) -> impl Iterator<Item = Arc<Reader>> + use<> {
        lock(&self.readers).clone().into_iter().filter(|reader| !reader.should_stop.load(Relaxed))
    }

    /// Starts and stops threads. A sensor with the same name and chip as before is left alone.
    pub fn configure(&mut self, sensors: &[Sensor]) {
        let reads =
            |reader: &Reader, sensor: &Sensor| reader.name == sensor.name && reader.chip == sensor.chip;
        for reader in self.running().filter(|reader| !sensors.iter().any(|sensor| reads(reader, sensor))) {
            reader.should_stop.store(true, Relaxed);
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
        if let Err(error) =
            self.start_watchdog().and_then(|()| thread.spawn(move || own.run(&open, &earlier)))
        {
            reader.fail(SensorError::Unusable(error.to_string()));
            reader.has_stopped.store(true, Relaxed);
        }
    }

    fn start_watchdog(&mut self) -> std::io::Result<()> {
        if !self.has_watchdog {
            let readers = Arc::downgrade(&self.readers);
            std::thread::Builder::new().name("sensor-watchdog".into()).spawn(move || {
                while let Some(readers) = readers.upgrade().map(|readers| lock(&readers).clone()) {
                    readers.iter().for_each(|reader| reader.check_deadline());
                    std::thread::sleep(WATCHDOG_INTERVAL);
                }
            })?;
            self.has_watchdog = true;
        }
        Ok(())
    }

    pub fn health(&self) -> Vec<SensorHealth> {
        self.running().map(|reader| reader.health()).collect()
    }

    /// Makes every working Trill end its notes and take a new baseline. The others take one when they are set up.
    pub fn take_baselines(&self) {
        let trills =
            self.running().filter(|reader| reader.chip.kind.is_trill() && reader.health().is_reading);
        trills.for_each(|reader| reader.wants_baseline.store(true, Relaxed));
    }

    pub fn is_taking_baselines(&self) -> bool {
        self.running().any(|reader| reader.wants_baseline.load(Relaxed) && reader.health().is_reading)
    }
}

impl Drop for SensorSupervisor {
    fn drop(&mut self) {
        self.configure(&[]);
    }
}
