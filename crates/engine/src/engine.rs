//! The engine as a host sees it.

use crate::active_programs::Retired;
use crate::backing::{Backing, BackingAction, Backings};
use crate::bank::ProgramBank;
use crate::control_memory::ControlMemory;
use crate::controls::Controls;
use crate::event::{DeviceName, Event, MAX_SOURCES, Message, ProgramChange, Role, Source, Timing};
use crate::gain::subtract;
use crate::guest::{Guest, MAX_GUESTS};
use crate::master::MasterBus;
use crate::meters::{Meters, MoveLog};
use crate::midi_dispatch::MidiDispatcher;
use crate::params::{GLOBAL_PARAMS, Global, ParamKey, ParamReading};
use crate::program::Program;
use crate::room::Options;
use crate::stems::Stem;
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock};

/// How far past the end of a host's buffer its events must be known: the rest of the control block, and one
/// more for the limiter. If every buffer is a multiple of [`BLOCK_FRAMES`], that many are enough.
pub const LOOKAHEAD_FRAMES: usize = 2 * BLOCK_FRAMES - 1;

/// Events in, samples out. Only making and dropping one, and [`keep_stems`](Self::keep_stems), allocate or free.
pub struct Engine {
    dispatcher: MidiDispatcher,
    #[expect(clippy::vec_box, reason = "a box must not be freed on the audio thread")]
    guests: Vec<Box<Guest>>,
    backings: Backings,
    /// Whether this song's backing has set the tempo.
    has_backing_tempo: bool,
    /// By source.
    roles: [Role; MAX_SOURCES],
    master: MasterBus,
    /// The block that is being copied out to the host.
    output: StereoBlock,
    /// What the last block had that is not the player's. `None` unless stems are kept.
    accompaniment: Option<StereoBlock>,
    /// How many frames the host has had.
    frame: u64,
    /// Only its counts of voices are kept up to date.
    counts: Meters,
}

impl Engine {
    pub fn new(options: Options, program: Box<Program>, controls: Box<Controls>) -> Self {
        Self {
            dispatcher: MidiDispatcher::new(options, program, controls),
            guests: Vec::with_capacity(MAX_GUESTS),
            backings: Backings::new(),
            has_backing_tempo: false,
            roles: [Role::default(); _],
            master: MasterBus::new(options),
            output: [SILENCE; 2],
            accompaniment: None,
            frame: 0,
            counts: Meters::default(),
        }
    }

    pub fn rate_hz(&self) -> u32 {
        self.dispatcher.state.rate_hz
    }

    /// How many frames [`render`](Self::render) has given out.
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The end of the block that is computed next. Events before this frame are due.
    pub fn due_before(&self) -> u64 {
        self.dispatcher.state.block_start + BLOCK_FRAMES as u64
    }

    /// Overwrites `left` and `right`, of any equal length, with the next frames.
    ///
    /// `feed` is called before each block is computed, and should [`play`](Self::play) every event before
    /// [`due_before`](Self::due_before). A note then starts on exactly its frame of the output, with no
    /// latency to allow for, and the samples do not depend on the lengths of the buffers. The engine runs up
    /// to [`LOOKAHEAD_FRAMES`] ahead of its output, so a live host adds that to its events' frames.
    pub fn render(&mut self, left: &mut [f32], right: &mut [f32], mut feed: impl FnMut(&mut Self)) {
        let _flush = FlushDenormals::begin();
        let frames = left.len().min(right.len());
        let mut done = 0;
        while done < frames {
            // The limiter gives a block out when the one after it is known.
            while self.dispatcher.state.block_start <= self.frame + BLOCK_FRAMES as u64 {
                feed(self);
                self.compute_block();
            }
            let from = (self.frame % BLOCK_FRAMES as u64) as usize;
            let count = (BLOCK_FRAMES - from).min(frames - done);
            left[done..][..count].copy_from_slice(&self.output[0][from..][..count]);
            right[done..][..count].copy_from_slice(&self.output[1][from..][..count]);
            done += count;
            self.frame += count as u64;
        }
    }

