//! Sympathetic resonance, through a bus at the bridge.
//!
//! The loudest struck strings send to the bus, and every other string whose damper is up receives from it.
//! No string does both, so there is no feedback, and no tuning or setting can make the sound grow. What a loud
//! string would have received, its own sound would have masked.
//!
//! A key that is held down may be listened to alone, so it receives in its own waveguide, and so does one that is
//! too high for the halo. All others receive in the halo.

use super::halo::{COMPASS, Halo};
use super::params::P;
use super::strings::{KEYS, KeySet, Strings};
use crate::common::voices::{ActiveNote, VoicePool};
use pipa_dsp::units::db_to_gain;

/// A string sends while its strength is at least this share of the greatest, and this many metres a second.
const MIN_SENDER_SHARE: f32 = 0.08;
const MIN_SENDER_STRENGTH: f32 = 0.01;

/// A string that is damped harder than this does not receive.
const MAX_DAMPING: f32 = 0.5;

#[derive(Default)]
pub struct Sympathy {
    /// Whether anything that the routing depends on has changed.
    pub is_stale: bool,
    /// These keys' waveguides keep running even while they are silent.
    pub receivers: KeySet,
}

impl Sympathy {
    /// If the routing is stale, sets every string's send and return gain, and starts the strings that receive.
    pub fn route(
        &mut self,
        strings: &mut Strings,
        halo: &mut Halo,
        voices: &VoicePool<ActiveNote>,
        idle_gain: f32,
    ) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        let struck = voices.active();
        let strongest = struck.map(|slot| strings.keys[slot].strength).fold(0.0, f32::max);
        let threshold = (MIN_SENDER_SHARE * strongest).max(MIN_SENDER_STRENGTH);
        let growth = db_to_gain(strings.scale.piano.strings.sympathy_db) * strings.scale.values[P::Sympathy];
        let is_on = growth > 0.0 && strongest >= threshold;
        for slot in 0..KEYS {
            let key = &mut strings.keys[slot];
            let sends = is_on && struck.contains(slot) && key.strength >= threshold;
            let exists = COMPASS.contains(&slot) || !voices.holders.of(slot).is_empty();
            let is_free = key.target_damping < MAX_DAMPING && !key.fade.is_running();
            let gain = key.design(&strings.scale).gain;
            let answers = is_on && !sends && exists && is_free && gain > 0.0;
            let receives = answers && (!halo.present.contains(slot) || voices.holders.is_down(slot));
            if COMPASS.contains(&slot) {
                let growth = if answers && !receives { growth } else { 0.0 };
                halo.set_string(
                    &strings.scale,
                    slot,
                    growth,
                    key.target_damping / strings.scale.values[P::DamperTime],
                );
            }
            if !strings.ringing.contains(slot) {
                if !receives || strings.out_of_tune.contains(slot) {
                    continue;
                }
                key.target_gain = idle_gain;
                strings.start(slot);
            }
            let (key, scale) = (&strings.keys[slot], &strings.scale);
            // Receivers play at the idle gain, so a note on a quieter channel must send less.
            let share = if key.target_gain < idle_gain { key.target_gain / idle_gain } else { 1.0 };
            let return_gain = match receives {
                true => scale.return_gain(key.design(scale), growth, key.period_frames(scale)) / gain,
                false => 0.0,
            };
            strings.set_sympathy(slot, if sends { gain * share } else { 0.0 }, return_gain);
            self.receivers.set(slot, receives);
        }
    }
}
