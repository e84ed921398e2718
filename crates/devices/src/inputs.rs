//! The rings that carry events to the audio thread, one for each input.

use crate::clock::now_ns;
use crate::sync::lock;
use pipa_engine::{DeviceName, Event, MAX_SOURCES, Message, Parser, Role, Source};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::{Arc, Mutex};
use std::time::Duration;

const RING_EVENTS: usize = 1024;

/// A sender that has waited this many milliseconds for room may have let its device's own buffer overflow.
const OVERFLOW_MS: u32 = 50;

/// Makes every ring there will be, so that an input can come and go with no work on the audio thread.
pub fn inputs() -> (Inputs, EventReceiver) {
    let (slots, rings) = (0..MAX_SOURCES)
        .map(|_| {
            let shared = Arc::new(HeapRb::new(RING_EVENTS));
            let events = HeapCons::new(shared.clone());
            let (name_in, new_name) = HeapRb::new(1).split();
            let ring = Ring { new_name, name: DeviceName::default(), is_announced: true, events };
            (Slot { name: String::new(), name_in, events: shared }, ring)
        })
        .unzip();
    (Inputs(Arc::new(Mutex::new(slots))), EventReceiver(rings))
}

struct Slot {
    /// Stays after the input has gone, for its last events.
    name: String,
    name_in: HeapProd<DeviceName>,
    /// Its writing end is held while an input is connected.
    events: Arc<HeapRb<(u64, Message)>>,
}

#[derive(Debug, thiserror::Error)]
#[error("there are already {MAX_SOURCES} inputs: unplug one, or name it in midi.ignore")]
pub struct TooManyInputs;

/// Hands out rings. For any thread but the audio thread.
#[derive(Clone)]
pub struct Inputs(Arc<Mutex<Vec<Slot>>>);

impl Inputs {
    /// Connects an input. Routes and mappings know it by `name`.
    pub fn open(&self, name: &str) -> Result<EventSender, TooManyInputs> {
        self.open_as(name, Role::Controller)
    }

    pub fn open_as(&self, name: &str, role: Role) -> Result<EventSender, TooManyInputs> {
        let mut slots = lock(&self.0);
        for (number, slot) in slots.iter_mut().enumerate() {
            // A ring is reused only once it is empty, so that old events are not played under the new name.
            if !slot.events.write_is_held() && slot.events.is_empty() {
                let _ = slot.name_in.try_push(DeviceName::new(name).with_role(role));
                name.clone_into(&mut slot.name);
                let (events, parser) = (HeapProd::new(slot.events.clone()), Parser::default());
                return Ok(EventSender {
                    inputs: self.clone(),
                    number,
                    role,
                    events,
                    parser,
                    has_overflowed: false,
                });
            }
        }
        Err(TooManyInputs)
    }

    pub fn connected(&self) -> Vec<String> {
        lock(&self.0).iter().filter(|slot| slot.events.write_is_held()).map(|s| s.name.clone()).collect()
    }

    pub fn name_of(&self, source: Source) -> String {
        lock(&self.0).get(usize::from(source.0)).map(|slot| slot.name.clone()).unwrap_or_default()
    }
}

/// One input's end of its ring. Dropping it releases that input's notes and pedals.
pub struct EventSender {
    inputs: Inputs,
    number: usize,
    role: Role,
    events: HeapProd<(u64, Message)>,
    parser: Parser,
    has_overflowed: bool,
}

impl EventSender {
    /// Sends a message for a time on the clock of [`now_ns`]. Times must not decrease, and may lie in the
    /// future. A full ring makes this wait, so nothing is lost.
    pub fn send(&mut self, time_ns: u64, message: Message) {
        push(&mut self.events, time_ns, message);
    }

    /// For a caller that holds a lock. A full ring releases the input's notes, and messages are then dropped
    /// until it is empty.
    pub fn send_without_waiting(&mut self, message: Message) {
        if self.has_overflowed {
            if !self.events.is_empty() {
                return;
            }
            self.announce_name();
        }
        // Room is kept for this release, and for the one on drop.
        self.has_overflowed = self.events.vacant_len() <= 2;
        self.send(now_ns(), if self.has_overflowed { Message::Gone } else { message });
    }

    /// Sends the messages in MIDI bytes that have just arrived.
    ///
    /// A device that `cannot_wait` loses bytes while the ring is full, and a note-off may be among them.
    /// So after a long wait its notes are released.
    pub fn send_bytes(&mut self, bytes: &[u8], cannot_wait: bool) {
        let (time_ns, mut waited_ms) = (now_ns(), 0);
        self.parser.feed(bytes, |message| waited_ms += push(&mut self.events, time_ns, message));
        if cannot_wait && waited_ms > OVERFLOW_MS {
            self.reset();
        }
    }

    /// Releases this input's notes and pedals, as if it had been unplugged and plugged in again.
    pub fn reset(&mut self) {
        self.send(now_ns(), Message::Gone);
        self.parser = Parser::default();
        // The name must not overtake the event that makes the engine forget it.
        while !self.events.is_empty() && self.events.read_is_held() {
            std::thread::sleep(Duration::from_millis(1));
        }
        self.announce_name();
    }

    fn announce_name(&self) {
        let slot = &mut lock(&self.inputs.0)[self.number];
        let _ = slot.name_in.try_push(DeviceName::new(&slot.name).with_role(self.role));
    }
}

