//! Calibrations from what a player does when asked. Each is `None` if too little moved.

use crate::{Reading, Touch};

const SHORTEST_SLIDE: f32 = 0.2;
const LEAST_SIZE: f32 = 0.03;
const LEAST_TRAVEL: f32 = 0.02;

fn largest(reading: &Reading) -> Option<Touch> {
    reading.touches.iter().copied().max_by(|a, b| a.size.total_cmp(&b.size))
}

/// The ends of the longest slide, in the order in which the finger passed them.
pub fn ends(readings: &[Reading]) -> Option<[f32; 2]> {
    let ends_of = |slide: &[Reading]| {
        let touches: Vec<Touch> = slide.iter().filter_map(largest).collect();
        // The centre of a touch wanders as it lands and lifts.
        let usual_size = touches.iter().map(|touch| touch.size).sum::<f32>() / touches.len() as f32;
        let firm = || {
            touches.iter().filter(|touch| touch.size > 0.5 * usual_size).map(|touch| touch.position).zip(0..)
        };
        let (least, most) =
            (firm().min_by(|a, b| a.0.total_cmp(&b.0))?, firm().max_by(|a, b| a.0.total_cmp(&b.0))?);
        Some(if least.1 < most.1 { [least.0, most.0] } else { [most.0, least.0] })
    };
    let length = |[from, to]: &[f32; 2]| (to - from).abs();
    let slides = readings.split(|reading| reading.touches.is_empty()).filter_map(ends_of);
    slides.filter(|ends| length(ends) >= SHORTEST_SLIDE).max_by(|a, b| length(a).total_cmp(&length(b)))
}

/// The least size that is no noise, and the size of the firmest touch.
pub fn sizes(at_rest: &[Reading], pressed: &[Reading]) -> Option<[f32; 2]> {
    let greatest = |readings: &[Reading]| {
        readings.iter().filter_map(largest).map(|touch| touch.size).fold(0.0, f32::max)
    };
    let (least, full) = (LEAST_SIZE.max(1.5 * greatest(at_rest)), greatest(pressed).min(32.0));
    (full > 2.0 * least).then_some([least, full])
}

/// A level just clear of its rest, and its farthest from there.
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
    // A flex sensor does not come back to quite the same place.
    let margin = noise.max(0.03 * travel).copysign(full - rest);
    (travel > LEAST_TRAVEL.max(4.0 * noise)).then_some([rest + margin, full])
}