    /// Acts on an event in the block that is computed next, from `feed` or between renders. A note starts on
    /// `frame`, or as near as that block allows, so 0 means at once. All else acts from the block's start.
    pub fn play(&mut self, frame: u64, event: Event) -> Option<ProgramChange> {
        let offset =
            frame.saturating_sub(self.dispatcher.state.block_start).min(BLOCK_FRAMES as u64 - 1) as usize;
        let (event, role) = (self.as_meant(event), *self.roles.get(usize::from(event.source.0))?);
        if let Role::Guest(id) = role {
            self.guest(id)?.handle_message(event, offset);
            return None;
        }
        let effects = self.dispatcher.handle_message(event, offset);
        if let Message::Control { .. }
        | Message::Sensor { .. }
        | Message::Bend { .. }
        | Message::ChannelPressure { .. }
        | Message::KeyPressure { .. } = event.message
        {
            while let Some((key, value)) = self.dispatcher.controls.take_turn(&mut self.dispatcher.programs) {
                self.set(key, value);
            }
        }
        if effects.toggles_loop {
            let is_on = self.dispatcher.programs.current().globals.target(Global::BackingLoop);
            self.set(ParamKey::named(&GLOBAL_PARAMS[Global::BackingLoop as usize].name), 1.0 - is_on);
        }
        if let Some(action) = effects.backing {
            self.backings.control(action);
        }
        if effects.panic {
            // The pedal that triggered this is still down, and must not trigger it again.
            let device = self.dispatcher.state.devices[usize::from(event.source.0)].channels_mut();
            let received = device.each_ref().map(|channel| channel.received);
            self.panic();
            let device = self.dispatcher.state.devices[usize::from(event.source.0)].channels_mut();
            device.iter_mut().zip(received).for_each(|(channel, received)| channel.received = received);
        }
        effects.program_change
    }

    /// The player's tempo and beat at `frame`, if the preset keeps time with them. For a host that keeps what was played.
    pub fn timing_at(&self, frame: u64) -> Option<Timing> {
        let MidiDispatcher { tempo, programs, .. } = &self.dispatcher;
        programs.current().is_in_tempo().then(|| tempo.timing_at(frame as f64 / f64::from(self.rate_hz())))
    }

    /// The event with a reversed pedal put right.
    pub fn as_meant(&self, mut event: Event) -> Event {
        if let Message::Control { controller, value, .. } = &mut event.message
            && self
                .dispatcher
                .state
                .devices
                .get(usize::from(event.source.0))
                .is_some_and(|device| device.is_reversed(*controller))
            && !matches!(self.roles[usize::from(event.source.0)], Role::Guest(_))
        {
            *value = 127 - (*value & 0x7F);
        }
        event
    }

    /// Names a source for the routes, mappings and device settings that ask for one. Comes before its events.
    pub fn connect(&mut self, source: Source, name: DeviceName) {
        let Some(role) = self.roles.get_mut(usize::from(source.0)) else { return };
        *role = name.role;
        match name.role {
            Role::Guest(id) => self.guest(id).into_iter().for_each(|guest| guest.reset_device(source, name)),
            _ => self.dispatcher.reset_device(source, name),
        }
    }

    fn guest(&mut self, id: u8) -> Option<&mut MidiDispatcher> {
        Some(&mut self.guests.iter_mut().find(|guest| guest.id == Some(id))?.dispatcher)
    }

    fn dispatchers(&self) -> impl Iterator<Item = &MidiDispatcher> {
        let guests = self.guests.iter().map(|guest| &guest.dispatcher);
        std::iter::once(&self.dispatcher).chain(guests).chain(self.backings.dispatchers())
    }

    fn dispatchers_mut(&mut self) -> impl Iterator<Item = &mut MidiDispatcher> {
        let guests = self.guests.iter_mut().map(|guest| &mut guest.dispatcher);
        std::iter::once(&mut self.dispatcher).chain(guests).chain(self.backings.dispatchers_mut())
    }

