//! What has been played lately, for `keep` and `status`.

use super::touch_midi::TouchMidi;
use pipa_engine::{Control, Event, Message, Source};
use pipa_patch::control_name;
use std::collections::VecDeque;

const KEPT_MINUTES: u64 = 10;
const MAX_KEPT_EVENTS: usize = 1 << 17;
const RECENT_EVENTS: usize = 16;

/// Sustain, sostenuto and soft.
const PEDALS: [u8; 3] = [64, 66, 67];

#[derive(Default)]
pub struct History {
    /// The minutes up to the last event, however long ago that was.
    kept: VecDeque<(u64, Event)>,
    /// With their inputs' names.
    recent: VecDeque<(u64, String, Message)>,
    count: u64,
    touches: TouchMidi,
}

impl History {
    pub fn add(&mut self, time_ns: u64, input: String, event: Event) {
        if matches!(event.message, Message::ActiveSensing | Message::KeysAhead { .. }) {
            return;
        }
        if event.message != Message::Gone {
            let oldest_ns = time_ns.saturating_sub(KEPT_MINUTES * 60_000_000_000);
            while self.kept.front().is_some_and(|&(time_ns, _)| time_ns < oldest_ns) {
                self.kept.pop_front();
            }
            if self.recent.len() == RECENT_EVENTS {
                self.recent.pop_front();
            }
            self.recent.push_back((time_ns, input, event.message));
            self.count += 1;
        }
        for event in self.touches.translate(event) {
            if self.kept.len() == MAX_KEPT_EVENTS {
                self.kept.pop_front();
            }
            self.kept.push_back((time_ns, event));
        }
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn recent(&self) -> impl DoubleEndedIterator<Item = &(u64, String, Message)> {
        self.recent.iter()
    }

    /// The kept messages in seconds from the first note, with every key and pedal lifted by the end.
    pub fn performance(&self, now_ns: u64) -> Vec<(f64, Message)> {
        let first_note = self.kept.iter().find(|(_, event)| matches!(event.message, Message::NoteOn { .. }));
        let Some(&(start_ns, _)) = first_note else { return Vec::new() };
        let mut performance = Vec::with_capacity(self.kept.len());
        let mut releases_due: Vec<(Source, Message)> = Vec::new();
        let mut seconds = 0.0_f64;
        for &(time_ns, Event { source, message }) in &self.kept {
            seconds = seconds.max(time_ns.saturating_sub(start_ns) as f64 * 1e-9);
            if message == Message::Gone {
                let lifted = releases_due.extract_if(.., |(owner, _)| *owner == source);
                performance.extend(lifted.map(|(_, release)| (seconds, release)));
                continue;
            }
            if let Some((release, down)) = release_of(message) {
                releases_due.retain(|&due| due != (source, release));
                releases_due.extend(down.then_some((source, release)));
            }
            performance.push((seconds, message));
        }
        let end_s = (now_ns.saturating_sub(start_ns) as f64 * 1e-9).clamp(seconds, seconds + 10.0);
        performance.extend(releases_due.into_iter().map(|(_, release)| (end_s, release)));
        performance
    }
}

/// Whether a kept performance would have a wrong or endless note without this message.
pub fn is_key_or_pedal(message: Message) -> bool {
    release_of(message).is_some()
        || matches!(message, Message::TouchOn { .. } | Message::TouchOff { .. } | Message::Gone)
}

/// For a key or a pedal: the message that lifts it, and whether this one puts it down.
fn release_of(message: Message) -> Option<(Message, bool)> {
    let note_off = |channel, key| Message::NoteOff { channel, key, velocity: 64 };
    match message {
        Message::NoteOn { channel, key, .. } => Some((note_off(channel, key), true)),
        Message::NoteOff { channel, key, .. } => Some((note_off(channel, key), false)),
        Message::Control { channel, controller, value } if PEDALS.contains(&controller) => {
            Some((Message::Control { channel, controller, value: 0 }, value > 0))
        }
        _ => None,
    }
}

/// A message in words, with channels counted from 1.
pub fn describe(message: &Message) -> String {
    let (channel, words) = match *message {
        Message::NoteOn { channel, key, velocity } => {
            (channel, format!("note {key} on, velocity {velocity}"))
        }
        Message::NoteOff { channel, key, .. } => (channel, format!("note {key} off")),
        Message::KeyPressure { channel, key, value } => (channel, format!("note {key} pressure {value}")),
        Message::Control { channel, controller, value } => (channel, format!("CC {controller} = {value}")),
        Message::Program { channel, program } => (channel, format!("program {}", u16::from(program) + 1)),
        Message::ChannelPressure { channel, value } => (channel, format!("pressure {value}")),
        Message::Bend { channel, value } => (channel, format!("bend {:+}", i32::from(value) - 8192)),
        Message::TouchOn { finger, key, .. } => return format!("finger {finger} lands at {key:.2}"),
        Message::TouchMove { finger, key, .. } => return format!("finger {finger} moves to {key:.2}"),
        Message::TouchLift { finger } => return format!("finger {finger} lifts"),
        Message::TouchOff { finger } => return format!("finger {finger}'s note ends"),
        Message::Sensor { id, value } => {
            return format!("{} = {value:.3}", control_name(Control::Sensor(id)).unwrap_or_default());
        }
        Message::Reset => return "reset".into(),
        _ => return "system message".into(),
    };
    format!("channel {}: {words}", channel + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on(key: u8) -> Message {
        Message::NoteOn { channel: 0, key, velocity: 90 }
    }

    fn off(key: u8) -> Message {
        Message::NoteOff { channel: 0, key, velocity: 64 }
    }

    #[test]
    fn old_playing_is_forgotten_and_no_key_or_pedal_is_left_down() {
        let pedal = |value| Message::Control { channel: 0, controller: 64, value };
        let mut history = History::default();
        for (seconds, source, message) in [
            (1, 0, on(40)),
            (999, 1, pedal(127)),
            (1000, 1, on(60)),
            (1001, 0, on(62)),
            (1002, 1, Message::Gone),
        ] {
            history.add(seconds * 1_000_000_000, String::new(), Event { source: Source(source), message });
        }
        let expected = [
            (0.0, pedal(127)),
            (0.0, on(60)),
            (1.0, on(62)),
            (2.0, pedal(0)),
            (2.0, off(60)),
            (4.0, off(62)),
        ];
        assert_eq!(history.performance(1004 * 1_000_000_000), expected);
    }
}
