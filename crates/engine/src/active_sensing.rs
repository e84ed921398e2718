//! Finds the devices that sent active sensing and then fell silent, as when a cable is pulled.

use crate::event::{MAX_SOURCES, Source};
use smart_default::SmartDefault;

/// Active sensing allows 300 ms between bytes. The rest is for a late thread.
const TIMEOUT_S: f32 = 0.33;

#[derive(SmartDefault)]
pub(crate) struct ActiveSensing {
    /// A bit for each source that uses it.
    sources: u64,
    #[default([0; _])]
    last_frames: [u64; MAX_SOURCES],
}

impl ActiveSensing {
    /// Any message shows that its source is still there.
    pub fn receive(&mut self, source: Source, is_sensing: bool, frame: u64) {
        self.sources |= u64::from(is_sensing) << source.0;
        self.last_frames[usize::from(source.0)] = frame;
    }

    pub fn forget(&mut self, source: Source) {
        self.sources &= !(1 << source.0);
    }

    /// A source that has timed out, which is then forgotten.
    pub fn take_silent(&mut self, frame: u64, rate_hz: u32) -> Option<Source> {
        let is_silent = |source: &u32| {
            self.sources >> source & 1 == 1
                && frame - self.last_frames[*source as usize] > (TIMEOUT_S * rate_hz as f32) as u64
        };
        let source = Source((0..u64::BITS - self.sources.leading_zeros()).find(is_silent)? as u8);
        self.forget(source);
        Some(source)
    }
}
