//! Starts the threads of a run, and makes sense of how it ended.

use super::halt::{Cause, Halt, Obstacle};
use super::idling::Waste;
use super::placement::Placement;
use super::scheduler::{Observer, Scheduler};
use super::worker::work;
use super::world::WorkerCommand;
use super::world::{Accounts, World};
use super::{RunConfig, Schedule, Snapshot};
use crate::math::Matrix;
use crate::parallel::in_team;
use crate::problem::LocalData;
use crate::{Error, ErrorKind, Result, limits};
use parking_lot::Mutex;
use std::fmt::Write;
use std::sync::Arc;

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

pub(crate) enum Ending {
    /// The observer ended the run.
    Finished(Accounts),
    /// An actor could not go on. Others may have got further than `iterations`, which all finished.
    Stuck { obstacle: Obstacle, iterations: u64 },
}

/// How one start of a run ended.
enum Pass {
    Ended(Ending),
    WithoutBoard,
    WithFewerWorkers,
}

const MOST_CHANNELS: usize = 2_000_000;
/// A channel with its first block of slots.
const CHANNEL_BYTES: f64 = 2300.0;
/// The nanoseconds that a gradient of a user's own function is guessed to take.
const UNKNOWN_WORK: f64 = 1000.0;
/// In bytes: for each of thousands of threads, and for each of a few.
const SMALL_STACK: usize = 1 << 20;
const LARGE_STACK: usize = 8 << 20;

impl Executor {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Threads => "threads",
            Self::Pool => "pool",
        }
    }
}

impl RunConfig {
    /// Refuses a run that this executor or this machine cannot hold.
    pub fn check_fits(&self, executor: Executor) -> Result<()> {
        let nodes = self.network.graph.nodes();
        let links = self.network.graph.links();
        if executor == Executor::Threads && (nodes > limits::THREADS || links > MOST_CHANNELS) {
            let message = format!(
                "{nodes} actors and {links} links are too many for the executor \"threads\", \
                 which takes up to {} and {MOST_CHANNELS}",
                limits::THREADS
            );
            return Err(Error::input(message).cure("use --executor pool, which gives the same results"));
        }
        let channels = if executor == Executor::Threads { links as f64 * CHANNEL_BYTES } else { 0.0 };
        limits::check_memory(self.bytes() + channels, "this run")
    }

    /// A usual method's vectors, its messages on their way, and its output.
    pub fn bytes(&self) -> f64 {
        let nodes = self.network.graph.nodes();
        let links = self.network.graph.links();
        let per_node = 1400.0 + 10.0 * 8.0 * self.problem.dimension as f64;
        nodes as f64 * per_node
            + self.network.capacities.bytes_in_a_run()
            + links as f64 * if self.network.capacities.are_shared() { 900.0 } else { 200.0 }
    }

    pub fn run(
        &self,
        executor: Executor,
        workers: Workers,
        schedule: Schedule,
        observer: Observer,
    ) -> Result<Ending> {
        let mut workers = workers;
        let mut has_board = self.suits_board(executor);
        // A run that starts again repeats itself, so the observer is spared what it has seen.
        let mut seen = None;
        let mut observer = |snapshot: &Snapshot| {
            seen >= Some(snapshot.iteration) || {
                seen = Some(snapshot.iteration);
                observer(snapshot)
            }
        };
        loop {
            let placement = self.place(executor, workers);
            let threads = placement.members.len();
            let mut world = World::new(self, schedule, executor, placement, has_board);
            world.waste = matches!(workers, Workers::AtMost(_)).then(|| Waste::new(threads));
            match self.attempt(Arc::new(world), executor, &mut observer)? {
                Pass::WithoutBoard => has_board = false,
                Pass::WithFewerWorkers => workers = Workers::AtMost(threads / 2),
                Pass::Ended(ending) => return Ok(ending),
            }
        }
    }

