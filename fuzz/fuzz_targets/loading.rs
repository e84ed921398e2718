//! A config, a preset or an instrument, loaded with all its checks.

#![no_main]

use base64::prelude::{BASE64_STANDARD, Engine};
use pipa_fuzz::{accepted, file};
use pipa_patch::Loader;
use serde_json::json;

/// A loader for which `bytes` is the one file of the user's. It reads no other path that the input names.
fn loader(kind: &str, reference: &str, named_in: &str, bytes: &[u8]) -> Loader {
    let asked = json!({ "kind": kind, "reference": reference, "named_in": named_in });
    let entry = json!({ "asked": asked, "path": file(), "base64": BASE64_STANDARD.encode(bytes) });
    Loader::from_bundle(serde_json::from_value(json!({ "version": 1, "files": [entry] })).unwrap())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    accepted(loader("config", "", "", bytes).config());
    accepted(loader("preset", "fuzzed", "", bytes).preset("fuzzed"));
    accepted(loader("instrument", "violin", "factory:presets/violin.json", bytes).preset("violin"));
});
