//! A fitter's inputs, and the progress of its work.

use super::Fitted;
use crate::{Recording, parallel};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Receives a task's label, its finished steps and its total steps. Any thread may call it.
pub type Progress<'a> = &'a (dyn Fn(&str, usize, usize) + Sync);

/// What a model is fitted to.
pub struct Job<'a> {
    /// At least one, sorted by key and then velocity. Both may repeat.
    pub notes: &'a [Recording],
    /// Notes whose names give a technique.
    pub techniques: &'a [Recording],
    /// A knock on the body, from its onset.
    pub knock: Option<&'a [f32]>,
    pub base: Option<&'a Fitted>,
    pub progress: Progress<'a>,
}

impl Job<'_> {
    /// Maps the items in parallel, and reports the progress under `label`.
    pub fn map<T: Sync, R: Send>(&self, label: &str, items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
        map_with_progress(self.progress, label, items, work)
    }
}

pub fn map_with_progress<T: Sync, R: Send>(
    progress: Progress,
    label: &str,
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let done = AtomicUsize::new(0);
    progress(label, 0, items.len());
    parallel::map(items, |item| {
        let result = work(item);
        progress(label, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
        result
    })
}