    /// Those that play the player's preset.
    fn dispatchers_of_preset(&mut self) -> impl Iterator<Item = &mut MidiDispatcher> {
        let guests = self.guests.iter_mut().filter(|guest| guest.master_gain.is_none());
        std::iter::once(&mut self.dispatcher).chain(guests.map(|guest| &mut guest.dispatcher))
    }

    /// For a change of song: its backing stops and rings out. A start then waits for [`set_backing`](Self::set_backing).
    pub fn leave_backing(&mut self) {
        self.backings.leave();
        if std::mem::take(&mut self.has_backing_tempo) {
            self.dispatcher.tempo.obey_setting();
        }
    }

    /// Gives the song its backing. If there is no room, the oldest that rings out is cut short, and returned.
    #[must_use]
    pub fn set_backing(&mut self, backing: Option<Box<Backing>>) -> Option<Retired> {
        self.backings.install(backing)
    }

    pub fn control_backing(&mut self, action: BackingAction) {
        self.backings.control(action);
    }

    pub fn is_backing_started(&self) -> bool {
        self.backings.is_started
    }

    /// `None` while it is stopped.
    pub fn backing_position_frames(&self) -> Option<u64> {
        self.backings.position_frames()
    }

    /// If there is no room, one that has left is cut short, or else this one is refused. Returns that one.
    #[must_use]
    pub fn add_guest(&mut self, mut guest: Box<Guest>) -> Option<Retired> {
        let mut evicted = None;
        if self.guests.len() == MAX_GUESTS {
            let Some(index) = self.guests.iter().position(|guest| guest.id.is_none()) else {
                return Some(guest);
            };
            evicted = Some(self.guests.remove(index) as Retired);
        }
        guest.dispatcher.state.block_start = self.dispatcher.state.block_start;
        self.guests.push(guest);
        evicted
    }

    /// Lifts its keys and pedals, and lets it ring out.
    pub fn remove_guest(&mut self, id: u8) {
        for guest in self.guests.iter_mut().filter(|guest| guest.id == Some(id)) {
            guest.id = None;
            guest.dispatcher.release(u64::MAX);
        }
    }

    /// Gives new notes to `program`, the player's or a guest's, and lets the old one ring out as it was. A
    /// persistent parameter that was [`set`](Self::set) keeps its value.
    ///
    /// # Errors
    /// Hands the program back if a part with no instrument finds none to take over, or if dozens of retired
    /// programs have not been taken.
    pub fn swap(&mut self, guest: Option<u8>, program: Box<Program>) -> Result<(), Box<Program>> {
        let dispatcher = match guest {
            Some(id) => self.guest(id),
            None => Some(&mut self.dispatcher),
        };
        let Some(dispatcher) = dispatcher else { return Err(program) };
        dispatcher.programs.swap(program)?;
        after_swap(dispatcher);
        Ok(())
    }

    /// Something that has rung out, to be dropped off the audio thread. Ask after each render.
    pub fn take_retired(&mut self) -> Option<Retired> {
        match self.guests.iter().position(|guest| guest.id.is_none() && guest.dispatcher.programs.is_silent())
        {
            Some(index) => Some(self.guests.remove(index)),
            None => (self.backings.take_retired())
                .or_else(|| self.dispatchers_mut().find_map(|dispatcher| dispatcher.programs.take_retired())),
        }
    }

    /// Returns the old bank, to be dropped off the audio thread. What plays goes on.
    #[must_use]
    pub fn replace_bank(&mut self, bank: Box<ProgramBank>) -> Box<ProgramBank> {
        self.dispatcher.programs.replace_bank(bank)
    }

    /// The fingerprint of an instrument that the bank needs before its next step.
    pub fn bank_shortage(&self) -> Option<u64> {
        self.dispatcher.programs.bank.shortage()
    }

