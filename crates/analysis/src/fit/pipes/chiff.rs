//! Fits the chiff: the energy in the attack's band levels beyond the fitted partials and the steady noise.

use super::attack::Attack;
use super::noise::density;
use super::recording::PipeRecording;
use crate::bands::{BANDS, Bands, FLOOR_DB, HOP_FRAMES, band_index, band_powers, centre_hz};
use crate::numeric::{Variable, cheapest, coordinate_descent, mean};
use crate::signal::{Complex64, db_to_power, power_to_db};
use crate::{RATE, frames};
use pipa_instruments::organ::description::Pipe;
use std::f64::consts::TAU;

const SECONDS: f32 = 0.6;
const SWEEPS: usize = 60;

/// The bands of a steady sound add up to this many times its mean square.
const BAND_GAIN: f32 = 3.0;

/// Times within a hop's window, in hops from its middle, and the square of the window there.
const WINDOW: [(f32, f32); 5] = [(-0.6, 0.04), (-0.3, 0.26), (0.0, 0.4), (0.3, 0.26), (0.6, 0.04)];

/// The range of the chiff's level, relative to the wind level of the same resonator.
const OVER_WIND_DB: (f32, f32) = (-10.0, 35.0);

type Powers = [f32; BANDS];

/// The recordings begin `early_s` after the pipe does.
pub fn fit(pipe: &mut Pipe, attacks: &[Attack], takes: &[PipeRecording], hz: f32, early_s: f32) {
    if pipe.resonators.is_empty() {
        return;
    }
    let seconds = takes.iter().map(|take| take.steady.end as f32 / RATE).fold(SECONDS, f32::min);
    let each: Vec<_> =
        takes.iter().map(|take| powers(&take.note.samples.read(), seconds, take.power)).collect();
    let tone = powers(&tone(pipe, attacks, hz, early_s, seconds + 0.05), seconds, 1.0);
    let hiss = mean(takes.iter().map(|take| take.hiss));
    let hiss = in_bands(|_| hiss);
    let shapes: Vec<Powers> =
        pipe.resonators.iter().map(|one| in_bands(|at| density(one, at / hz) / hz)).collect();
    let floor = BAND_GAIN * db_to_power(FLOOR_DB - 2.0);
    let recorded = |hop: usize| std::array::from_fn(|band| mean(each.iter().map(|take| take[hop][band])));
    let recorded: Vec<Powers> = (0..tone.len()).map(recorded).collect();

    let cost = |point: &[f32]| {
        let ([wind_s, chiff_s], chiffs_db) =
            ([point[0], point[1]].map(|time| 1e-3 * time.exp()), &point[2..]);
        let levels = pipe.resonators.iter().zip(chiffs_db);
        let mut sum: f32 = levels.clone().map(|(one, db)| 0.05 * (db - one.wind_db).abs()).sum();
        let gains: Vec<_> =
            levels.map(|(one, &db)| [one.wind_db, db].map(|db| db_to_power(db / 2.0))).collect();
        for (hop, (tone, recorded)) in tone.iter().zip(&recorded).enumerate() {
            let envelopes = WINDOW.map(|(offset, weight)| {
                let at_s = (hop as f32 + offset) * HOP_FRAMES as f32 / RATE;
                let [wind, chiff] = [wind_s, chiff_s].map(|time_s| (at_s + early_s).max(0.0) / time_s);
                let weight = if at_s < 0.0 { 0.0 } else { weight };
                (1.0 - (1.0 + wind) * (-wind).exp(), chiff * (1.0 - chiff).exp(), weight)
            });
            let mut model: Powers = std::array::from_fn(|band| tone[band] + hiss[band]);
            for ([wind, chiff], shape) in gains.iter().zip(&shapes) {
                let power: f32 =
                    envelopes.iter().map(|(w, c, weight)| weight * (w * wind + c * chiff).powi(2)).sum();
                model.iter_mut().zip(shape).for_each(|(sum, weight)| *sum += power * weight);
            }
            for band in 0..BANDS {
                let db = power_to_db((model[band] + floor) / (recorded[band] + floor));
                // Far below the fundamental is room rumble, so only an excess counts there.
                let db = if centre_hz(band) < 0.6 * hz { db.max(0.0) } else { db };
                sum += (1.0 + db * db).sqrt();
            }
        }
        sum
    };
    let from = |chiff_ms: f32| {
        let time = |ms: f32| Variable { start: ms.ln(), step: 0.4, min: 4_f32.ln(), max: 200_f32.ln() };
        let levels = pipe.resonators.iter().map(|one| Variable {
            start: one.wind_db + 3.0,
            step: 5.0,
            min: one.wind_db + OVER_WIND_DB.0,
            max: (one.wind_db + OVER_WIND_DB.1).min(-3.0),
        });
        let variables: Vec<_> = [time(30.0), time(chiff_ms)].into_iter().chain(levels).collect();
        coordinate_descent(&variables, SWEEPS, cost)
    };
    let Some((best, _)) = cheapest([70.0, 15.0].map(from)) else { return };
    (pipe.wind_ms, pipe.chiff_ms) = (best[0].exp(), best[1].exp());
    pipe.resonators.iter_mut().zip(&best[2..]).for_each(|(resonator, &db)| resonator.chiff_db = db);
}

/// The band powers of each hop, relative to `power`.
fn powers(samples: &[f32], seconds: f32, power: f32) -> Vec<Powers> {
    let bands = Bands::new(samples, seconds);
    bands.db.iter().map(|hop| hop.map(|db| db_to_power(db + bands.level_db) / power)).collect()
}

/// The band powers of a noise with this power in each hertz.
fn in_bands(density: impl Fn(f32) -> f32) -> Powers {
    const POINTS: usize = 16;
    let ratio = (1.0 / (3 * POINTS) as f32).exp2();
    let points = std::iter::successors(Some(centre_hz(0) / ratio.powi(POINTS as i32)), |hz| Some(hz * ratio));
    band_powers(points.map(|hz| (band_index(hz), BAND_GAIN * density(hz) * hz * ratio.ln())))
}

/// Synthesises the partials alone, at the recordings' own pitch.
fn tone(pipe: &Pipe, attacks: &[Attack], hz: f32, from_s: f32, seconds: f32) -> Vec<f32> {
    let mut samples = vec![0.0; frames(seconds)];
    for ((partial, attack), number) in pipe.partials.iter().zip(attacks).zip(1_u8..) {
        let rotation = Complex64::cis(TAU * f64::from(hz * f32::from(number) / RATE));
        let mut phasor = Complex64::from(f64::from(2.0 * db_to_power(partial.db)).sqrt());
        for (sample, envelope) in samples.iter_mut().zip(attack.response(from_s, RATE.recip())) {
            *sample += envelope * phasor.im as f32;
            phasor *= rotation;
        }
    }
    samples
}
