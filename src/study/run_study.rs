//! A study into a result folder: check, take the folder, keep what is finished, and write the rest as it comes.

use super::drive::{Event, Play, Store, drive};
use super::folder::{
    Claim, Existing, Folder, Manifest, Record, Results, Tables, create_numbered, read_tuning, shards_in,
};
use super::{Engine, Job, Plan, Reporter, Run, Runner, Tuning, preflight, what_if};
use crate::results::{Shard, Summary};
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
struct Gathering {
    due: Instant,
    is_behind: bool,
}

impl Gathering {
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
            runs: self.jobs_of(manifest.shard).iter().map(|job| job.number).collect(),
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
    engine: &Engine,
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
    let runner = Runner::new(engine, plan, reporter);
    let runner = if shard.is_none() { runner.reported() } else { runner };
    let jobs = plan.jobs_of(shard);
    let finished_in = |folder: &Path| -> BTreeMap<usize, Record> {
        let resumed = jobs.iter().filter(|_| existing == Existing::Resume);
        resumed.filter_map(|job| Some((job.number, Record::read(folder, job.number)?))).collect()
    };
    let left = |records: &BTreeMap<usize, Record>| -> Vec<&Job> {
        jobs.iter().copied().filter(|job| !records.contains_key(&job.number)).collect()
    };
    preflight(&runner, &left(&path.as_deref().map(finished_in).unwrap_or_default()))?;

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
    let mut results = Results { records, tunings, ..Results::new(plan, &engine.registry, &folder, &path) };
    if !(results.records.is_empty() && results.tunings.is_empty()) {
        let doubt = folder.manifest.doubt(&manifest);
        doubt.iter().for_each(|doubt| {
            reporter.warn(&format!("{doubt}; if it has changed since, start again with --force"))
        });
    }
    if !results.records.is_empty() {
        reporter.note(&format!("{} of {} runs are finished already", results.records.len(), jobs.len()));
    }
    // A stored scenario is no longer tuned, and asks nothing again.
    if left.is_empty() && !plan.setting("what_if").is_set() {
        results.what_ifs = Summary::read(&path).map(|old| old.what_ifs).unwrap_or_default();
    }
    if !path.join(super::folder::SCENARIO).exists() {
        results.store_scenario(&hashes)?;
        results.gather()?;
    }
    let mut gathering =
        Gathering { due: Instant::now() + Gathering::SHORTEST, is_behind: !results.records.is_empty() };
    let known = results.tunings.clone();
    drive(&runner, [&jobs, &left], &known, &InFolder { plan, engine, folder: &folder }, |event| {
        match event {
            Event::Tuned(tunings) => results.tunings = tunings,
            Event::Ended(job, Ok(record)) => {
                results.records.insert(job.number, record);
                gathering.is_behind = true;
            }
            Event::Ended(job, Err(error)) => {
                reporter.failed(&error.retold(format!("{} failed: {error}", plan.describe(job))));
                results.failures.insert(job.number, error);
            }
            Event::Tick => {}
        }
        if results.records.len() + results.failures.len() < jobs.len() {
            gathering.keep_up(&results);
        }
    });

    if runner.is_brief() {
        let summary = results.summary()?;
        crate::report::remarks_on_the_best(&summary).for_each(|remark| remark.tell(reporter));
    }
    if !crate::cancel::is_requested() {
        results.what_ifs = what_if::answer(&runner, &results)?.unwrap_or(results.what_ifs);
    }
    results.finish(&hashes)?.iter().for_each(|warning| reporter.warn(warning));
    let failure = results.failures.values().next().map(|first| {
        let message = format!("{} of {} runs failed", results.failures.len(), jobs.len());
        first.retold(message).cure("the others are kept, and --resume tries only these again")
    });
    Ok(StudyOutcome { path, finished: results.records.len(), failure })
}

struct InFolder<'a> {
    plan: &'a Plan,
    engine: &'a Engine,
    folder: &'a Folder,
}

impl Store for InFolder<'_> {
    type Kept = Record;

    fn keep_tuning(&self, tuning: &Tuning) -> Result<()> {
        self.folder.keep_tuning(tuning)
    }

    fn keep_run(&self, job: &Job, run: &Run, _: Option<&Tuning>, play: Play) -> Result<Record> {
        self.folder.record(Tables { plan: self.plan, job, run }, self.engine.executor, play)
    }

    fn keep_skipped(&self, job: &Job, reason: &str) -> Result<Record> {
        self.folder.skip(self.plan, job, reason)
    }
}