    /// Takes the program's instruments for the bank, where that is short of them.
    pub fn restock_bank(&mut self, program: &mut Program) {
        self.dispatcher.programs.bank.restock(program);
        self.dispatcher.programs.equip_current();
    }

    /// Swaps to a program of the bank, with the values that it was built with, or as it was left if it still has
    /// notes. False if there is no such entry.
    pub fn select(&mut self, index: usize) -> bool {
        let dispatcher = &mut self.dispatcher;
        let ringing_db = dispatcher.programs.ringing_gain_db(index);
        if !dispatcher.programs.select(index, dispatcher.controls.spec.notes_follow_preset) {
            return false;
        }
        after_swap(dispatcher);
        // A gain that the player has set since it was left must not lift what still rings.
        if ringing_db.is_some_and(|db| dispatcher.programs.current().globals.target(Global::GainDb) > db) {
            dispatcher.programs.fade_current();
        }
        true
    }

    /// Returns the old controls, to be dropped off the audio thread.
    #[must_use]
    pub fn replace_controls(&mut self, controls: Box<Controls>) -> Box<Controls> {
        self.dispatcher.replace_controls(controls)
    }

    /// Where the player has left the controls.
    pub fn control_memory(&self) -> &ControlMemory {
        &self.dispatcher.controls.memory
    }

    /// For a fresh engine. Each position waits for its device to [`connect`](Self::connect).
    pub fn restore_controls(&mut self, memory: &ControlMemory) {
        self.dispatcher.controls.memory.copy_from(memory);
        self.dispatcher.controls.memory.positions.iter_mut().for_each(|known| known.source = None);
        self.dispatcher.recall_controls();
    }

    /// For a fresh engine at another sample rate: all that devices have sent to the old one holds for this.
    pub fn take_over(&mut self, old: &mut Self) {
        self.roles = old.roles;
        self.dispatcher.take_over(&mut old.dispatcher);
        for guest in &mut self.guests {
            guest.id.and_then(|id| old.guest(id)).into_iter().for_each(|old| guest.dispatcher.take_over(old));
        }
    }

    pub fn moves(&self) -> &MoveLog {
        &self.dispatcher.controls.moves
    }

    /// Sets a live parameter to the nearest value in its range, for guests too. False if there is no such one.
    pub fn set(&mut self, key: ParamKey, value: f32) -> bool {
        if key == ParamKey::named(&GLOBAL_PARAMS[Global::Tempo as usize].name) {
            self.dispatcher.tempo.obey_setting();
        }
        let set = |found, one: &mut MidiDispatcher| one.controls.set(key, value, &mut one.programs) || found;
        !value.is_nan() && self.dispatchers_of_preset().fold(false, set)
    }

    /// Whether [`set`](Self::set) would find the parameter.
    pub fn is_live(&mut self, key: ParamKey) -> bool {
        let mut found = false;
        self.dispatcher.programs.current_mut().for_each_values(|values| found |= values.is_live(key));
        found
    }

    /// Lets the next program have its own value of a persistent parameter.
    pub fn unset(&mut self, key: ParamKey) {
        self.dispatchers_of_preset()
            .for_each(|dispatcher| dispatcher.programs.current_mut().globals.unset(key));
    }

    /// Every parameter: the global ones, then for each part its model's and then its own.
    pub fn readings(&self) -> impl Iterator<Item = ParamReading> {
        let program = self.dispatcher.programs.current();
        let parts =
            program.parts.iter().flat_map(|part| part.model_values.readings().chain(part.values.readings()));
        program.globals.readings().chain(parts)
    }

    /// The first parameter that `key` matches.
    pub fn get(&self, key: ParamKey) -> Option<ParamReading> {
        self.readings().find(|reading| key.matches(reading.key))
    }

    /// Releases every key and pedal of every source.
    pub fn release_all(&mut self) {
        self.dispatcher.release(u64::MAX);
    }

