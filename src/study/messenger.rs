//! Does a study on a thread of its own, so that the caller's stays free to show progress and to cancel.

use super::Reporter;
use crate::parallel::Team;
use crate::{Error, Result, cancel};
use crossbeam_channel::RecvTimeoutError;
use parking_lot::Mutex;
use std::collections::BTreeSet;
use std::time::Duration;

pub(super) const TICK: Duration = Duration::from_millis(100);

/// Stands between a study's threads and its [`Reporter`]. It tells each text once.
struct Messenger<'a> {
    reporter: &'a dyn Reporter,
    told: Mutex<BTreeSet<String>>,
    /// What the caller's thread has yet to pass on.
    progress: Mutex<Option<(String, f64, usize)>>,
}

impl Messenger<'_> {
    fn is_new(&self, text: &str) -> bool {
        self.told.lock().insert(text.to_owned())
    }
}

impl Reporter for Messenger<'_> {
    fn note(&self, text: &str) {
        if self.is_new(text) {
            self.reporter.note(text);
        }
    }

    fn warn(&self, text: &str) {
        if self.is_new(text) {
            self.reporter.warn(text);
        }
    }

    fn progress(&self, stage: &str, done: f64, all: usize) {
        *self.progress.lock() = Some((stage.to_owned(), done, all));
    }

    fn leader(&self, text: &str) {
        self.reporter.leader(text);
    }

    fn failed(&self, error: &Error) {
        self.reporter.failed(error);
    }
}

/// Runs `work` with a team of so many `threads`, until it ends or `reporter` cancels it.
pub(super) fn supervise<T: Send>(
    threads: Option<usize>,
    reporter: &dyn Reporter,
    work: impl FnOnce(&dyn Reporter) -> Result<T> + Send,
) -> Result<T> {
    let messenger = Messenger { reporter, told: Mutex::default(), progress: Mutex::default() };
    let team = Team::new(threads);
    let (sender, outcome) = crossbeam_channel::bounded(1);
    std::thread::scope(|scope| {
        let (team, messenger) = (&team, &messenger);
        let study = move || {
            team.join();
            sender.send(cancel::guard(|| work(messenger))).ok();
        };
        let started = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, study);
        started.map_err(|error| Error::failure(format!("the system refused another thread: {error}")))?;
        loop {
            match outcome.recv_timeout(TICK) {
                Ok(result) => return result,
                Err(RecvTimeoutError::Disconnected) => {
                    unreachable!("the guard lets nothing unwind past the send")
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Some((stage, done, all)) = messenger.progress.lock().take() {
                reporter.progress(&stage, done, all);
            }
            if reporter.is_cancelled() {
                team.token.cancel();
            }
        }
    })
}
