//! One instrument's notes: which are held, what damps them and what bends them.

mod legato;

use crate::channel::{Gesture, cc};
use crate::event::MAX_SOURCES;
use crate::scene::{Key, LOWEST_PITCH, Scene, Scope, Stroke};
use pipa_instruments::{Expression, Glide, Instrument, KEYSWITCHES, MAX_NOTES, Note, NoteId};

/// Sequencers lift a pedal and press it again in the same instant, and mean the old notes to end. So a
/// pedal that returns sooner than this does not catch them.
const SHORTEST_REPEDAL_S: f32 = 0.02;

/// The release velocity of a key that has none of its own.
pub(crate) const PLAIN_RELEASE: f32 = 0.5;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Held,
    /// The key is down, but a later note has taken its string.
    Shadowed,
    Lifted {
        damping: f32,
        since_frame: u64,
    },
    /// Damped, whatever the pedals do.
    Ended,
}

#[derive(Clone, Copy)]
struct Entry {
    stroke: Stroke,
    id: NoteId,
    /// Later notes have greater ones.
    order: u64,
    state: State,
    /// Whether one note at a time was asked for when it began.
    alone: bool,
    /// Its device has gone or been reset, so it keeps the expression that it had.
    orphan: bool,
    /// A member channel's last word on a lifted note. What comes later is for the channel's next note.
    parting: Option<Gesture>,
    key_pressure: f32,
    start_pitch: f32,
    sent: Expression,
}

impl Entry {
    fn is_down(&self) -> bool {
        matches!(self.state, State::Held | State::Shadowed)
    }

    fn pitch(&self, scene: &Scene) -> Option<f32> {
        self.stroke.pitch(scene)
    }

    fn expression(&self, part_bend_semitones: f32, scene: &Scene) -> Expression {
        let key = self.stroke.key;
        let device = scene.device(key);
        let own = self.parting.unwrap_or_else(|| device.channel(key.channel).gesture());
        let mut expression = device.expression(key.channel, own);
        expression.bend_semitones +=
            part_bend_semitones + self.pitch(scene).map_or(0.0, |pitch| pitch - self.start_pitch);
        expression.bend_semitones = expression.bend_semitones.max(LOWEST_PITCH - self.start_pitch);
        expression.pressure = expression.pressure.max(self.key_pressure);
        expression
    }
}

pub(crate) struct Notes {
    pub instrument: Box<dyn Instrument>,
    entries: Vec<Entry>,
    /// How many of them have each key's number, so that most note-ons search none.
    entries_of_number: [u16; 1 << u8::BITS],
    free_ids: Vec<NoteId>,
    strokes: u64,
    /// The entry that is next asked whether it has died away.
    sweep: usize,
    keyswitches: [Option<Key>; KEYSWITCHES as usize],
    /// The part's own bend and sustain pedal, which reach the notes of every device.
    bend_semitones: f32,
    sustains: bool,
    /// For each source, a bit for each channel that has played, and whose pedal therefore counts.
    played: [u16; MAX_SOURCES],
    /// No later source has ever played.
    sources_played: usize,
}

impl Notes {
    pub fn new(instrument: Box<dyn Instrument>) -> Self {
        Self {
            instrument,
            entries: Vec::with_capacity(MAX_NOTES),
            entries_of_number: [0; _],
            free_ids: (0..MAX_NOTES as u16).rev().map(NoteId).collect(),
            strokes: 0,
            sweep: 0,
            keyswitches: [None; _],
            bend_semitones: 0.0,
            sustains: false,
            played: [0; _],
            sources_played: 0,
        }
    }

    pub fn press_keyswitch(&mut self, index: u8, key: Key) {
        self.keyswitches[usize::from(index)] = Some(key);
        self.instrument.keyswitch(index, true);
    }

    fn lift_keyswitches(&mut self, lifts: impl Fn(Key) -> bool) {
        for (index, holder) in (0..).zip(&mut self.keyswitches) {
            if holder.take_if(|key| lifts(*key)).is_some() {
                self.instrument.keyswitch(index, false);
            }
        }
    }