    /// Releases every key and pedal, stops the backing, clears what messages have set, and fades all sound within
    /// milliseconds.
    pub fn panic(&mut self) {
        self.backings.control(BackingAction::Stop);
        self.dispatchers_mut().for_each(MidiDispatcher::panic);
    }

    /// Fades `count` voices to save processor time, each from the part whose voices are the quietest. For a host
    /// that has a deadline: the engine never does this by itself.
    pub fn shed(&mut self, count: usize) {
        let _flush = FlushDenormals::begin();
        for _ in 0..count {
            let slots =
                self.dispatchers_mut().flat_map(|one| one.programs.iter_mut()).flat_map(Program::slots_mut);
            let sounding = slots.filter_map(|slot| match slot.notes.instrument.active_voices() {
                0 => None,
                voices => Some((slot.loudness() / voices as f32, slot)),
            });
            let Some((_, quietest)) = sounding.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
            let stolen = quietest.take_stolen();
            quietest.notes.instrument.shed();
            self.counts.voices_shed += quietest.take_stolen();
            self.counts.voices_stolen += stolen;
        }
    }

    /// Fades the output to nothing, for good. [`is_silent`](Self::is_silent) tells when it is over.
    pub fn fade_out(&mut self, seconds: f32) {
        self.master.fade_out(seconds);
    }

    /// Whether the output is all zeros from here until the next note.
    pub fn is_silent(&self) -> bool {
        self.master.has_faded()
            || self.master.is_idle()
                && self.backings.is_silent()
                && self.dispatchers().all(|dispatcher| dispatcher.programs.is_silent())
    }

    pub fn meters(&self) -> Meters {
        let slots =
            self.dispatchers().flat_map(|dispatcher| dispatcher.programs.iter()).flat_map(Program::slots);
        Meters {
            voices_active: slots.map(|slot| slot.notes.instrument.active_voices()).sum(),
            limiter_gain: self.master.limiter_gain(),
            ..self.counts
        }
    }

    /// The greatest magnitude on the left and on the right since the last call.
    pub fn take_peak(&mut self) -> [f32; 2] {
        std::mem::take(&mut self.master.peak)
    }

    /// Has [`stems`](Self::stems) made from now on. This allocates.
    pub fn keep_stems(&mut self) {
        self.dispatcher.programs.keep_stems(self.rate_hz() as f32);
        self.accompaniment = Some([SILENCE; 2]);
    }

    /// The shares of the block that was computed last. A stem comes more than once while earlier programs ring out.
    pub fn stems(&self) -> impl Iterator<Item = (Stem<'_>, StereoBlock)> {
        let accompaniment = self.accompaniment.map(|block| (Stem::Accompaniment, block));
        self.dispatcher.programs.stems().chain(accompaniment).map(|(stem, mut block)| {
            self.master.apply_fade(&mut block);
            (stem, block)
        })
    }

    fn compute_block(&mut self) {
        let (mut mix, player) = ([SILENCE; 2], &mut self.dispatcher);
        self.counts.voices_active = 0;
        let mut sounding = player.render_block(1.0, &mut mix, &mut self.counts);
        let players_own = self.accompaniment.is_some().then_some(mix);
        for guest in &mut self.guests {
            sounding |= guest.render(player, &mut mix, &mut self.counts);
        }
        sounding |= self.backings.render(player, &mut mix, &mut self.counts);
        if let Some(players_own) = &players_own {
            subtract(self.accompaniment.insert(mix), players_own);
        }
        if let Some(timing) = self.backings.take_timing() {
            self.has_backing_tempo = true;
            player.tempo.receive(Source::default(), timing, player.state.seconds_at(0));
        }
        self.counts.voices_peak = self.counts.voices_peak.max(self.counts.voices_active);
        self.master.process(&mut mix, sounding);
        self.output = mix;
    }
}

fn after_swap(dispatcher: &mut MidiDispatcher) {
    // The program may have another tuning.
    dispatcher.state.tuning.invalidate();
    dispatcher.recall_controls();
}
