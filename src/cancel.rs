//! Ending a study early, wherever its work stands.
//!
//! A long computation calls [`checkpoint`] now and then, which unwinds to the nearest [`guard`] once the study is
//! cancelled. Solvers thus need no error path of their own, and no cache is left holding half a result.

use crate::{Error, Result};
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Shared by all threads of one study.
#[derive(Clone, Default)]
pub(crate) struct Token(Arc<AtomicBool>);

thread_local!(static CURRENT: RefCell<Token> = RefCell::default());

impl Token {
    /// The token of the study that this thread works for.
    pub fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    /// Makes it this thread's.
    pub fn adopt(&self) {
        CURRENT.set(self.clone());
    }

    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Whether the study that this thread works for has been cancelled.
pub(crate) fn is_requested() -> bool {
    CURRENT.with_borrow(Token::is_cancelled)
}

/// Does not return if the study has been cancelled. It takes a few nanoseconds.
pub(crate) fn checkpoint() {
    if cfg!(panic = "unwind") && is_requested() {
        resume_unwind(Box::new(Error::cancelled()));
    }
}

/// A [`checkpoint`] for a loop whose steps take no longer than one: it looks only at every 65,536th `step`.
#[inline]
pub(crate) fn checkpoint_at(step: usize) {
    if step as u16 == u16::MAX {
        checkpoint();
    }
}

/// Turns a cancel or a panic within `work` into an error. After a cancel, any error is taken for its doing, since a
/// user's code may have been broken into.
pub(crate) fn guard<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|payload| Err(Error::from_unwinding(payload, "the code")))
        .map_err(|error| if is_requested() { Error::cancelled() } else { error })
}
