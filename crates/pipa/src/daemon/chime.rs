//! The soft pluck which says that the service is ready.

use pipa_devices::{Inputs, now_ns};
use pipa_engine::Message;
use std::path::Path;
use std::time::Duration;

/// The name of its input, by which it is kept out of the history.
pub const INPUT: &str = "ready sound";

const KEY: u8 = 69;

/// True once for each boot. The mark goes in every folder, because the runtime folder may be emptied at a
/// restart and the state folder may be read-only.
pub fn is_first_start_since_boot(folders: &[&Path]) -> bool {
    let Ok(boot) = std::fs::read("/proc/sys/kernel/random/boot_id") else { return false };
    let marks: Vec<_> = folders.iter().map(|folder| folder.join(".boot")).collect();
    let is_first =
        !marks.iter().any(|mark| mark.is_file() && std::fs::read(mark).is_ok_and(|marked| marked == boot));
    for (folder, mark) in folders.iter().zip(marks).filter(|(_, mark)| mark.is_file() || !mark.exists()) {
        let _ = std::fs::create_dir_all(folder).and_then(|()| std::fs::write(mark, &boot));
    }
    is_first
}

pub fn pluck(inputs: &Inputs) {
    let Ok(mut sender) = inputs.open(INPUT) else { return };
    let _ = std::thread::Builder::new().name("chime".into()).spawn(move || {
        // Many cards stay muted for a moment after they start.
        sender.send(now_ns() + 300_000_000, Message::NoteOn { channel: 0, key: KEY, velocity: 45 });
        std::thread::sleep(Duration::from_millis(1500));
    });
}
