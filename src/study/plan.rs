//! The runs of a scenario, numbered: by point of the sweep, then entry of `algorithms`, then seed.

use super::rules::Rules;
use crate::methods::{ANSWER_COUNTS, Registry};
use crate::metrics::FEASIBILITY;
use crate::problem::Problem;
use crate::results::{Price, Shard, Target};
use crate::scenario::Point;
use crate::settings::Settings;
use crate::{Error, Result, Scenario};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

const MOST_RUNS: usize = 1_000_000;

pub(crate) struct Plan {
    pub scenario: Scenario,
    /// Every entry of their `algorithms` has its label.
    pub points: Vec<Point>,
    pub seeds: Vec<u64>,
    pub jobs: Vec<Job>,
    /// The targets of all points.
    pub targets: Vec<Target>,
    /// The user's own parts that it uses, each with its fingerprint if it has one.
    pub code: BTreeMap<String, Option<String>>,
    /// Its entries stand for `"all"`, so nobody has asked for one that turns out not to suit.
    pub is_of_every_method: bool,
}

/// A run that is yet to be done.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Job {
    pub number: usize,
    /// The same for runs that differ only in their seed.
    pub group: usize,
    pub point: usize,
    pub entry: usize,
    pub seed: u64,
}

impl Shard {
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (count <= MOST_RUNS && (1..=count).contains(&index)).then_some(Self { index, count })
    }

    pub fn folder_name(self) -> String {
        format!("shard-{}-of-{}", self.index, self.count)
    }

    pub fn from_folder_name(name: &str) -> Option<Self> {
        let (index, count) = name.strip_prefix("shard-")?.split_once("-of-")?;
        Self::new(index.parse().ok()?, count.parse().ok()?)
    }
}

/// Gives every entry its label, and refuses what would make results ambiguous.
fn label_entries(point: &mut Point) -> Result<()> {
    let mut seen = BTreeSet::new();
    let entries = point.resolved.value["algorithms"].as_array_mut().into_iter().flatten();
    for (index, entry) in entries.enumerate() {
        let is_given = entry["label"].is_string();
        // A method that was asked for by another of its names goes by that.
        let written = &point.written_algorithms[index];
        let names = [&entry["label"], &written["method"], written, &entry["method"]];
        let label = names.into_iter().find_map(Value::as_str).unwrap_or_default().to_owned();
        let key = format!("algorithms.{index}{}", if is_given { ".label" } else { "" });
        if label.trim().is_empty() || label.contains(char::is_control) {
            return Err(Error::input("a label is one line of text").cure("give another").at_key(&key));
        }
        if !seen.insert(label.clone()) {
            let message = format!("an earlier entry has the label \"{label}\" too");
            return Err(Error::input(message).cure("give each entry a \"label\" of its own").at_key(&key));
        }
        if let Some(keys) = entry.as_object_mut() {
            keys.shift_insert(1, "label".into(), label.into());
        }
    }
    if !point.resolved.value["algorithms"].is_array() {
        return Err(Error::input("\"all\" holds for the whole study")
            .cure("give it outside the sweep")
            .at_key("algorithms"));
    }
    if seen.is_empty() {
        let cure = "add one, such as {\"method\": \"extra\"}; `saddlenet list` shows them all";
        return Err(Error::input("there is no method to run").cure(cure).at_key("algorithms"));
    }
    Ok(())
}

/// Whether `name` is a key or a word anywhere in `value`.
fn mentions(value: &Value, name: &str) -> bool {
    match value {
        Value::Array(items) => items.iter().any(|item| mentions(item, name)),
        Value::Object(keys) => keys.iter().any(|(key, inner)| key == name || mentions(inner, name)),
        word => word == name,
    }
}

impl Plan {
    /// For a scenario that lists its methods. Any other goes through [`Engine::plan`](super::Engine::plan).
    pub fn new(scenario: &Scenario, registry: &Registry) -> Result<Self> {
        let (mut points, seeds) = scenario.expand(registry)?;
        let has_constraints = points.iter().any(Self::allows_infeasible);
        let mut jobs = Vec::new();
        let mut targets = Vec::new();
        for (number, point) in points.iter_mut().enumerate() {
            label_entries(point).map_err(|error| scenario.locate(point.blame(error)))?;
            let settings = point.resolved.settings();
            let entries = settings.at("algorithms").items();
            if jobs.len() + entries.len() * seeds.len() > MOST_RUNS {
                let message = format!("the study has more than the limit of {MOST_RUNS} runs");
                return Err(scenario.locate(Error::input(message).cure("use fewer seeds or swept values")));
            }
            for mut target in Rules::read(&settings, &entries[0], registry)?.targets {
                target.feasibility.take_if(|_| !has_constraints);
                targets.extend((!targets.contains(&target)).then_some(target));
            }
            for (entry, &seed) in
                (0..entries.len()).flat_map(|entry| seeds.iter().map(move |seed| (entry, seed)))
            {
                jobs.push(Job {
                    number: jobs.len(),
                    group: jobs.len() / seeds.len(),
                    point: number,
                    entry,
                    seed,
                });
            }
        }
        let is_used = |name: &str| {
            let uses = |Point { resolved, .. }: &Point| {
                let is_usual =
                    registry.metric(name).is_some() && resolved.value["record"]["metrics"].is_null();
                is_usual || mentions(&resolved.value, name)
            };
            points.iter().any(uses)
        };
        let code = registry.own.iter().filter(|(name, _)| is_used(name));
        let code = code.map(|(&name, fingerprint)| (name.to_owned(), fingerprint.clone())).collect();
        let plan = Self {
            scenario: scenario.clone(),
            points,
            seeds,
            jobs,
            targets,
            code,
            is_of_every_method: false,
        };
        plan.check_report(registry).map_err(|error| scenario.locate(error))?;
        super::what_if::check(&plan)?;
        Ok(plan)
    }

