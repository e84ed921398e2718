//! Which lanes each loop runs in. A bank costs the same however few of its lanes run, so loops are kept together.
//!
//! They sit in pairs, since the two of a pair can touch. Short loops slow a bank, and have banks of their own.

use super::bank::Bank;
use crate::lanes::LANES;

const PAIRS: usize = LANES / 2;

pub struct Seating {
    seat_of_pair: Vec<u16>,
    pair_in_seat: Vec<u16>,
    /// A seat has been left since the banks were last found to be as few as can be.
    may_be_scattered: bool,
}

impl Seating {
    pub fn new(banks: usize) -> Self {
        let in_order: Vec<u16> = (0..(banks * PAIRS) as u16).collect();
        Self { seat_of_pair: in_order.clone(), pair_in_seat: in_order, may_be_scattered: false }
    }

    /// The bank and the lane of a loop.
    #[inline(always)]
    pub fn find(&self, index: usize) -> (usize, usize) {
        let seat = usize::from(self.seat_of_pair[index / 2]);
        (seat / PAIRS, seat % PAIRS * 2 + index % 2)
    }

    /// For a loop that is about to start. It joins its partner, if that runs.
    pub fn seat(&mut self, banks: &[Bank], index: usize, is_short: bool) -> (usize, usize) {
        let (bank, lane) = self.find(index);
        if banks[bank].free_pairs() >> (lane & !1) & 1 == 1 {
            let among_its_kind = banks.iter().position(|bank| bank.welcomes(is_short));
            let bank = among_its_kind.or_else(|| banks.iter().position(|bank| !bank.is_running()));
            if let Some(bank) = bank {
                self.exchange(usize::from(self.seat_of_pair[index / 2]), free_seat(banks, bank));
            }
        }
        self.find(index)
    }

    pub fn leave(&mut self) {
        self.may_be_scattered = true;
    }

    /// Moves one pair, if a bank can be emptied so. `spare` holds a whole line.
    #[inline(always)]
    pub fn gather(&mut self, banks: &mut [Bank], spare: &mut [f32]) {
        if self.may_be_scattered {
            self.may_be_scattered = self.move_one(banks, false, spare) || self.move_one(banks, true, spare);
        }
    }

    fn move_one(&mut self, banks: &mut [Bank], is_short: bool, spare: &mut [f32]) -> bool {
        let open = || (0..banks.len()).filter(|&bank| banks[bank].welcomes(is_short));
        let free = |bank: &usize| banks[*bank].free_pairs().count_ones() as usize;
        if open().map(|bank| free(&bank)).sum::<usize>() < PAIRS {
            return false;
        }
        let (Some(from), Some(to)) = (open().max_by_key(free), open().min_by_key(free)) else { return false };
        let (from_lane, seat) =
            ((!banks[from].free_pairs() & 0x55).trailing_zeros() as usize, free_seat(banks, to));
        let Ok([from_bank, to_bank]) = banks.get_disjoint_mut([from, to]) else { return false };
        to_bank.take_pair(seat % PAIRS * 2, from_bank, from_lane, spare);
        self.exchange(from * PAIRS + from_lane / 2, seat);
        true
    }

    fn exchange(&mut self, one: usize, other: usize) {
        self.pair_in_seat.swap(one, other);
        for seat in [one, other] {
            self.seat_of_pair[usize::from(self.pair_in_seat[seat])] = seat as u16;
        }
    }
}

fn free_seat(banks: &[Bank], bank: usize) -> usize {
    bank * PAIRS + banks[bank].free_pairs().trailing_zeros() as usize / 2
}
