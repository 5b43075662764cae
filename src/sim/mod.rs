//! The engine: actors, links, the clock, the ledger and the two executors.
//!
//! # How a run proceeds
//!
//! Every node is an *actor*: a future that runs the method with its own [`Agent`] and its own clock.
//! The actors are dealt to *workers*, one thread each. The executor `threads` gives each actor a
//! worker of its own, and `pool` gives each of a few workers a part of the graph. A worker polls
//! whichever of its actors can run (`worker`).
//!
//! A send asks the `link` when the message will arrive, books it in the `ledger`, and puts an
//! *envelope* with that time into the receiver's *mailbox* for the link. A receive takes the envelope
//! and moves the receiver's clock to the arrival. If the mailbox is empty the actor is suspended, and
//! the envelope that fills it puts the actor back on the `run_queue`. What a named neighbour's message
//! holds and when it arrives do not depend on who ran first, so actors run ahead of each other freely.
//!
//! In the pool, one actor may stand for many agents, if the method and the links allow `blocks`.
//!
//! Three things do need the whole network, and the `scheduler` does them once no actor can run:
//!
//! - Measuring. Actors stop at each recorded iteration and publish their output and counters. The
//!   scheduler shows that `snapshot` to the observer, and lets them go on or ends the run.
//! - Global time. A timer, or a receive from any neighbour, depends on what else happens first. The
//!   actor enters it in the `event_queue`, and the scheduler grants the earliest event.
//! - Shared capacity. Where links share a rate, a message's departure depends on all others, and `flows`
//!   works it out in global time. Actors then do not stop for measuring, which would change those times.
//!
//! If there is nothing to measure or to grant, a link has refused a message or the actors are
//! deadlocked. A run ends by dropping the futures, at which each agent hands in its accounts.
//!
//! # How workers sleep and wake
//!
//! Workers reach each other only through each one's `inbox`, a list of commands behind a lock. No
//! thread is set aside for the scheduler. Instead they share a count of the workers that are awake:
//!
//! 1. A worker with no actor to run locks its inbox. If a command has come, it stays awake. Otherwise
//!    it lowers the count and marks itself asleep under the same lock, so no command can slip between.
//! 2. Whoever pushes to a sleeping worker's inbox raises the count on its behalf, under that lock,
//!    and then unparks it. Only a worker that is awake may push, so the count cannot touch zero while
//!    a wake-up is on its way.
//! 3. The worker that would lower the count to zero is the last one awake. No actor can run anywhere,
//!    so it stays awake and runs the scheduler, which pushes the commands that wake the others.
//!
//! A sleeper also says how many envelopes it needs before any of its actors can go on, and is not woken
//! for fewer. An actor with its own thread and ten neighbours thus wakes once in a round, not ten times.
//! `inbox_model` checks this protocol under every interleaving, with `loom`. How long a worker of the pool
//! looks before it parks, and when the pool gives up workers, is in `idling`.

mod accounts;
mod agent;
mod blocks;
mod command;
mod compute;
mod config;
mod digest;
mod event_queue;
mod executor;
mod flows;
mod halt;
mod idling;
mod inbox;
#[cfg(test)]
mod inbox_model;
mod ledger;
mod link;
mod mailboxes;
mod method;
mod modifiers;
mod pauses;
mod placement;
mod run_queue;
mod schedule;
mod scheduler;
mod snapshot;
mod sync;
mod worker;
mod world;

pub(crate) use accounts::Accounts;
pub use agent::{Agent, Arrivals, Received, Round};
pub(crate) use agent::{Channel, Exchange};
pub(crate) use compute::Compute;
pub use config::Executor;
pub(crate) use config::{AroundWorker, MostWork, RunConfig, Workers};
pub(crate) use digest::Witness;
pub(crate) use executor::Ending;
pub(crate) use halt::Obstacle;
pub(crate) use ledger::{Activity, ActorAccount, Counters, LinkAccount};
pub(crate) use link::Refusal;
pub(crate) use method::DynMethod;
pub use method::Method;
pub(crate) use modifiers::{Flow, Modifiers, Privacy};
pub(crate) use schedule::Schedule;
pub(crate) use scheduler::Observer;
pub(crate) use snapshot::Snapshot;
