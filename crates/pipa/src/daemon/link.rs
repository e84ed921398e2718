//! The control thread's ends of the rings to and from the audio thread.

use super::player::{Command, Player, Returned, Rings, Snapshot};
use pipa_engine::{Engine, Event};
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

const RING_COMMANDS: usize = 64;
const RING_HEARD: usize = 16_384;

/// More than the parameters of the most parts.
const MAX_READINGS: usize = 2048;

/// Longer than a period, unless the card has stalled.
const PATIENCE: Duration = Duration::from_millis(250);

pub struct Link {
    commands: HeapProd<Command>,
    returned: HeapCons<Returned>,
    heard: HeapCons<(u64, Event)>,
    /// Commands for which the ring has had no room.
    backlog: VecDeque<Command>,
    /// `None` while the audio thread has it.
    blank: Option<Box<Snapshot>>,
    /// Whether the last report was asked for after all that [`catch_up`](Self::catch_up) waits to see.
    report_is_last: bool,
    /// The latest report.
    pub snapshot: Snapshot,
    /// Set when the engine has refused a program.
    pub refused: bool,
    /// Set when the audio thread has been sent something that was built for it.
    pub has_new_memory: bool,
}

pub fn link(engine: Box<Engine>) -> (Link, Player) {
    let (commands_in, commands) = HeapRb::new(RING_COMMANDS).split();
    let (returned_in, returned) = HeapRb::new(RING_COMMANDS).split();
    let (heard_in, heard) = HeapRb::new(RING_HEARD).split();
    let link = Link {
        commands: commands_in,
        returned,
        heard,
        backlog: VecDeque::new(),
        blank: Some(Box::new(Snapshot { readings: Vec::with_capacity(MAX_READINGS), ..Snapshot::default() })),
        report_is_last: false,
        snapshot: Snapshot::default(),
        refused: false,
        has_new_memory: false,
    };
    (link, Player::new(engine, Rings { commands, returned: returned_in, heard: heard_in }))
}

impl Link {
    pub fn send(&mut self, command: Command) {
        self.report_is_last = matches!(command, Command::Report(_));
        self.has_new_memory |= !matches!(command, Command::Report(_) | Command::Set(..));
        self.backlog.push_back(command);
        self.exchange();
    }

    /// Sends what is waiting, and drops what has come back.
    pub fn exchange(&mut self) {
        while let Some(command) = self.backlog.pop_front() {
            if let Err(command) = self.commands.try_push(command) {
                self.backlog.push_front(command);
                break;
            }
        }
        while let Some(returned) = self.returned.try_pop() {
            match returned {
                Returned::Report(snapshot) => {
                    self.snapshot.clone_from(&snapshot);
                    self.blank = Some(snapshot);
                }
                Returned::Refused(_) => self.refused = true,
                _ => {}
            }
        }
    }

    /// Asks for a report, unless one is on its way.
    pub fn ask(&mut self) {
        if let Some(blank) = self.blank.take() {
            self.send(Command::Report(blank));
        }
    }

    /// Waits until the snapshot shows every command and event so far. False if the audio thread is stuck.
    pub fn catch_up(&mut self) -> bool {
        let deadline = Instant::now() + PATIENCE;
        self.report_is_last = false;
        loop {
            self.exchange();
            if self.blank.is_some() && self.report_is_last {
                return true;
            }
            if Instant::now() > deadline {
                return false;
            }
            self.ask();
            std::thread::sleep(Duration::from_micros(500));
        }
    }

    pub fn heard(&mut self) -> impl Iterator<Item = (u64, Event)> {
        self.heard.pop_iter()
    }
}
