//! The files at the top of a result folder, gathered from the finished runs in the order of their numbers.

use super::capacities::{CAPACITY_COLUMNS, SITE_COLUMNS};
use super::runs::run_path;
use super::sheet::Line;
use super::tables::{
    AGENTS, CAPACITIES, LINKS, SITES, TEST, TRACE, agent_columns, link_columns, test_columns, trace_columns,
    with_sweep,
};
use super::{Folder, Record};
use crate::files::write_atomically;
use crate::methods::Registry;
use crate::metrics::MetricInfo;
use crate::results::{Baseline, FORMAT, Failed, SUMMARY, Summary, Target, Tuned, VERSION, WhatIf};
use crate::scenario::{Hashes, assign};
use crate::study::{Job, Plan, Tuning};
use crate::{Error, Result};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;

pub(super) const TUNING: &str = "tuning.csv";

/// All that is known of a study so far.
pub(in crate::study) struct Results<'a> {
    pub plan: &'a Plan,
    pub registry: &'a Registry,
    pub folder: &'a Folder,
    /// The targets that the runs were followed against.
    pub targets: Vec<Target>,
    /// By run.
    pub records: BTreeMap<usize, Record>,
    pub failures: BTreeMap<usize, Error>,
    /// By group.
    pub tunings: BTreeMap<usize, Tuning>,
    pub what_ifs: Vec<WhatIf>,
}

impl<'a> Results<'a> {
    /// `source` is a folder that holds some of the runs. Another release may have made other targets of the same scenario.
    pub fn new(plan: &'a Plan, registry: &'a Registry, folder: &'a Folder, source: &Path) -> Self {
        let theirs = (folder.manifest.version != VERSION).then(|| Summary::read(source).ok()).flatten();
        let targets = theirs.map_or_else(|| plan.targets.clone(), |summary| summary.targets);
        let (records, failures, tunings, what_ifs) = Default::default();
        Self { plan, registry, folder, targets, records, failures, tunings, what_ifs }
    }

    /// Brings every file at the top up to date, and gives the report's warnings. A shard gets no report, since it
    /// holds only part of the answer.
    pub fn finish(&self, hashes: &Hashes) -> Result<Vec<String>> {
        self.gather()?;
        let completed = self.complete_scenario(hashes);
        let is_reported = self.folder.manifest.shard.is_none() && !self.records.is_empty();
        let warnings = if is_reported { crate::report::write(&self.folder.path)? } else { Vec::new() };
        completed.map(|()| warnings)
    }

    fn recorded_metrics(&self) -> Vec<&str> {
        let mut metrics: Vec<&str> = Vec::new();
        for metric in self.records.values().flat_map(|record| &record.metrics) {
            metrics.extend((!metrics.contains(&metric.as_str())).then_some(metric.as_str()));
        }
        metrics
    }

    /// The summary goes last, so that every run in it is in the tables too.
    pub fn gather(&self) -> Result<()> {
        let trace = with_sweep(&trace_columns(&self.recorded_metrics()), self.plan);
        let trace = Vec::from_iter(trace.iter().map(String::as_str));
        self.save(TRACE, |out| self.join_tables(TRACE, &trace, self.plan.points[0].swept.len(), out))?;
        for (name, columns) in [(LINKS, link_columns()), (AGENTS, agent_columns())] {
            self.save(name, |out| self.join_tables(name, &columns, 0, out))?;
        }
        for (name, columns) in
            [(CAPACITIES, &CAPACITY_COLUMNS[..]), (SITES, &SITE_COLUMNS[..]), (TEST, &test_columns()[..])]
        {
            if self.records.values().any(|record| record.bytes.contains_key(name)) {
                self.save(name, |out| self.join_tables(name, columns, 0, out))?;
            }
        }
        if !self.tunings.is_empty() {
            self.save(TUNING, |out| self.write_trials(out))?;
        }
        let summary = self.summary()?;
        self.save(SUMMARY, |out| {
            serde_json::to_writer_pretty(&mut *out, &summary)?;
            writeln!(out)
        })
    }