/// Returns the milliseconds spent waiting for room.
fn push(events: &mut HeapProd<(u64, Message)>, time_ns: u64, message: Message) -> u32 {
    let mut waited_ms = 0;
    while events.try_push((time_ns, message)).is_err() && events.read_is_held() {
        std::thread::sleep(Duration::from_millis(1));
        waited_ms += 1;
    }
    waited_ms
}

impl Drop for EventSender {
    fn drop(&mut self) {
        self.send(now_ns(), Message::Gone);
    }
}

struct Ring {
    new_name: HeapCons<DeviceName>,
    name: DeviceName,
    /// Whether `name` has been passed on with an event.
    is_announced: bool,
    events: HeapCons<(u64, Message)>,
}

#[derive(Clone, Copy, Debug)]
pub struct TimedEvent {
    pub time_ns: u64,
    pub event: Event,
    /// Comes with an input's first event, and again with its first one for a fresh processor.
    pub name: Option<DeviceName>,
}

/// The audio thread's end of every ring. Never allocates or waits.
pub struct EventReceiver(Vec<Ring>);

impl EventReceiver {
    /// The time of the earliest event, and its source.
    pub fn peek(&self) -> Option<(u64, Source)> {
        let heads =
            self.0.iter().zip(0..).filter_map(|(ring, number)| Some((ring.events.first()?.0, number)));
        heads.min().map(|(time_ns, number)| (time_ns, Source(number)))
    }

    pub fn pop(&mut self, source: Source) -> Option<TimedEvent> {
        let ring = self.0.get_mut(usize::from(source.0))?;
        let &(time_ns, message) = ring.events.first()?;
        // The name is taken while the event is still in the ring, when no new input can have this slot.
        if let Some(name) = ring.new_name.try_pop() {
            (ring.name, ring.is_announced) = (name, false);
        }
        let name = (!std::mem::replace(&mut ring.is_announced, true)).then_some(ring.name);
        ring.events.skip(1);
        Some(TimedEvent { time_ns, event: Event { source, message }, name })
    }

    /// Drops the events that are due by `time_ns`, up to a ring's worth, so that no sender has to wait.
    pub(crate) fn discard_until(&mut self, time_ns: u64) {
        for _ in 0..RING_EVENTS {
            let Some((_, source)) = self.peek().filter(|&(first_ns, _)| first_ns <= time_ns) else { return };
            self.pop(source);
        }
    }

    /// Makes each input's next event carry its name again.
    pub(crate) fn announce_names_again(&mut self) {
        self.0.iter_mut().for_each(|ring| ring.is_announced = false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn next(receiver: &mut EventReceiver) -> Option<TimedEvent> {
        receiver.pop(receiver.peek()?.1)
    }

    #[test]
    fn a_flood_into_a_full_ring_loses_nothing() {
        let (inputs, mut receiver) = inputs();
        let mut sender = inputs.open("keys").unwrap();
        let rounds = 2 * RING_EVENTS;
        let writer = std::thread::spawn(move || {
            sender.send_bytes(
                &[0xB0, 64, 127, 0x90, 60, 100, 0xB0, 1, 9, 0x80, 60, 0, 0xB0, 64, 0].repeat(rounds),
                false,
            );
        });
        while !receiver.0[0].events.is_full() {
            std::thread::yield_now();
        }
        let (mut offs, mut pedal_ups) = (0, 0);
        loop {
            match next(&mut receiver).map(|timed| timed.event.message) {
                Some(Message::NoteOff { .. }) => offs += 1,
                Some(Message::Control { controller: 64, value: 0, .. }) => pedal_ups += 1,
                Some(Message::Gone) => break,
                _ => {}
            }
        }
        writer.join().unwrap();
        assert_eq!((offs, pedal_ups), (rounds, rounds));
    }

    #[test]
    fn a_sender_that_may_not_wait_is_released_by_a_full_ring_and_then_plays_on() {
        let (inputs, mut receiver) = inputs();
        let mut sender = inputs.open("strip").unwrap();
        (0..2 * RING_EVENTS).for_each(|_| sender.send_without_waiting(Message::ActiveSensing));
        assert_eq!(std::iter::from_fn(|| next(&mut receiver)).last().unwrap().event.message, Message::Gone);
        sender.send_without_waiting(Message::Reset);
        let timed = next(&mut receiver).unwrap();
        assert_eq!((timed.event.message, timed.name), (Message::Reset, Some(DeviceName::new("strip"))));
    }

    #[test]
    fn inputs_merge_in_order_of_time() {
        let (inputs, mut receiver) = inputs();
        let mut senders = ["a", "b"].map(|name| inputs.open(name).unwrap());
        for (sender, time_ns) in [(1, 10), (0, 20), (0, 40), (1, 30)] {
            senders[sender].send(time_ns, Message::Reset);
        }
        let order: Vec<_> =
            std::iter::from_fn(|| next(&mut receiver)).map(|a| (a.event.source.0, a.time_ns)).collect();
        assert_eq!(order, [(1, 10), (0, 20), (1, 30), (0, 40)]);
    }

    #[test]
    fn a_number_is_used_again_only_when_its_last_user_has_been_released() {
        let (inputs, mut receiver) = inputs();
        let mut senders: Vec<_> = (0..MAX_SOURCES).map(|_| inputs.open("old").unwrap()).collect();
        drop(senders.remove(3));
        assert!(inputs.open("new").is_err());
        assert_eq!(next(&mut receiver).unwrap().event, Event { source: Source(3), message: Message::Gone });

        inputs.open("new").unwrap().send(1, Message::Reset);
        let timed = next(&mut receiver).unwrap();
        assert_eq!((timed.event.source, timed.name), (Source(3), Some(DeviceName::new("new"))));
    }
}
