//! Each run's own folder, which appears whole or not at all.

use super::capacities::{write_capacities, write_sites};
use super::tables::{self, AGENTS, CAPACITIES, LINKS, SITES, SOLUTION, TEST, TIMELINE, TRACE, Tables};
use super::{Folder, RUNS, cannot_write, read_json};
use crate::metrics::Companion;
use crate::results::{Baseline, Remark, RunSummary, Skipped};
use crate::study::recorder::Watcher;
use crate::study::{Instance, Job, Outcome, Plan, Tuning, diagnostics};
use crate::{Executor, Result, files};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

const RECORD: &str = "run.json";
pub(super) const FILES: [&str; 12] = [
    RECORD,
    TRACE,
    LINKS,
    AGENTS,
    TEST,
    CAPACITIES,
    SITES,
    SOLUTION,
    TIMELINE,
    Companion::Multipliers.file(),
    Companion::Buffers.file(),
    Companion::Prices.file(),
];
pub(super) const UNFINISHED: &str = ".unfinished";

/// `run.json`.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::study) struct Record {
    /// Its entry in `summary.json`.
    pub summary: Entry,
    pub metrics: Vec<String>,
    /// The keys among its parameters that were worked out for it.
    pub derived: Vec<String>,
    #[serde(flatten)]
    pub asides: Asides,
    /// The size of each other file, by which one that a power cut has left short is noticed.
    pub bytes: BTreeMap<String, u64>,
}

/// Its part in the summary's lists of these names.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::study) struct Asides {
    pub notes: Vec<String>,
    pub remarks: Vec<Remark>,
    pub baselines: Vec<Baseline>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub(in crate::study) enum Entry {
    Done(Box<RunSummary>),
    Skipped(Skipped),
}

/// Removes the files of a run, and the folder unless someone else's are in it.
pub(super) fn remove_run(folder: &Path) {
    FILES.iter().for_each(|name| drop(fs::remove_file(folder.join(name))));
    fs::remove_dir(folder).ok();
}

/// A run's folder under a name that no reader takes for a result.
struct Draft {
    path: PathBuf,
    target: PathBuf,
    bytes: BTreeMap<String, u64>,
}

impl Draft {
    fn create(target: PathBuf) -> Result<Self> {
        let mut path = target.clone().into_os_string();
        path.push(UNFINISHED);
        fs::create_dir_all(&path).map_err(cannot_write(path.as_ref()))?;
        Ok(Self { path: path.into(), target, bytes: BTreeMap::new() })
    }

    fn stream<T>(
        &mut self,
        name: &str,
        fill: impl FnOnce(&mut BufWriter<File>, &Path) -> Result<T>,
    ) -> Result<T> {
        let path = self.path.join(name);
        let mut out = BufWriter::with_capacity(1 << 16, File::create(&path).map_err(cannot_write(&path))?);
        let result = fill(&mut out, &path)?;
        let size = out.flush().and_then(|()| out.get_ref().metadata()).map_err(cannot_write(&path))?.len();
        files::close(out.into_parts().0).map_err(cannot_write(&path))?;
        self.bytes.insert(name.to_owned(), size);
        Ok(result)
    }

    fn write(&mut self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stream(name, |out, path| fill(out).map_err(cannot_write(path)))
    }

    fn publish(mut self, record: &Record) -> Result<()> {
        self.write(RECORD, |out| Ok(serde_json::to_writer(out, record)?))?;
        remove_run(&self.target);
        if !self.target.exists() {
            return fs::rename(&self.path, &self.target).map_err(cannot_write(&self.target));
        }
        // The user keeps files there. The record goes last, since it says that the run is whole.
        let mut names = record.bytes.keys().map(String::as_str).chain([RECORD]);
        names
            .try_for_each(|name| fs::rename(self.path.join(name), self.target.join(name)))
            .map_err(cannot_write(&self.target))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        remove_run(&self.path);
    }
}

impl Record {
    /// `None` for a run that was skipped.
    pub fn done(&self) -> Option<&RunSummary> {
        if let Entry::Done(summary) = &self.summary { Some(summary) } else { None }
    }

    pub fn skipped(&self) -> Option<&Skipped> {
        if let Entry::Skipped(skipped) = &self.summary { Some(skipped) } else { None }
    }

    /// `None` unless the run is there and whole.
    pub fn read(folder: &Path, number: usize) -> Option<Self> {
        let own = run_path(folder, number);
        let record: Self = read_json(&own.join(RECORD))?;
        let is_whole = |(name, &size): (&String, &u64)| {
            FILES.contains(&name.as_str())
                && fs::metadata(own.join(name)).is_ok_and(|file| file.len() == size)
        };
        let run = match &record.summary {
            Entry::Done(summary) => summary.run,
            Entry::Skipped(skipped) => skipped.run,
        };
        (run == number && record.bytes.iter().all(is_whole)).then_some(record)
    }
}

