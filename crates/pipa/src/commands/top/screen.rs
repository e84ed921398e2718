//! What is shown, and what each key does to it.

use super::connection::{Action, Update};
use pipa_core::protocol::{Parameter, Status};
use ratatui::crossterm::event::{KeyCode, KeyEvent};
use ratatui::widgets::TableState;

const PAGE_ROWS: usize = 10;
const COARSE_STEPS: i32 = 10;

pub struct Screen {
    pub status: Status,
    /// Row 0 is the preset, and the parameters follow.
    pub rows: TableState,
    /// Why the daemon refused the last action.
    pub error: Option<String>,
    /// Why `status` is old.
    pub lost: Option<String>,
}

impl Screen {
    pub fn new(status: Status) -> Self {
        Self { status, rows: TableState::new().with_selected(0), error: None, lost: None }
    }

    pub fn row(&self) -> usize {
        self.rows.selected().unwrap_or_default()
    }

    pub fn parameter(&self) -> Option<&Parameter> {
        self.status.params.get(self.row().checked_sub(1)?)
    }

    pub fn update(&mut self, update: Update) {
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

    pub fn press(&mut self, key: KeyEvent) -> Option<Action> {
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
