//! Which technique the keyswitches have chosen for each player, for any model.

use crate::param::{Choice, Indexed};
use crate::{MAX_HELD_KEYSWITCHES, Players};

/// The most players that have latched a technique of their own. Past that, the earliest loses it.
const MAX_PLAYERS: usize = 256;

pub trait Technique: Copy {
    /// The keyswitches, from the lowest. Any keys above them do nothing.
    type Switch: Choice;

    /// The technique after that keyswitch.
    fn with(self, switch: Self::Switch) -> Self;
}

#[derive(Clone, Copy)]
struct Held<S> {
    switch: S,
    players: Players,
    /// A note was played under it, so it will not latch.
    used: bool,
    /// Unless it lifts by this block, it will not latch either.
    tap_ends: u64,
    /// It was tapped, and latches after the older switches of its players have lifted.
    tapped: bool,
}

/// A tapped switch latches. One that is held while notes are played lasts until it lifts.
pub struct Keyswitches<T: Technique> {
    /// For every player that is not in `own`.
    shared: T,
    own: Vec<(u16, T)>,
    /// In the order in which they went down.
    held: Vec<Held<T::Switch>>,
    /// Who last played a note or a keyswitch.
    latest_player: u16,
}

impl<T: Technique> Keyswitches<T> {
    pub fn new(shared: T) -> Self {
        let (own, held) = (Vec::with_capacity(MAX_PLAYERS), Vec::with_capacity(MAX_HELD_KEYSWITCHES));
        Self { shared, own, held, latest_player: 0 }
    }

    fn latched(&self, player: u16) -> T {
        self.own.iter().find(|(owner, _)| *owner == player).map_or(self.shared, |&(_, technique)| technique)
    }

    pub fn technique(&self, player: u16) -> T {
        let held = self.held.iter().filter(|held| held.players.contains(player));
        held.fold(self.latched(player), |technique, held| technique.with(held.switch))
    }

    /// That of the player who last played a note or a keyswitch.
    pub fn latest_technique(&self) -> T {
        self.technique(self.latest_player)
    }

    /// For every player.
    pub fn latch(&mut self, technique: T) {
        self.shared = technique;
        self.own.clear();
        self.held.retain(|held| !held.tapped);
    }

    /// Undoes what was latched for just these players. `set` is the technique that the parameters choose.
    pub fn unlatch(&mut self, players: Players, set: T) {
        match players {
            Players::All => self.latch(set),
            Players::One(player) => {
                self.own.retain(|(owner, _)| *owner != player);
                self.held.retain(|held| !held.tapped || held.players != players);
            }
        }
    }

    /// Switch `index` goes down or up in this block.
    pub fn set(&mut self, index: u8, down: bool, players: Players, block: u64) {
        let Some(switch) = T::Switch::from_index(index.into()) else { return };
        let is_it = |held: &Held<T::Switch>| held.switch.index() == switch.index() && held.players == players;
        if down {
            if let Players::One(player) = players {
                self.latest_player = player;
            }
            self.held.retain(|held| !is_it(held));
            if self.held.len() == MAX_HELD_KEYSWITCHES {
                self.held.remove(0);
            }
            return self.held.push(Held { switch, players, used: false, tap_ends: u64::MAX, tapped: false });
        }
        self.held.retain_mut(|held| {
            held.tapped |= is_it(held) && !held.used && block <= held.tap_ends;
            held.tapped || !is_it(held)
        });
        while let Some(index) = (0..self.held.len()).find(|&index| self.may_latch(index)) {
            let Held { switch, players, .. } = self.held.remove(index);
            self.latch_switch(switch, players);
        }
    }

    fn may_latch(&self, index: usize) -> bool {
        let Held { tapped, players, .. } = self.held[index];
        tapped && !self.held[..index].iter().any(|older| older.players.overlaps(players))
    }

    fn latch_switch(&mut self, switch: T::Switch, players: Players) {
        let Players::One(player) = players else {
            self.shared = self.shared.with(switch);
            return self.own.iter_mut().for_each(|(_, technique)| *technique = technique.with(switch));
        };
        let technique = self.latched(player).with(switch);
        self.own.retain(|(owner, _)| *owner != player);
        if self.own.len() == MAX_PLAYERS {
            self.own.remove(0);
        }
        self.own.push((player, technique));
    }

    /// The newest switch has changed ringing notes, so it latches only if it lifts by `last_block`.
    pub fn limit_tap(&mut self, last_block: u64) {
        if let Some(held) = self.held.last_mut() {
            held.tap_ends = last_block;
        }
    }

    /// Returns the technique for a note that starts now.
    pub fn note_on(&mut self, player: u16) -> T {
        self.latest_player = player;
        self.held.iter_mut().for_each(|held| held.used |= held.players.contains(player));
        self.technique(player)
    }
}
