//! The memory that a set list needs, beside what the machine has.

use pipa_core::SetListJob;
use pipa_devices::memory::{allocated_bytes, available_bytes};
use pipa_patch::{Config, Loader};
use std::fmt;

/// For the program itself, recordings and played files.
const RESERVE_BYTES: u64 = 32 << 20;

pub struct MemoryNeed {
    needed_bytes: u64,
    available_bytes: u64,
}

impl MemoryNeed {
    pub fn of_job(job: &SetListJob) -> Self {
        Self {
            needed_bytes: job.bytes_needed(allocated_bytes) + RESERVE_BYTES,
            available_bytes: available_bytes(),
        }
    }

    /// Of its set list, or else of its preset. What cannot be loaded is left out.
    pub fn of_config(config: &Config, loader: &mut Loader) -> Self {
        let alone = pipa_patch::SetListEntry { preset: config.preset.clone(), program: 0, bank: None };
        let entries = if config.set_list.is_empty() { &[alone][..] } else { &config.set_list };
        let load = |entry: &pipa_patch::SetListEntry| {
            Some((entry.clone(), loader.preset(&entry.preset).ok()?.with_config(config).into()))
        };
        let options = pipa_files::engine_options(config.audio.rate_hz);
        Self::of_job(&SetListJob::new(entries.iter().filter_map(load).collect(), options))
    }

    pub fn fits(&self) -> bool {
        self.needed_bytes <= self.available_bytes
    }
}

impl fmt::Display for MemoryNeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (needed, available) = (self.needed_bytes.div_ceil(1 << 20), self.available_bytes >> 20);
        write!(f, "the presets need {needed} MB of memory, and {available} MB are free")?;
        if self.fits() { Ok(()) } else { f.write_str("; shorten \"set_list\", or lower \"voices\"") }
    }
}
