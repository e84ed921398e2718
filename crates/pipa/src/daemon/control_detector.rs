//! For MIDI learn: which control the player is moving, and of what kind it is.

use pipa_engine::{Control, ControlKind, ControlMove, JITTER};
use std::time::{Duration, Instant};

/// A lone message may be the start of a waver, so it counts only once nothing has followed it for this long.
const LONE_WAIT: Duration = Duration::from_millis(400);

/// The same, for a value that an encoder might send at its next click.
const ENCODER_WAIT: Duration = Duration::from_millis(900);

/// An encoder that is spun fast sends up to this many steps at once.
const MAX_STEPS: i32 = 15;

/// In this order, since the steps up of two kinds are alike.
const ENCODERS: [ControlKind; 3] =
    [ControlKind::Encoder, ControlKind::OffsetEncoder, ControlKind::SignedEncoder];

struct Candidate {
    last: ControlMove,
    moved_at: Instant,
    /// Where it stood before the learn began, if that is known.
    before: Option<f32>,
    positions: Vec<f32>,
}

impl Candidate {
    fn values(&self) -> impl Iterator<Item = u8> {
        self.positions.iter().map(|position| (127.0 * position).round() as u8)
    }

    /// The first kind of encoder that could have sent every value.
    fn possible_encoder(&self) -> Option<ControlKind> {
        let is_step = |kind: ControlKind, value| {
            kind.steps(value).is_some_and(|steps| (1..=MAX_STEPS).contains(&steps.abs()))
        };
        let is_cc = matches!(self.last.control, Control::Cc(_));
        ENCODERS.into_iter().find(|&kind| is_cc && self.values().all(|value| is_step(kind, value)))
    }

    fn kind(&self, is_action: bool, now: Instant) -> Option<ControlKind> {
        let values: Vec<u8> = self.values().collect();
        let all = self.positions.iter().chain(&self.before);
        let span = all.clone().fold(0.0, |max, position| position.max(max))
            - all.fold(1.0, |min, position| position.min(min));
        let rest = now - self.moved_at;
        // A knob never sends the same value twice in a row, and never leaps from one end to the other.
        // Positions are compared, since a 14-bit knob may keep its coarse value.
        let is_relative =
            self.positions.windows(2).any(|pair| pair[0] == pair[1] || (pair[0] - pair[1]).abs() > 0.3);
        match self.possible_encoder().filter(|_| !is_action) {
            Some(kind) if is_relative => {
                // Until it has been turned both ways, its kind may be another.
                let turns = |sign| {
                    values.iter().any(|&value| kind.steps(value).is_some_and(|steps| steps.signum() == sign))
                };
                (turns(1) && turns(-1) || values.len() >= 3 || rest >= LONE_WAIT).then_some(kind)
            }
            Some(kind)
                if values.len() <= 3
                    && values.iter().any(|&value| kind.steps(value).map(i32::abs) == Some(1))
                    && rest < ENCODER_WAIT =>
            {
                None
            }
            _ if span > 2.0 * JITTER => Some(ControlKind::Plain),
            // A switch may send the value that it sent last.
            _ if values.len() == 1 && self.before.is_none_or(|before| before == self.positions[0]) => {
                (rest >= LONE_WAIT).then_some(ControlKind::Plain)
            }
            _ => (is_action && values.len() > 1 && values.iter().all(|&value| value == 127))
                .then_some(ControlKind::Plain),
        }
    }
}

#[derive(Default)]
pub struct ControlDetector(Vec<Candidate>);

impl ControlDetector {
    pub fn add(&mut self, moved: ControlMove, before: Option<f32>, now: Instant) {
        let id = |moved: &ControlMove| (moved.source, moved.channel, moved.control);
        match self.0.iter_mut().find(|candidate| id(&candidate.last) == id(&moved)) {
            Some(candidate) => {
                (candidate.last, candidate.moved_at) = (moved, now);
                candidate.positions.push(moved.position);
            }
            None => {
                self.0.push(Candidate { last: moved, moved_at: now, before, positions: vec![moved.position] })
            }
        }
    }

    /// Of several, the one that has moved last.
    pub fn detect(&self, is_action: bool, now: Instant) -> Option<(ControlMove, ControlKind)> {
        let found = self.0.iter().filter_map(|candidate| Some((candidate, candidate.kind(is_action, now)?)));
        found.max_by_key(|(candidate, _)| candidate.moved_at).map(|(candidate, kind)| (candidate.last, kind))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ControlKind::*;
    use pipa_engine::Source;

    /// Controllers and their values, 50 ms apart and then two seconds of rest. Returns what is detected first.
    fn learn(before: Option<u8>, moves: &[(u8, u8)], is_action: bool) -> Option<(Control, ControlKind)> {
        let (mut detector, start) = (ControlDetector::default(), Instant::now());
        (0..moves.len() + 40).find_map(|tick| {
            let now = start + Duration::from_millis(50 * tick as u64);
            if let Some(&(number, value)) = moves.get(tick) {
                let moved = ControlMove {
                    source: Source(0),
                    channel: 0,
                    control: Control::Cc(number),
                    position: f32::from(value) / 127.0,
                };
                detector.add(moved, before.map(|value| f32::from(value) / 127.0), now);
            }
            detector.detect(is_action, now).map(|(moved, kind)| (moved.control, kind))
        })
    }

    #[test]
    fn a_pedal_that_wavers_is_passed_over_for_the_knob_that_is_turned() {
        for pedal in [0, 1, 40, 63, 64, 65, 126] {
            let waver = [(11, pedal), (11, pedal + 1)].repeat(15);
            for before in [None, Some(pedal + 1)] {
                assert_eq!(learn(before, &waver, false), None, "{pedal}");
            }
            let knob = (20..30).flat_map(|value| [(21, value), (11, pedal + value % 2)]);
            let moves: Vec<_> = waver.iter().copied().chain(knob).collect();
            assert_eq!(learn(None, &moves, false), Some((Control::Cc(21), Plain)), "{pedal}");
        }
    }

    #[test]
    fn encoders_are_told_from_knobs_and_switches() {
        for (values, kind) in [
            (&[1, 1, 1, 1][..], Encoder),
            (&[127, 127, 126, 127], Encoder),
            (&[1, 127], Encoder),
            (&[1, 2, 2, 3], Encoder),
            (&[65, 65, 65], OffsetEncoder),
            (&[63, 63, 62], OffsetEncoder),
            (&[1, 65], SignedEncoder),
            (&[1, 2, 3, 4, 5, 6], Plain),
            (&[127, 126, 125, 124, 123], Plain),
            (&[62, 63, 64, 65, 66], Plain),
            (&[127, 0], Plain),
            (&[127], Plain),
            (&[100], Plain),
        ] {
            let moves: Vec<_> = values.iter().map(|&value| (20, value)).collect();
            assert_eq!(learn(None, &moves, false), Some((Control::Cc(20), kind)), "{values:?}");
        }
        assert_eq!(learn(Some(127), &[(20, 127), (20, 127)], true), Some((Control::Cc(20), Plain)));
    }
}
