//! Which technique the keyswitches have chosen, for any model.

use crate::KEYSWITCHES;

pub trait Technique: Copy + Default {
    /// After the keyswitch of this number.
    fn with(self, switch: usize) -> Self;
}

#[derive(Clone, Copy)]
struct Held {
    switch: usize,
    /// A note was played under it, so it will not latch.
    used: bool,
    /// Unless it lifts by this block, it will not latch either.
    tap_ends: u64,
    /// It was tapped, and latches after the older switches have lifted.
    tapped: bool,
}

/// A tapped switch latches. One that is held while notes are played lasts until it lifts.
pub struct Keyswitches<T> {
    latched: T,
    /// In the order in which they went down.
    held: Vec<Held>,
}

impl<T: Technique> Keyswitches<T> {
    pub fn new() -> Self {
        Self { latched: T::default(), held: Vec::with_capacity(usize::from(KEYSWITCHES)) }
    }

    pub fn technique(&self) -> T {
        self.held.iter().fold(self.latched, |technique, held| technique.with(held.switch))
    }

    pub fn latch(&mut self, technique: T) {
        self.latched = technique;
        self.held.retain(|held| !held.tapped);
    }

    pub fn press(&mut self, switch: usize) {
        self.held.retain(|held| held.switch != switch);
        if switch < usize::from(KEYSWITCHES) {
            self.held.push(Held { switch, used: false, tap_ends: u64::MAX, tapped: false });
        }
    }

    /// The newest switch has taken hold of ringing notes, so holding it on is playing under it.
    pub fn limit_tap(&mut self, last_block: u64) {
        if let Some(held) = self.held.last_mut() {
            held.tap_ends = last_block;
        }
    }

    pub fn lift(&mut self, switch: usize, block: u64) {
        self.held.retain_mut(|held| {
            held.tapped |= held.switch == switch && !held.used && block <= held.tap_ends;
            held.tapped || held.switch != switch
        });
        while self.held.first().is_some_and(|held| held.tapped) {
            self.latched = self.latched.with(self.held.remove(0).switch);
        }
    }

    pub fn note_played(&mut self) {
        self.held.iter_mut().for_each(|held| held.used = true);
    }
}
