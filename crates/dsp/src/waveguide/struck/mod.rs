//! Stiff strings struck by felt hammers: Bank and others (2003), sections 3.2.2 and 3.4.1.

mod bank;
mod delay;
mod dispersion;
mod filters;
mod hammer;
mod loss;

pub use bank::{Bank, Scratch};
pub use delay::{MIN_DELAY, MIN_GLIDING_DELAY};
pub use dispersion::{Dispersion, StiffSeries};
pub use filters::Bridge;
pub use hammer::{Hammer, Hammers, Junction};
pub use loss::{Loss, PartialLoss};
