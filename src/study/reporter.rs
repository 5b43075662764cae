//! How a caller hears of a study while it runs, and ends it early.

/// Hears how a study goes, and may cancel it. It hears nothing unless you override a method.
pub trait Reporter: Send + Sync {
    /// Something that was assumed or mended, and is worth knowing. Each text comes once, from any thread.
    fn note(&self, _text: &str) {}

    /// Something that may make the results misleading. Each text comes once, from any thread.
    fn warn(&self, _text: &str) {}

    /// A run has failed, and the others go on. `error` names the run. By default this is a warning.
    fn failed(&self, error: &crate::Error) {
        self.warn(&error.to_string());
    }

    /// `done` of `all` tasks are finished, counting those under way in part. `stage` is `tuning`,
    /// `runs` or `what if`. It is called about ten times a second, on the thread that started the study.
    fn progress(&self, _stage: &str, _done: f64, _all: usize) {}

    /// Who leads a race so far, in a few words. It comes after each stage, from any thread.
    fn leader(&self, _text: &str) {}

    /// Asked about ten times a second, on the thread that started the study. Once it is true, the work under
    /// way is dropped and no more begins; the finished runs are kept.
    fn is_cancelled(&self) -> bool {
        false
    }
}

pub(crate) struct Silent;

impl Reporter for Silent {}