    pub(super) fn save(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        write_atomically(&self.folder.path.join(name), fill)
    }

    /// Puts the runs' tables of this name end to end. A run may lack some of the columns, since it
    /// measured less or an earlier release wrote it. The last so many are `swept`, and those go by their place, since
    /// their names depend on the others.
    fn join_tables(&self, name: &str, columns: &[&str], swept: usize, out: &mut dyn Write) -> io::Result<()> {
        let mut header = Vec::new();
        Line::default().texts(columns.iter().copied()).end(&mut header)?;
        out.write_all(&header)?;
        for (&run, _) in self.records.iter().filter(|(_, record)| record.bytes.contains_key(name)) {
            let mut file =
                BufReader::with_capacity(1 << 16, File::open(run_path(&self.folder.path, run).join(name))?);
            if file.fill_buf()?.starts_with(&header) {
                file.consume(header.len());
                while let chunk @ [_, ..] = file.fill_buf()? {
                    let length = out.write_all(chunk).map(|()| chunk.len())?;
                    file.consume(length);
                }
                continue;
            }
            let mut reader = csv::Reader::from_reader(file);
            let own = reader.headers()?.clone();
            let named = own.len().saturating_sub(swept);
            let place = |column: &&str| own.iter().take(named).position(|name| name == *column);
            let places =
                columns[..columns.len() - swept].iter().map(place).chain((named..own.len()).map(Some));
            let places = Vec::from_iter(places);
            for row in reader.records() {
                let row = row?;
                Line::default()
                    .texts(places.iter().map(|place| place.map_or("", |place| &row[place])))
                    .end(out)?;
            }
        }
        Ok(())
    }

    fn write_trials(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut line = Line::default();
        let columns =
            with_sweep(&["run", "label", "trial", "values", "outcome", "price", "metric", "best"], self.plan);
        line.texts(columns.iter().map(String::as_str)).end(out)?;
        for tuning in self.tunings.values() {
            let job = &self.plan.group(tuning.group)[0];
            let swept =
                Vec::from_iter(self.plan.points[job.point].swept.values().map(crate::scenario::show_value));
            for (number, trial) in tuning.trials.iter().enumerate() {
                line.wholes([job.number as u64]).text(self.plan.label(job)).wholes([number as u64]);
                line.text(&json!(trial.values).to_string()).text(trial.outcome.name());
                line.optional(trial.price).optional(trial.metric).wholes([u64::from(number == tuning.best)]);
                line.texts(swept.iter().map(String::as_str)).end(out)?;
            }
        }
        Ok(())
    }

    /// Means over the seeds. Empty unless all runs of a seed have the same.
    fn baselines(&self) -> Vec<Baseline> {
        let mut by_seed = BTreeMap::new();
        for record in self.records.values() {
            let Some(run) = record.done() else { continue };
            if *by_seed.entry(run.seed).or_insert(&record.asides.baselines) != &record.asides.baselines {
                return Vec::new();
            }
        }
        let mean = |first: &Baseline| {
            let is_same = |other: &&Baseline| (&other.name, &other.metric) == (&first.name, &first.metric);
            let sum: Option<f64> = by_seed.values().map(|all| Some(all.iter().find(is_same)?.value)).sum();
            Some(Baseline { value: sum? / by_seed.len() as f64, ..first.clone() })
        };
        by_seed.values().take(1).copied().flatten().filter_map(mean).collect()
    }

