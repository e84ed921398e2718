//! `pipa top`. This file is the terminal and its keys; [`connection`] talks to the daemon, and [`view`] draws.

mod connection;
mod steps;
#[cfg(test)]
mod tests;
mod view;

use crate::socket::SocketArg;
use anyhow::{Context, ensure};
use connection::{Action, Connection, Update};
use pipa_core::protocol::{Parameter, Status};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use ratatui::widgets::TableState;
use std::io::{IsTerminal, stdout};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const FRAME: Duration = Duration::from_millis(40);

/// After this long with no update, the figures on the screen are not to be trusted.
const STALE: Duration = Duration::from_secs(2);

const PAGE_ROWS: usize = 10;
const COARSE_STEPS: i32 = 10;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    socket: SocketArg,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut client = args.socket.connect()?;
    ensure!(
        stdout().is_terminal(),
        "top needs a terminal; use `ssh -t`, or in a script `pipa status --json`"
    );
    let screen = Screen::new(client.status()?);
    let connection = Connection::start(client, args.socket);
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

struct Screen {
    status: Status,
    /// Row 0 is the preset, and the parameters follow.
    rows: TableState,
    /// Why the daemon refused the last action.
    error: Option<String>,
    /// Why `status` is old.
    lost: Option<String>,
}

impl Screen {
    fn new(status: Status) -> Self {
        Self { status, rows: TableState::new().with_selected(0), error: None, lost: None }
    }

    fn row(&self) -> usize {
        self.rows.selected().unwrap_or_default()
    }

    fn parameter(&self) -> Option<&Parameter> {
        self.status.params.get(self.row().checked_sub(1)?)
    }

    fn update(&mut self, update: Update) {
        match update {
            Update::Status(status) => {
                // A pedal may change the preset, and the keys must not then move some other parameter.
                let name = self.parameter().map(|parameter| &parameter.name);
                let index = status.params.iter().position(|parameter| Some(&parameter.name) == name);
                self.rows.select(Some(index.map_or(0, |index| index + 1)));
                (self.status, self.lost) = (*status, None);
            }
            Update::Refused(error) => self.error = Some(error),
            Update::Lost(reason) => self.lost = Some(reason),
        }
    }

    fn press(&mut self, key: KeyEvent) -> Option<Action> {
        self.error = None;
        let last = self.status.params.len();
        let row = match key.code {
            KeyCode::Up => self.row().saturating_sub(1),
            KeyCode::Down => self.row() + 1,
            KeyCode::PageUp => self.row().saturating_sub(PAGE_ROWS),
            KeyCode::PageDown => self.row() + PAGE_ROWS,
            KeyCode::Home => 0,
            KeyCode::End => last,
            _ => return self.action(key).filter(|_| self.lost.is_none()),
        };
        self.rows.select(Some(row.min(last)));
        None
    }

    fn action(&self, key: KeyEvent) -> Option<Action> {
        let name = self.parameter().map(|parameter| parameter.name.clone());
        let size = if key.modifiers.is_empty() { 1 } else { COARSE_STEPS };
        let steps = match key.code {
            KeyCode::Left => -size,
            KeyCode::Right => size,
            KeyCode::Char('d') => return name.map(Action::Reset),
            KeyCode::Char('!') => return Some(Action::Panic),
            _ => return None,
        };
        Some(name.map_or(Action::Preset { forwards: steps > 0 }, |name| Action::Step { name, steps }))
    }
}
