//! The controls of eight strings, on their way to where the player has sent them.

use super::line::Row;
use super::{Controls, MIN_BRIDGE_DELAY, MIN_FINGER_DELAY, TILE};
use crate::lanes::Simd;
use fearless_simd::{f32x8, prelude::*};

// Places among a bank's controls.
pub const SPEED: usize = 0;
pub const FORCE: usize = 1;
pub const BRIDGE: usize = 2;
pub const FINGERS: [usize; 2] = [3, 4];
pub const SECOND: usize = 5;
pub const GAIN: usize = 6;
pub const POLE: usize = 7;
pub const UNTWIST: usize = 8;
pub const HISS: usize = 9;
pub const LEVELS: [usize; 2] = [10, 11];
const CONTROLS: usize = 12;

/// A delay moves by at most this in a step, and so by less than a step from one tile to the next.
const MAX_GLIDE: f32 = 0.08;

#[derive(Default)]
pub struct Steering {
    now: [Row; CONTROLS],
    next: [Row; CONTROLS],
    blocks_to_go: Row,
}

/// The controls at the start of a block, and what each tile adds to them.
#[derive(Default)]
pub struct Ramps {
    from: [Row; CONTROLS],
    slope: [Row; CONTROLS],
}

impl Steering {
    #[inline(always)]
    pub fn now(&self, control: usize) -> &Row {
        &self.now[control]
    }

    pub fn jump(&mut self, lane: usize, controls: &Controls) {
        self.steer(lane, controls, 1);
        self.now.iter_mut().zip(&self.next).for_each(|(now, next)| now.0[lane] = next.0[lane]);
    }

    #[inline(always)]
    pub fn steer(&mut self, lane: usize, controls: &Controls, blocks: u8) {
        self.blocks_to_go.0[lane] = blocks.into();
        let Controls { finger_delays: [first, second], levels: [middle, side], .. } = *controls;
        let Controls { bow_speed, bow_force, bridge_delay, second_finger, gain, pole, untwist, hiss, .. } =
            *controls;
        let values: [f32; CONTROLS] = [
            bow_speed,
            bow_force,
            bridge_delay,
            first,
            second,
            second_finger,
            gain,
            pole,
            untwist,
            hiss,
            middle,
            side,
        ];
        self.next.iter_mut().zip(values).for_each(|(row, value)| row.0[lane] = value);
    }

    pub fn change_finger(&mut self, lane: usize, delay: f32) {
        let [first, second] = FINGERS;
        if self.now[SECOND].0[lane] <= 0.5 {
            self.now[second].0[lane] = self.now[first].0[lane];
        }
        (self.now[first].0[lane], self.now[SECOND].0[lane]) = (delay, 1.0);
    }

    /// Moves on by a block of this many tiles. The delays stay within what the lines can give.
    #[inline(always)]
    pub fn advance<S: Simd>(
        &mut self,
        simd: S,
        tiles: usize,
        max_bridge_delay: f32,
        max_finger_delay: f32,
    ) -> Ramps {
        for (control, min, max) in [
            (BRIDGE, MIN_BRIDGE_DELAY, max_bridge_delay),
            (FINGERS[0], MIN_FINGER_DELAY, max_finger_delay),
            (FINGERS[1], MIN_FINGER_DELAY, max_finger_delay),
        ] {
            for row in [&mut self.now[control], &mut self.next[control]] {
                *row = row.load(simd).max(min).min(max).into();
            }
        }
        let blocks = self.blocks_to_go.load(simd).max(1.0);
        self.blocks_to_go = (blocks - 1.0).into();
        let (share, max_move) = (f32x8::splat(simd, 1.0) / blocks, MAX_GLIDE * (tiles * TILE) as f32);
        let mut ramps = Ramps::default();
        for control in 0..CONTROLS {
            let now = self.now[control].load(simd);
            let mut moved = (self.next[control].load(simd) - now) * share;
            if control == BRIDGE || control == FINGERS[0] || control == FINGERS[1] {
                moved = moved.max(-max_move).min(max_move);
            }
            (ramps.from[control], ramps.slope[control]) =
                (now.into(), (moved * (tiles as f32).recip()).into());
            self.now[control] = (now + moved).into();
        }
        ramps
    }
}

impl Ramps {
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, tile: usize) -> [f32x8<S>; CONTROLS] {
        let mut now = [f32x8::splat(simd, tile as f32); CONTROLS];
        for (control, now) in now.iter_mut().enumerate() {
            *now = now.mul_add(self.slope[control].load(simd), self.from[control].load(simd));
        }
        now
    }
}
