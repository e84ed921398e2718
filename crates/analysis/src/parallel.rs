//! Runs work on every core.

use pipa_dsp::denormals::FlushDenormals;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Receives a task's label, its finished steps and its total steps. Any thread may call it.
pub type Progress<'a> = &'a (dyn Fn(&str, usize, usize) + Sync);

/// Maps the items in parallel, keeping their order. Denormals are flushed, because decaying notes are full of them.
pub fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let flushed = |item| {
        let _flushed = FlushDenormals::begin();
        work(item)
    };
    items.par_iter().with_max_len(1).map(flushed).collect()
}

pub fn map_with_progress<T: Sync, R: Send>(
    progress: Progress,
    label: &str,
    items: &[T],
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let done = AtomicUsize::new(0);
    progress(label, 0, items.len());
    map(items, |item| {
        let result = work(item);
        progress(label, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
        result
    })
}
