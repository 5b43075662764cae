//! Starts the threads of a run, and makes sense of how it ended.

use super::blocks::Blocks;
use super::command::WorkerCommand;
use super::halt::{Cause, Halt, Obstacle};
use super::idling::IdleTime;
use super::placement::Placement;
use super::scheduler::{Observer, Scheduler, settle};
use super::worker::work;
use super::world::World;
use super::{Accounts, Executor, RunConfig, Schedule, Snapshot, Witness, Workers};
use crate::math::Matrix;
use crate::parallel::in_team;
use crate::problem::LocalData;
use crate::{Error, ErrorKind, Result, limits};
use parking_lot::Mutex;
use std::fmt::Write;
use std::sync::Arc;

pub(crate) enum Ending {
    /// The observer ended the run.
    Finished(Accounts),
    /// An actor could not go on. Others may have got further than `iterations`, which all finished.
    Stuck { obstacle: Obstacle, iterations: u64, last_row: Witness },
}

/// How one start of a run ended.
enum Pass {
    Ended(Ending),
    WithFewerWorkers(Witness),
}

const MOST_CHANNELS: usize = 2_000_000;
/// A channel with its first block of slots.
const CHANNEL_BYTES: f64 = 2300.0;
/// The nanoseconds that a gradient of a user's own function is guessed to take.
const UNKNOWN_WORK: f64 = 1000.0;
/// In bytes: for each of thousands of threads, and for each of a few.
const SMALL_STACK: usize = 1 << 20;
const LARGE_STACK: usize = 8 << 20;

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
        let mut seen: Option<Witness> = None;
        loop {
            let (placement, blocks) = self.place(executor, workers);
            let threads = placement.members.len();
            let mut world = World::new(self, schedule, executor, placement, blocks);
            world.idle_time = matches!(workers, Workers::AtMost(_)).then(|| IdleTime::new(threads));
            let pass = |observer: Observer| self.attempt(Arc::new(world), executor, observer);
            let mut unseen = |snapshot: &Snapshot, accounts: &dyn Fn() -> Accounts| {
                seen.as_ref().is_some_and(|seen| snapshot.iteration <= seen.iteration)
                    || observer(snapshot, accounts)
            };
            let last_row = match as_witnessed(seen.as_ref(), &mut unseen, pass)? {
                Pass::Ended(ending) => return Ok(ending),
                Pass::WithFewerWorkers(last_row) => last_row,
            };
            workers = Workers::AtMost(threads / 2);
            seen = seen.into_iter().chain([last_row]).max_by_key(|row| row.iteration);
        }
    }

    /// Plays the run again, through a row that it has given and up to the iteration `until`, which `visit` is shown.
    pub fn rerun(
        &self,
        (executor, workers): (Executor, Workers),
        seen: &Witness,
        until: u64,
        mut visit: impl FnMut(&Snapshot) + Send,
    ) -> Result<Accounts> {
        let spacing = if seen.iteration > 0 { seen.iteration } else { until.max(1) };
        let schedule = Schedule { every: Some(spacing), last: until };
        let mut observer = |snapshot: &Snapshot, _: &dyn Fn() -> Accounts| {
            if snapshot.iteration == until {
                visit(snapshot);
            }
            snapshot.iteration < until
        };
        match as_witnessed(Some(seen), &mut observer, |observer| {
            self.run(executor, workers, schedule, observer)
        })? {
            Ending::Finished(accounts) => Ok(accounts),
            Ending::Stuck { .. } => Err(seen.contradicted()),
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
        let Scheduler { finished, iteration, snapshot, last_row, .. } = scheduler.into_inner();
        if !finished && self.token.is_cancelled() {
            return Err(Error::cancelled());
        }
        let mut accounts = settle(&world, last_row.as_ref(), std::mem::take(&mut *world.accounts.lock()));
        accounts.timeline.sort_by_key(|span| (span.start, span.node));
        // Under shared capacity, actors and links run on past the last row, and may halt there.
        let is_past_the_end = |halt: &Halt| {
            finished && (world.flows().is_some() || matches!(halt.cause, Cause::TooManyWorkers))
        };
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
        let last_row = Witness { iteration: snapshot.iteration, digest: snapshot.digest() };
        match halt.cause {
            Cause::Failure(error) => Err(error),
            Cause::TooManyWorkers => Ok(Pass::WithFewerWorkers(last_row)),
            Cause::Stuck(obstacle) => Ok(Pass::Ended(Ending::Stuck { obstacle, iterations, last_row })),
        }
    }

    fn place(&self, executor: Executor, workers: Workers) -> (Placement, Option<Blocks>) {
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
        let loads = Vec::from_iter((0..graph.nodes()).map(load));
        let load = |node: usize| loads[node];
        let among = |threads: usize| {
            let threads = threads.max(1);
            let blocks = (executor == Executor::Pool).then(|| Blocks::new(self, threads, load)).flatten();
            let placement = match &blocks {
                Some(blocks) => {
                    Placement::new(&blocks.graph, threads, |block| blocks.agents_of(block).map(load).sum())
                }
                None => Placement::new(graph, threads, load),
            };
            (placement, blocks)
        };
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
                let (placement, blocks) = among(workers.min((total / WORTH_A_WORKER) as usize));
                let crossing =
                    placement.crossing_edges(blocks.as_ref().map_or(graph, |blocks| &blocks.graph));
                if (crossing as f64) * PER_CROSSING_EDGE < total { (placement, blocks) } else { among(1) }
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

/// Does a `pass` through a run, and fails as soon as it does not give the row of an earlier one again.
fn as_witnessed<T>(
    seen: Option<&Witness>,
    observer: Observer,
    pass: impl FnOnce(Observer) -> Result<T>,
) -> Result<T> {
    let mut agreement = Ok(());
    let ended = pass(&mut |snapshot, accounts| {
        agreement = seen.map_or(Ok(()), |seen| seen.check(snapshot));
        agreement.is_ok() && observer(snapshot, accounts)
    });
    agreement.and(ended)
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
