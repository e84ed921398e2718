//! Which programs sound: the one that takes new notes, and those that ring out.
// Programs stay in their boxes, which must not be freed on the audio thread.
#![allow(clippy::vec_box)]

use crate::context::{MidiState, RenderContext};
use crate::key::ChannelSet;
use crate::params::Global;
use crate::part::{InstrumentSlot, Part};
use crate::program::{Program, ProgramBank};
use crate::values::ParamValues;

/// The most programs that sound at once, besides those that are fading.
const MAX_RINGING: usize = 4;

/// Room for old programs, ringing or fading.
const MAX_OLD: usize = 16;

/// Room for programs that the host has yet to take.
const MAX_RETIRED: usize = 64;

pub(crate) struct ActivePrograms {
    pub current: Box<Program>,
    /// Earlier programs whose notes still ring.
    old: Vec<Box<Program>>,
    /// Silent programs, for the host to drop.
    retired: Vec<Box<Program>>,
    bank: Box<ProgramBank>,
}

impl ActivePrograms {
    pub fn new(current: Box<Program>) -> Self {
        Self {
            current,
            old: Vec::with_capacity(MAX_OLD),
            retired: Vec::with_capacity(MAX_RETIRED),
            bank: ProgramBank::new([]),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Program> {
        std::iter::once(&self.current).chain(&self.old).map(Box::as_ref)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Program> {
        std::iter::once(&mut self.current).chain(&mut self.old).map(Box::as_mut)
    }

    /// Visits every part that may sound, and says whether it takes new notes.
    pub fn for_each_part(
        &mut self,
        midi: &MidiState,
        mut visit: impl FnMut(&mut Part, bool, &RenderContext),
    ) {
        let portamento_s = self.current.globals.current(Global::Portamento);
        for (index, program) in self.iter_mut().enumerate() {
            let context = RenderContext { midi, tuning: &program.tuning, portamento_s };
            program.parts.iter_mut().for_each(|part| visit(part, index == 0, &context));
        }
    }

    pub fn swap(&mut self, program: Box<Program>) -> Result<(), Box<Program>> {
        let reusable = program.reusable_parts(&self.current);
        let is_complete = program
            .parts
            .iter()
            .zip(reusable)
            .all(|(part, old_part)| part.slot.is_some() || old_part.is_some());
        // Replacing the bank can retire every active program, so that much room is kept.
        if !is_complete || self.retired.len() + MAX_OLD + 2 > MAX_RETIRED {
            return Err(program);
        }
        self.make_current(program);
        Ok(())
    }

    pub fn select(&mut self, index: usize) -> bool {
        if self.current.bank_index == Some(index) {
            self.current.for_each_values(ParamValues::reset);
            return true;
        }
        if self.retired.len() == MAX_RETIRED {
            return false;
        }
        let ringing = self.old.iter().position(|program| program.bank_index == Some(index));
        let program = match ringing {
            Some(ringing) => Some(self.old.remove(ringing)),
            None => self.bank.0.get_mut(index).and_then(Option::take),
        };
        program.map(|program| self.make_current(program)).is_some()
    }

    fn make_current(&mut self, mut program: Box<Program>) {
        let reusable = program.reusable_parts(&self.current);
        for (part, old_part) in program.parts.iter_mut().zip(reusable) {
            if let Some(old_part) = old_part {
                part.swap_slots(&mut self.current.parts[old_part]);
            }
        }
        program.globals.inherit(&self.current.globals);
        program.globals.swap_current(&mut self.current.globals);
        program.mappings.inherit(&self.current.mappings);
        program.for_each_values(ParamValues::reset);
        program.fading = false;

        if self.old.len() == MAX_OLD {
            let oldest = self.old.iter().position(|program| program.fading).unwrap_or(0);
            self.retire(oldest);
        }
        self.old.push(std::mem::replace(&mut self.current, program));
        self.retire_silent();

        if self.old.iter().filter(|program| !program.fading).count() >= MAX_RINGING {
            let ringing = self.old.iter_mut().filter(|program| !program.fading);
            if let Some(quietest) = ringing.min_by(|a, b| a.loudness().total_cmp(&b.loudness())) {
                quietest.fading = true;
                quietest.slots_mut().for_each(|slot| slot.notes.silence(ChannelSet::ALL));
            }
        }
    }

    pub fn retire_silent(&mut self) {
        for index in (0..self.old.len()).rev() {
            let has_room = self.old[index].bank_index.is_some() || self.retired.len() < MAX_RETIRED;
            if has_room && self.old[index].is_silent() {
                self.retire(index);
            }
        }
    }

    fn retire(&mut self, index: usize) {
        let mut program = self.old.remove(index);
        // It gets no note-offs from here on, so it must hold no key.
        program.slots_mut().for_each(InstrumentSlot::deactivate);
        match program.bank_index.and_then(|index| self.bank.0.get_mut(index)) {
            Some(entry) => *entry = Some(program),
            None => self.retired.push(program),
        }
    }

    pub fn take_retired(&mut self) -> Option<Box<Program>> {
        self.retired.pop()
    }

    pub fn replace_bank(&mut self, bank: Box<ProgramBank>) -> Box<ProgramBank> {
        self.iter_mut().for_each(|program| program.bank_index = None);
        std::mem::replace(&mut self.bank, bank)
    }
}