    pub fn strike(&mut self, stroke: Stroke, scene: &Scene) {
        let key = stroke.key;
        let Some(start_pitch) = stroke.pitch(scene) else { return };
        // A key cannot go down twice: its note-off was lost, or two tracks share it.
        if let Some(place) = self.place_of(key) {
            self.lift_entry(place, PLAIN_RELEASE, scene);
        }
        self.played[usize::from(key.source.0)] |= 1 << key.channel;
        self.sources_played = self.sources_played.max(usize::from(key.source.0) + 1);
        self.follow_sustain(scene);
        let id = self.take_id();
        let device = scene.device(key);
        let alone = stroke.mono
            || device.chain(key.channel).any(|channel| channel.mono)
            || device.is_on(key.channel, cc::LEGATO);
        let glide = self.join(&stroke, alone, scene);
        self.strokes += 1;
        self.entries_of_number[usize::from(key.number)] += 1;
        self.entries.push(Entry {
            stroke,
            id,
            order: self.strokes,
            state: State::Held,
            alone,
            orphan: false,
            parting: None,
            key_pressure: 0.0,
            start_pitch,
            sent: Expression::default(),
        });
        self.sound(self.entries.len() - 1, glide, scene);
    }

    fn sound(&mut self, place: usize, glide: Option<Glide>, scene: &Scene) {
        let entry = &mut self.entries[place];
        let Stroke { key, transposed, velocity, frame, .. } = entry.stroke;
        entry.sent = entry.expression(self.bend_semitones, scene);
        self.instrument.note_on(&Note {
            id: entry.id,
            frame,
            player: scene.player(key),
            channel: key.channel,
            key: transposed,
            pitch: entry.start_pitch,
            velocity,
            soft: scene.device(key).greatest(key.channel, cc::SOFT),
            expression: entry.sent,
            glide,
        });
        // No release will follow for the earlier note, and a model may not have taken its string.
        if let Some(earlier) = glide.and_then(|glide| glide.legato_from) {
            self.instrument.key_up(earlier, PLAIN_RELEASE);
            self.instrument.damp(earlier, 1.0);
        }
    }

    fn place_of(&self, key: Key) -> Option<usize> {
        if self.entries_of_number[usize::from(key.number)] == 0 {
            return None;
        }
        self.entries.iter().position(|entry| entry.stroke.key == key && entry.is_down())
    }

    pub fn lift(&mut self, key: Key, velocity: f32, frame: usize, scene: &Scene) {
        self.lift_keyswitches(|holder| holder == key);
        let Some(place) = self.place_of(key) else { return };
        if !self.fall_back(place, frame, scene) {
            self.lift_entry(place, velocity, scene);
        }
    }

    /// Stops a held note's strokes, and leaves it undamped until its key lifts.
    pub fn let_ring(&mut self, key: Key) {
        if let Some(Entry { id, state: State::Held, .. }) =
            self.place_of(key).map(|place| self.entries[place])
        {
            self.instrument.key_up(id, PLAIN_RELEASE);
            self.instrument.damp(id, 0.0);
        }
    }

    fn lift_entry(&mut self, place: usize, velocity: f32, scene: &Scene) {
        let entry = &mut self.entries[place];
        let key = entry.stroke.key;
        let device = scene.device(key);
        if entry.state == State::Shadowed {
            entry.state = State::Ended;
            return;
        }
        let damping = if self.sustains { 0.0 } else { device.damping(key.channel, key.number) };
        entry.state = State::Lifted { damping, since_frame: scene.frame };
        entry.parting = device.manager(key.channel).map(|_| device.channel(key.channel).gesture());
        self.instrument.key_up(entry.id, velocity);
        self.instrument.damp(entry.id, damping);
    }

    pub fn lift_all(&mut self, scope: Scope, scene: &Scene) {
        self.lift_keyswitches(|holder| scope.has(holder));
        for place in 0..self.entries.len() {
            if self.entries[place].is_down() && scope.has(self.entries[place].stroke.key) {
                self.lift_entry(place, PLAIN_RELEASE, scene);
            }
        }
    }

    /// The pedal that is furthest down lifts the dampers of the strings that have no note.
    fn follow_sustain(&mut self, scene: &Scene) {
        let mut damping: f32 = if self.sustains { 0.0 } else { 1.0 };
        for (device, &(mut channels)) in scene.devices.iter().zip(&self.played[..self.sources_played]) {
            while channels != 0 {
                damping = damping.min(device.sustain_damping(channels.trailing_zeros() as u8));
                channels &= channels - 1;
            }
        }
        self.instrument.sustain(damping);
    }

