//! String loops in vector lanes: a delay line, a Lagrange interpolator, a loss filter and four allpasses.
//!
//! One loop is a chain of recursions, so eight run side by side in a bank. Each has its own line, which is
//! interpolated along time; the frames are then transposed, so that the filters see one loop in each lane.

mod ahead;
mod allocator;
mod bank;
mod contact;
pub mod design;
mod filters;
mod heads;
mod interpolator;
mod lines;
mod loops;
mod reader;
#[cfg(test)]
mod tests;

pub use ahead::{TAIL_FRAMES, Tail};
pub use contact::Contact;
pub use filters::Filters;
pub use heads::SHORT_DELAY;
pub use loops::StringLoops;
