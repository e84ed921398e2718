//! One instrument's notes: which are held, what damps and bends them, and which join in legato.

use crate::channel::cc;
use crate::context::RenderContext;
use crate::event::{KeyExpression, MAX_SOURCES};
use crate::key::{ChannelSet, Key};
use crate::keyswitches::HeldKeyswitches;
use crate::note::{DEFAULT_RELEASE_VELOCITY, NoteOn, State, TrackedNote, glide_from_last_key};
use crate::notes_by_key::NotesByKey;
use crate::part_controls::PartControls;
use crate::repedal::{self, IdleDampers};
use crate::top_bend::{Bending, TopBend};
use pipa_instruments::param::Notes;
use pipa_instruments::{Expression, Glide, HeldNotes, Instrument, MAX_NOTES, Note, NoteId, Players};

pub(crate) struct NoteTracker {
    pub instrument: Box<dyn Instrument>,
    notes: Vec<TrackedNote>,
    by_key: NotesByKey,
    /// The notes that are `State::Stacked`.
    stack: HeldNotes<NoteOn>,
    free_ids: Vec<NoteId>,
    note_on_count: u64,
    /// The index of the next note to check for having died away.
    sweep_index: usize,
    keyswitches: HeldKeyswitches,
    idle_dampers: IdleDampers,
    part: PartControls,
    /// For each source, a bit for each channel that has played, and whose pedal therefore counts.
    played: [u16; MAX_SOURCES],
    /// One more than the highest source that has played.
    sources_played: usize,
}

impl NoteTracker {
    pub fn new(instrument: Box<dyn Instrument>) -> Self {
        Self {
            instrument,
            notes: Vec::with_capacity(MAX_NOTES),
            by_key: NotesByKey::new(),
            stack: HeldNotes::new(MAX_NOTES),
            free_ids: (0..MAX_NOTES as u16).rev().map(NoteId).collect(),
            note_on_count: 0,
            sweep_index: 0,
            keyswitches: HeldKeyswitches::new(),
            idle_dampers: IdleDampers::default(),
            part: PartControls::default(),
            played: [0; _],
            sources_played: 0,
        }
    }

    pub fn press_keyswitch(&mut self, index: u8, key: Key, players: Players) {
        self.keyswitches.press(&mut *self.instrument, key, index, players);
    }

    fn release_keyswitches(&mut self, releases: impl Fn(Key) -> bool) {
        self.keyswitches.release(&mut *self.instrument, releases);
    }

    /// Lifts every keyswitch, and returns to the technique that the parameters choose.
    pub fn drop_keyswitches(&mut self) {
        self.release_keyswitches(|_| true);
        self.instrument.unlatch_keyswitches(Players::All);
    }

    /// Whether the technique in force may differ from the parameters'.
    pub fn has_had_keyswitches(&self) -> bool {
        self.keyswitches.were_used
    }

    /// Whether the instrument is silent, but still has a held key that it could sound again.
    pub fn has_faded_key(&self) -> bool {
        self.instrument.is_silent()
            && self.notes.iter().any(|note| note.is_down() && self.instrument.is_sounding(note.id))
    }

    pub fn note_on(&mut self, note_on: NoteOn, context: &RenderContext) {
        let key = note_on.key;
        let Some(start_pitch) = note_on.pitch(context) else { return };
        // A key cannot go down twice: its note-off was lost, or two tracks share it.
        if let Some(index) = self.index_of(key) {
            self.release(index, DEFAULT_RELEASE_VELOCITY, context);
        }
        self.played[usize::from(key.source.0)] |= 1 << key.channel;
        self.sources_played = self.sources_played.max(usize::from(key.source.0) + 1);
        self.update_sustain(context);
        let id = self.allocate_id();
        let device = context.device(key);
        let mono = note_on.mono
            || device.with_manager(key.channel).any(|channel| channel.mono)
            || device.is_on(key.channel, cc::LEGATO);
        let glide = self.glide_into(&note_on, mono, context);
        self.note_on_count += 1;
        self.by_key.push(key.number);
        self.notes.push(TrackedNote {
            note_on,
            id,
            order: self.note_on_count,
            state: State::Held,
            mono,
            detached: false,
            at_release: None,
            aftertouch: 0.0,
            shaped: None,
            start_pitch,
            start_frame: context.midi.block_start,
            bending: Bending::Follows,
            sent: Expression::default(),
        });
        self.start(self.notes.len() - 1, glide, context);
    }

