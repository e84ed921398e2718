//! Fits an instrument to recorded notes. Each model has a module here, and an entry in [`FITTERS`].

mod dataset;
mod fitted;
mod fitter;
mod folder;
mod job;
mod json;
mod network;
mod piano;
mod pipes;
mod report;
mod string;

pub use dataset::{Dataset, Inputs};
pub use fitted::{Fitted, NoteOn};
pub use fitter::{FITTERS, Fitter};
pub use folder::OutputFolder;
pub use job::{Job, Progress};
pub use json::rounded;
pub use report::{Report, Row};
