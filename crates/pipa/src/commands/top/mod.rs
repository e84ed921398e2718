//! `pipa top`. This file runs the terminal, [`connection`] talks to the daemon, and [`view`] draws.

mod connection;
mod screen;
mod steps;
#[cfg(test)]
mod tests;
mod view;

use crate::socket::SocketArg;
use anyhow::{Context, ensure};
use connection::{Connection, Update};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use screen::Screen;
use std::io::{IsTerminal, stdout};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const FRAME: Duration = Duration::from_millis(40);

/// After this long with no update, the figures on the screen are not to be trusted.
const STALE: Duration = Duration::from_secs(2);

pub fn run(socket: SocketArg) -> anyhow::Result<()> {
    let mut client = socket.connect()?;
    ensure!(
        stdout().is_terminal(),
        "top needs a terminal; use `ssh -t`, or in a script `pipa status --json`"
    );
    let screen = Screen::new(client.status()?);
    let connection = Connection::start(client, socket);
    let shown = ratatui::try_init()
        .context("cannot use the terminal")
        .and_then(|mut terminal| show(&mut terminal, screen, &connection));
    // This fails only if the terminal has gone.
    let _ = ratatui::try_restore();
    shown
}

fn show(terminal: &mut DefaultTerminal, mut screen: Screen, connection: &Connection) -> anyhow::Result<()> {
    let stop = crate::daemon::stop_on_signals()?;
    let mut updated_at = Instant::now();
    while !stop.load(Relaxed) {
        for update in connection.updates.try_iter() {
            updated_at = Instant::now();
            screen.update(update);
        }
        if updated_at.elapsed() > STALE {
            screen.update(Update::Lost("the daemon does not answer".into()));
        }
        terminal.draw(|frame| view::draw(frame, &mut screen))?;
        if event::poll(FRAME)?
            && let Event::Key(key) = event::read()?
        {
            if quits(key) {
                break;
            }
            screen.press(key).into_iter().for_each(|action| connection.send(action));
        }
    }
    Ok(())
}

fn quits(key: KeyEvent) -> bool {
    let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
    matches!(
        (key.code, is_control),
        (KeyCode::Char('q') | KeyCode::Esc, _) | (KeyCode::Char('c' | 'd'), true)
    )
}
