//! The whole of `summary.json`.

use super::{Price, RunSummary, Skipped, Target, WhatIf, damaged, unreadable};
use crate::metrics::{self, MetricInfo};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::path::Path;

/// The version of scenarios and result folders that this release writes.
pub(crate) const FORMAT: u64 = 1;
pub(crate) const SUMMARY: &str = "summary.json";

/// A key that an earlier release did not write has its default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Summary {
    pub format: u64,
    pub name: Option<String>,
    pub description: Option<String>,
    /// The release that did the runs.
    pub version: String,
    pub simd: String,
    pub planned: usize,
    /// The runs that are done, the skipped ones among them.
    pub finished: usize,
    pub shard: Option<Shard>,
    pub failed: Vec<Failed>,
    pub skipped: Vec<Skipped>,
    /// The keys of the sweep whose values are rivals of each other.
    pub choices: Vec<String>,
    pub targets: Vec<Target>,
    /// Those that were recorded, the best measure of progress first.
    pub metrics: Option<Vec<MetricInfo>>,
    /// The runs whose outputs can be infeasible, so that `feasibility` is their violation.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub constrained: Vec<usize>,
    pub hold: Option<f64>,
    pub price: Option<Price>,
    /// The scenario's section of that name.
    pub report: Value,
    pub tuning: Vec<Tuned>,
    /// What was assumed or mended in reading the data and the network.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub remarks: Vec<Remark>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub baselines: Vec<Baseline>,
    /// All that is read back of the verdicts.
    #[serde(rename = "verdicts", skip_serializing, deserialize_with = "what_ifs_of_verdicts")]
    pub what_ifs: Vec<WhatIf>,
    /// These and `best_choices` are not read back, since they follow from the runs.
    #[serde(skip_deserializing)]
    pub verdicts: Vec<Verdict>,
    #[serde(skip_deserializing)]
    pub best_choices: Vec<Verdict>,
    pub runs: Vec<RunSummary>,
}

fn what_ifs_of_verdicts<'de, D: serde::Deserializer<'de>>(input: D) -> Result<Vec<WhatIf>, D::Error> {
    #[derive(Deserialize)]
    struct Stored {
        what_if: Option<WhatIf>,
    }
    Ok(Vec::<Stored>::deserialize(input)?.into_iter().filter_map(|verdict| verdict.what_if).collect())
}

/// A note or a warning about one entry.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Remark {
    pub label: String,
    pub text: String,
    pub is_warning: bool,
}

/// A score on the test rows that needs no network.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Baseline {
    pub name: String,
    pub metric: String,
    pub value: f64,
}

/// One of `count` parts of a study, numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Failed {
    pub run: usize,
    pub label: String,
    pub seed: u64,
    pub error: String,
}

/// What tuning found for one entry at one point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Tuned {
    /// The entry's first run.
    pub run: usize,
    #[serde(default)]
    pub label: String,
    pub values: Map<String, Value>,
    /// The whole entry with those values, to paste into a scenario.
    #[serde(default)]
    pub entry: Value,
    #[serde(default)]
    pub trials: usize,
    pub dropped: bool,
    /// A race ended its search early, so its price may be above its best.
    #[serde(default)]
    pub cut_short: bool,
    pub edge_of_stability: Option<String>,
}

/// Who won at one sweep point, for one target. A rival is a label or, among a sweep's choices, an object with that
/// and its value of each.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Verdict {
    pub sweep: Option<Map<String, Value>>,
    pub target: Target,
    pub price: Price,
    pub winners: Vec<Value>,
    /// Where all winners need an all-reduce or a server, the best of those that talk only to their neighbours.
    pub among_neighbours: Vec<Value>,
    pub one_draw: bool,
    pub undecided: Vec<Value>,
    pub not_held: Vec<Value>,
    pub dropped: Vec<Value>,
    pub ranking: Vec<Rank>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub what_if: Option<WhatIf>,
}

/// One rival that held the target, beside the first winner.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Rank {
    pub label: Value,
    pub median: f64,
    pub ratio: f64,
    pub interval: [f64; 2],
    pub seeds: usize,
    pub cheaper_on: usize,
}

pub(crate) fn built_in_metrics() -> Vec<MetricInfo> {
    MetricInfo::ranked(&metrics::built_in(), |_| true)
}

impl Summary {
    pub fn read(folder: &Path) -> Result<Self> {
        let summary = Self::parse(folder)?;
        let fault = |(place, what)| damaged(&folder.join(SUMMARY), what).at_key(&format!("runs.{place}"));
        summary.check().map_err(fault)?;
        Ok(summary)
    }

    /// The same, before anyone has checked that its runs make sense.
    pub fn parse(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Head {
            format: Option<u64>,
            runs: Option<serde::de::IgnoredAny>,
        }
        let path = &folder.join(SUMMARY);
        let bytes = std::fs::read(path).map_err(|error| unreadable(path, &error))?;
        let broken = |error: serde_json::Error| {
            let told = error.to_string();
            let what = if error.is_eof() {
                "the file ends too soon"
            } else {
                told.split(" at line ").next().unwrap_or(&told)
            };
            damaged(path, what).at_line(error.line()).at_column(error.column())
        };
        // A newer format may differ in any other key.
        match serde_json::from_slice(&bytes).map_err(broken)? {
            Head { format: Some(FORMAT), runs: Some(_) } => {}
            Head { format: Some(FORMAT), .. } => return Err(damaged(path, "the list `runs` is missing")),
            Head { format: Some(newer @ FORMAT..), .. } => {
                let message =
                    format!("the results are in format {newer}, and this release reads format {FORMAT}");
                return Err(Error::input(message).in_file(path).cure("install a newer saddlenet"));
            }
            _ => return Err(damaged(path, format!("`format` must be {FORMAT}"))),
        }
        let mut summary: Self = serde_json::from_slice(&bytes).map_err(broken)?;
        summary.describe_metrics();
        Ok(summary)
    }

    /// A folder without `metrics` went by the names of the built-in ones, also for a target's direction.
    fn describe_metrics(&mut self) {
        if self.metrics.is_some() {
            return;
        }
        let known = self.metrics.insert(built_in_metrics());
        let direct = |level: &mut Target| {
            level.or_more |=
                known.iter().any(|metric| metric.name == level.metric && metric.higher_is_better);
        };
        for target in &mut self.targets {
            direct(target);
            target.and.iter_mut().for_each(direct);
        }
    }

    /// The place of a run that makes no sense, and why.
    pub fn check(&self) -> Result<(), (usize, String)> {
        let mut numbers = std::collections::BTreeSet::new();
        for (place, run) in self.runs.iter().enumerate() {
            let rows = run.reached.iter().flatten().filter_map(|reached| reached.held).chain([run.end()]);
            let mut amounts = rows.flat_map(|row| Price::ALL.map(|price| (price, row.price(price))));
            let fault = if run.reached.len() != self.targets.len() {
                format!("`reached` has {} entries for {} targets", run.reached.len(), self.targets.len())
            } else if let Some((price, _)) = amounts.find(|(_, amount)| amount.is_nan() || *amount < 0.0) {
                format!("`{}` must be a number of 0 or more", price.name())
            } else if !numbers.insert(run.run) {
                format!("run {} is listed twice", run.run)
            } else {
                continue;
            };
            return Err((place, fault));
        }
        Ok(())
    }
}
