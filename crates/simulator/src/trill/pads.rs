//! Converts fingers to pad counts, and pad counts to the touches that a Trill reports.

use std::f32::consts::PI;

/// A fingertip reaches this many pads to each side.
const REACH_PADS: f32 = 1.9;

/// The counts that fingers add to a row of pads. Each finger is a position in pads, and a size in counts.
pub fn pads_under(fingers: impl Iterator<Item = (f32, f32)>, pads: usize, wraps: bool) -> Vec<f32> {
    let mut counts = vec![0.0; pads];
    for (centre, size) in fingers {
        for (pad, count) in counts.iter_mut().enumerate() {
            let apart = (pad as f32 - centre).abs();
            let apart = if wraps { apart.min(pads as f32 - apart) } else { apart };
            *count += size / REACH_PADS * 0.5 * (1.0 + (PI * (apart / REACH_PADS).min(1.0)).cos());
        }
    }
    counts
}

/// Each touch's position, in 128ths of a pad, and its size. A touch is a run of active pads, split in two by any
/// dip deeper than `trough`.
pub fn centroids(pads: &[u16], trough: u16, wraps: bool) -> Vec<(u16, u16)> {
    let start = if wraps { pads.iter().position(|&count| count == 0).unwrap_or(0) } else { 0 };
    let trough = u32::from(trough);
    let mut touches = Vec::new();
    let (mut sum, mut moment, mut peak, mut last) = (0, 0, 0, 0);
    for pad in start..=start + pads.len() {
        let count = if pad < start + pads.len() { u32::from(pads[pad % pads.len()]) } else { 0 };
        if sum > 0 && (count == 0 || peak > last + trough && count > last + trough) {
            touches.push(((128 * moment / sum % (128 * pads.len() as u32)) as u16, sum as u16));
            (sum, moment, peak) = (0, 0, 0);
        }
        (sum, moment, peak, last) = (sum + count, moment + pad as u32 * count, peak.max(count), count);
    }
    touches.sort_unstable();
    touches
}
