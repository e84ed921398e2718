//! Telling systemd how things stand. Run by hand, all of this does nothing.

use pipa_patch::printable;
use sd_notify::NotifyState;
use std::time::{Duration, Instant};

pub fn is_service() -> bool {
    std::env::var_os("NOTIFY_SOCKET").is_some()
}

pub fn ready() {
    notify(NotifyState::Ready);
}

pub fn stopping() {
    notify(NotifyState::Stopping);
}

/// The line that `systemctl status` shows.
pub fn status(line: &str) {
    notify(NotifyState::Status(&printable(line)));
}

fn notify(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

/// Fed only while the heartbeat moves, so that a hung audio thread gets the daemon restarted.
pub struct Watchdog {
    interval: Option<Duration>,
    fed_at: Instant,
    heartbeat: u64,
}

impl Watchdog {
    pub fn new() -> Self {
        let interval = sd_notify::watchdog_enabled().map(|timeout| timeout / 4);
        Self { interval, fed_at: Instant::now(), heartbeat: 0 }
    }

    pub fn poll(&mut self, heartbeat: u64) {
        let alive = std::mem::replace(&mut self.heartbeat, heartbeat) != heartbeat;
        if alive && self.interval.is_some_and(|interval| self.fed_at.elapsed() >= interval) {
            self.fed_at = Instant::now();
            notify(NotifyState::Watchdog);
        }
    }
}