    fn start(&mut self, index: usize, glide: Option<Glide>, context: &RenderContext) {
        if self.part.bent_notes == Notes::Top {
            TopBend { part_bend: self.part.bend, context }.place(&mut self.notes, index);
        }
        let note = &mut self.notes[index];
        let NoteOn { key, transposed, velocity, frame, .. } = note.note_on;
        let soft = context.device(key).max_position(key.channel, cc::SOFT);
        note.sent = note.expression(self.part.bend, context);
        self.instrument.note_on(&Note {
            id: note.id,
            frame,
            player: context.player_id(key),
            channel: key.channel,
            key: transposed,
            pitch: note.start_pitch,
            velocity,
            soft: if self.part.pedal.ignores_devices { 0.0 } else { soft },
            expression: note.sent,
            glide,
        });
        // The earlier note gets no note-off, and the model may not have reused its voice.
        if let Some(earlier) = glide.and_then(|glide| glide.legato_from) {
            self.instrument.note_off(earlier, DEFAULT_RELEASE_VELOCITY);
            self.instrument.set_damper(earlier, 1.0);
        }
        if self.part.bent_notes == Notes::Top {
            self.update_expression(ChannelSet::of(key.source, u16::MAX), context);
        }
    }

    fn index_of(&self, key: Key) -> Option<usize> {
        self.by_key
            .indices(key.number)
            .find(|&index| self.notes[index].note_on.key == key && self.notes[index].is_down())
    }

    fn held_index(&self, key: Key) -> Option<usize> {
        self.index_of(key).filter(|&index| self.notes[index].state == State::Held)
    }

    pub fn note_off(&mut self, key: Key, velocity: f32, frame: usize, context: &RenderContext) {
        self.release_keyswitches(|holder| holder == key);
        let Some(index) = self.index_of(key) else { return };
        if !self.return_to_held_key(index, frame, context) {
            self.release(index, velocity, context);
        }
    }

    /// Stops exciting a held note, and leaves it undamped until its note-off.
    pub fn let_ring(&mut self, key: Key) {
        if let Some(id) = self.held_index(key).map(|index| self.notes[index].id) {
            self.instrument.note_off(id, DEFAULT_RELEASE_VELOCITY);
            self.instrument.set_damper(id, 0.0);
        }
    }

    fn release(&mut self, index: usize, velocity: f32, context: &RenderContext) {
        let note = &mut self.notes[index];
        let key = note.note_on.key;
        let device = context.device(key);
        if note.state == State::Stacked {
            note.state = State::Ended;
            return self.stack.remove(|stacked| stacked.key == key);
        }
        let damping = self.part.pedal.damping(device.damping(key.channel, key.number));
        note.state = State::Released { damping, since_frame: context.midi.block_start };
        note.at_release = device.manager(key.channel).map(|_| device.channel(key.channel).expression());
        self.instrument.note_off(note.id, velocity);
        self.instrument.set_damper(note.id, damping);
        if self.part.bent_notes == Notes::Top {
            TopBend { part_bend: self.part.bend, context }.pass_on(&mut self.notes, index);
            self.update_expression(ChannelSet::of(key.source, u16::MAX), context);
        }
    }

    pub fn release_all(&mut self, channels: ChannelSet, context: &RenderContext) {
        self.release_keyswitches(|holder| channels.contains(holder));
        for index in 0..self.notes.len() {
            if self.notes[index].is_down() && channels.contains(self.notes[index].note_on.key) {
                self.release(index, DEFAULT_RELEASE_VELOCITY, context);
            }
        }
    }

    /// The pedal that is furthest down lifts the dampers of the strings that have no note.
    fn update_sustain(&mut self, context: &RenderContext) {
        let mut damping: f32 = 1.0;
        for (device, &(mut channels)) in context.midi.devices.iter().zip(&self.played[..self.sources_played])
        {
            while channels != 0 {
                damping = damping.min(device.sustain_damping(channels.trailing_zeros() as u8));
                channels &= channels - 1;
            }
        }
        self.instrument.sustain(self.idle_dampers.follow(self.part.pedal.damping(damping), context.midi));
    }