    fn attempt(&self, world: Arc<World>, executor: Executor, observer: Observer) -> Result<Pass> {
        let scheduler = Scheduler::start(&world, observer);
        let barrier = scheduler.barrier();
        let finished = scheduler.finished;
        let scheduler = Mutex::new(scheduler);
        if !finished {
            on_threads(&world, executor, |thread| work(&world, thread, barrier, executor, &scheduler))?;
        }
        let scheduler = scheduler.into_inner();
        let mut accounts = std::mem::take(&mut *world.accounts.lock());
        if self.keeps_accounts {
            accounts.make_room(&self.network.graph);
        }
        let Scheduler { finished, iteration, .. } = scheduler;
        scheduler.correct(&world, &mut accounts);
        accounts.timeline.sort_by_key(|span| (span.start, span.node));
        // Under shared capacity, actors and links run on past the last row, and may halt there.
        let is_past_the_end =
            |halt: &Halt| finished && (world.flows.is_some() || matches!(halt.cause, Cause::TooManyWorkers));
        let halt = world.halt.lock().take().filter(|halt| !is_past_the_end(halt));
        let Some(halt) = halt else {
            return if finished {
                Ok(Pass::Ended(Ending::Finished(accounts)))
            } else {
                Err(self.deadlock(&accounts))
            };
        };
        let all_finished = accounts.fewest_iterations.unwrap_or(0).min(halt.iteration);
        let iterations = if self.asynchronous { iteration } else { all_finished };
        match halt.cause {
            Cause::Failure(error) => Err(error),
            Cause::TookBothRoutes => Ok(Pass::WithoutBoard),
            Cause::TooManyWorkers => Ok(Pass::WithFewerWorkers),
            Cause::Stuck(obstacle) => Ok(Pass::Ended(Ending::Stuck { obstacle, iterations })),
        }
    }

    fn place(&self, executor: Executor, workers: Workers) -> Placement {
        let graph = &self.network.graph;
        let problem = &self.problem;
        // Rough nanoseconds: only their proportions and their order of size matter.
        let talking =
            |node: usize| 40.0 + graph.links_of(node).len() as f64 * (20.0 + 0.2 * problem.dimension as f64);
        let computing = |local: &LocalData| {
            // A sparse entry costs several dense ones, and a network's layers use each many times.
            let matrix = &local.matrix;
            let uses = (problem.dimension / local.matrix.width()) as f64;
            matrix.entries() as f64 * if matches!(matrix, Matrix::Sparse(_)) { 0.7 } else { 0.2 } * uses
        };
        let load = |node: usize| {
            talking(node)
                + problem
                    .local_data
                    .get(node)
                    .map_or(if problem.functions.is_some() { UNKNOWN_WORK } else { 0.0 }, computing)
        };
        let among = |threads: usize| Placement::new(graph, threads.max(1), load);
        match (executor, workers) {
            (Executor::Threads, _) => among(graph.nodes()),
            (Executor::Pool, _) if self.has_one_worker => among(1),
            (Executor::Pool, Workers::Exactly(workers)) => among(workers),
            // Events happen one at a time, so a second worker would only wait.
            (Executor::Pool, _) if self.is_ordered() => among(1),
            (Executor::Pool, Workers::AtMost(workers)) => {
                const WORTH_A_WORKER: f64 = 5_000.0;
                const PER_CROSSING_EDGE: f64 = 400.0;
                let total: f64 = (0..graph.nodes()).map(load).sum();
                let shared = among(workers.min((total / WORTH_A_WORKER) as usize));
                if shared.crossing_edges(graph) as f64 * PER_CROSSING_EDGE < total {
                    shared
                } else {
                    among(1)
                }
            }
        }
    }

    fn deadlock(&self, accounts: &Accounts) -> Error {
        let name = |node: usize| {
            format!("{} {node}", if node < self.network.graph.agents() { "agent" } else { "hub" })
        };
        let mut message = String::from("deadlock: no actor can go on");
        for (&node, others) in &accounts.waiting {
            let others: Vec<String> = others.iter().map(|&other| name(other as usize)).collect();
            let _ = write!(message, "; {} waits for {}", name(node), others.join(" and "));
        }
        if accounts.waiting.is_empty() {
            message.push_str("; none waits for a named neighbour, and no message or timer is due");
        }
        Error::new(ErrorKind::Deadlock, message).cure(
            "each receive needs a send that its sender makes before finishing the same iteration, \
             and a method may await nothing but its agent",
        )
    }
}

fn no_threads(error: impl std::fmt::Display) -> Error {
    Error::failure(format!("the system refused another thread: {error}"))
        .cure("use --executor pool, or fewer --threads")
}

/// The first worker is the calling thread.
fn on_threads(world: &World, executor: Executor, run_thread: impl Fn(usize) + Sync) -> Result<()> {
    let stack = if executor == Executor::Threads { SMALL_STACK } else { LARGE_STACK };
    std::thread::scope(|scope| {
        for thread in 1..world.inboxes.len() {
            let run_thread = &run_thread;
            if let Err(error) = std::thread::Builder::new()
                .stack_size(stack)
                .spawn_scoped(scope, in_team(move || run_thread(thread)))
            {
                world.broadcast(|| WorkerCommand::Stop);
                return Err(no_threads(error));
            }
        }
        run_thread(0);
        Ok(())
    })
}
