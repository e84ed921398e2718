//! A sensor as the right hand: it plucks and strums strings that other sensors finger.

use crate::MAX_TOUCHES;
use crate::levels::Level;
use crate::tracker::FingerTracker;

/// A finger must move this fraction of a zone past its edge to leave it.
const HYSTERESIS: f32 = 0.1;

/// The speed of the hardest strum, in sensor lengths a second.
const HARDEST_SPEED: f32 = 10.0;

/// A string's index, and the velocity of a pluck, or `None` when the last finger leaves that string.
pub(crate) type Pluck = (usize, Option<f32>);

pub(crate) struct Plucker {
    /// The string under each finger.
    zones: [Option<usize>; MAX_TOUCHES],
    is_touched: Vec<bool>,
}

impl Plucker {
    pub fn new(strings: usize) -> Self {
        Self { zones: Default::default(), is_touched: vec![false; strings] }
    }

    pub fn update_from_fingers(&mut self, fingers: &FingerTracker) -> Vec<Pluck> {
        let mut plucks = Vec::new();
        let count = self.is_touched.len();
        for (number, zone) in self.zones.iter_mut().enumerate() {
            let before = zone.take().filter(|_| fingers.stays(number));
            let Some(finger) = fingers.numbered(number) else { continue };
            let position = fingers.position(finger) * count as f32;
            let stays = |zone: &usize| (position - *zone as f32 - 0.5).abs() < 0.5 + HYSTERESIS;
            let now = *zone.insert(before.filter(stays).unwrap_or((position as usize).min(count - 1)));
            let Some(mut crossed) = before else {
                plucks.push((now, Some(finger.velocity)));
                continue;
            };
            let velocity = 0.25 + 0.75 * (finger.speed.abs() / HARDEST_SPEED).min(1.0).sqrt();
            // The zone changes against the finger's direction only at a ring's seam.
            let crosses_seam = (now > crossed) != (finger.speed > 0.0) && now.abs_diff(crossed) == count - 1;
            while crossed != now {
                crossed = match now > crossed {
                    _ if crosses_seam => now,
                    true => crossed + 1,
                    false => crossed - 1,
                };
                plucks.push((crossed, Some(velocity)));
            }
        }
        let zones = self.zones;
        self.with_releases(plucks, |string| zones.contains(&Some(string)))
    }

    pub fn update_from_levels(&mut self, levels: &[Level]) -> Vec<Pluck> {
        let struck =
            (0..self.is_touched.len()).filter_map(|string| Some((string, Some(levels.get(string)?.struck?))));
        self.with_releases(struck.collect(), |string| levels.get(string).is_some_and(|level| level.is_down))
    }

    pub fn release_all(&mut self) -> Vec<Pluck> {
        self.with_releases(Vec::new(), |_| false)
    }

    fn with_releases(&mut self, mut plucks: Vec<Pluck>, is_touched: impl Fn(usize) -> bool) -> Vec<Pluck> {
        plucks.iter().for_each(|&(string, _)| self.is_touched[string] = true);
        for (string, was_touched) in self.is_touched.iter_mut().enumerate() {
            if *was_touched && !is_touched(string) {
                *was_touched = false;
                plucks.push((string, None));
            }
        }
        plucks
    }
}
