//! Notes of one key that overlap. Two voices of a staff share a key, or a repeated note's note-off is written
//! after its next note-on. The key then stays down until the last of them ends.

use pipa_engine::Message;
use std::collections::BTreeSet;

const KEYS: usize = 128;
const KEYS_OF_PORT: usize = 16 * KEYS;

/// The note-ons of one key, from when it is up until each has had its note-off.
#[derive(Clone, Copy, Default)]
struct Run {
    /// How many note-ons of the file came before its first.
    id: u64,
    open_notes: u32,
    overlaps: u32,
    is_down: bool,
    /// When the key was last struck while it was down.
    restruck_seconds: Option<f64>,
}

/// Pairs note-offs with note-ons, over a file's messages in order.
#[derive(Default)]
pub(super) struct Overlaps {
    runs: Vec<Run>,
    note_ons: u64,
    /// The runs that overlap and lack a note-off. Counting theirs would leave a key down, so any ends the note.
    pub unpaired: BTreeSet<u64>,
    /// The overlaps in runs that have had every note-off.
    pub paired: u64,
}

impl Overlaps {
    /// `unpaired` comes from an earlier pass over the same file.
    pub fn knowing(unpaired: BTreeSet<u64>) -> Self {
        Self { unpaired, ..Self::default() }
    }

    /// Returns false for a note-off that must be left out, because a later note has taken its key.
    pub fn follow(&mut self, seconds: f64, port: u8, message: Message) -> bool {
        let first = usize::from(port) * KEYS_OF_PORT;
        if self.runs.len() <= first {
            self.runs.resize(first + KEYS_OF_PORT, Run::default());
        }
        let index = |channel: u8, key: u8| first + usize::from(channel) * KEYS + usize::from(key);
        match message {
            Message::NoteOn { channel, key, .. } => {
                let run = &mut self.runs[index(channel, key)];
                match run.open_notes {
                    0 => *run = Run { id: self.note_ons, ..Run::default() },
                    _ => run.overlaps += 1,
                }
                run.restruck_seconds = run.is_down.then_some(seconds);
                (run.open_notes, run.is_down, self.note_ons) = (run.open_notes + 1, true, self.note_ons + 1);
            }
            Message::NoteOff { channel, key, .. } => {
                let run = &mut self.runs[index(channel, key)];
                run.open_notes = run.open_notes.saturating_sub(1);
                let is_for_earlier_note = run.restruck_seconds.take() == Some(seconds);
                if run.open_notes == 0 {
                    self.paired += u64::from(std::mem::take(&mut run.overlaps));
                }
                run.is_down &=
                    run.open_notes > 0 && (is_for_earlier_note || !self.unpaired.contains(&run.id));
                return !run.is_down;
            }
            Message::Control { channel, controller: 120 | 123.., .. } => self.end(index(channel, 0), KEYS),
            Message::Reset => self.end(first, KEYS_OF_PORT),
            _ => {}
        }
        true
    }

    /// At the end of the file.
    pub fn finish(&mut self) {
        self.end(0, self.runs.len());
    }

    fn end(&mut self, first: usize, count: usize) {
        for run in self.runs[first..][..count].iter_mut().filter(|run| run.open_notes > 0) {
            self.unpaired.extend((run.overlaps > 0).then_some(run.id));
            *run = Run::default();
        }
    }
}
