//! Which lane each ringing key has.
//!
//! A bank costs as much for one string as for eight, so strings fill the first free lanes. The top two octaves
//! keep apart, because a loop that is shorter than a block would make every bank that it joins take short steps.

use super::strings::KEYS;

/// The keys of a part, which has as many lanes.
const PART_KEYS: usize = u64::BITS as usize;

/// The lower part begins at this key. The few below it, which no piano has, join the upper.
const FIRST_KEY: usize = 21;

pub struct Places {
    /// For each part, a bit for each lane in use.
    taken: [u64; KEYS / PART_KEYS],
    of_key: [Option<u8>; KEYS],
    key_at: [u8; KEYS],
}

impl Default for Places {
    fn default() -> Self {
        Self { taken: [0; _], of_key: [None; _], key_at: [0; _] }
    }
}

impl Places {
    /// The key's lane, counted through all banks.
    #[inline(always)]
    pub fn of(&self, key: usize) -> Option<usize> {
        self.of_key[key].map(usize::from)
    }

    /// Of a lane that is in use.
    #[inline(always)]
    pub fn key_at(&self, place: usize) -> usize {
        usize::from(self.key_at[place]) % KEYS
    }

    /// The lane that the key has, or else a free one.
    pub fn take(&mut self, key: usize) -> usize {
        self.of(key).unwrap_or_else(|| {
            let part = (key + KEYS - FIRST_KEY) % KEYS / PART_KEYS;
            let free = self.taken[part].trailing_ones() as usize;
            let place = part * PART_KEYS + free;
            self.taken[part] |= 1 << free;
            (self.of_key[key], self.key_at[place]) = (Some(place as u8), key as u8);
            place
        })
    }

    /// Returns the lane that the key had.
    pub fn free(&mut self, key: usize) -> Option<usize> {
        let place = usize::from(self.of_key[key].take()?);
        self.taken[place / PART_KEYS] &= !(1 << (place % PART_KEYS));
        Some(place)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use pipa_dsp::lanes::LANES;

    #[test]
    fn a_wide_chord_shares_a_bank_and_every_key_has_room() {
        let mut places = Places::default();
        let chord = [84, 24, 72, 60, 64, 67].map(|key| places.take(key));
        assert!(chord.iter().all(|place| place / LANES == chord[0] / LANES));
        assert_eq!((places.free(72), places.free(72), places.take(55)), (Some(chord[2]), None, chord[2]));
        (0..KEYS).for_each(|key| _ = places.take(key));
        assert!((0..KEYS).all(|key| places.of(key).is_some_and(|place| places.key_at(place) == key)));
    }
}
