//! The physics of the factory instruments, measured on what the whole engine plays.

mod database;
mod guqin;
mod measure;
mod neck;
mod network;
mod organ;
mod piano;
mod piano_fit;
mod pipa;
mod stage;
mod take;
mod techniques;
mod violin;
