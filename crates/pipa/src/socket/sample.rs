//! For the tests of commands that show a status.

use pipa_core::protocol::Status;
use serde_json::json;

/// A healthy daemon on a USB card, with no inputs and no parameters.
pub fn sample_status() -> Status {
    let audio = json!({
        "state": "playing", "device": "hw:CARD=USB,DEV=0", "rate_hz": 48000, "period_frames": 64,
        "latency_ms": 2.67, "realtime": true, "memory_locked": true, "frames": 0, "xruns": 0,
        "load": 0, "peak_load": 0, "peak_dbfs": [-120, -120], "limiter_db": 0,
    });
    let status = json!({
        "version": env!("CARGO_PKG_VERSION"), "preset": "pipa", "audio": audio,
        "voices": { "active": 0, "peak": 0, "stolen": 0 }, "config": { "file": "/etc/pipa/pipa.json" },
        "warnings": [], "inputs": [], "sensors": [], "events": { "count": 0, "recent": [] },
        "set_list": { "presets": [] }, "learned": [], "params": [], "presets": ["pipa"],
    });
    serde_json::from_value(status).unwrap()
}
