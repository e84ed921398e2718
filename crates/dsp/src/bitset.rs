//! A fixed-size bit set, for the lanes, keys or voices that have work to do.

/// A set of the numbers below `64 * WORDS`, which iterates from the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitSet<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> BitSet<WORDS> {
    pub const NONE: Self = Self([0; WORDS]);
    pub const ALL: Self = Self([u64::MAX; WORDS]);

    #[inline(always)]
    pub fn contains(&self, index: usize) -> bool {
        self.0[index / 64] >> (index % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, is_member: bool) {
        let word = &mut self.0[index / 64];
        *word = *word & !(1 << (index % 64)) | u64::from(is_member) << (index % 64);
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
    pub fn subset(self, mut passes: impl FnMut(usize) -> bool) -> Self {
        let mut passed = Self::NONE;
        self.filter(|&index| passes(index)).for_each(|index| passed.set(index, true));
        passed
    }
}

impl<const WORDS: usize> Default for BitSet<WORDS> {
    fn default() -> Self {
        Self::NONE
    }
}

impl From<u8> for BitSet<1> {
    #[inline(always)]
    fn from(bits: u8) -> Self {
        Self([bits.into()])
    }
}

impl<const WORDS: usize> std::ops::Not for BitSet<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}

impl<const WORDS: usize> std::ops::BitAnd for BitSet<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl<const WORDS: usize> std::ops::BitOr for BitSet<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl<const WORDS: usize> Iterator for BitSet<WORDS> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let (word_index, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros() as usize;
        *word &= *word - 1;
        Some(word_index * 64 + bit)
    }

    /// Several times faster than calling `next`, since one word stays in a register.
    #[inline(always)]
    fn fold<B, F: FnMut(B, usize) -> B>(self, mut folded: B, mut fold: F) -> B {
        for word_index in 0..WORDS {
            let mut word = self.0[word_index];
            while word != 0 {
                folded = fold(folded, word_index * 64 + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
        folded
    }
}
