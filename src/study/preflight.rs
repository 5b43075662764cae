//! Finds bad input before any work is done, by setting up each entry at each point with its first seed.

use super::{Job, Run, Runner, diagnostics, tune};
use crate::Result;
use serde_json::Map;
use std::time::{Duration, Instant};

/// After this long, the points that are left are checked only when their turn comes.
const LONGEST: Duration = Duration::from_secs(20);

/// What it builds is kept for the jobs, each of which must then be run or released.
pub(crate) fn preflight(runner: &Runner, jobs: &[&Job]) -> Result<()> {
    preflight_with(runner, jobs, |job| runner.prepare(job, &Map::new()))
}

pub(super) fn preflight_with(
    runner: &Runner,
    jobs: &[&Job],
    prepare: impl Fn(&Job) -> Result<Run>,
) -> Result<()> {
    jobs.iter().for_each(|job| runner.instances.reserve(job));
    let mut started: Option<Instant> = None;
    for at_point in jobs.chunk_by(|one, other| one.point == other.point) {
        for job in at_point.chunk_by(|one, other| one.group == other.group).map(|group| group[0]) {
            try_out(runner, job, prepare(job))?.inspect(|run| runner.estimate(job, run));
        }
        if started.get_or_insert_with(Instant::now).elapsed() > LONGEST {
            break;
        }
    }
    Ok(())
}

/// Shows each entry at each point, without running it.
pub(crate) fn inspect(runner: &Runner, mut visit: impl FnMut(&Job, &Run)) -> Result<()> {
    runner.plan.first_seeds().for_each(|job| runner.instances.reserve(job));
    for job in runner.plan.first_seeds() {
        try_out(runner, job, runner.prepare(job, &Map::new()))?.inspect(|run| visit(job, run));
        runner.instances.release(job);
    }
    Ok(())
}

/// Comments on the job as it was `prepared`; `None` if it is skipped.
fn try_out(runner: &Runner, job: &Job, prepared: Result<Run>) -> Result<Option<Run>> {
    crate::cancel::checkpoint();
    let Runner { plan, engine, reporter, .. } = *runner;
    let run = match prepared {
        Err(error) if runner.skips(job, &error) => return Ok(None),
        run => run?,
    };
    if plan.is_tuned() || !plan.entry(job)["tune"].is_null() {
        tune::search_space(plan, &engine.registry, job, &run, reporter)?;
    }
    diagnostics::before(plan, job, &run, reporter);
    diagnostics::of_setup(&run).for_each(|remark| remark.tell(runner.about_entries()));
    Ok(Some(run))
}
