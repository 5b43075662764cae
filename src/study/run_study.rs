//! A study from start to end: check, take the folder, tune, run, and write the results as they come.

use super::folder::{
    Claim, Existing, Manifest, Record, Results, Tables, create_numbered, read_tuning, shards_in,
};
use super::lanes::Lane;
use super::{Job, Plan, Reporter, Runner, Shard, Simulator, Tuning, tune};
use crate::scenario::Hashes;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub(crate) struct Destination {
    /// Without one, a new folder under `results`.
    pub path: Option<PathBuf>,
    pub existing: Existing,
    /// A shard's results go into a folder of their own inside `path`.
    pub shard: Option<Shard>,
}

pub(crate) struct StudyOutcome {
    pub path: PathBuf,
    pub finished: usize,
    /// Why the study is not whole, if it is not.
    pub failure: Option<Error>,
}

/// The top files are gathered anew only while that takes under a twentieth of the time, which keeps the
/// work linear in the length of the study.
struct Pace {
    due: Instant,
    is_behind: bool,
}

impl Pace {
    const SHORTEST: Duration = Duration::from_millis(500);

    fn keep_up(&mut self, results: &Results) {
        let start = Instant::now();
        if self.is_behind && start >= self.due {
            // A failure here shows again at the end, and the runs' own files are safe.
            results.gather().ok();
            *self = Self { due: Instant::now() + Self::SHORTEST.max(20 * start.elapsed()), is_behind: false };
        }
    }
}

impl Plan {
    /// A claim on `path` that spares the scenario's file and its inputs.
    pub fn claim<'a>(
        &self,
        path: &'a Path,
        existing: Existing,
        manifest: &'a Manifest,
        hashes: &Hashes,
    ) -> Claim<'a> {
        let own = self.scenario.path().and_then(|path| path.canonicalize().ok());
        Claim {
            path,
            existing,
            manifest,
            inputs: hashes.0.keys().cloned().chain(own).collect(),
            keeps_shards: false,
        }
    }
}

/// The other folders at `out` in which runs of this study may be finished: for a shard the whole, and else the shards.
fn others_of(out: &Path, manifest: &Manifest) -> Vec<PathBuf> {
    let mut others = if manifest.shard.is_some() { vec![out.to_owned()] } else { shards_in(out) };
    others.retain(|other| Manifest::read(other).is_some_and(|theirs| theirs.difference(manifest).is_none()));
    others
}

pub(crate) fn run_study(
    simulator: &Simulator,
    plan: &Plan,
    destination: Destination,
    reporter: &dyn Reporter,
) -> Result<StudyOutcome> {
    let Destination { path, existing, shard } = destination;
    let hashes = Hashes::of(&plan.points)?;
    if let Some(file) = hashes.first_changed(&plan.scenario, &plan.points) {
        reporter.warn(&format!("{} has changed since this scenario was stored", file.display()));
    }
    let manifest = Manifest::new(plan, &hashes, shard)?;
    let others =
        path.as_deref().filter(|_| existing == Existing::Resume).map(|path| others_of(path, &manifest));
    let path = path.map(|path| shard.map_or(path.clone(), |shard| path.join(shard.folder_name())));
    if let Some(path) = &path {
        plan.claim(path, existing, &manifest, &hashes).check()?;
    }
    let runner = Runner::new(simulator, plan, reporter);
    let jobs = plan.jobs_of(shard);
    let finished_in = |folder: &Path| -> BTreeMap<usize, Record> {
        let resumed = jobs.iter().filter(|_| existing == Existing::Resume);
        resumed.filter_map(|job| Some((job.number, Record::read(folder, job.number)?))).collect()
    };
    let left = |records: &BTreeMap<usize, Record>| -> Vec<&Job> {
        jobs.iter().copied().filter(|job| !records.contains_key(&job.number)).collect()
    };
    runner.preflight(&left(&path.as_deref().map(finished_in).unwrap_or_default()))?;

    let path = path.map_or_else(|| create_numbered(plan.scenario.path()), Ok)?;
    let folder = plan.claim(&path, existing, &manifest, &hashes).take()?;
    let groups = jobs.chunk_by(|one, other| one.group == other.group).map(|group| group[0].group);
    let groups = Vec::from_iter(groups.filter(|_| plan.is_tuned()));
    let tunings_in = |folder: &Path| -> BTreeMap<usize, Tuning> {
        groups.iter().filter_map(|&group| Some((group, read_tuning(folder, group)?))).collect()
    };
    let mut records = finished_in(&path);
    let mut tunings = tunings_in(&path);
    for other in others.iter().flatten() {
        for (group, tuning) in tunings_in(other) {
            if let Entry::Vacant(place) = tunings.entry(group) {
                folder.keep_tuning(place.insert(tuning))?;
            }
        }
        for (number, record) in finished_in(other) {
            if let Entry::Vacant(place) = records.entry(number) {
                folder.adopt(other, number, place.insert(record))?;
            }
        }
    }
    let left = left(&records);
    let mut results = Results { records, tunings, ..Results::new(plan, &folder) };
    if !results.records.is_empty() {
        reporter.note(&format!("{} of {} runs are finished already", results.records.len(), jobs.len()));
    }
    if !path.join(super::folder::SCENARIO).exists() {
        results.store_scenario(&hashes)?;
        results.gather()?;
    }
    run(&runner, &jobs, &left, &mut results);

    results.finish(&hashes, &simulator.registry)?.iter().for_each(|warning| reporter.warn(warning));
    let failure = results.failures.values().next().map(|first| {
        let message = format!("{} of {} runs failed", results.failures.len(), jobs.len());
        first.retold(message).cure("the others are kept, and --resume tries only these again")
    });
    Ok(StudyOutcome { path, finished: results.records.len(), failure })
}

fn run(runner: &Runner, all: &[&Job], left: &[&Job], results: &mut Results) {
    let plan = runner.plan;
    let folder = results.folder;
    let tunings = runner.tune_all(all, &results.tunings, &mut |tuning| folder.keep_tuning(tuning));
    results.tunings = tunings.values().flatten().map(|tuning| (tuning.group, tuning.clone())).collect();

    let work = |job: &Job, lane: &Lane| {
        let prepared =
            tune::winner(&tunings, job).and_then(|winner| Ok((winner, runner.prepare(job, winner)?)));
        let (winner, run) = match prepared {
            Err(error) if runner.skips(job, &error) => return folder.skip(plan, job, error.reason()),
            prepared => prepared?,
        };
        let derived = runner.restatable(job, winner, &run);
        let tables = Tables { plan, job, run: &run };
        let (record, outcome) = folder.record(tables, lane, runner.simulator.executor.name(), derived)?;
        runner.diagnose(job, &run, &outcome);
        Ok(record)
    };
    let mut pace = Pace { due: Instant::now() + Pace::SHORTEST, is_behind: !results.records.is_empty() };
    runner.run_all(left, work, |ended| {
        match ended {
            Some((job, Ok(record))) => {
                results.records.insert(job.number, record);
                pace.is_behind = true;
            }
            Some((job, Err(error))) => {
                runner.reporter.failed(&error.retold(format!("{} failed: {error}", plan.describe(job))));
                results.failures.insert(job.number, error);
            }
            None => {}
        }
        if results.records.len() + results.failures.len() < all.len() {
            pace.keep_up(results);
        }
    });
}
