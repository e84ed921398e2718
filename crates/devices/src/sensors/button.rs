//! A switch between a pin and ground.

use super::{Driver, SensorError};
use embedded_hal::digital::InputPin;
use pipa_gestures::Reading;

const PERIOD_NS: u64 = 2_000_000;

/// A change counts once it has been read this many times in a row, which a spike on a long cable is not.
const CONFIRMING_READS: u8 = 2;

/// The contacts then bounce, so the next 20 ms are ignored.
const BOUNCING_READS: u8 = 10;

pub(super) struct Button<P> {
    pin: P,
    is_closed: bool,
    differing_reads: u8,
    ignored_reads: u8,
}

impl<P: InputPin> Button<P> {
    pub fn new(mut pin: P) -> Self {
        Self { is_closed: pin.is_low().unwrap_or(false), pin, differing_reads: 0, ignored_reads: 0 }
    }
}

impl<P: InputPin> Driver for Button<P> {
    fn period_ns(&self) -> u64 {
        PERIOD_NS
    }

    fn read(&mut self, reading: &mut Reading) -> Result<(), SensorError> {
        let is_closed = self.pin.is_low().map_err(|_| SensorError::NoAnswer)?;
        self.ignored_reads = self.ignored_reads.saturating_sub(1);
        let differs = is_closed != self.is_closed && self.ignored_reads == 0;
        self.differing_reads = if differs { self.differing_reads + 1 } else { 0 };
        if self.differing_reads == CONFIRMING_READS {
            (self.is_closed, self.ignored_reads) = (is_closed, BOUNCING_READS);
        }
        reading.levels.push(self.is_closed.into());
        Ok(())
    }
}
