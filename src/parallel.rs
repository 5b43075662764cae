//! The threads on which a study loads and measures side by side.
//!
//! Each study has a pool of its own. Its size is thus the study's, its threads hear of a cancel, and a forked
//! process, which inherits no threads, never waits for those of its parent.

use crate::cancel::Token;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

/// What every thread that works for one study shares.
#[derive(Clone)]
pub(crate) struct Team {
    pub token: Token,
    /// Without a number, one for each core.
    threads: Option<usize>,
    /// Started on first use; `None` if the system refused.
    pool: Arc<OnceLock<Option<ThreadPool>>>,
}

thread_local!(static TEAM: RefCell<Option<Team>> = const { RefCell::new(None) });

impl Team {
    pub fn new(threads: Option<usize>) -> Self {
        Self { token: Token::default(), threads, pool: Arc::default() }
    }

    /// Makes a new thread one of the team's.
    pub fn join(&self) {
        self.token.adopt();
        TEAM.set(Some(self.clone()));
    }

    fn pool(&self) -> Option<&ThreadPool> {
        let token = self.token.clone();
        let start = || {
            let builder = ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0));
            builder.start_handler(move |_| token.adopt()).build().ok()
        };
        self.pool.get_or_init(start).as_ref()
    }
}

/// Wraps the work of a new thread, so that it joins this thread's team.
pub(crate) fn in_team<T>(work: impl FnOnce() -> T + Send) -> impl FnOnce() -> T + Send {
    let team = TEAM.with_borrow(Clone::clone);
    move || {
        team.iter().for_each(Team::join);
        work()
    }
}

/// Runs `work` where rayon's parallel iterators use the team's threads.
pub(crate) fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match TEAM.with_borrow(Clone::clone).as_ref().and_then(Team::pool) {
        Some(pool) => pool.install(work),
        None => work(),
    }
}