    pub fn update_pedals(&mut self, channels: ChannelSet, context: &RenderContext) {
        self.update_sustain(context);
        for note in self.notes.iter_mut().filter(|note| channels.contains(note.note_on.key)) {
            let State::Released { damping: before, since_frame } = note.state else { continue };
            let key = note.note_on.key;
            let damping = self.part.pedal.damping(context.device(key).damping(key.channel, key.number));
            if damping == before {
                continue;
            }
            if before == 1.0 && repedal::is_too_soon(since_frame, context.midi) {
                note.state = State::Ended;
            } else {
                note.state = State::Released { damping, since_frame: context.midi.block_start };
                self.instrument.set_damper(note.id, damping);
            }
        }
    }

    fn set_bent_notes(&mut self, notes: Notes, context: &RenderContext) {
        if std::mem::replace(&mut self.part.bent_notes, notes) == notes {
            return;
        }
        for index in 0..self.notes.len() {
            match notes {
                Notes::All => self.notes[index].bending = Bending::Follows,
                Notes::Top if self.notes[index].state == State::Held => {
                    TopBend { part_bend: self.part.bend, context }.place(&mut self.notes, index);
                }
                Notes::Top => {}
            }
        }
        self.update_expression(ChannelSet::ALL, context);
    }

    pub fn update_part_controls(&mut self, part: PartControls, context: &RenderContext) {
        self.set_bent_notes(part.bent_notes, context);
        if std::mem::replace(&mut self.part.bend, part.bend) != part.bend {
            self.update_expression(ChannelSet::ALL, context);
        }
        if std::mem::replace(&mut self.part.pedal, part.pedal) != part.pedal {
            self.update_pedals(ChannelSet::ALL, context);
        }
        if self.idle_dampers.have_cleared(context.midi) {
            self.update_sustain(context);
        }
    }

    /// Tells the instrument of each note in `channels` whose expression has changed.
    pub fn update_expression(&mut self, channels: ChannelSet, context: &RenderContext) {
        for note in &mut self.notes {
            if channels.contains(note.note_on.key) && !note.detached && note.state != State::Stacked {
                if matches!(note.bending, Bending::Waits { .. }) {
                    note.bending.watch(note.wheel_semitones(self.part.bend, context));
                }
                let expression = note.expression(self.part.bend, context);
                if expression != note.sent {
                    note.sent = expression;
                    self.instrument.set_expression(note.id, &expression);
                }
            }
        }
    }

    /// `slide_semitones` is how far a finger has moved since it last did.
    pub fn aftertouch(&mut self, key: Key, pressure: f32, slide_semitones: f32) {
        if let Some(index) = self.index_of(key) {
            let note = &mut self.notes[index];
            note.aftertouch = pressure;
            note.note_on.offset_semitones += slide_semitones;
        }
    }

    pub fn shape(&mut self, key: Key, kind: KeyExpression, value: f32) {
        let Some(index) = self.index_of(key).filter(|_| !value.is_nan()) else { return };
        let shaped = self.notes[index].shaped.get_or_insert_default();
        match kind {
            KeyExpression::BendSemitones => shaped.bend_semitones = value.clamp(-120.0, 120.0),
            KeyExpression::Gain => shaped.gain = value.clamp(0.0, 4.0),
            KeyExpression::Vibrato => shaped.vibrato = value.clamp(0.0, 1.0),
            KeyExpression::Timbre => shaped.timbre = value.clamp(-1.0, 1.0),
        }
    }

    pub fn clear_aftertouch(&mut self, channels: ChannelSet) {
        for note in self.notes.iter_mut().filter(|note| channels.contains(note.note_on.key)) {
            note.aftertouch = 0.0;
        }
    }

    /// Damps the notes of `channels` and freezes their expression, whatever those channels send next.
    pub fn detach(&mut self, channels: ChannelSet, context: &RenderContext) {
        for (source, played) in self.played.iter_mut().enumerate() {
            *played &= if channels.sources >> source & 1 == 1 { !channels.channels } else { u16::MAX };
        }
        self.update_sustain(context);
        self.release_all(channels, context);
        for note in self.notes.iter_mut().filter(|note| channels.contains(note.note_on.key)) {
            if matches!(note.state, State::Released { damping, .. } if damping < 1.0) {
                self.instrument.set_damper(note.id, 1.0);
            }
            (note.state, note.detached) = (State::Ended, true);
        }
        // The next device to get the source's number must not find their techniques.
        if self.has_had_keyswitches() {
            for key in channels.first_keys() {
                self.instrument.unlatch_keyswitches(Players::One(context.player_id(key)));
            }
        }
    }

