//! Runs a result folder's scenario again, and finds the first place where the folder says otherwise.

mod stored;

use super::folder::{SCENARIO, TRACE, Tables, first_difference, read_tuning};
use super::lanes::Lane;
use super::preflight::preflight_with;
use super::run::{Precedent, thawed};
use super::{Engine, Job, Plan, Reporter, Run, Runner, TraceRow};
use crate::methods::Pins;
use crate::results::{RunSummary, SUMMARY, Summary, Target, VERSION};
use crate::scenario::{Hashes, lookup};
use crate::settings::seconds;
use crate::{Error, Result, Scenario};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::path::Path;
use stored::{Closeness, StoredTrace, compare_solution};

/// Returns the numbers of runs and of trace rows, all of which were found again.
pub(crate) fn replay(engine: &Engine, folder: &Path, reporter: &dyn Reporter) -> Result<(usize, usize)> {
    let summary = Summary::parse(folder)?;
    let mut plan = engine.plan(&Scenario::open(folder.join(SCENARIO))?)?;
    if let Some(file) = Hashes::of(&plan.points)?.first_changed(&plan.scenario, &plan.points) {
        let cure = "put back the file that was used; scenario.json has its BLAKE3 hash under `inputs`";
        return Err(Error::mismatch("this input file has changed since the run").in_file(file).cure(cure));
    }
    if summary.version != VERSION {
        reporter.note(&format!("these results are from saddlenet {}", summary.version));
    }
    check_outline(&summary, &plan).map_err(|error| error.in_file(&folder.join(SUMMARY)))?;
    plan.targets.clone_from(&summary.targets);
    let stored = BTreeMap::from_iter(summary.runs.iter().map(|run| (run.run, run)));
    let jobs: Vec<&Job> = stored.keys().map(|&number| &plan.jobs[number]).collect();
    if summary.finished < plan.jobs.len() {
        reporter.note(&format!("the folder holds {} of the study's {} runs", jobs.len(), plan.jobs.len()));
    }
    let runner = Runner::new(engine, &plan, reporter);
    let trace = StoredTrace::index(folder.join(TRACE))?;
    let replay = Replay { runner: &runner, folder, trace, is_of_this_release: summary.version == VERSION };
    preflight_with(&runner, &jobs, |job| replay.prepare(job, stored[&job.number]))?;
    let mut rows = 0;
    let mut replayed = 0;
    let mut mismatches = BTreeMap::new();
    let work = |job: &Job, lane: &Lane| replay.compare(job, stored[&job.number], lane);
    runner.run_all(&jobs, work, |ended| match ended {
        Some((_, Ok(compared))) => {
            rows += compared;
            replayed += 1;
        }
        Some((job, Err(error))) => drop(mismatches.insert(job.number, error.within(&plan.describe(job)))),
        None => {}
    });
    match (mismatches.len(), mismatches.into_values().next()) {
        (_, None) if replayed < jobs.len() => Err(Error::cancelled()),
        (_, None) => Ok((jobs.len(), rows)),
        (_, Some(error)) if error.is_bad_input() => Err(error),
        (count, Some(error)) => {
            let code = if replay.is_of_this_release {
                "the code that ran them was"
            } else {
                "a later release has corrected them"
            };
            Err(error.cure(format!(
                "{count} of {} runs differ; either the folder was changed, or {code}",
                jobs.len()
            )))
        }
    }
}

/// Whether the summary is that of this plan.
fn check_outline(summary: &Summary, plan: &Plan) -> Result<()> {
    summary.check().map_err(|(place, what)| Error::mismatch(what).at_key(&format!("runs.{place}")))?;
    if let Some(stray) = summary.runs.iter().find(|run| run.run >= plan.jobs.len()) {
        return Err(Error::mismatch(format!("run {} is not one of the scenario's", stray.run)));
    }
    // An earlier release may have given the same targets another tolerance, or none.
    let outline = |finished: usize, planned: usize, targets: &[Target]| {
        let levels = targets.iter().map(|target| Target { feasibility: None, ..target.clone() });
        let targets = if summary.version == VERSION { targets.to_vec() } else { levels.collect() };
        json!({"finished": finished, "planned": planned, "targets": targets})
    };
    let found = outline(summary.runs.len() + summary.skipped.len(), plan.jobs.len(), &plan.targets);
    match first_difference(&outline(summary.finished, summary.planned, &summary.targets), &found) {
        Some(difference) => Err(differs(difference)),
        None if summary.runs.is_empty() => {
            Err(Error::input("no run has finished").cure("`saddlenet run --resume` does them"))
        }
        None => Ok(()),
    }
}

fn differs((key, stored, fresh): (String, Value, Value)) -> Error {
    Error::mismatch(format!("{key} is {stored} there, and {fresh} in the replay"))
}

struct Replay<'a> {
    runner: &'a Runner<'a>,
    folder: &'a Path,
    trace: StoredTrace,
    is_of_this_release: bool,
}

