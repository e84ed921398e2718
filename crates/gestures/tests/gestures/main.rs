//! Gestures on simulated pads, with their noise and their threshold.

mod fingers;
mod harness;
mod pitch;
mod plucks;
mod values;
