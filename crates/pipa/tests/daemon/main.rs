//! The daemon as its users meet it: the real binary, real ALSA devices, a FIFO and the socket.

mod cards;
mod concert;
mod control;
mod ear;
mod editing;
mod playing;
mod power;
mod programs;
mod rig;
mod sensors;
mod service;
mod soak;
