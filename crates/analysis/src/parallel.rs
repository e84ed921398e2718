//! Runs work on every core.

use pipa_dsp::denormals::FlushDenormals;
use rayon::prelude::*;

/// Maps the items in parallel, keeping their order. Denormals are flushed, because decaying notes are full of them.
pub fn map<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let flushed = |item| {
        let _flushed = FlushDenormals::begin();
        work(item)
    };
    items.par_iter().with_max_len(1).map(flushed).collect()
}
