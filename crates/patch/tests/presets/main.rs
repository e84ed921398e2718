//! Presets with no file system: loaded from memory, kept as snapshots, and played.

mod memory;
mod playing;

#[global_allocator]
static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;
