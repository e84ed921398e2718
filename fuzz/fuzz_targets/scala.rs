//! A Scala scale, then a form feed, then a key map.

#![no_main]

use pipa_fuzz::{accepted, file};
use pipa_patch::scala::{KeyMap, Scale};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut files = bytes.splitn(2, |byte| *byte == 0x0c);
    let scale = accepted(Scale::parse(file(), files.next().unwrap_or_default()));
    let map = accepted(KeyMap::parse(file(), files.next().unwrap_or(bytes)));
    let pitches = map.unwrap_or_default().pitches(&scale.unwrap_or_default());
    assert!(pitches.into_iter().flatten().all(f64::is_finite));
});