    /// Cuts the notes in `channels` short, and the resonances too if no other note sounds.
    pub fn silence(&mut self, channels: ChannelSet) {
        self.release_keyswitches(|holder| channels.contains(holder));
        for index in (0..self.notes.len()).rev() {
            if channels.contains(self.notes[index].note_on.key) {
                self.instrument.silence(self.notes[index].id);
                self.remove(index);
            }
        }
        if !self.instrument.is_silent() && !self.notes.iter().any(|note| self.instrument.is_sounding(note.id))
        {
            self.instrument.silence_all();
        }
    }

    fn remove(&mut self, index: usize) {
        let TrackedNote { note_on, id, state, .. } = self.notes.swap_remove(index);
        if state == State::Stacked {
            self.stack.remove(|stacked| stacked.key == note_on.key);
        }
        self.by_key.swap_remove(index);
        self.free_ids.push(id);
    }

    /// Each note-on frees the dead among a few older notes, so they never pile up and rendering checks none.
    fn allocate_id(&mut self) -> NoteId {
        for _ in 0..self.notes.len().min(4) {
            self.sweep_index = (self.sweep_index + 1) % self.notes.len();
            let note = &self.notes[self.sweep_index];
            if !note.is_down() && !self.instrument.is_sounding(note.id) {
                self.remove(self.sweep_index);
            }
        }
        if self.free_ids.is_empty() {
            let numbered = self.notes.iter().enumerate();
            if let Some((index, oldest)) = numbered.min_by_key(|(_, note)| (note.is_down(), note.order)) {
                self.instrument.silence(oldest.id);
                self.remove(index);
            }
        }
        self.free_ids.pop().unwrap_or_default()
    }

    /// The legato or portamento by which a new note is reached, if any.
    fn glide_into(&mut self, note_on: &NoteOn, mono: bool, context: &RenderContext) -> Option<Glide> {
        let joined = if mono {
            self.clear_line(note_on, context)
        } else {
            let named = context.device(note_on.key).channel(note_on.key.channel).portamento_from;
            named.and_then(|number| self.held_index(Key { number, ..note_on.key }))
        };
        let Some(index) = joined else { return glide_from_last_key(note_on, context) };
        self.notes[index].state = State::Stacked;
        self.stack.push(self.notes[index].note_on);
        Some(self.notes[index].legato_to(note_on, context))
    }

    /// Ends a mono note by returning to the latest key of its line that is still down. False if none is.
    fn return_to_held_key(&mut self, index: usize, frame: usize, context: &RenderContext) -> bool {
        let TrackedNote { note_on, mono, state, .. } = self.notes[index];
        if !mono || state != State::Held {
            return false;
        }
        let earlier = self.stack.take_latest(|stacked| stacked.shares_line(&note_on, context));
        let Some(earlier) = earlier.and_then(|earlier| self.index_of(earlier.key)) else { return false };
        let glide = self.notes[index].legato_to(&note_on, context);
        self.notes[index].state = State::Ended;
        let note = &mut self.notes[earlier];
        self.instrument.silence(note.id);
        (note.state, note.mono, note.note_on.frame) = (State::Held, true, frame);
        note.start_pitch = note.pitch(context);
        self.start(earlier, Some(glide), context);
        true
    }

    /// Damps the notes of the same line that a pedal holds, and finds the held note that the new one joins.
    fn clear_line(&mut self, note_on: &NoteOn, context: &RenderContext) -> Option<usize> {
        for note in &mut self.notes {
            if note.mono
                && matches!(note.state, State::Released { .. })
                && note.note_on.shares_line(note_on, context)
            {
                note.state = State::Ended;
                self.instrument.set_damper(note.id, 1.0);
            }
        }
        let is_joined =
            |note: &TrackedNote| note.state == State::Held && note.note_on.shares_line(note_on, context);
        let held = self.notes.iter().enumerate().filter(|(_, note)| is_joined(note));
        held.max_by_key(|(_, note)| note.order).map(|(index, _)| index)
    }
}
