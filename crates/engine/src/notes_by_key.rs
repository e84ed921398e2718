//! Finds the notes of one key among hundreds, without looking at the others.

use pipa_instruments::MAX_NOTES;

const END: u16 = u16::MAX;

/// A chain of indices for each key's number, beside a list of notes that grows by `push` and shrinks by `swap_remove`.
pub(crate) struct NotesByKey {
    first: [u16; 1 << u8::BITS],
    /// For each note, its key's number and the next note with that.
    links: Vec<(u8, u16)>,
}

impl NotesByKey {
    pub fn new() -> Self {
        Self { first: [END; _], links: Vec::with_capacity(MAX_NOTES) }
    }

    pub fn indices(&self, number: u8) -> impl Iterator<Item = usize> {
        let listed = |index: u16| (index != END).then_some(usize::from(index));
        std::iter::successors(listed(self.first[usize::from(number)]), move |&index| {
            listed(self.links[index].1)
        })
    }

    pub fn push(&mut self, number: u8) {
        let next = std::mem::replace(&mut self.first[usize::from(number)], self.links.len() as u16);
        self.links.push((number, next));
    }

    pub fn swap_remove(&mut self, index: usize) {
        let last = self.links.len() - 1;
        self.redirect(index, self.links[index].1);
        if index != last {
            self.redirect(last, index as u16);
        }
        self.links.swap_remove(index);
    }

    /// Makes what leads to `index` lead `to` another.
    fn redirect(&mut self, index: usize, to: u16) {
        let number = self.links[index].0;
        let before = self.indices(number).find(|&other| usize::from(self.links[other].1) == index);
        match before {
            Some(before) => self.links[before].1 = to,
            None => self.first[usize::from(number)] = to,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use pipa_dsp::random::Random;

    #[test]
    fn it_finds_what_a_search_would_while_notes_come_and_go() {
        let (mut chains, mut numbers, mut random) = (NotesByKey::new(), Vec::new(), Random::new(1, 0));
        for _ in 0..3000 {
            let (number, index) = ((random.next_u64() % 5) as u8, random.next_u64() as usize % 40);
            if index < numbers.len() {
                numbers.swap_remove(index);
                chains.swap_remove(index);
            } else {
                numbers.push(number);
                chains.push(number);
            }
            let mut found: Vec<usize> = chains.indices(number).collect();
            found.sort_unstable();
            assert!(found.into_iter().eq((0..numbers.len()).filter(|&index| numbers[index] == number)));
        }
    }
}
