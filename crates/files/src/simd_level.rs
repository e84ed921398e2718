//! The choice of vector instructions.

use pipa_dsp::lanes::SimdLevel;

/// The best that this CPU has, unless `PIPA_KERNEL=portable` turns the vector path off.
pub fn simd_level() -> SimdLevel {
    match std::env::var_os("PIPA_KERNEL") {
        Some(name) if name.eq_ignore_ascii_case("portable") => SimdLevel::Portable,
        _ => SimdLevel::detect(),
    }
}

/// What every host on this machine starts from: its SIMD level, with the reverb.
pub fn engine_options(rate_hz: u32) -> pipa_engine::Options {
    pipa_engine::Options { rate_hz, simd_level: simd_level(), dry: false }
}