pub(super) fn run_path(folder: &Path, number: usize) -> PathBuf {
    folder.join(RUNS).join(number.to_string())
}

fn tuning_path(folder: &Path, group: usize) -> PathBuf {
    folder.join(RUNS).join(format!("tuning-{group}.json"))
}

pub(in crate::study) fn read_tuning(folder: &Path, group: usize) -> Option<Tuning> {
    read_json(&tuning_path(folder, group)).filter(|tuning: &Tuning| tuning.group == group)
}

impl Folder {
    /// Does the run, writing its trace as it goes.
    pub(in crate::study) fn record(
        &self,
        tables: Tables,
        executor: Executor,
        play: impl FnOnce(Watcher) -> Result<Outcome>,
    ) -> Result<Record> {
        let run = tables.run;
        let mut draft = Draft::create(run_path(&self.path, tables.job.number))?;
        let outcome = draft.stream(TRACE, |out, path| {
            tables.trace_header(out).map_err(cannot_write(path))?;
            play(&mut |row| tables.trace_row(row, out).map_err(cannot_write(path)))
        })?;
        if run.keeps_tables {
            draft.write(LINKS, |out| tables.links(&outcome, out))?;
            draft.write(AGENTS, |out| tables.agents(&outcome, out))?;
        }
        if !run.instance.network.capacities.list.is_empty() {
            draft.write(CAPACITIES, |out| write_capacities(tables, &outcome, out))?;
        }
        if !outcome.agent_scores.is_empty() {
            draft.write(TEST, |out| tables.test_scores(&outcome, out))?;
        }
        if let Some(map) = &run.instance.network.underlay {
            draft.write(SITES, |out| write_sites(tables, map, out))?;
        }
        if let Some(rows) = &outcome.solution {
            draft.write(SOLUTION, |out| tables::write_numbers(rows, out))?;
        }
        for (companion, rows) in &outcome.companions {
            draft.write(companion.file(), |out| tables::write_numbers(rows, out))?;
        }
        if run.config.timeline > 0 {
            let title = tables.plan.describe(tables.job);
            draft.write(TIMELINE, |out| {
                super::timeline::write(&title, &run.instance, &outcome.accounts, out)
            })?;
        }
        let Instance { problem, network, .. } = &run.instance;
        let record = Record {
            asides: Asides {
                notes: problem.notes.iter().chain(&problem.warnings).chain(&network.notes).cloned().collect(),
                remarks: diagnostics::of_setup(run).chain(outcome.remarks.iter().cloned()).collect(),
                baselines: crate::metrics::baselines(problem.measured(), &run.metrics),
            },
            summary: Entry::Done(tables.entry(&outcome, executor).into()),
            metrics: run.metrics.iter().map(|metric| metric.name.to_owned()).collect(),
            derived: run.setup.derived.keys().cloned().collect(),
            bytes: draft.bytes.clone(),
        };
        draft.publish(&record).map(|()| record)
    }

    /// Records that the run is skipped, so that shards and a resume count it as done.
    pub(in crate::study) fn skip(&self, plan: &Plan, job: &Job, reason: &str) -> Result<Record> {
        let summary = Entry::Skipped(Skipped {
            run: job.number,
            label: plan.label(job).to_owned(),
            seed: job.seed,
            sweep: plan.points[job.point].swept.clone(),
            reason: reason.to_owned(),
        });
        let record = Record {
            summary,
            metrics: Vec::new(),
            derived: Vec::new(),
            asides: Asides::default(),
            bytes: BTreeMap::new(),
        };
        Draft::create(run_path(&self.path, job.number))?.publish(&record).map(|()| record)
    }

    /// Copies a finished run from another result folder.
    pub(in crate::study) fn adopt(&self, source: &Path, number: usize, record: &Record) -> Result<()> {
        let draft = Draft::create(run_path(&self.path, number))?;
        for name in record.bytes.keys() {
            let path = draft.path.join(name);
            fs::copy(run_path(source, number).join(name), &path).map_err(cannot_write(&path))?;
        }
        draft.publish(record)
    }

    pub(in crate::study) fn keep_tuning(&self, tuning: &Tuning) -> Result<()> {
        files::write_atomically(&tuning_path(&self.path, tuning.group), |out| {
            Ok(serde_json::to_writer(out, tuning)?)
        })
    }
}
