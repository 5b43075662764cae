//! Doing many tasks side by side, each on a lane of its own.

use super::messenger::TICK;
use super::recorder::{Outcome, Watcher, record};
use super::{Reporter, Run};
use crate::parallel::in_team;
use crate::sim::{Ending, Executor, Observer, RunConfig, Schedule, Workers};
use crate::{ErrorKind, Result, cancel};
use crossbeam_channel::RecvTimeoutError;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

pub(super) struct Lanes {
    pub executor: Executor,
    /// As the user gave them.
    pub threads: Option<usize>,
    /// The most tasks that the machine holds at once.
    pub most_lanes: usize,
}

/// Steps done, and steps in all, of the task that a lane is busy with.
type Gauge = Mutex<Option<(Arc<AtomicU64>, u64)>>;

/// A task's share of the machine.
pub(super) struct Lane<'a> {
    executor: Executor,
    workers: &'a dyn Fn() -> Workers,
    gauge: &'a Gauge,
}

impl Lane<'_> {
    /// Shows this share of the task as done, rather than going by the iterations of its first run.
    pub fn show_progress(&self, share: f64) {
        const STEPS: u64 = 1000;
        self.gauge
            .lock()
            .get_or_insert_with(|| (Arc::default(), STEPS))
            .0
            .store((share * STEPS as f64) as u64, Relaxed);
    }

    /// Runs without a trace, for a caller that looks at the snapshots itself.
    pub fn observe(&self, config: &RunConfig, schedule: Schedule, observer: Observer) -> Result<Ending> {
        // Most trials are over before another worker could be started.
        let is_small = config.bytes() < 4e6;
        config.run(
            self.executor,
            if is_small { Workers::Exactly(1) } else { (self.workers)() },
            schedule,
            observer,
        )
    }

    pub fn execute(&self, run: &Run, watcher: Watcher) -> Result<Outcome> {
        self.gauge.lock().get_or_insert_with(|| (run.config.progress.clone(), run.rules.iterations));
        record(run, (self.executor, (self.workers)()), watcher)
    }
}

impl Lanes {
    /// Starts the tasks in order. `collect` runs on this thread: with each result as it comes, and with
    /// `None` every so often in between. Tasks that are cancelled have no result.
    pub fn run<'t, T: Sync, R: Send>(
        &self,
        tasks: &'t [T],
        (reporter, stage): (&dyn Reporter, &str),
        work: impl Fn(&T, &Lane) -> Result<R> + Sync,
        mut collect: impl FnMut(Option<(&'t T, Result<R>)>),
    ) {
        if tasks.is_empty() {
            return;
        }
        let cores =
            self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let lanes = cores.min(self.most_lanes).min(tasks.len()).max(1);
        let next = AtomicUsize::new(0);
        let open_lanes = AtomicUsize::new(lanes);
        let workers = || match (self.threads, cores / open_lanes.load(Relaxed)) {
            (Some(threads), _) if tasks.len() == 1 => Workers::Exactly(threads),
            (_, 1) => Workers::Exactly(1),
            (_, share) => Workers::AtMost(share),
        };
        let gauges: Vec<Gauge> = (0..lanes).map(|_| Gauge::default()).collect();
        let (sender, results) = crossbeam_channel::unbounded();
        let drive = |gauge: &Gauge, sender: crossbeam_channel::Sender<_>| {
            let lane = Lane { executor: self.executor, workers: &workers, gauge };
            while let Some(task) = tasks.get(next.fetch_add(1, Relaxed)).filter(|_| !cancel::is_requested()) {
                // A panic in someone's own method must not take the other runs with it.
                let result = cancel::guard(|| work(task, &lane));
                *gauge.lock() = None;
                sender.send((task, result)).ok();
            }
            open_lanes.fetch_sub(1, Relaxed);
        };
        std::thread::scope(|scope| {
            for (gauge, sender) in gauges.iter().zip(std::iter::repeat_n(sender, lanes)) {
                let builder = std::thread::Builder::new().stack_size(8 << 20);
                let spare = sender.clone();
                if builder.spawn_scoped(scope, in_team(|| drive(gauge, sender))).is_err() {
                    drive(gauge, spare);
                }
            }
            let mut done = 0.0;
            let mut shown = Instant::now();
            loop {
                match results.recv_timeout(TICK) {
                    Err(RecvTimeoutError::Disconnected) => break,
                    Ok((_, Err(error))) if error.kind() == ErrorKind::Cancelled => {}
                    ended => {
                        done += f64::from(ended.is_ok());
                        collect(ended.ok());
                    }
                }
                if shown.elapsed() >= TICK {
                    let share = |(steps, all): &(Arc<AtomicU64>, u64)| {
                        (steps.load(Relaxed) as f64 / *all as f64).min(1.0)
                    };
                    let begun: f64 = gauges.iter().filter_map(|gauge| gauge.lock().as_ref().map(share)).sum();
                    reporter.progress(stage, done + begun, tasks.len());
                    shown = Instant::now();
                }
            }
        });
    }
}