    pub fn summary(&self) -> Result<Summary> {
        let recorded = self.recorded_metrics();
        let asides = || self.records.values().map(|record| &record.asides);
        let of_tuning = self.tunings.values().flat_map(|tuning| tuning.remarks(self.plan));
        let Self { plan, folder, registry, .. } = self;
        let failed = self.failures.iter().map(|(&run, error)| {
            let job = &plan.jobs[run];
            Failed { run, label: plan.label(job).to_owned(), seed: job.seed, error: error.message() }
        });
        let tuned = self.tunings.values().map(|tuning| {
            let job = &plan.group(tuning.group)[0];
            Tuned {
                run: job.number,
                label: plan.label(job).to_owned(),
                values: tuning.values(),
                entry: entry_to_paste(plan, job, tuning),
                trials: tuning.trials.len(),
                dropped: tuning.is_dropped,
                cut_short: tuning.is_cut_short,
                edge_of_stability: tuning.edge_of_stability.clone(),
            }
        });
        let mut metrics = MetricInfo::ranked(&registry.metrics, |name| recorded.contains(&name));
        metrics.extend(
            recorded
                .iter()
                .filter(|name| registry.metric(name).is_none())
                .map(|name| MetricInfo::plain(name)),
        );
        let is_constrained = |run: &usize| Plan::allows_infeasible(&plan.points[plan.jobs[*run].point]);
        let holds = plan.points.iter().filter_map(|point| point.resolved.value["stop"]["hold"].as_f64());
        let mut summary = Summary {
            format: FORMAT,
            name: plan.setting("name").read()?,
            description: plan.setting("description").read()?,
            version: folder.manifest.version.clone(),
            simd: crate::math::simd::level_name()?.to_owned(),
            planned: plan.jobs.len(),
            finished: self.records.len(),
            shard: folder.manifest.shard,
            failed: failed.collect(),
            skipped: self.records.values().filter_map(Record::skipped).cloned().collect(),
            choices: plan.choices().into_iter().map(str::to_owned).collect(),
            targets: self.targets.clone(),
            metrics: Some(metrics),
            constrained: self.records.keys().copied().filter(is_constrained).collect(),
            hold: holds.reduce(f64::min),
            price: plan.stated_price(),
            report: plan.setting("report").value().clone(),
            tuning: tuned.collect(),
            notes: first_distinct(asides().flat_map(|asides| asides.notes.iter().cloned())),
            remarks: first_distinct(
                of_tuning.chain(asides().flat_map(|asides| asides.remarks.iter().cloned())),
            ),
            baselines: self.baselines(),
            what_ifs: self.what_ifs.clone(),
            runs: self.records.values().filter_map(Record::done).cloned().collect(),
            ..Summary::default()
        };
        [summary.verdicts, summary.best_choices] = crate::report::verdicts(&summary);
        Ok(summary)
    }
}

/// A sweep may repeat a remark at every point, in other words each time.
fn first_distinct<T: Ord + Clone>(items: impl Iterator<Item = T>) -> Vec<T> {
    const MOST: usize = 1000;
    let mut seen = BTreeSet::new();
    items.filter(|item| seen.insert(item.clone())).take(MOST).collect()
}

/// The entry as it was written, with the winner's values and any topology or weights that the sweep chose.
fn entry_to_paste(plan: &Plan, job: &Job, tuning: &Tuning) -> Value {
    let point = &plan.points[job.point];
    let mut entry = match &point.written_algorithms[job.entry] {
        Value::Object(keys) => {
            let kept = keys.iter().filter(|(key, _)| !["label", "tune"].contains(&key.as_str()));
            kept.map(|(key, value)| (key, value.clone())).collect()
        }
        _ => json!({"method": plan.entry(job)["method"]}),
    };
    for (key, value) in &tuning.values() {
        assign(&mut entry, key, value).ok();
    }
    for key in ["topology", "weights"] {
        let path = format!("network.{key}");
        let value = |point: &crate::scenario::Point| point.resolved.value["network"][key].clone();
        if entry[key].is_null()
            && !plan.choices().is_empty()
            && plan.points.iter().any(|other| value(other) != value(point))
        {
            entry[key] = point
                .swept
                .get(&path)
                .filter(|swept| swept.is_object())
                .cloned()
                .unwrap_or_else(|| value(point));
        }
    }
    entry
}
