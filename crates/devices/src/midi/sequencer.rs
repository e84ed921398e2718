//! The ports of ALSA's sequencer, connected as they appear.
//!
//! midir carries the bytes, but its connection to a port that has gone just falls silent, and a new port
//! can take the old one's address. So the kernel's announcements are read too.

use super::Filter;
use crate::inputs::{EventSender, Inputs};
use crate::quiet::silence_alsa;
use crate::realtime;
use alsa::poll::Descriptors;
use alsa::seq::{
    Addr, ClientIter, Event, EventType, PortCap, PortSubscribe, PortSubscribeIter, PortType, QuerySubsType,
};
use crossbeam_channel::{Receiver, Sender, TryRecvError};
use midir::os::unix::VirtualInput;
use midir::{MidiInput, MidiInputConnection, MidiInputPort};
use std::collections::{HashMap, HashSet};
use std::error::Error;
use std::time::Duration;

/// The client that other programs can send to. The helpers have longer names, so only this one matches exactly.
const OWN_CLIENT: &str = "pipa";
const HELPER_CLIENT: &str = "pipa listener";

const POLL_MS: i32 = 250;

/// midir holds back all that follows the start of a sysex, without limit, until a piece of one ends in `F7`.
/// So each of its ports is sent this piece at every poll. No device sends `F4`, which MIDI leaves undefined.
const FLUSH: &[u8] = &[0xF4, 0xF7];

/// A piece of the same kind, which makes a port release its notes after the events that it has been sent so far.
const RELEASE: &[u8] = &[0xF5, 0xF7];

#[derive(Debug, thiserror::Error)]
#[error(
    "there is no MIDI sequencer, so USB controllers cannot be heard: \
     run `sudo modprobe snd-seq`, and be in the group audio"
)]
pub struct NoSequencer;

/// The ports that can be listened to.
pub fn port_names() -> Result<Vec<String>, NoSequencer> {
    silence_alsa();
    let client = MidiInput::new(HELPER_CLIENT).map_err(|_| NoSequencer)?;
    Ok(ports(&client).into_iter().map(|(_, name)| name).collect())
}

/// Each port with its name, less the address that changes when it is plugged in again.
fn ports(client: &MidiInput) -> Vec<(MidiInputPort, String)> {
    let named = |port: MidiInputPort| {
        let name = client.port_name(&port).ok()?;
        let name = name.trim_end_matches(&port.id()).trim_end().to_owned();
        Some((port, name))
    };
    client.ports().into_iter().filter_map(named).collect()
}

/// Listens to every port that the filter allows, for as long as this lives.
pub struct Sequencer(Sender<Filter>);

impl Sequencer {
    pub fn start(filter: Filter, inputs: Inputs) -> std::io::Result<Self> {
        let (filters, changed) = crossbeam_channel::unbounded();
        std::thread::Builder::new()
            .name("midi-ports".into())
            .spawn(move || run(filter, &changed, &inputs))?;
        Ok(Self(filters))
    }

    pub fn change(&self, filter: Filter) {
        let _ = self.0.send(filter);
    }
}

fn run(mut filter: Filter, changed: &Receiver<Filter>, inputs: &Inputs) {
    // midir's threads inherit this.
    let _ = realtime::promote_this_thread(realtime::INPUT_PRIORITY);
    let (mut patchbay, mut warned) = (None, false);
    loop {
        silence_alsa();
        match changed.try_recv() {
            Ok(new) => filter = new,
            Err(TryRecvError::Empty) => {}
            Err(TryRecvError::Disconnected) => return,
        }
        patchbay = patchbay.or_else(|| Patchbay::open(inputs).ok());
        if let Some(patchbay) = &mut patchbay {
            patchbay.connect(&filter, inputs);
            patchbay.await_announcements();
            patchbay.flush_listeners();
        } else {
            if !std::mem::replace(&mut warned, true) {
                tracing::warn!("{NoSequencer}");
            }
            std::thread::sleep(Duration::from_secs(1));
        }
    }
}

struct Connection {
    name: String,
    _midir: MidiInputConnection<EventSender>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        tracing::info!("MIDI input gone: {}", self.name);
    }
}

struct Patchbay {
    lister: MidiInput,
    announcements: alsa::Seq,
    virtual_port: VirtualPort,
    /// Both by address.
    connections: HashMap<String, Connection>,
    refused: HashSet<String>,
}

impl Patchbay {
    fn open(inputs: &Inputs) -> Result<Self, Box<dyn Error>> {
        let announcements = alsa::Seq::open(None, None, true)?;
        announcements.set_client_name(c"pipa watcher")?;
        let capabilities = PortCap::WRITE | PortCap::NO_EXPORT;
        let port = announcements.create_simple_port(c"announcements", capabilities, PortType::APPLICATION)?;
        let subscription = PortSubscribe::empty()?;
        subscription.set_sender(Addr::system_announce());
        subscription.set_dest(Addr { client: announcements.client_id()?, port });
        announcements.subscribe_port(&subscription)?;
        let virtual_port = VirtualPort::open(&announcements, inputs)?;
        let lister = MidiInput::new(HELPER_CLIENT)?;
        Ok(Self { lister, announcements, virtual_port, connections: HashMap::new(), refused: HashSet::new() })
    }

    fn connect(&mut self, filter: &Filter, inputs: &Inputs) {
        let mut wanted = ports(&self.lister);
        wanted.retain(|(_, name)| filter.allows(name));
        self.connections
            .retain(|id, old| wanted.iter().any(|(port, name)| port.id() == *id && *name == old.name));
        for (port, name) in wanted {
            if self.connections.contains_key(&port.id()) {
                continue;
            }
            match listen(&port, &name, inputs) {
                Ok(midir) => {
                    tracing::info!("MIDI input connected: {name}");
                    self.connections.insert(port.id(), Connection { name, _midir: midir });
                }
                Err(error) if self.refused.insert(port.id()) => {
                    tracing::warn!("cannot listen to MIDI input {name}: {error}");
                }
                Err(_) => {}
            }
        }
    }

