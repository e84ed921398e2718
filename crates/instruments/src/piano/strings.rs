//! The strings of all keys, in banks of eight. It knows pitches, dampers and levels, but no notes.

use super::key::Key;
use super::params::P;
use super::places::Places;
use super::scale::Scale;
use super::strike::HammerStrike;
use crate::common::fade::Fade;
use crate::common::voices::Status;
use pipa_dsp::bitset::BitSet;
use pipa_dsp::lanes::{LANES, Simd, add_scaled};
use pipa_dsp::waveguide::struck::{Bank, Bridge, Scratch};
use pipa_dsp::{BLOCK_FRAMES, Block, StereoBlock};

pub const KEYS: usize = 128;

/// Levels are measured over this time, which holds a period of the lowest string.
pub const WINDOW_S: f32 = 0.08;

/// Tuning a key takes thousands of instructions, so a change to all of them is spread over blocks.
const TUNED_PER_BLOCK: usize = 6;

/// A set of slots. A key's slot is its number.
pub type KeySet = BitSet<{ KEYS / 64 }>;

/// Takes turns among the keys that are out of tune, so that one which keeps changing cannot hold up the rest.
#[derive(Default)]
pub struct TuningTurns(KeySet);

impl TuningTurns {
    /// The few that are to be tuned in this block.
    pub fn next(&mut self, out_of_tune: KeySet) -> KeySet {
        if (self.0 & out_of_tune).is_empty() {
            self.0 = out_of_tune;
        }
        let mut due = KeySet::NONE;
        (self.0 & out_of_tune).take(TUNED_PER_BLOCK).for_each(|slot| due.set(slot, true));
        self.0 = self.0 & !due;
        due
    }
}

pub struct Strings {
    pub scale: Scale,
    pub keys: Vec<Key>,
    banks: Vec<Bank>,
    places: Places,
    bridge: Box<Bridge>,
    scratch: Box<Scratch>,
    pub ringing: KeySet,
    /// The keys whose pitch, damper or gain may not have reached its target.
    pub moving: KeySet,
    pub out_of_tune: KeySet,
    turns: TuningTurns,
    window_blocks: usize,
    /// The block within the window, which is also the bank whose levels are measured in it.
    turn: usize,
}

impl Strings {
    pub fn new(scale: Scale) -> Self {
        Self {
            keys: (0..KEYS).map(|_| Key::new()).collect(),
            banks: (0..KEYS / LANES).map(|_| Bank::new(scale.rate_hz, scale.max_delay())).collect(),
            places: Places::default(),
            bridge: Box::default(),
            scratch: Box::default(),
            ringing: KeySet::NONE,
            moving: KeySet::NONE,
            out_of_tune: KeySet::ALL,
            turns: TuningTurns::default(),
            window_blocks: (WINDOW_S * scale.rate_hz) as usize / BLOCK_FRAMES,
            turn: 0,
            scale,
        }
    }

    /// A silent key takes the string that suits the pitch, and a ringing one bends to it.
    pub fn set_pitch(&mut self, slot: usize, pitch: f32) {
        let key = &mut self.keys[slot];
        let has_changed = if self.ringing.contains(slot) {
            std::mem::replace(&mut key.pitch, pitch) != pitch
        } else {
            key.select_string(&self.scale, pitch)
        };
        if has_changed {
            self.out_of_tune.set(slot, true);
        }
    }

    pub fn tune(&mut self, slot: usize) {
        self.keys[slot].tune(&self.scale);
        if let Some(place) = self.places.of(slot) {
            self.banks[place / LANES].filters.set_loss(place % LANES, &self.keys[slot].loss);
        }
        self.out_of_tune.set(slot, false);
        self.moving.set(slot, true);
    }

    /// Tunes a few of the keys that need it. Returns whether these were the last.
    pub fn tune_some(&mut self) -> bool {
        let due = self.turns.next(self.out_of_tune);
        due.for_each(|slot| self.tune(slot));
        !due.is_empty() && self.out_of_tune.is_empty()
    }

    pub fn start(&mut self, slot: usize) {
        let place = self.places.take(slot);
        self.keys[slot].start(&self.scale, &mut self.banks[place / LANES], place % LANES);
        self.ringing.set(slot, true);
    }

