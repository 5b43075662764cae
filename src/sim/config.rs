//! What a run is made of, and how its actors are dealt to threads.

use super::compute::Compute;
use super::method::DynMethod;
use super::modifiers::Modifiers;
use crate::cancel::Token;
use crate::network::Network;
use crate::problem::Problem;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

/// One method on one problem and network, ready to run.
#[derive(Clone)]
pub(crate) struct RunConfig {
    pub problem: Arc<Problem>,
    pub network: Arc<Network>,
    pub compute: Arc<Compute>,
    pub method: Arc<dyn DynMethod>,
    pub modifiers: Arc<Modifiers>,
    /// For what is drawn while it runs: mini-batches, coins, losses and delays.
    pub seed: u64,
    /// An iteration is one wake-up anywhere, rather than one of every actor.
    pub asynchronous: bool,
    /// The most spans that the timeline may hold; 0 keeps none.
    pub timeline: usize,
    /// Whether each link's and each actor's account is wanted at the end.
    pub keeps_accounts: bool,
    /// Whether the observer may ask for those accounts at a row before the last.
    pub shows_accounts: bool,
    /// No actor goes on past this iteration, even where actors run ahead of the rows.
    pub last_iteration: Option<u64>,
    /// Roughly the iterations done, for a progress bar.
    pub progress: Arc<AtomicU64>,
    /// Set from outside to end the run at once.
    pub token: Token,
    pub most_work: MostWork,
    /// The names of the numbers that the method may log.
    pub logs: Vec<&'static str>,
    /// The method's code cannot run on two threads at once, so more would only wait.
    pub has_one_worker: bool,
    pub around_workers: Option<Arc<AroundWorker>>,
}

/// An actor halts past these, even within an iteration.
#[derive(Clone, Copy)]
pub(crate) struct MostWork {
    pub rounds: u64,
    /// Over its rows, in mini-batches.
    pub passes: u64,
}

impl MostWork {
    pub const UNLIMITED: Self = Self { rounds: u64::MAX, passes: u64::MAX };
}

/// Called on a worker's thread with all that the worker does in a run.
pub(crate) type AroundWorker = dyn Fn(&mut (dyn FnMut() + Send)) + Send + Sync;

impl RunConfig {
    /// Whether anything in the run has to wait for global time.
    pub(super) fn is_ordered(&self) -> bool {
        self.asynchronous || self.network.capacities.are_shared()
    }

    /// Whether some agents lie, or the method is to guard against that or to keep its rows private.
    pub fn has_threats(&self) -> bool {
        self.distrusts() || self.modifiers.privacy.is_some()
    }

    /// Whether what agents receive is not simply what was sent, or is not simply averaged.
    pub(super) fn distrusts(&self) -> bool {
        !self.network.liars.is_empty() || self.modifiers.rule.is_some()
    }

    /// Each actor has an equal share of the timeline, so that what is kept does not depend on who ran
    /// first. Under shared capacity its messages are kept apart, and take half.
    pub(super) fn timeline_room(&self) -> usize {
        self.timeline / self.network.graph.nodes() / if self.network.capacities.are_shared() { 2 } else { 1 }
    }
}

/// How actors are mapped to threads. The results are the same either way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Executor {
    /// A thread for each actor, and a channel for each link.
    Threads,
    /// A few workers share the actors. It is the faster by far.
    #[default]
    Pool,
}

/// The size of the pool.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Workers {
    Exactly(usize),
    /// Fewer, if the network is too small to keep this many busy, or other work leaves them no cores.
    AtMost(usize),
}

impl Executor {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Threads => "threads",
            Self::Pool => "pool",
        }
    }
}
