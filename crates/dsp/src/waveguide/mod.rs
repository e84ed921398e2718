//! Digital waveguides: one kernel for each way of exciting a string.
//!
//! | Kernel | A vector lane holds | Its delay lines are read |
//! |---|---|---|
//! | [`plucked`] | one loop, of any length, that may bend at any time | by Lagrange interpolation |
//! | [`struck`] | one stiff string and its hammer | at whole frames, with an allpass for the fraction |
//! | [`bowed`] | the two sides of one string, and the bow between them | by positive weights, oversampled |
//! | [`scattering`] | one section of a single string | at whole frames |

pub mod bowed;
pub mod plucked;
pub mod scattering;
pub mod struck;
