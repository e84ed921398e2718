//! Fits the resonators of the wind noise to the steady spectrum, without its harmonics.
//!
//! The recording's hiss is added to the model's side of the comparison, so that no resonator is spent on it. Rumble
//! below the fundamental is ignored.

use super::recording::PipeRecording;
use crate::numeric::{Variable, arg_max, coordinate_descent, mean};
use crate::signal::{db_to_power, power_to_db};
use pipa_instruments::organ::description::{Pipe, Resonator};
use std::f32::consts::FRAC_PI_2;

/// The spectrum is compared in logarithmically spaced cells, from this ratio to the fundamental upwards.
const LOWEST_RATIO: f32 = 0.7;
const CELLS_PER_OCTAVE: f32 = 8.0;
const POINTS_IN_CELL: usize = 4;
const HIGHEST_HZ: f32 = 14_000.0;

/// Cell powers below this, -72 dB, are negligible.
const FLOOR: f32 = 6e-8;

const Q: (f32, f32) = (1.0, 30.0);
const TYPICAL_Q: f32 = 5.0;

/// A resonator stays within this of its region's power, because a silent one would mute those of nearby pipes too.
const FAINTEST_SHARE_DB: f32 = 12.0;
const SWEEPS: usize = 120;

/// The power per unit of frequency ratio, at this ratio to the fundamental, of a resonator at 0 dB.
pub fn density(resonator: &Resonator, ratio: f32) -> f32 {
    let low_pass = |x: f32, q: f32| ((1.0 - x * x).powi(2) + (x / q).powi(2)).recip();
    low_pass(ratio / resonator.ratio, resonator.q)
        * low_pass(Pipe::NOISE_CUTOFF / ratio, Pipe::NOISE_CUTOFF_Q)
        / (FRAC_PI_2 * resonator.ratio * resonator.q)
}

struct Cell {
    ratios: [f32; POINTS_IN_CELL],
    width: f32,
    power: f32,
    hiss: f32,
}

fn ratio_at(cell: f32) -> f32 {
    LOWEST_RATIO * (cell / CELLS_PER_OCTAVE).exp2()
}

pub fn fit(takes: &[PipeRecording], hz: f32) -> Vec<Resonator> {
    let cell = |index: u8| {
        let [from, to] = [0.0, 1.0].map(|end| ratio_at(f32::from(index) + end));
        (to * hz < HIGHEST_HZ).then(|| Cell {
            ratios: std::array::from_fn(|point| {
                from + (to - from) * (point as f32 + 0.5) / POINTS_IN_CELL as f32
            }),
            width: to - from,
            power: mean(takes.iter().map(|take| take.noise(from, to))),
            hiss: mean(takes.iter().map(|take| take.hiss * take.hz * (to - from))),
        })
    };
    let cells: Vec<Cell> = (0..u8::MAX).map_while(cell).collect();
    let Some(last) = cells.iter().rposition(|cell| cell.power > 2.0 * (cell.hiss + FLOOR)) else {
        return Vec::new();
    };

    // Each resonator keeps to its own region of the spectrum, so that those of neighbouring pipes correspond.
    let (first, count) = (2.0, Pipe::MAX_RESONATORS);
    let region = (last as f32 + 1.0 - first).max(CELLS_PER_OCTAVE) / count as f32;
    let variables = (0..count).flat_map(|index| {
        let [from, to] = [0.0, 1.0].map(|end| first + region * (index as f32 + end));
        let own = cells.get(from as usize..(to.ceil() as usize).min(cells.len())).unwrap_or_default();
        let peak = arg_max(own.iter().map(|cell| cell.power)).unwrap_or(0);
        let db =
            power_to_db(own.iter().map(|cell| (cell.power - cell.hiss).max(0.0)).sum()).clamp(-70.0, -6.0);
        [
            Variable { start: from.floor() + peak as f32 + 0.5, step: 0.3 * region, min: from, max: to },
            Variable { start: TYPICAL_Q.ln(), step: 0.5, min: Q.0.ln(), max: Q.1.ln() },
            Variable { start: db - 2.0, step: 3.0, min: db - FAINTEST_SHARE_DB, max: -6.0 },
        ]
    });
    let resonators = |point: &[f32]| -> Vec<Resonator> {
        let resonator = |&[cell, q, db]: &[f32; 3]| Resonator {
            ratio: ratio_at(cell),
            q: q.exp(),
            wind_db: db,
            chiff_db: db,
        };
        point.as_chunks().0.iter().map(resonator).collect()
    };
    let cost = |point: &[f32]| {
        let mut powers: Vec<f32> = cells.iter().map(|cell| cell.hiss).collect();
        let mut penalty = 0.0;
        for resonator in resonators(point) {
            let level = db_to_power(resonator.wind_db) / POINTS_IN_CELL as f32;
            for (power, cell) in powers.iter_mut().zip(&cells) {
                *power +=
                    level * cell.width * cell.ratios.iter().map(|&at| density(&resonator, at)).sum::<f32>();
            }
            penalty += (resonator.q / TYPICAL_Q).ln().powi(2);
        }
        let ratios = powers.iter().zip(&cells).map(|(power, cell)| (power + FLOOR) / (cell.power + FLOOR));
        ratios.map(|ratio| power_to_db(ratio).powi(2)).sum::<f32>() + penalty
    };
    resonators(&coordinate_descent(&variables.collect::<Vec<_>>(), SWEEPS, cost).0)
}