    /// Whether a run's outputs at this point can violate its constraints.
    pub fn allows_infeasible(point: &Point) -> bool {
        Problem::will_allow_infeasible(&point.resolved.settings().at("problem"))
    }

    /// A figure that cannot be drawn is refused now, and not after the runs.
    fn check_report(&self, registry: &Registry) -> Result<()> {
        let is_left_out = |name: &str, point: &Point| {
            let listed = point.resolved.value["record"]["metrics"].as_array();
            listed.is_some_and(|listed| !listed.iter().any(|metric| metric == name))
        };
        let may_be_recorded = |name: &&str| {
            !self.points.iter().all(|point| is_left_out(name, point))
                || self.targets.iter().flat_map(Target::parts).any(|target| target.metric == *name)
                || (*name == FEASIBILITY && self.targets.iter().any(|target| target.feasibility.is_some()))
        };
        let Some(section) = self.points[0].resolved.value.get("report") else { return Ok(()) };
        let recorded = registry.metrics.iter().map(|metric| metric.name).filter(may_be_recorded);
        let recorded = Vec::from_iter(
            recorded.chain(registry.methods.iter().flat_map(|spec| spec.logs.clone())).chain(ANSWER_COUNTS),
        );
        crate::report::check(section, &recorded, self.points.iter().map(|point| &point.swept))
    }

    /// A key that holds for the whole study, such as `name` or `tune`.
    pub fn setting(&self, key: &str) -> Settings<'_> {
        self.points[0].resolved.settings().at(key)
    }

    /// What tuning makes least.
    pub fn price(&self) -> Price {
        self.stated_price().unwrap_or(Price::Time)
    }

    pub fn stated_price(&self) -> Option<Price> {
        self.setting("stop").optional("price").ok()?
    }

    pub fn is_tuned(&self) -> bool {
        self.setting("tune").is_set()
    }

    pub fn is_tuned_to_target(&self) -> bool {
        self.is_tuned() && !self.targets.is_empty() && !self.setting("tune").at("metric").is_set()
    }

    /// Whether an entry's search depends on the others at its point.
    pub fn is_race(&self) -> bool {
        self.setting("tune").value()["race"] == true && self.is_tuned_to_target()
    }

    /// The first job of each entry at this point.
    pub fn entries_at(&self, point: usize) -> Vec<&Job> {
        let first = self.jobs.partition_point(|job| job.point < point);
        self.jobs[first..].iter().step_by(self.seeds.len()).take_while(|job| job.point == point).collect()
    }

    /// The first job of each entry at each point.
    pub fn first_seeds(&self) -> impl Iterator<Item = &Job> + Clone {
        self.jobs.iter().step_by(self.seeds.len())
    }

    pub fn entry(&self, job: &Job) -> &Value {
        &self.points[job.point].resolved.value["algorithms"][job.entry]
    }

    pub fn label(&self, job: &Job) -> &str {
        self.entry(job)["label"].as_str().unwrap_or_default()
    }

    /// The runs that differ from one another only in their seed.
    pub fn group(&self, group: usize) -> &[Job] {
        &self.jobs[group * self.seeds.len()..][..self.seeds.len()]
    }

    /// `"extra" at latency = 2ms`.
    pub fn describe_group(&self, job: &Job) -> String {
        format!("\"{}\"{}", self.label(job), self.points[job.point].place())
    }

    /// `run 3 ("extra" at latency = 2ms, seed 0)`.
    pub fn describe(&self, job: &Job) -> String {
        format!("run {} ({}, seed {})", job.number, self.describe_group(job), job.seed)
    }

    pub fn locate(&self, job: &Job, error: Error) -> Error {
        self.scenario.locate(self.points[job.point].blame(error))
    }

    /// The part of the study that a shard is dealt this job with: all that shares a search, or else the job alone.
    fn part_of(&self, job: &Job) -> usize {
        match self.is_tuned() {
            true if self.is_race() => job.point,
            true => job.group,
            false => job.number,
        }
    }

    pub fn divisible_parts(&self) -> usize {
        self.jobs.last().map_or(0, |last| self.part_of(last) + 1)
    }

    /// The shard, of `count`, that does this run.
    pub fn shard_of(&self, job: &Job, count: usize) -> usize {
        let part = self.part_of(job);
        // Each deal starts one shard further on, so that no shard gets every run of the slowest method.
        (part + part / count) % count + 1
    }

    pub fn jobs_of(&self, shard: Option<Shard>) -> Vec<&Job> {
        let belongs = |job: &&Job| shard.is_none_or(|shard| self.shard_of(job, shard.count) == shard.index);
        self.jobs.iter().filter(belongs).collect()
    }
}
