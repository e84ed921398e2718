//! Locking for the threads other than the audio thread.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Ignores poisoning, so that one input's panic does not end the others.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
