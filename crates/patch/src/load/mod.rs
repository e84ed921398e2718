//! From files to checked values: the rules that span several keys or several files.

pub mod check;
pub mod config;
pub mod instrument;
mod mapping;
pub mod preset;
pub mod sensors;
pub mod tuning;