    fn flush_listeners(&self) {
        for client in ClientIter::new(&self.announcements) {
            if matches!(client.get_name(), Ok(OWN_CLIENT | HELPER_CLIENT)) {
                // A client that only lists has no port.
                let _ = send_sysex(&self.announcements, Addr { client: client.get_client(), port: 0 }, FLUSH);
            }
        }
    }

    fn await_announcements(&mut self) {
        if let Ok(mut descriptors) = (&self.announcements, Some(alsa::Direction::Capture)).get() {
            let _ = alsa::poll::poll(&mut descriptors, POLL_MS);
        }
        let mut input = self.announcements.input();
        while let Ok(event) = input.event_input() {
            if event.get_type() == EventType::PortExit
                && let Some(Addr { client, port }) = event.get_data()
            {
                let id = format!("{client}:{port}");
                self.connections.remove(&id);
                self.refused.remove(&id);
            }
        }
        drop(input);
        self.virtual_port.release_if_a_subscriber_left(&self.announcements);
        // A refused connection is itself announced, and must not make this loop spin.
        std::thread::sleep(Duration::from_millis(if self.refused.is_empty() { 2 } else { 200 }));
    }
}

fn listen(
    port: &MidiInputPort,
    name: &str,
    inputs: &Inputs,
) -> Result<MidiInputConnection<EventSender>, Box<dyn Error>> {
    check_queue()?;
    let connection = MidiInput::new(HELPER_CLIENT)?.connect(port, "in", forward, inputs.open(name)?);
    Ok(connection.map_err(|error| error.to_string())?)
}

fn forward(_time_us: u64, bytes: &[u8], events: &mut EventSender) {
    events.send_bytes(bytes.strip_suffix(FLUSH).or(bytes.strip_suffix(RELEASE)).unwrap_or(bytes), true);
    if bytes.ends_with(RELEASE) {
        events.reset();
    }
}

fn send_sysex(sequencer: &alsa::Seq, to: Addr, piece: &[u8]) -> alsa::Result<u32> {
    let mut event = Event::new_ext(EventType::Sysex, piece);
    event.set_dest(to);
    event.set_direct();
    sequencer.event_output_direct(&mut event)
}

/// midir takes one of the kernel's 32 queues for each connection, and panics if none is left.
fn check_queue() -> Result<(), Box<dyn Error>> {
    let client = alsa::Seq::open(None, None, true)?;
    let queue =
        client.alloc_queue().map_err(|_| "the sequencer is full: name unused ports in midi.ignore")?;
    Ok(client.free_queue(queue)?)
}

/// The port to which programs such as `aplaymidi` send.
struct VirtualPort {
    address: Option<Addr>,
    subscribers: Vec<Addr>,
    _midir: MidiInputConnection<EventSender>,
}

impl VirtualPort {
    fn open(sequencer: &alsa::Seq, inputs: &Inputs) -> Result<Self, Box<dyn Error>> {
        let clients_with_our_name = || {
            let named = ClientIter::new(sequencer).filter(|client| client.get_name() == Ok(OWN_CLIENT));
            named.map(|client| client.get_client()).collect::<Vec<_>>()
        };
        check_queue()?;
        let others = clients_with_our_name();
        let midir = MidiInput::new(OWN_CLIENT)?.create_virtual(
            "in",
            forward,
            inputs.open_as(OWN_CLIENT, pipa_engine::Role::Application)?,
        );
        let midir = midir.map_err(|error| error.to_string())?;
        let client = clients_with_our_name().into_iter().find(|client| !others.contains(client));
        let address = client.map(|client| Addr { client, port: 0 });
        Ok(Self { address, subscribers: Vec::new(), _midir: midir })
    }

    /// A program that is killed in mid-note sends no note-off.
    fn release_if_a_subscriber_left(&mut self, sequencer: &alsa::Seq) {
        let Some(address) = self.address else { return };
        let subscriptions = PortSubscribeIter::new(sequencer, address, QuerySubsType::WRITE);
        let subscribers: Vec<_> = subscriptions.map(|subscription| subscription.get_sender()).collect();
        let has_left = self.subscribers.iter().any(|sender| !subscribers.contains(sender));
        // A flooded port refuses the release, which is then sent again at the next poll.
        if !has_left || send_sysex(sequencer, address, RELEASE).is_ok() {
            self.subscribers = subscribers;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use pipa_engine::Message;

    #[test]
    fn a_release_comes_after_the_notes_that_midir_held_back_and_a_flush_releases_nothing() {
        let (inputs, mut receiver) = crate::inputs();
        let mut sender = inputs.open(OWN_CLIENT).unwrap();
        let port = std::thread::spawn(move || {
            for (key, piece) in [(60, FLUSH), (62, RELEASE), (64, FLUSH)] {
                forward(0, &[&[0x90, key, 100], piece].concat(), &mut sender);
            }
        });
        let mut messages = Vec::new();
        while !port.is_finished() || receiver.peek().is_some() {
            let timed = receiver.peek().and_then(|(_, source)| receiver.pop(source));
            messages.extend(timed.map(|timed| timed.event.message));
        }
        let on = |key| Message::NoteOn { channel: 0, key, velocity: 100 };
        assert_eq!(messages, [on(60), on(62), Message::Gone, on(64), Message::Gone]);
    }
}
