//! Weighs the voices once for a whole chord that steals, and not once for each of its notes.

use super::voices::Slots;
use crate::MAX_VOICES;

pub struct StealingOrder {
    /// For each slot, its priority's bits and then its number. The real priority may have risen since.
    ranks: [u32; MAX_VOICES],
    /// The slots that have been weighed, and the end of the last of them.
    weighed: Slots,
    end: usize,
}

impl Default for StealingOrder {
    fn default() -> Self {
        Self { ranks: [u32::MAX; _], weighed: Slots::NONE, end: 0 }
    }
}

impl StealingOrder {
    /// Call it whenever a priority may have fallen.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.weighed = Slots::NONE;
    }

    /// The active slot of least `priority`, which is never negative. Of nearly equal ones it is the lowest.
    #[inline(always)]
    pub fn first(&mut self, active: Slots, priority: impl Fn(usize) -> f32) -> Option<usize> {
        let rank = |slot: usize| priority(slot).abs().to_bits() & !(MAX_VOICES as u32 - 1) | slot as u32;
        if self.weighed.is_empty() {
            self.ranks[..std::mem::take(&mut self.end)].fill(u32::MAX);
        }
        for slot in active & !self.weighed {
            (self.ranks[slot], self.end) = (rank(slot), self.end.max(slot + 1));
        }
        self.weighed = self.weighed | active;
        loop {
            let least = self.ranks[..self.end].iter().copied().min().filter(|&least| least != u32::MAX)?;
            let slot = least as usize % MAX_VOICES;
            if active.contains(slot) && rank(slot) != least {
                self.ranks[slot] = rank(slot);
                continue;
            }
            self.ranks[slot] = u32::MAX;
            self.weighed.set(slot, false);
            if active.contains(slot) {
                return Some(slot);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use pipa_dsp::random::Random;

    #[test]
    fn it_finds_the_least_while_voices_come_go_and_rise() {
        let (mut order, mut random) = (StealingOrder::default(), Random::new(1, 0));
        let (mut active, mut priorities) = (Slots::NONE, [0.0_f32; MAX_VOICES]);
        for _ in 0..5000 {
            let (slot, amount) = (random.next_u64() as usize % 40, (random.next_u64() % 50) as f32);
            match random.next_u64() % 8 {
                0 => {
                    priorities[slot] = amount;
                    order.forget();
                }
                1 => active.set(slot, false),
                _ => {
                    priorities[slot] += amount;
                    active.set(slot, true);
                }
            }
            let least = active.min_by(|&a, &b| priorities[a].total_cmp(&priorities[b]));
            assert_eq!(order.first(active, |slot| priorities[slot]), least);
        }
    }
}
