//! The positions of the player's controls, as the state file writes them.

use pipa_engine::{ControlMemory, ControlPosition, DeviceName};
use pipa_patch::formats::control::ControlName;
use pipa_patch::formats::values::{Channel, UpTo, Whole};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
struct Written {
    master_volume: UpTo<1>,
    positions: Vec<Position>,
}

#[derive(Serialize, Deserialize)]
struct Position {
    device: String,
    channel: Channel,
    control: ControlName,
    position: UpTo<1>,
    mapped: bool,
    overridden: bool,
}

pub fn serialize<S: Serializer>(memory: &ControlMemory, serializer: S) -> Result<S::Ok, S::Error> {
    let positions = memory.positions.iter().map(|known| Position {
        device: String::from_utf8_lossy(known.device.as_bytes()).into(),
        channel: Whole(u32::from(known.channel) + 1),
        control: ControlName(known.control),
        position: UpTo(known.position),
        mapped: known.is_mapped,
        overridden: known.is_overridden,
    });
    Written { master_volume: UpTo(memory.master_volume), positions: positions.collect() }
        .serialize(serializer)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ControlMemory, D::Error> {
    let Written { master_volume, positions } = Written::deserialize(deserializer)?;
    let positions = positions.iter().map(|written| ControlPosition {
        device: DeviceName::new(&written.device),
        source: None,
        channel: written.channel.0 as u8 - 1,
        control: written.control.0,
        position: written.position.0,
        is_mapped: written.mapped,
        is_overridden: written.overridden,
    });
    Ok(ControlMemory {
        master_volume: master_volume.0,
        master_volume_from: None,
        positions: positions.collect(),
    })
}
