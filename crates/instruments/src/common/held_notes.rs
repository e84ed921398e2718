//! The held-note stack: notes in the order of their keys, such as those that share a voice or wait for one.

/// The oldest first. It never allocates after [`new`](Self::new).
pub struct HeldNotes<T>(Vec<T>);

impl<T> HeldNotes<T> {
    pub fn new(capacity: usize) -> Self {
        Self(Vec::with_capacity(capacity.max(1)))
    }

    /// A full stack forgets its oldest note.
    pub fn push(&mut self, note: T) {
        if self.0.len() == self.0.capacity() {
            self.0.remove(0);
        }
        self.0.push(note);
    }

    pub fn remove(&mut self, is_gone: impl Fn(&T) -> bool) {
        self.0.retain(|note| !is_gone(note));
    }

    /// The note to go back to, of those that pass the test.
    pub fn take_latest(&mut self, passes: impl Fn(&T) -> bool) -> Option<T> {
        self.0.iter().rposition(passes).map(|index| self.0.remove(index))
    }

    pub fn take_oldest_if(&mut self, passes: impl Fn(&T) -> bool) -> Option<T> {
        passes(self.0.first()?).then(|| self.0.remove(0))
    }

    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.0.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_note_comes_back_first_and_a_full_stack_forgets_the_oldest() {
        let mut stack = HeldNotes::new(3);
        (60..64).for_each(|key| stack.push(key));
        assert_eq!(stack.take_latest(|key| key % 2 == 0), Some(62));
        assert_eq!([(); 3].map(|()| stack.take_latest(|_| true)), [Some(63), Some(61), None]);
    }
}
