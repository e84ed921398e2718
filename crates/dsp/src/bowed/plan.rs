//! From the player's controls to the figures that a tile of steps works with.

use super::friction::{Curve, Pressure};
use super::line::{BridgeLines, FingerLines, Row, Taps};
use super::steering::{BRIDGE, FINGERS, FORCE, GAIN, HISS, LEVELS, POLE, Ramps, SECOND, SPEED, UNTWIST};
use super::{MIN_BRIDGE_DELAY, TILE};
use crate::lanes::{LANES, Simd};
use fearless_simd::{f32x8, i32x8, prelude::*};

/// What all the tiles of a bank's block are planned from.
pub struct Brief<'a> {
    pub curve: &'a Curve,
    pub ramps: &'a Ramps,
    pub to_finger: &'a FingerLines,
    pub to_bridge: &'a BridgeLines,
    /// The bow has no force before this step of the block.
    pub onsets: &'a Row,
    pub two_fingers: bool,
}

/// The controls of one tile, as the steps need them. A block's are all worked out first, so that no step
/// waits for them.
#[derive(Clone, Copy, Default)]
pub struct Plan {
    pub fingers: [Taps; 2],
    pub pole: Row,
    pub bridge_starts: [u32; LANES],
    pub bridge_fraction: Row,
    pub speed: Row,
    pub twist_kept: Row,
    pub twist_feed: Row,
    /// The most that sticking can add to the string's speed, and what the noise adds to that.
    pub limit: Row,
    pub roughness: Row,
    pub pressure: Pressure,
    pub sideways: Row,
    pub hiss: Row,
    /// For the lanes as they lie, and with their halves swapped.
    pub levels: [Row; 2],
}

impl Plan {
    #[inline(always)]
    pub fn make<S: Simd>(&mut self, simd: S, brief: &Brief, tile: usize) {
        let Brief { curve, ramps, to_finger, to_bridge, onsets, two_fingers } = *brief;
        let (now, zero) = (ramps.at(simd, tile), f32x8::splat(simd, 0.0));
        // Both ends turn a wave over.
        let feed = (now[POLE] - 1.0) * now[GAIN];
        let second_feed = feed * now[SECOND];
        self.fingers[0] = to_finger.aim(simd, tile, now[FINGERS[0]], feed - second_feed);
        if two_fingers {
            self.fingers[1] = to_finger.aim(simd, tile, now[FINGERS[1]], second_feed);
        }
        let whole = now[BRIDGE].floor().max(MIN_BRIDGE_DELAY);
        self.bridge_starts = to_bridge.aim(tile, whole.to_int::<i32x8<S>>());
        (self.bridge_fraction, self.pole, self.speed) =
            ((now[BRIDGE] - whole).into(), now[POLE].into(), now[SPEED].into());
        (self.twist_kept, self.twist_feed) =
            ((-now[UNTWIST] + 1.0).into(), (now[UNTWIST] * (1.0 - curve.sideways)).into());

        let has_begun = onsets.load(simd).simd_le((tile * TILE) as f32);
        let force = has_begun.select(now[FORCE].max(0.0), zero);
        (self.limit, self.roughness) =
            ((force * curve.sticking).into(), (force * (curve.roughness * curve.noise_gain)).into());
        self.pressure = Pressure::new(curve, force);
        // Off the string, not even the junction's rounding may reach it.
        self.sideways = force.simd_gt(0.0).select(f32x8::splat(simd, curve.sideways), zero).into();
        self.hiss = has_begun.select(now[HISS] * curve.noise_gain, zero).into();
        let (middles, sides) = (now[LEVELS[0]].split(), now[LEVELS[1]].split());
        self.levels = [middles.0.combine(sides.1).into(), middles.1.combine(sides.0).into()];
    }
}
