//! Makes a loop lag one turn at its first partial, with a plain delay and a first-order allpass.

use std::f64::consts::TAU;

/// The least that the allpass delays, in frames. Near 1 it bends the partials least.
const MIN_FRACTION: f64 = 0.4;

/// Returns the delay in whole frames, within `limits`, and the allpass's coefficient. `angle` is in radians a
/// frame, and `filter_lag` in radians.
pub fn tune_loop(angle: f64, filter_lag: f64, limits: [usize; 2]) -> (f32, f32) {
    let frames = ((TAU - filter_lag) / angle).clamp(limits[0] as f64 + MIN_FRACTION + 1e-9, limits[1] as f64);
    let delay = (frames - MIN_FRACTION).floor();
    let half_turns = [1.0 - (frames - delay), 1.0 + (frames - delay)].map(|sum| 0.5 * angle * sum);
    (delay as f32, (half_turns[0].sin() / half_turns[1].sin()) as f32)
}
