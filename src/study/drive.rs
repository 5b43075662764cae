//! The one way through a study: tune, then run. Where the results go is a [`Store`]'s matter.

use super::lanes::Lane;
use super::recorder::Watcher;
use super::{Job, Outcome, Plan, Run, RunResult, Runner, Tuning, diagnostics, preflight, tune};
use crate::Result;
use std::collections::BTreeMap;

/// Does a run, and shows each row of its trace to the watcher.
pub(super) type Play<'a> = &'a dyn Fn(Watcher) -> Result<Outcome>;

pub(super) trait Store: Sync {
    /// What is left of a run once it is stored.
    type Kept: Send;

    fn keep_tuning(&self, tuning: &Tuning) -> Result<()>;

    fn keep_run(&self, job: &Job, run: &Run, tuning: Option<&Tuning>, play: Play) -> Result<Self::Kept>;

    /// For a job whose method does not suit its point of the sweep.
    fn keep_skipped(&self, job: &Job, reason: &str) -> Result<Self::Kept>;
}

/// What the thread that drives a study hears of it.
pub(super) enum Event<'a, Kept> {
    /// By group, every search that has a winner. This comes first.
    Tuned(BTreeMap<usize, Tuning>),
    Ended(&'a Job, Result<Kept>),
    /// Some time has passed.
    Tick,
}

/// Tunes for `all` of the jobs, unless a search is `known`, and runs those that are `left`, which [`preflight`] has checked.
pub(super) fn drive<S: Store>(
    runner: &Runner,
    [all, left]: [&[&Job]; 2],
    known: &BTreeMap<usize, Tuning>,
    store: &S,
    mut hear: impl FnMut(Event<S::Kept>),
) {
    let tunings = tune::tune_all(runner, all, known, &mut |tuning| store.keep_tuning(tuning));
    hear(Event::Tuned(tunings.values().flatten().map(|tuning| (tuning.group, tuning.clone())).collect()));
    let attempt = |job: &Job, lane: &Lane| {
        let tuning =
            tunings.get(&job.group).map(|tuning| tuning.as_ref().map_err(Clone::clone)).transpose()?;
        let run = runner.prepare(job, &tuning.map(|tuning| tuning.winner.clone()).unwrap_or_default())?;
        let play = |watcher: Watcher| {
            let mut outcome = lane.execute(&run, watcher)?;
            outcome.remarks = diagnostics::after(runner.plan, job, &run, &outcome);
            outcome.remarks.iter().for_each(|remark| remark.tell(runner.about_entries()));
            tuning
                .and_then(|tuning| tune::lost_target(runner.plan, job, tuning, &outcome))
                .inspect(|text| runner.reporter.warn(text));
            Ok(outcome)
        };
        store.keep_run(job, &run, tuning, &play)
    };
    // A method in Python may show only as it runs that it does not suit.
    let work = |job: &Job, lane: &Lane| match attempt(job, lane) {
        Err(error) if runner.skips(job, &error) => store.keep_skipped(job, error.reason()),
        kept => kept,
    };
    runner
        .run_all(left, work, |ended| hear(ended.map_or(Event::Tick, |(job, kept)| Event::Ended(job, kept))));
}

struct Memory<'a>(&'a Plan);

impl Store for Memory<'_> {
    type Kept = Option<RunResult>;

    fn keep_tuning(&self, _: &Tuning) -> Result<()> {
        Ok(())
    }

    fn keep_run(&self, job: &Job, run: &Run, tuning: Option<&Tuning>, play: Play) -> Result<Self::Kept> {
        let mut trace = Vec::new();
        let outcome = play(&mut |row| {
            trace.push(row.clone());
            Ok(())
        })?;
        Ok(Some(RunResult::new(
            self.0,
            job,
            run,
            tuning.map(Tuning::values).unwrap_or_default(),
            trace,
            outcome,
        )))
    }

    fn keep_skipped(&self, _: &Job, _: &str) -> Result<Self::Kept> {
        Ok(None)
    }
}

/// Does every run of the plan, and writes nothing.
pub(super) fn run_in_memory(runner: &Runner) -> Result<Vec<RunResult>> {
    let jobs = Vec::from_iter(&runner.plan.jobs);
    preflight(runner, &jobs)?;
    let mut results = BTreeMap::new();
    drive(runner, [&jobs, &jobs], &BTreeMap::new(), &Memory(runner.plan), |event| {
        if let Event::Ended(job, kept) = event {
            results.extend(kept.transpose().map(|result| (job.number, result)));
        }
    });
    results.into_values().collect()
}
