//! Internal to pipa: simulated sensors, for tests and benchmarks. No release contains them.
//!
//! They respond byte for byte as the makers' documents and sources say, and share no code with the drivers. A
//! [`Bus`] connects them to a driver in the same process, and a [`Machine`] to a separate program.

mod ads1115;
mod bus;
mod machine;
mod trill;

pub use ads1115::Ads1115;
pub use bus::{Bus, InjectedFault};
pub use machine::Machine;
pub use trill::{Finger, Model, Trill, centroids, pads_under};
