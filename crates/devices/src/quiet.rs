//! Keeps the messages of ALSA and its plug-ins out of the log.

use std::fs::File;
use std::os::fd::AsFd;

/// From now on ALSA's messages on this thread go to a buffer. Each call starts an empty one.
pub fn silence_alsa() {
    let _ = alsa::Output::local_error_handler();
}

/// Runs `work` with standard error closed off, for libraries such as JACK's that write to it themselves.
/// Other threads' log lines wait on the lock, so none is lost.
pub fn without_stderr<T>(work: impl FnOnce() -> T) -> T {
    let stderr = std::io::stderr().lock();
    let (Ok(saved), Ok(null)) =
        (stderr.as_fd().try_clone_to_owned(), File::options().write(true).open("/dev/null"))
    else {
        return work();
    };
    let _ = rustix::stdio::dup2_stderr(null);
    let result = work();
    let _ = rustix::stdio::dup2_stderr(saved);
    result
}
