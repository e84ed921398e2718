//! Strokes that cross several strings: the strum, and a wheel or a roll that takes in open strings.

use super::description::Plucked;
use super::hands::Hands;
use super::neck::Choice;
use super::params::P;
use super::player::Player;
use super::right_hand::{CONTACT_S, Repeat};
use crate::{Expression, Note};
use pipa_dsp::BLOCK_FRAMES;

/// From one string to the next, under one finger of a wheel.
const CROSSING_S: f32 = 0.004;

/// A key that comes this soon after a sweep began is part of it, and starts no other.
const LATE_S: f32 = 0.04;

/// The most held notes that one strum crosses; further ones are simply plucked.
const MAX_STRUMMED: usize = 32;

#[derive(Clone, Copy, Default)]
pub struct Strum {
    /// The player whose chord is being gathered, and the frames left to wait from the next block's start.
    gathering: Option<(u16, u32)>,
    /// The player of the last sweep, the frame until which a late key joins it, and that of its last stroke.
    sweeping: Option<(u16, u64, u64)>,
}

impl Player {
    /// The strings that none of these slots would be played on, as bits.
    fn unused_strings(&self, slots: impl Iterator<Item = usize>) -> u16 {
        slots.fold((1 << self.rig.strings.len()) - 1, |unused, slot| {
            let voice = &self.voices[slot];
            let own = Some(voice.string).filter(|string| unused >> string & 1 == 1);
            own.or_else(|| self.lowest_position(voice.note.pitch, unused))
                .map_or(unused, |s| unused & !(1 << s))
        })
    }

    /// Real strings are shared by every channel, as a guitar controller needs.
    fn are_one_hand(&self, player: u16, other: u16) -> bool {
        player == other || self.choice() != Choice::Free
    }

    /// As the key of `leader` lifts, its open strings pass to another key that is still held.
    pub(super) fn hand_over_followers(&mut self, leader: usize) {
        let lead = &self.voices[leader];
        let can_lead = |&slot: &usize| {
            slot != leader
                && self.voices[slot].held
                && self.is_fingered(slot, lead.note.player)
                && self.voices[slot].right.repeat == lead.right.repeat
        };
        if let Some(heir) = lead.has_followers.then(|| self.pool.used().find(can_lead)).flatten() {
            self.each_follower(leader, |follower| follower.leader = Some(heir));
            (self.voices[leader].has_followers, self.voices[heir].has_followers) = (false, true);
        }
    }

    fn is_fingered(&self, slot: usize, player: u16) -> bool {
        let voice = &self.voices[slot];
        self.are_one_hand(voice.note.player, player)
            && (voice.held || voice.waiting)
            && voice.leader.is_none()
    }

    /// Sounds an open string along with `leader`. It never takes a voice that another note has.
    fn add_follower(&mut self, leader: usize, string: usize) -> Option<usize> {
        let (lead, open) = (self.voices[leader], &self.rig.strings[string]);
        let is_same_player = |&slot: &usize| self.voices[slot].note.player == lead.note.player;
        let mut same_key = self.pool.of_key(open.open_note).filter(is_same_player);
        let has_voice = self.pool.free_slot().is_some()
            || same_key.clone().any(|slot| self.voices[slot].string == string);
        if !has_voice
            || string == lead.string
            || same_key.any(|slot| slot == leader || self.is_fingered(slot, lead.note.player))
        {
            return None;
        }
        let expression = Expression { bend_semitones: 0.0, ..lead.note.expression };
        let pitch = self.rig.playable(open.open_pitch);
        let slot = self.prepare(
            &Note { key: open.open_note, pitch, expression, glide: None, ..lead.note },
            string,
            Hands::default(),
        );
        self.pool.assign(slot, self.voices[slot].note.key, None);
        self.voices[leader].has_followers = true;
        let voice = &mut self.voices[slot];
        (voice.leader, voice.right, voice.held, voice.damper) =
            (Some(leader), lead.right, lead.held, lead.damper);
        Some(slot)
    }

    /// Lets the wheel or the roll of `slot` cross its neighbours, as far as its parameter says.
    pub(super) fn spread(&mut self, slot: usize) {
        let (right, home, player) =
            (self.voices[slot].right, self.voices[slot].string, self.voices[slot].note.player);
        let span = right.repeat.map_or(1, |repeat| self.rig.values.whole(repeat.strings()));
        if span == 1 {
            return;
        }
        let mut unused =
            self.unused_strings(self.pool.used().filter(|&other| self.is_fingered(other, player)));
        let fingered = self.rig.strings.len() - unused.count_ones() as usize;
        for step in 1..=span.saturating_sub(fingered) {
            let free = (0..self.rig.strings.len()).rev().filter(|string| unused >> string & 1 == 1);
            let Some(string) = free.min_by_key(|string| string.abs_diff(home)) else { return };
            unused &= !(1 << string);
            if let Some(follower) = self.add_follower(slot, string) {
                let later = self.rig.frames(CROSSING_S * step as f32);
                self.voices[follower].right.due_frames = right.due_frames.map(|due| due + later);
            }
        }
    }