    pub fn stop(&mut self, slot: usize) {
        if let Some(place) = self.places.free(slot) {
            self.banks[place / LANES].stop(place % LANES);
        }
        self.keys[slot].fade = Fade::default();
        self.ringing.set(slot, false);
    }

    pub fn strike(&mut self, slot: usize, strike: &HammerStrike, frame: usize) {
        let Some(place) = self.places.of(slot) else { return };
        self.keys[slot].strike(&self.scale, &mut self.banks[place / LANES], strike, frame);
        self.moving.set(slot, true);
    }

    pub fn set_sympathy(&mut self, slot: usize, send_gain: f32, return_gain: f32) {
        let Some(place) = self.places.of(slot) else { return };
        let filters = &mut self.banks[place / LANES].filters;
        (filters.send_gain[place % LANES], filters.return_gain[place % LANES]) = (send_gain, return_gain);
    }

    /// Moves the keys' pitches, dampers and gains on by a block.
    pub fn advance(&mut self) {
        self.moving = (self.moving & self.ringing).subset(|slot| {
            self.places
                .of(slot)
                .is_some_and(|place| self.keys[slot].advance(&self.scale, &mut self.banks[place / LANES]))
        });
    }

    /// Returns the mid and the side of the next block, and adds the hammers' forces to `knocks`.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, knocks: &mut Block) -> StereoBlock {
        for (first, bank) in (0..KEYS).step_by(LANES).zip(&mut self.banks) {
            if bank.ringing.is_empty() {
                continue;
            }
            let (gains_before, in_flight) = (bank.filters.output_gain.now, bank.hammers.in_flight);
            bank.process(simd, &mut self.bridge, &mut self.scratch);
            let gains = |lane: usize| [gains_before[lane], bank.filters.output_gain.now[lane]];
            for lane in (bank.ringing & !in_flight).map(|lane| lane % LANES) {
                let key = &mut self.keys[self.places.key_at(first + lane)];
                key.unison.ring(simd, key.pole_gain, gains(lane), &mut self.bridge.mixer);
            }
            for lane in in_flight.map(|lane| lane % LANES) {
                let (key, force) =
                    (&mut self.keys[self.places.key_at(first + lane)], &mut self.scratch.forces[lane]);
                let knock =
                    key.design(&self.scale).knock_gain * self.scale.values[P::Knock] * key.gain.value();
                add_scaled(simd, knocks, force, knock);
                let pole_gain = key.pole_gain_in_contact(&self.scale);
                key.unison.drive(simd, force, pole_gain, gains(lane), &mut self.bridge.mixer);
            }
            if !in_flight.is_empty() {
                bank.hammers.retract_rebounded();
            }
        }
        self.bridge.returned = self.bridge.sent.take(simd, BLOCK_FRAMES);
        self.bridge.mixer.take(simd)
    }

    /// What the last block's senders gave the bridge.
    pub fn sent(&self) -> &Block {
        &self.bridge.returned
    }

    /// The last block's pull along the strings, if any has phantom partials.
    #[inline(always)]
    pub fn take_pull<S: Simd>(&mut self, simd: S) -> Option<Block> {
        if !std::mem::take(&mut self.bridge.is_pulled) {
            return None;
        }
        Some(self.bridge.pull.take(simd, BLOCK_FRAMES))
    }

    /// Drops what the upsamplers still hold.
    pub fn clear_output(&mut self) {
        self.bridge.mixer.clear();
    }

    /// Counts the fades down by a block, and returns the keys whose fade is over.
    pub fn advance_fades(&mut self) -> KeySet {
        self.moving.subset(|slot| self.keys[slot].fade.advance())
    }

    /// Measures the ringing keys of the bank whose turn it is, and reports each one's slot and level.
    pub fn measure(&mut self, board_gain: f32, mut report: impl FnMut(usize, Status)) {
        self.turn = (self.turn + 1) % self.window_blocks.max(self.banks.len());
        let Some(bank) = self.banks.get_mut(self.turn) else { return };
        let energies = std::mem::take(&mut bank.filters.energy);
        let frames = (self.window_blocks * BLOCK_FRAMES) as f32;
        for lane in bank.ringing {
            let (slot, is_struck) =
                (self.places.key_at(self.turn * LANES + lane), bank.hammers.in_flight.contains(lane));
            report(slot, self.keys[slot].measure(&self.scale, energies[lane], frames, board_gain, is_struck));
        }
    }
}
