//! The daemon: the core, with files, devices and the socket around it.
//!
//! [`store`] reads the files, and [`session`] gives them to the core, whose processor [`audio`] runs.
//! [`control`] is the control thread's loop, and [`requests`] answers the socket by sending it calls.

mod audio;
mod changes;
mod chime;
mod control;
mod control_detector;
mod devices;
mod entry;
mod history;
mod keep;
mod learn;
mod live_input;
mod memory;
mod options;
mod overload;
mod performance;
mod requests;
mod run;
mod session;
mod sound_files;
mod sound_stream;
mod state_lock;
mod state_writer;
mod status;
mod store;
mod subscription;
mod systemd;
mod tap;
#[cfg(test)]
mod tests;
mod touch_midi;
mod trials;
mod watch;

pub use audio::{AudioProcessor, MAX_EVENTS_A_BLOCK};
pub use options::Options;
pub use performance::INPUT as FILE_INPUT;
pub use run::{perform, run, stop_on_signals};
pub use trials::{Outcome, Trial, find_period};
