//! The set list's programs, kept ready so that a program change needs no wait.
//!
//! Instruments are what takes memory, so a waiting program holds none. It takes them from a stock that all alike
//! share, and gives them back when it has rung out.
// Programs and instruments stay in their boxes, which must not be freed on the audio thread.
#![allow(clippy::vec_box)]

use crate::part::{InstrumentSlot, Part};
use crate::program::Program;

/// The idle instruments of one fingerprint.
struct Stock {
    fingerprint: Option<u64>,
    idle: Vec<Box<InstrumentSlot>>,
    /// How many it keeps.
    capacity: usize,
}

#[derive(Default)]
pub struct ProgramBank {
    /// `None` while it sounds.
    pub(crate) programs: Vec<Option<Box<Program>>>,
    stocks: Vec<Stock>,
}

impl ProgramBank {
    /// The programs' instruments become the stock, which must be enough for any one of them.
    pub fn new(programs: impl IntoIterator<Item = Box<Program>>) -> Box<Self> {
        let mut bank = Box::<Self>::default();
        for (index, mut program) in programs.into_iter().enumerate() {
            for part in program.parts.iter_mut().filter(|part| part.fingerprint.is_some()) {
                if bank.stock(part).is_none() {
                    bank.stocks.push(Stock { fingerprint: part.fingerprint, idle: Vec::new(), capacity: 0 });
                }
                if let Some(stock) = bank.stock(part) {
                    stock.idle.extend(part.slot.take());
                    stock.capacity = stock.idle.len();
                }
            }
            program.bank_index = Some(index);
            bank.programs.push(Some(program));
        }
        bank
    }

    fn stock(&mut self, part: &Part) -> Option<&mut Stock> {
        self.stocks.iter_mut().find(|stock| stock.fingerprint == part.fingerprint)
    }

    /// Takes the program's silent instruments, where the stock is short of them.
    pub(crate) fn restock(&mut self, program: &mut Program) {
        for part in &mut program.parts {
            if let Some(stock) = self.stock(part).filter(|stock| stock.idle.len() < stock.capacity)
                && let Some(mut slot) = part.slot.take_if(|slot| slot.is_silent())
            {
                slot.deactivate();
                stock.idle.push(slot);
            }
        }
    }

    pub(crate) fn take(&mut self, part: &Part) -> Option<Box<InstrumentSlot>> {
        self.stock(part)?.idle.pop()
    }

    /// The fingerprint of an instrument that the stock is short of.
    pub(crate) fn shortage(&self) -> Option<u64> {
        self.stocks.iter().find(|stock| stock.idle.len() < stock.capacity)?.fingerprint
    }
}
