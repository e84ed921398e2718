//! From the text that a page sends to what it asks for.

use crate::storage::RecordingKind;
use anyhow::Result;
use pipa_patch::SetListEdit;
use serde::Deserialize;
use serde_json::{Map, Value, json};

pub const INPUT: &str = "phone";

/// The socket's commands that go to the daemon as they are.
const PASSED_ON: [&str; 10] =
    ["get", "set", "save", "learn", "forget", "panic", "next", "previous", "song", "backing"];

pub enum PageMessage {
    Heartbeat,
    /// It is answered under its `id`.
    Asked {
        id: u64,
        request: Value,
    },
    /// A request for the daemon, whose answer the page does not get.
    Played(Value),
    /// Whether to send the sensors' readings from now on.
    Sensors {
        on: bool,
    },
    /// Gives up the request with this `id`.
    Cancel {
        id: u64,
    },
}

/// What has no answer.
#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
enum Gesture {
    Input {
        #[serde(default)]
        midi: Vec<u8>,
        #[serde(default)]
        touches: Vec<Value>,
    },
    Set {
        name: String,
        value: Value,
    },
    Sensors {
        on: bool,
    },
    Cancel {
        request: u64,
    },
}

impl PageMessage {
    pub fn parse(text: &str) -> Result<Self> {
        let mut message: Map<String, Value> = serde_json::from_str(text)?;
        if let Some(id) = message.shift_remove("id").and_then(|id| id.as_u64()) {
            return Ok(Self::Asked { id, request: message.into() });
        }
        if message.is_empty() {
            return Ok(Self::Heartbeat);
        }
        Ok(match serde_json::from_value(message.into())? {
            Gesture::Input { midi, touches } => {
                Self::Played(json!({ "command": "input", "name": INPUT, "midi": midi, "touches": touches }))
            }
            Gesture::Set { name, value } => {
                Self::Played(json!({ "command": "set", "name": name, "value": value, "wait": false }))
            }
            Gesture::Sensors { on } => Self::Sensors { on },
            Gesture::Cancel { request } => Self::Cancel { id: request },
        })
    }
}

pub fn is_passed_on(request: &Value) -> bool {
    PASSED_ON.iter().any(|command| request["command"] == *command)
}

/// Any other request.
#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Load {
        preset: String,
    },
    Library {},
    /// `presets` is the list as the page saw it.
    EditSetList {
        presets: Vec<String>,
        edit: SetListEdit,
    },
    Files {},
    Delete {
        #[serde(rename = "shelf")]
        kind: RecordingKind,
        name: String,
    },
    Fit {
        name: String,
        kind: FitKind,
    },
    StopFit {},
    Report {
        name: String,
    },
    Record {
        on: bool,
    },
    Cards {},
    ChooseCard {
        name: String,
    },
    Doctor {},
    Phones {},
    RemovePhone {
        phone: String,
    },
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FitKind {
    Pipa,
    String,
    Piano,
    Bowed,
    Erhu,
    Pipes,
}
