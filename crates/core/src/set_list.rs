//! The presets that program changes and footswitches choose from.

use pipa_engine::{Options, ProgramBank, ProgramChange};
use pipa_patch::{Preset, SetListEntry};
use std::sync::Arc;

#[derive(Debug, Default, PartialEq)]
pub struct SetList(pub(crate) Vec<(SetListEntry, Arc<Preset>)>);

impl FromIterator<(SetListEntry, Arc<Preset>)> for SetList {
    fn from_iter<I: IntoIterator<Item = (SetListEntry, Arc<Preset>)>>(entries: I) -> Self {
        Self(entries.into_iter().collect())
    }
}

impl SetList {
    pub(crate) fn preset(&self, index: usize) -> Option<&Arc<Preset>> {
        self.0.get(index).map(|(_, preset)| preset)
    }

    /// Where a change leads from `current`. Steps stop at the ends of the list.
    pub(crate) fn index_for(&self, change: ProgramChange, current: Option<usize>) -> Option<usize> {
        match change {
            ProgramChange::Number { bank, program } => [Some(bank), None].into_iter().find_map(|bank| {
                self.0.iter().position(|(entry, _)| (entry.bank, entry.program) == (bank, program))
            }),
            ProgramChange::Next => Some(current.map_or(0, |index| index + 1)),
            ProgramChange::Previous => current.map_or(Some(0), |index| index.checked_sub(1)),
        }
        .filter(|&index| index < self.0.len())
    }

    /// Where a preset stands. It may stand there twice, so `preferred` is tried first.
    pub(crate) fn index_of(&self, reference: &str, preferred: Option<usize>) -> Option<usize> {
        let is_it = |index: &usize| self.preset(*index).is_some_and(|preset| preset.reference == reference);
        preferred.into_iter().chain(0..self.0.len()).find(is_it)
    }
}

/// Building a long set list takes seconds, so the host runs this on any thread that it likes.
pub struct SetListJob {
    pub(crate) list: Arc<SetList>,
    pub(crate) options: Options,
}

/// For [`Controller::install`](crate::Controller::install).
pub struct BuiltSetList {
    pub(crate) job: SetListJob,
    pub(crate) programs: Box<ProgramBank>,
}

impl SetListJob {
    pub fn run(self) -> BuiltSetList {
        let Options { rate_hz, simd_level, .. } = self.options;
        let programs = self.list.0.iter().map(|(_, preset)| preset.program(rate_hz, simd_level, &[]));
        BuiltSetList { programs: ProgramBank::new(programs), job: self }
    }
}
