//! Assigns loops to lanes. A bank costs the same however few of its lanes run, so loops are packed together.
//!
//! A slot is two lanes, since the loops of a pair can collide. Short loops slow a bank, so they get their own.

use super::bank::Bank;
use crate::lanes::LANES;

const PAIRS: usize = LANES / 2;

pub struct LaneAllocator {
    slot_of_pair: Vec<u16>,
    pair_in_slot: Vec<u16>,
    /// A loop has stopped since the banks were last found to be fully packed.
    may_be_fragmented: bool,
}

impl LaneAllocator {
    pub fn new(banks: usize) -> Self {
        let in_order: Vec<u16> = (0..(banks * PAIRS) as u16).collect();
        Self { slot_of_pair: in_order.clone(), pair_in_slot: in_order, may_be_fragmented: false }
    }

    /// The bank and the lane of a loop.
    #[inline(always)]
    pub fn find(&self, index: usize) -> (usize, usize) {
        let slot = usize::from(self.slot_of_pair[index / 2]);
        (slot / PAIRS, slot % PAIRS * 2 + index % 2)
    }

    /// Finds a lane for a loop that is about to start: beside its partner, if that runs.
    pub fn allocate(&mut self, banks: &[Bank], index: usize, is_short: bool) -> (usize, usize) {
        let (bank, lane) = self.find(index);
        // A stolen voice's lanes are often fit for the next note, which saves the search.
        if banks[bank].free_pairs() >> (lane & !1) & 1 == 1 && !banks[bank].accepts(is_short) {
            let same_kind = banks.iter().position(|bank| bank.accepts(is_short));
            let bank = same_kind.or_else(|| banks.iter().position(|bank| !bank.is_running()));
            if let Some(bank) = bank {
                self.swap(usize::from(self.slot_of_pair[index / 2]), free_slot(banks, bank));
            }
        }
        self.find(index)
    }

    pub fn release(&mut self) {
        self.may_be_fragmented = true;
    }

    /// Moves at most one pair, if that helps to empty a bank. `spare` holds a whole line.
    #[inline(always)]
    pub fn compact(&mut self, banks: &mut [Bank], spare: &mut [f32]) {
        if self.may_be_fragmented {
            self.may_be_fragmented = self.move_one(banks, false, spare) || self.move_one(banks, true, spare);
        }
    }

    fn move_one(&mut self, banks: &mut [Bank], is_short: bool, spare: &mut [f32]) -> bool {
        let open = || (0..banks.len()).filter(|&bank| banks[bank].accepts(is_short));
        let free = |bank: &usize| banks[*bank].free_pairs().count_ones() as usize;
        if open().map(|bank| free(&bank)).sum::<usize>() < PAIRS {
            return false;
        }
        let (Some(from), Some(to)) = (open().max_by_key(free), open().min_by_key(free)) else { return false };
        let (from_lane, slot) =
            ((!banks[from].free_pairs() & 0x55).trailing_zeros() as usize, free_slot(banks, to));
        let Ok([from_bank, to_bank]) = banks.get_disjoint_mut([from, to]) else { return false };
        to_bank.take_pair(slot % PAIRS * 2, from_bank, from_lane, spare);
        self.swap(from * PAIRS + from_lane / 2, slot);
        true
    }

    fn swap(&mut self, one: usize, other: usize) {
        self.pair_in_slot.swap(one, other);
        for slot in [one, other] {
            self.slot_of_pair[usize::from(self.pair_in_slot[slot])] = slot as u16;
        }
    }
}

fn free_slot(banks: &[Bank], bank: usize) -> usize {
    bank * PAIRS + banks[bank].free_pairs().trailing_zeros() as usize / 2
}
