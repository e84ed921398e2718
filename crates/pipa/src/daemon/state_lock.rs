//! Only one daemon writes in a state folder, since each would erase what the other has remembered.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

/// A daemon that is stopping gives up its socket first, and then fades out.
const HANDOVER: Duration = Duration::from_secs(1);

/// Locks the folder until the result is dropped or the process ends. The error is a warning for the player.
/// A folder that cannot be made or locked gives `None`, and writing in it will say what is wrong.
pub fn acquire(folder: &Path) -> Result<Option<File>, String> {
    let Ok(opened) = fs::create_dir_all(folder).and_then(|()| File::open(folder)) else { return Ok(None) };
    let deadline = Instant::now() + HANDOVER;
    while let Err(TryLockError::WouldBlock) = opened.try_lock() {
        if Instant::now() > deadline {
            return Err(format!(
                "another daemon is using the state folder {}, so this one will not remember its preset and \
                 learned controls; give it another --state",
                folder.display()
            ));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(Some(opened))
}
