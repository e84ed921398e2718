//! Onset detection, by spectral novelty.

use crate::bands::ONSET_SHARE;
use crate::signal::{hann, peak, spectrum_at};
use std::collections::VecDeque;
use std::ops::Range;

const HOP_S: f32 = 0.02;

/// A hop is compared with those from `PAST_HOPS` to `RECENT_HOPS` ago, which span a cycle of vibrato.
const PAST_HOPS: usize = 15;
const RECENT_HOPS: usize = 3;

/// A bin's novelty is its power beyond this multiple of its past power. Beats and vibrato stay below it.
const BIN_JUMP: f32 = 40.0;

/// Past power is spread over this fraction of its frequency on each side, to allow for vibrato.
const VIBRATO: f32 = 0.008;

/// A repeated note shows as a jump of the total power by this factor.
const TOTAL_JUMP: f32 = 6.0;

/// Footsteps and traffic lie under 80 Hz, and every note has partials above.
const RUMBLE_CYCLES_PER_HOP: f32 = 80.0 * HOP_S;

/// Sounds 40 dB or more below the file's greatest power are a chair or a damper.
const FAINTEST: f32 = 1e-4;

/// A second attack within this time belongs to the first.
const MIN_GAP_S: f32 = 0.3;

/// The frames from each onset to the next. There is at least one range.
pub fn split(samples: &[f32], rate_hz: u32) -> Vec<Range<usize>> {
    let hop = (HOP_S * rate_hz as f32) as usize;
    let hops = novelty(samples, hop);
    let loudest = crate::numeric::max(hops.iter().map(|hop| hop.0));
    let mut attacks: Vec<(usize, f32)> = Vec::new();
    let mut last_new = None;
    for (index, &(power, new)) in hops.iter().enumerate() {
        if new > 0.3 * power && power > FAINTEST * loudest {
            let is_apart = |before: usize| (index - before) as f32 * HOP_S >= MIN_GAP_S;
            if attacks.last().is_none_or(|last| is_apart(last.0)) && last_new != Some(index.wrapping_sub(1)) {
                attacks.push((index, power));
            }
            last_new = Some(index);
        }
        if let Some(attack) = attacks.last_mut() {
            attack.1 = attack.1.max(power);
        }
    }
    // The start of a file always looks new. It is only room noise if it is quiet and does not decay.
    if let [(0..=RECENT_HOPS, first), (next, _), ..] = attacks[..]
        && first < 0.1 * loudest
        && hops[next - RECENT_HOPS].0 > 0.1 * first
    {
        attacks.remove(0);
    }
    // A hop's window starts three hops before it.
    let mut bounds: Vec<usize> =
        attacks.iter().map(|(index, _)| index.saturating_sub(RECENT_HOPS) * hop).collect();
    if bounds.is_empty() {
        bounds.push(0);
    }
    bounds.push(samples.len());
    let from_onset = |pair: &[usize]| {
        let before = peak(&samples[pair[0].saturating_sub(3 * hop)..pair[0]]);
        let (sound, top) = (&samples[pair[0]..pair[1]], peak(&samples[pair[0]..pair[1]]));
        let threshold = (ONSET_SHARE * top).max(1.5 * before.max(room_peak(sound, hop))).min(0.7 * top);
        pair[0] + sound.iter().position(|sample| sample.abs() > threshold).unwrap_or(0)..pair[1]
    };
    bounds.windows(2).map(from_onset).collect()
}

/// The peak of the room noise at the start of `sound`, or 0 if it does not start quietly.
fn room_peak(sound: &[f32], hop: usize) -> f32 {
    let [first, second] = [0, hop / 2].map(|at| peak(sound.get(at..at + hop / 2).unwrap_or_default()));
    if first < 0.2 * peak(sound) && second < 1.3 * first { first } else { 0.0 }
}

/// For each hop, the power of the window that ends there, and how much of it is new.
fn novelty(samples: &[f32], hop: usize) -> Vec<(f32, f32)> {
    let (window, size) = (hann(3 * hop), (3 * hop).next_power_of_two());
    let lowest = (RUMBLE_CYCLES_PER_HOP * size as f32 / hop as f32).ceil() as usize;
    let spread: Vec<f32> = (lowest..=size / 2).map(|bin| (-(VIBRATO * bin as f32).recip()).exp()).collect();
    let mut past: VecDeque<Vec<f32>> = VecDeque::new();
    let mut max = vec![0.0_f32; size / 2 + 1];
    let analyse = |index: usize| {
        let bins = spectrum_at(samples, (index as isize - 3) * hop as isize, &window, size);
        let powers: Vec<f32> = bins[lowest..].iter().map(|bin| bin.norm_sqr()).collect();
        max.fill(0.0);
        let mut past_total = 0.0_f32;
        for earlier in past.iter().skip(RECENT_HOPS - 1) {
            past_total = past_total.max(earlier.iter().sum());
            max.iter_mut().zip(earlier).for_each(|(max, power)| *max = max.max(*power));
        }
        for bin in 1..powers.len() {
            max[bin] = max[bin].max(spread[bin] * max[bin - 1]);
        }
        for bin in (1..powers.len()).rev() {
            max[bin - 1] = max[bin - 1].max(spread[bin] * max[bin]);
        }
        let new = powers.iter().zip(&max).map(|(power, max)| (power - BIN_JUMP * max).max(0.0)).sum();
        let total: f32 = powers.iter().sum();
        past.push_front(powers);
        past.truncate(PAST_HOPS);
        (total, if total > TOTAL_JUMP * past_total { total } else { new })
    };
    (0..=samples.len() / hop).map(analyse).collect()
}
