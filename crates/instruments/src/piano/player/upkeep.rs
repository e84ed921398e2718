//! The keys' upkeep: their tuning and dampers, and when their strings start, fade and stop.

use super::{Player, key_at};
use crate::RUNAWAY_PEAK;
use crate::piano::board::FADE_BLOCKS;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::LANES;

/// -100 dB, as a mean square.
const SILENT_POWER: f32 = 1e-10;

/// Tuning a key takes thousands of instructions, so a change to all of them is spread over blocks.
const TUNED_IN_A_BLOCK: usize = 6;

impl Player {
    pub(super) fn tune_key(&mut self, place: usize) {
        self.keys[place].tune(&self.scale, &mut self.banks[place / LANES]);
        self.out_of_tune.set(place, false);
        self.moving.set(place, true);
    }

    /// A silent key takes the string that suits the pitch, and a ringing one bends to it.
    pub(super) fn aim(&mut self, place: usize, pitch: f32) {
        let key = &mut self.keys[place];
        let has_changed = if self.ringing.has(place) {
            std::mem::replace(&mut key.pitch, pitch) != pitch
        } else {
            key.restring(&self.scale, pitch)
        };
        if has_changed {
            self.out_of_tune.set(place, true);
        }
    }

    /// Gives the key the damper that its notes ask for, and with no note its own pitch too.
    pub(super) fn follow_holders(&mut self, place: usize) {
        let key = &mut self.keys[place];
        // A note that has died matters only while it keeps the damper up.
        if !self.ringing.has(place) {
            key.holders.retain(|holder| holder.is_down || holder.damping < self.pedal_damping);
        }

        if key.holders.latest().is_none() && !self.struck.has(place) && key.fading == 0 {
            (key.wanted_gain, key.release) = (self.idle_gain, 1.0);
            self.aim(place, self.pitches[usize::from(key_at(place))]);
        }
        let key = &mut self.keys[place];
        let has_damper = key.design(&self.scale).semitone <= f32::from(self.scale.piano.dampers.last_key);
        // Felt only brushes the strings over most of the pedal's travel.
        let travel = key.holders.damping().unwrap_or(self.pedal_damping);
        key.damping = if has_damper { travel.powi(3) } else { 0.0 };
        self.moving.set(place, true);
        self.roles_are_stale = true;
    }

    pub(super) fn start(&mut self, place: usize) {
        self.keys[place].start(&self.scale, &mut self.banks[place / LANES]);
        self.ringing.set(place, true);
    }

    fn stop(&mut self, place: usize) {
        self.banks[place / LANES].stop(place % LANES);
        self.keys[place].fading = 0;
        for places in [&mut self.ringing, &mut self.struck, &mut self.answering] {
            places.set(place, false);
        }
        self.follow_holders(place);
    }

    /// Forgets the key's notes, and fades its strings.
    pub(super) fn fade(&mut self, place: usize) {
        let key = &mut self.keys[place];
        key.holders.retain(|_| false);
        if self.ringing.has(place) && key.fading == 0 {
            (key.fading, key.strength) = (FADE_BLOCKS, 0.0);
        }
        self.struck.set(place, false);
        self.follow_holders(place);
    }

    /// Fades the quietest voice, and one whose key is up before any other.
    pub(super) fn steal(&mut self) {
        let worth = |place: usize| {
            let key = &self.keys[place];
            let is_down = key.holders.latest().is_some_and(|holder| holder.is_down);
            (is_down, key.power.unwrap_or(key.strength + 1.0).to_bits())
        };
        if let Some(place) = self.struck.min_by_key(|&place| worth(place)) {
            self.stolen += 1;
            self.fade(place);
        }
    }

    pub(super) fn set_idle_gain(&mut self, gain: f32) {
        if std::mem::replace(&mut self.idle_gain, gain) != gain {
            let idle = self.ringing & !self.struck;
            idle.for_each(|place| self.keys[place].wanted_gain = gain);
            (self.moving, self.roles_are_stale) = (self.moving | idle, true);
        }
    }

    /// Brings the keys' tuning, dampers and gains up to date.
    pub(super) fn advance(&mut self) {
        if (self.next_to_tune & self.out_of_tune).is_empty() {
            self.next_to_tune = self.out_of_tune;
        }
        for place in (self.next_to_tune & self.out_of_tune).take(TUNED_IN_A_BLOCK) {
            self.next_to_tune.set(place, false);
            self.tune_key(place);
            self.roles_are_stale |= self.out_of_tune.is_empty();
        }
        if std::mem::take(&mut self.roles_are_stale) {
            self.cast_roles();
        }
        self.moving = self.moving & self.ringing;
        for place in self.moving {
            let is_moving = self.keys[place].advance(&self.scale, &mut self.banks[place / LANES]);
            self.moving.set(place, is_moving);
        }
    }

    /// Ends the fades that are over, and stops the strings of one bank that have died away.
    pub(super) fn retire(&mut self) {
        for place in self.moving {
            match self.keys[place].fading {
                0 => {}
                1 => self.stop(place),
                _ => self.keys[place].fading -= 1,
            }
        }
        self.turn = (self.turn + 1) % self.window_blocks.max(self.banks.len());
        let Some(bank) = self.banks.get_mut(self.turn) else { return };
        let (energies, frames) =
            (std::mem::take(&mut bank.filters.energy), (self.window_blocks * BLOCK_FRAMES) as f32);
        let thrown = bank.hammers.thrown;
        for lane in bank.ringing {
            let place = self.turn * LANES + lane;
            let key = &mut self.keys[place];
            let to_output = (key.design(&self.scale).gain * self.board.peak_gain()).powi(2);
            let is_new = key.power.is_none() || thrown.has(lane);
            let least = if is_new { 0.0 } else { 0.1 * SILENT_POWER / to_output };
            let frames_a_radian = key.period_frames(&self.scale) / std::f32::consts::TAU;
            let mean_square = energies[lane] / frames * frames_a_radian * frames_a_radian;
            let power = to_output * (mean_square + key.unison.power(least));
            key.power = Some(power);
            key.strength *= (-frames * (0.5 * key.decay(&self.scale) + key.damper_decay(&self.scale))).exp();
            self.roles_are_stale |= self.struck.has(place);
            // `power` takes every change for the first partial's, and so overstates a bright bass note by far.
            let least_power = to_output * energies[lane] / frames;
            let has_run_away = !power.is_finite() || least_power > RUNAWAY_PEAK * RUNAWAY_PEAK;
            self.failed += u64::from(has_run_away);
            if has_run_away || (power < SILENT_POWER && !is_new && !self.answering.has(place)) {
                self.stop(place);
            }
        }
    }
}
