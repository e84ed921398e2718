//! Sets of small numbers, a bit each: the lanes, keys or voices that have work to do.

/// A set of the numbers below `64 * WORDS`, which iterates from the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slots<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> Slots<WORDS> {
    pub const NONE: Self = Self([0; WORDS]);
    pub const ALL: Self = Self([u64::MAX; WORDS]);

    #[inline(always)]
    pub fn has(&self, slot: usize) -> bool {
        self.0[slot / 64] >> (slot % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn set(&mut self, slot: usize, is_member: bool) {
        let word = &mut self.0[slot / 64];
        *word = *word & !(1 << (slot % 64)) | u64::from(is_member) << (slot % 64);
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        *self == Self::NONE
    }

    /// The members that pass a test.
    #[inline(always)]
    pub fn such_that(self, passes: impl Fn(usize) -> bool) -> Self {
        let mut passed = Self::NONE;
        self.filter(|&slot| passes(slot)).for_each(|slot| passed.set(slot, true));
        passed
    }
}

impl<const WORDS: usize> Default for Slots<WORDS> {
    fn default() -> Self {
        Self::NONE
    }
}

impl From<u8> for Slots<1> {
    #[inline(always)]
    fn from(bits: u8) -> Self {
        Self([bits.into()])
    }
}

impl<const WORDS: usize> std::ops::Not for Slots<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}

impl<const WORDS: usize> std::ops::BitAnd for Slots<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl<const WORDS: usize> std::ops::BitOr for Slots<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl<const WORDS: usize> Iterator for Slots<WORDS> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let (index, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros() as usize;
        *word &= *word - 1;
        Some(index * 64 + bit)
    }

    /// Several times as quick as calling `next`, since one word stays in a register.
    #[inline(always)]
    fn fold<B, F: FnMut(B, usize) -> B>(self, mut folded: B, mut fold: F) -> B {
        for index in 0..WORDS {
            let mut word = self.0[index];
            while word != 0 {
                folded = fold(folded, index * 64 + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
        folded
    }
}