    /// Starts, changes or ends the repeated strokes on a ringing note. Returns whether they started.
    pub(super) fn follow_right_hand(&mut self, slot: usize, repeat: Option<Repeat>) -> bool {
        let before = self.voices[slot].right.repeat;
        if before == repeat {
            return false;
        }
        self.with_followers(slot, |voice| {
            // A first stroke is owed, whatever follows it.
            if voice.right.strokes > 0 && voice.right.repeat.is_some() && repeat.is_none() {
                voice.right.due_frames = None;
            }
            (voice.right.repeat, voice.moving) = (repeat, true);
        });
        if before.is_none() {
            let contact = self.rig.frames(CONTACT_S) + 2 * BLOCK_FRAMES as u32;
            self.voices[slot].right.due_frames.get_or_insert(contact);
            self.spread(slot);
        }
        before.is_none()
    }

    pub(super) fn join_strum(&mut self, slot: usize) {
        let Note { player, frame, .. } = self.voices[slot].note;
        let now = self.rig.blocks * BLOCK_FRAMES as u64;
        let joins = |&(by, until, _): &(u16, u64, u64)| self.are_one_hand(by, player) && now <= until;
        if let Some((_, until, last)) = self.strum.sweeping.filter(joins) {
            // A late key is the end of the sweep that is under way.
            let due = last.max(now) + u64::from(self.rig.frames(1e-3 * self.rig.values[P::StrumGap]));
            self.strum.sweeping = Some((player, until, due));
            self.voices[slot].right.due_frames = Some((due - now).min(u64::from(u32::MAX)) as u32);
            return;
        }
        self.voices[slot].waiting = true;
        if let Some((other, _)) = self.strum.gathering.filter(|&(by, _)| !self.are_one_hand(by, player)) {
            self.strum.gathering = None;
            self.sweep(other, 0);
        }
        let wait = self.rig.frames(1e-3 * self.rig.values[P::StrumWait]);
        self.strum.gathering.get_or_insert((player, frame as u32 + wait));
    }

    #[inline(always)]
    pub(super) fn advance_strum(&mut self) {
        if let Some((player, frames)) = self.strum.gathering.take() {
            match frames.checked_sub(BLOCK_FRAMES as u32) {
                Some(left) => self.strum.gathering = Some((player, left)),
                None => self.sweep(player, frames),
            }
        }
    }

    /// Plans one stroke across the player's notes and the open strings, from `frame` of the next block.
    fn sweep(&mut self, player: u16, frame: u32) {
        let is_new = |&slot: &usize| self.voices[slot].waiting && self.is_fingered(slot, player);
        let Some(leader) = self.pool.used().find(is_new) else { return };
        let mut slots = [0; MAX_STRUMMED + Plucked::MAX_STRINGS];
        let mut count = 0;
        for slot in self.pool.used() {
            if self.is_fingered(slot, player) {
                self.voices[slot].waiting = false;
                self.voices[slot].right.due_frames = Some(frame);
                slots[count] = slot;
                count = (count + 1).min(MAX_STRUMMED);
            }
        }
        let by_pitch = |player: &Self, a: &usize, b: &usize| {
            player.voices[*a].note.pitch.total_cmp(&player.voices[*b].note.pitch)
        };
        slots[..count].sort_unstable_by(|a, b| by_pitch(self, b, a));
        let unused = self.unused_strings(slots[..count].iter().copied());
        for string in (0..self.rig.strings.len()).filter(|string| unused >> string & 1 == 1) {
            if let Some(follower) = self.add_follower(leader, string) {
                slots[count] = follower;
                count += 1;
            }
        }
        let (back, now) = (self.next_is_back(P::StrumDirection), self.rig.blocks * BLOCK_FRAMES as u64);
        slots[..count]
            .sort_unstable_by(|a, b| if back { by_pitch(self, b, a) } else { by_pitch(self, a, b) });
        let (force, gap) =
            (self.voices[leader].right.force, self.rig.frames(1e-3 * self.rig.values[P::StrumGap]));
        for (step, &slot) in slots[..count].iter().enumerate() {
            let (right, due) = (&mut self.voices[slot].right, frame + step as u32 * gap);
            (right.force, right.back, right.due_frames) = (force, back, Some(due));
            self.strum.sweeping =
                Some((player, now + u64::from(self.rig.frames(LATE_S)), now + u64::from(due)));
        }
    }
}
