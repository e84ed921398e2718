//! The voices, and which of them need attention. One that only rings needs none.

use super::voice::Voice;
use crate::pool::Slots;
use std::ops::{Index, IndexMut};

/// The loudness of each voice is looked at this seldom, in turn.
pub const BLOCKS_BETWEEN_SCANS: usize = 64;

pub struct Voices {
    all: Vec<Voice>,
    /// Whatever is borrowed to be changed counts as stirred, so that no change can be overlooked.
    stirred: Slots,
}

impl Voices {
    pub fn new(count: usize) -> Self {
        Self { all: (0..count).map(Voice::new).collect(), stirred: Slots::NONE }
    }

    /// Those that are stirred, or whose turn it is to be scanned.
    #[inline(always)]
    pub fn due(&self, block: u64) -> Slots {
        let mut due = self.stirred;
        for slot in (block as usize % BLOCKS_BETWEEN_SCANS..self.all.len()).step_by(BLOCKS_BETWEEN_SCANS) {
            due.set(slot, true);
        }
        due
    }

    #[inline(always)]
    pub fn let_rest(&mut self, slot: usize) {
        self.stirred.set(slot, self.all[slot].is_played());
    }
}

impl Index<usize> for Voices {
    type Output = Voice;

    #[inline(always)]
    fn index(&self, slot: usize) -> &Voice {
        &self.all[slot]
    }
}

impl IndexMut<usize> for Voices {
    #[inline(always)]
    fn index_mut(&mut self, slot: usize) -> &mut Voice {
        self.stirred.set(slot, true);
        &mut self.all[slot]
    }
}
