//! Derives calibrations from the player's prompted gestures. Each function gives `None` if too little moved.

use crate::{Reading, Touch};

const MIN_SLIDE: f32 = 0.2;
const MIN_SIZE: f32 = 0.03;
const MIN_TRAVEL: f32 = 0.02;

fn largest(reading: &Reading) -> Option<Touch> {
    reading.touches.iter().copied().max_by(|a, b| a.size.total_cmp(&b.size))
}

/// The ends of the longest slide, in the order in which the finger passed them.
pub fn ends(readings: &[Reading]) -> Option<[f32; 2]> {
    let ends_of = |slide: &[Reading]| {
        let touches: Vec<Touch> = slide.iter().filter_map(largest).collect();
        // The centre of a touch wanders as it lands and lifts.
        let mean_size = touches.iter().map(|touch| touch.size).sum::<f32>() / touches.len() as f32;
        let firm = || {
            touches.iter().filter(|touch| touch.size > 0.5 * mean_size).map(|touch| touch.position).zip(0..)
        };
        let (min, max) =
            (firm().min_by(|a, b| a.0.total_cmp(&b.0))?, firm().max_by(|a, b| a.0.total_cmp(&b.0))?);
        Some(if min.1 < max.1 { [min.0, max.0] } else { [max.0, min.0] })
    };
    let length = |[from, to]: &[f32; 2]| (to - from).abs();
    let slides = readings.split(|reading| reading.touches.is_empty()).filter_map(ends_of);
    slides.filter(|ends| length(ends) >= MIN_SLIDE).max_by(|a, b| length(a).total_cmp(&length(b)))
}

/// The smallest size that is above the noise, and the size of the firmest touch.
pub fn sizes(at_rest: &[Reading], pressed: &[Reading]) -> Option<[f32; 2]> {
    let greatest = |readings: &[Reading]| {
        readings.iter().filter_map(largest).map(|touch| touch.size).fold(0.0, f32::max)
    };
    let (min, full) = (MIN_SIZE.max(1.5 * greatest(at_rest)), greatest(pressed).min(32.0));
    (full > 2.0 * min).then_some([min, full])
}

/// A level's range: from just outside its noise at rest, to its furthest excursion.
pub fn level(at_rest: &[Reading], moved: &[Reading], index: usize) -> Option<[f32; 2]> {
    let levels = |readings: &[Reading]| -> Vec<f32> {
        readings.iter().filter_map(|reading| reading.levels.get(index).copied()).collect()
    };
    let (at_rest, moved) = (levels(at_rest), levels(moved));
    let rest = at_rest.iter().sum::<f32>() / at_rest.len() as f32;
    let farthest =
        |levels: Vec<f32>| levels.into_iter().max_by(|a, b| (a - rest).abs().total_cmp(&(b - rest).abs()));
    let (noise, full) = ((farthest(at_rest)? - rest).abs(), farthest(moved)?);
    let travel = (full - rest).abs();
    // A flex sensor does not return to exactly the same value.
    let margin = noise.max(0.03 * travel).copysign(full - rest);
    (travel > MIN_TRAVEL.max(4.0 * noise)).then_some([rest + margin, full])
}
