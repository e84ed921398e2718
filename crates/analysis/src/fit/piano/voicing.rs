//! Moves the hammers, the losses and the soundboard until the model's notes match the recorded ones, by the
//! method of Gauss and Newton. Each error counts by its size and not its square, because single partials of
//! a real piano stray far from any smooth curve.

use super::smooth::{roughness, shares};
use super::target::{Played, Target};
use super::unknowns::{Over, Slope, UNKNOWNS};
use crate::bands::centre_hz;
use crate::fit::Job;
use crate::signal::decibels;
use pipa_dsp::least_squares::LeastSquares;
use pipa_instruments::piano::Piano;

/// Finding the slopes costs as much as eleven steps, so each finding serves for several.
const ROUNDS: usize = 3;
const STEPS_IN_A_ROUND: usize = 4;

/// In spreads.
const NUDGE: f64 = 0.15;
const LONGEST_STEP: f64 = 1.0;

/// An error under this counts by its square.
const SMALL_DB: f32 = 2.5;

/// What one spread of roughness costs, and of distance from the start, in decibels of one note's error.
const ROUGHNESS_COST: f64 = 0.35;
const DISTANCE_COST: f64 = 0.04;

/// For each unknown and cell, the decibels that one spread of the whole curve adds.
type Slopes = Vec<Vec<f32>>;

pub fn fit(job: &Job, mut start: Piano) -> Piano {
    UNKNOWNS.iter().for_each(|unknown| unknown.shift(&mut start, true, |_| 0.0));
    let places: Vec<usize> = (0..job.notes.len()).collect();
    let targets = job.stage("Measuring band levels", &places, |&place| {
        let is_loudest = job.notes.get(place + 1).is_none_or(|next| next.key != job.notes[place].key);
        Target::new(&job.notes[place], is_loudest)
    });
    let attempt = |piano: Piano| {
        let played = crate::parallel::map(&targets, |target| target.play(&piano, None));
        (cost(&piano, &start, &targets, &played), piano, played)
    };
    let (mut least, mut piano, mut played) = attempt(start.clone());
    let mut damping = 0.03;
    for round in 1..=ROUNDS {
        let name = format!("Voicing, round {round} of {ROUNDS}");
        let slopes = job.stage(&name, &places, |&place| slopes(&piano, &targets[place], &played[place]));
        for _ in 0..STEPS_IN_A_ROUND {
            let mut squares = LeastSquares::new(UNKNOWNS.iter().map(|unknown| unknown.knots.len()).sum());
            each_restraint(&piano, &start, |row, value, cost| squares.add(row, -value, 2.0 * cost));
            for place in 0..targets.len() {
                add_note(&mut squares, &targets[place], &played[place], &slopes[place]);
            }
            let Some(step) = squares.solve(damping) else { return piano };
            let tried = attempt(moved(&piano, &step));
            if tried.0 < least {
                ((least, piano, played), damping) = (tried, (damping / 2.0).max(0.005));
            } else {
                damping = (damping * 5.0).min(2.0);
            }
        }
        damping = damping.min(0.1);
    }
    piano
}

fn moved(piano: &Piano, mut step: &[f64]) -> Piano {
    let mut piano = piano.clone();
    for unknown in &UNKNOWNS {
        unknown.shift(&mut piano, true, |knot| step[knot].clamp(-LONGEST_STEP, LONGEST_STEP));
        step = &step[unknown.knots.len()..];
    }
    piano
}

fn cost(piano: &Piano, start: &Piano, targets: &[Target], played: &[Played]) -> f64 {
    let mut total = 0.0;
    for (target, played) in targets.iter().zip(played) {
        for (cell, (error_db, _)) in target.cells.iter().zip(target.errors(played)) {
            total += f64::from(cell.weight * (error_db.hypot(SMALL_DB) - SMALL_DB));
        }
    }
    each_restraint(piano, start, |_, value, cost| total += cost * value * value);
    total
}

/// Calls `restrain` with each sum of offsets that should be small: its row, its value, and its square's cost.
fn each_restraint(piano: &Piano, start: &Piano, mut restrain: impl FnMut(&[f64], f64, f64)) {
    let mut before = 0;
    for unknown in &UNKNOWNS {
        let offsets = unknown.offsets(piano, start);
        let mut add = |first: usize, terms: &[f64], cost: f64| {
            let value = terms.iter().zip(&offsets[first..]).map(|(term, offset)| term * offset).sum();
            restrain(&[&vec![0.0; before + first], terms].concat(), value, cost);
        };
        (0..offsets.len()).for_each(|knot| add(knot, &[1.0], DISTANCE_COST));
        roughness(offsets.len(), |first, terms, weight| add(first, terms, ROUGHNESS_COST * weight));
        before += offsets.len();
    }
}

/// A note depends on a curve only near its own key, or near each band, so one nudge of the whole curve
/// tells what every one of its knots does.
fn slopes(piano: &Piano, target: &Target, played: &Played) -> Slopes {
    let mut slopes = Slopes::new();
    for unknown in &UNKNOWNS {
        let knock_shares =
            slopes.iter().take(1).flatten().map(|db| (db / UNKNOWNS[0].spread).clamp(0.0, 1.0));
        slopes.push(match unknown.slope {
            Slope::KnockGain => knock_shares.map(|share| share * unknown.spread).collect(),
            Slope::StringGain => knock_shares.map(|share| (1.0 - share) * unknown.spread).collect(),
            Slope::Played => {
                let mut nudged = piano.clone();
                unknown.shift(&mut nudged, false, |_| NUDGE);
                let after = target.play(&nudged, Some(played.onset)).powers;
                let slope =
                    |(after, before): (&f32, &f32)| (decibels(*after) - decibels(*before)) / NUDGE as f32;
                after.iter().zip(&played.powers).map(slope).collect()
            }
        });
    }
    slopes
}

fn add_note(squares: &mut LeastSquares, target: &Target, played: &Played, slopes: &Slopes) {
    let row_of = |cell: usize| -> Vec<f64> {
        let mut row = Vec::new();
        for (unknown, slopes) in UNKNOWNS.iter().zip(slopes) {
            let place = if unknown.over == Over::Keys {
                target.key.into()
            } else {
                centre_hz(target.cells[cell].band)
            };
            let first = row.len();
            row.resize(first + unknown.knots.len(), 0.0);
            for (knot, share) in shares(unknown.knots, place) {
                row[first + knot] += share * f64::from(slopes[cell]);
            }
        }
        row
    };
    let rows: Vec<Vec<f64>> = (0..target.cells.len()).map(row_of).collect();
    // Notes are compared at equal levels, so whatever raises the whole lowers every cell.
    let mut level = vec![0.0; rows[0].len()];
    for (row, share) in rows.iter().zip(target.level_shares(played)) {
        level.iter_mut().zip(row).for_each(|(sum, slope)| *sum += f64::from(share) * slope);
    }
    for ((cell, mut row), (error_db, own)) in target.cells.iter().zip(rows).zip(target.errors(played)) {
        if cell.weight > 0.0 {
            row.iter_mut().zip(&level).for_each(|(slope, level)| *slope = (*slope - level) * f64::from(own));
            squares.add(&row, error_db.into(), (cell.weight / error_db.hypot(SMALL_DB)).into());
        }
    }
}