impl Replay<'_> {
    /// Sets the run up as its record says. Whatever the scenario leaves to a default comes from there.
    fn prepare(&self, job: &Job, stored: &RunSummary) -> Result<Run> {
        let plan = self.runner.plan;
        let written = &plan.points[job.point].written_algorithms[job.entry];
        let filled_in = thawed(plan.entry(job), &mut Pins::default());
        let mut changes = stored.parameters.clone();
        changes.retain(|key, _| filled_in.contains_key(key) && lookup(written, key).is_null());
        // Until a tuned study is whole, its winners are not in its scenario.
        changes.extend(
            read_tuning(self.folder, job.group)
                .filter(|_| plan.is_tuned())
                .into_iter()
                .flat_map(|tuning| tuning.winner),
        );
        let pins = Pins { parameters: stored.parameters.clone(), constants: stored.constants.clone() };
        let metrics = Some(stored.metrics.keys().cloned().collect());
        self.runner.prepare_as(job, &changes, Precedent { pins, metrics })
    }

    /// Returns the number of rows.
    fn compare(&self, job: &Job, stored: &RunSummary, lane: &Lane) -> Result<usize> {
        let Self { runner, folder, trace, .. } = self;
        let run = self.prepare(job, stored)?;
        let closeness = match self.is_of_this_release {
            true => Closeness::Exact,
            false => {
                Closeness::Rounding(stored.constants.get("optimum").and_then(Value::as_f64).unwrap_or(0.0))
            }
        };
        let mut rows = trace.rows_of(job.number)?;
        let mut compared = 0;
        let mut watcher = |row: &TraceRow| {
            compared += 1;
            let Some(what) = trace.difference(rows.next(), (job.seed, &run.label), row, closeness) else {
                return Ok(());
            };
            let (iteration, time) = (row.iteration, seconds(row.counters.time));
            let message =
                format!("the first difference is at iteration {iteration}, simulated time {time} s: {what}");
            Err(Error::mismatch(message).in_file(&trace.path))
        };
        let outcome = lane.execute(&run, &mut watcher)?;
        if rows.next().is_some() {
            let message =
                format!("the trace goes on past iteration {}, where the replay ends", outcome.last.iteration);
            return Err(Error::mismatch(message).in_file(&trace.path));
        }
        let fresh = Tables { plan: runner.plan, job, run: &run }.entry(&outcome, runner.engine.executor);
        let has_files = !runner.plan.points[job.point].resolved.files.is_empty();
        let fresh = self.excusing(fresh, stored, has_files, closeness);
        if let Some(difference) = first_difference(&json!(stored), &json!(fresh)) {
            return Err(differs(difference).in_file(&folder.join(SUMMARY)));
        }
        if let (Some(name), Some(solution)) = (&fresh.solution, &outcome.solution) {
            let path = folder.join(name);
            compare_solution(&path, solution).map_err(|message| Error::mismatch(message).in_file(&path))?;
            for (companion, rows) in &outcome.companions {
                let path = path.with_file_name(companion.file());
                if path.exists() || self.is_of_this_release {
                    compare_solution(&path, rows)
                        .map_err(|message| Error::mismatch(message).in_file(&path))?;
                }
            }
        }
        Ok(compared)
    }

    /// `fresh`, with what `stored` says wherever the two may differ.
    fn excusing(
        &self,
        mut fresh: RunSummary,
        stored: &RunSummary,
        has_files: bool,
        closeness: Closeness,
    ) -> RunSummary {
        // A method that is given what it once derived asks for fewer constants, and later releases may add keys.
        let shared = |fresh: &Map<String, Value>, stored: &Map<String, Value>, closeness: Closeness| {
            let value = |key, old: &Value| {
                fresh.get(key).filter(|new| !closeness.holds_for(old, new)).unwrap_or(old).clone()
            };
            Map::from_iter(stored.iter().map(|(key, old)| (key.clone(), value(key, old))))
        };
        // Paths are written anew in a stored scenario.
        if has_files {
            fresh.sweep.clone_from(&stored.sweep);
            fresh.parameters.retain(|key, _| !crate::network::Network::WIRING.contains(&key.as_str()));
        }
        if !self.is_of_this_release {
            (fresh.random, fresh.is_central) = (stored.random, stored.is_central);
            fresh.two_way_rounds = stored.two_way_rounds;
            let reached = fresh.reached.iter_mut().flatten().zip(stored.reached.iter().flatten());
            reached.for_each(|(fresh, stored)| fresh.unrecorded = stored.unrecorded);
        }
        RunSummary {
            executor: stored.executor.clone(),
            detail: stored.detail.clone(),
            // The stored scenario has the number in place of the word "theory".
            used_optimum: stored.used_optimum,
            parameters: shared(&fresh.parameters, &stored.parameters, Closeness::Exact),
            constants: shared(&fresh.constants, &stored.constants, closeness),
            metrics: shared(&fresh.metrics, &stored.metrics, closeness),
            ..fresh
        }
    }
}
