//! Stiff strings struck by felt hammers: Bank and others (2003), sections 3.2.2 and 3.4.1.

mod bank;
mod delay;
mod dispersion;
mod filters;
mod halo;
mod hammer;
mod loss;
mod sections;
mod tuning;

pub use bank::{Bank, Scratch};
pub use delay::{MIN_DELAY, MIN_GLIDING_DELAY};
pub use dispersion::{Dispersion, MAX_SECTIONS, StiffSeries};
pub use filters::Bridge;
pub use halo::{HALO_FACTOR, HALO_FRAMES, HALO_SECTIONS, HaloBank, HaloLoop};
pub use hammer::{Hammer, Hammers, Junction};
pub use loss::{Loss, PartialLoss};
pub use tuning::tune_loop;