    pub fn follow_pedals(&mut self, scope: Scope, scene: &Scene) {
        self.follow_sustain(scene);
        for entry in self.entries.iter_mut().filter(|entry| scope.has(entry.stroke.key)) {
            let State::Lifted { damping: before, since_frame } = entry.state else { continue };
            let key = entry.stroke.key;
            let damping =
                if self.sustains { 0.0 } else { scene.device(key).damping(key.channel, key.number) };
            if damping == before {
                continue;
            }
            if before == 1.0 && ((scene.frame - since_frame) as f32) < SHORTEST_REPEDAL_S * scene.rate_hz {
                entry.state = State::Ended;
            } else {
                entry.state = State::Lifted { damping, since_frame: scene.frame };
                self.instrument.damp(entry.id, damping);
            }
        }
    }

    pub fn follow_part(&mut self, bend_semitones: f32, sustains: bool, scene: &Scene) {
        if std::mem::replace(&mut self.bend_semitones, bend_semitones) != bend_semitones {
            self.follow_controls(Scope::ALL, scene);
        }
        if std::mem::replace(&mut self.sustains, sustains) != sustains {
            self.follow_pedals(Scope::ALL, scene);
        }
    }

    /// Tells the instrument of each note in `scope` whose expression has changed.
    pub fn follow_controls(&mut self, scope: Scope, scene: &Scene) {
        for entry in &mut self.entries {
            if scope.has(entry.stroke.key) && !entry.orphan && entry.state != State::Shadowed {
                let expression = entry.expression(self.bend_semitones, scene);
                if expression != entry.sent {
                    entry.sent = expression;
                    self.instrument.express(entry.id, &expression);
                }
            }
        }
    }

    /// `slid_semitones` is how far a finger has moved since it last did.
    pub fn press(&mut self, key: Key, pressure: f32, slid_semitones: f32) {
        if let Some(place) = self.place_of(key) {
            let entry = &mut self.entries[place];
            entry.key_pressure = pressure;
            entry.stroke.offset_semitones += slid_semitones;
        }
    }

    pub fn clear_key_pressure(&mut self, scope: Scope) {
        for entry in self.entries.iter_mut().filter(|entry| scope.has(entry.stroke.key)) {
            entry.key_pressure = 0.0;
        }
    }

    /// Damps the notes in `scope` and leaves them to die as they are, whatever their channels do next.
    pub fn abandon(&mut self, scope: Scope, scene: &Scene) {
        for (source, channels) in self.played.iter_mut().enumerate() {
            *channels &= if scope.sources >> source & 1 == 1 { !scope.channels } else { u16::MAX };
        }
        self.follow_sustain(scene);
        self.lift_all(scope, scene);
        for entry in self.entries.iter_mut().filter(|entry| scope.has(entry.stroke.key)) {
            if matches!(entry.state, State::Lifted { damping, .. } if damping < 1.0) {
                self.instrument.damp(entry.id, 1.0);
            }
            (entry.state, entry.orphan) = (State::Ended, true);
        }
    }

    /// Cuts the notes in `scope` short, and the resonances too if no other note sounds.
    pub fn silence(&mut self, scope: Scope) {
        self.lift_keyswitches(|holder| scope.has(holder));
        for place in (0..self.entries.len()).rev() {
            if scope.has(self.entries[place].stroke.key) {
                self.instrument.silence(self.entries[place].id);
                self.forget(place);
            }
        }
        if !self.instrument.is_silent()
            && !self.entries.iter().any(|entry| self.instrument.is_sounding(entry.id))
        {
            self.instrument.silence_all();
        }
    }

    fn forget(&mut self, place: usize) {
        let Entry { stroke, id, .. } = self.entries.swap_remove(place);
        self.entries_of_number[usize::from(stroke.key.number)] -= 1;
        self.free_ids.push(id);
    }

    /// Each note-on looks at a few older notes, so dead ones never pile up and no block has to look at any.
    fn take_id(&mut self) -> NoteId {
        for _ in 0..self.entries.len().min(4) {
            self.sweep = (self.sweep + 1) % self.entries.len();
            let entry = &self.entries[self.sweep];
            if !entry.is_down() && !self.instrument.is_sounding(entry.id) {
                self.forget(self.sweep);
            }
        }
        if self.free_ids.is_empty() {
            let places = self.entries.iter().enumerate();
            if let Some((place, oldest)) = places.min_by_key(|(_, entry)| (entry.is_down(), entry.order)) {
                self.instrument.silence(oldest.id);
                self.forget(place);
            }
        }
        self.free_ids.pop().unwrap_or_default()
    }
}
