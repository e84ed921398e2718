//! The choice of vector instructions.

use pipa_dsp::lanes::SimdLevel;

/// The best that this CPU has, unless `PIPA_KERNEL=portable` turns the vector path off.
pub fn simd_level() -> SimdLevel {
    match std::env::var_os("PIPA_KERNEL") {
        Some(name) if name.eq_ignore_ascii_case("portable") => SimdLevel::Portable,
        _ => SimdLevel::detect(),
    }
}
