//! Which technique the keyswitches have chosen, for any model.

use crate::param::{Choice, Indexed};

pub trait Technique: Copy {
    /// The keyswitches, from the lowest. Any keys above them do nothing.
    type Switch: Choice;

    /// The technique after that keyswitch.
    fn with(self, switch: Self::Switch) -> Self;
}

#[derive(Clone, Copy)]
struct Held<S> {
    switch: S,
    /// A note was played under it, so it will not latch.
    used: bool,
    /// Unless it lifts by this block, it will not latch either.
    tap_ends: u64,
    /// It was tapped, and latches after the older switches have lifted.
    tapped: bool,
}

/// A tapped switch latches. One that is held while notes are played lasts until it lifts.
pub struct Keyswitches<T: Technique> {
    latched: T,
    /// In the order in which they went down.
    held: Vec<Held<T::Switch>>,
}

impl<T: Technique> Keyswitches<T> {
    pub fn new(latched: T) -> Self {
        Self { latched, held: Vec::with_capacity(T::Switch::ALL.len()) }
    }

    pub fn technique(&self) -> T {
        self.held.iter().fold(self.latched, |technique, held| technique.with(held.switch))
    }

    pub fn latch(&mut self, technique: T) {
        self.latched = technique;
        self.held.retain(|held| !held.tapped);
    }

    /// Switch `index` goes down or up in this block.
    pub fn set(&mut self, index: u8, down: bool, block: u64) {
        let Some(switch) = T::Switch::from_index(index.into()) else { return };
        let is_it = |held: &Held<T::Switch>| held.switch.index() == switch.index();
        if down {
            self.held.retain(|held| !is_it(held));
            return self.held.push(Held { switch, used: false, tap_ends: u64::MAX, tapped: false });
        }
        self.held.retain_mut(|held| {
            held.tapped |= is_it(held) && !held.used && block <= held.tap_ends;
            held.tapped || !is_it(held)
        });
        while self.held.first().is_some_and(|held| held.tapped) {
            self.latched = self.latched.with(self.held.remove(0).switch);
        }
    }

    /// The newest switch has changed ringing notes, so it latches only if it lifts by `last_block`.
    pub fn limit_tap(&mut self, last_block: u64) {
        if let Some(held) = self.held.last_mut() {
            held.tap_ends = last_block;
        }
    }

    /// Returns the technique for a note that starts now.
    pub fn note_on(&mut self) -> T {
        self.held.iter_mut().for_each(|held| held.used = true);
        self.technique()
    }
}
