//! `summary.json`: the runs, grouped by sweep point and label.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use super::sweep::Sweep;
use crate::Result;
use crate::metrics::MetricInfo;
use crate::report::quantity::{PerPrice, Price, significant};
use crate::report::text::{list, printable};
use crate::results::{
    Baseline, Reached, Remark, RunSummary, Skipped, SpentAt, Stop, Summary, Target, Tuned, WhatIf,
};

/// Its own text has been through [`printable`]. That of the records which it holds has not.
#[derive(Clone)]
pub(in crate::report) struct Overview {
    pub name: String,
    pub description: String,
    pub targets: Vec<Target>,
    /// The best measure of progress first.
    pub metrics: Vec<MetricInfo>,
    pub labels: Vec<String>,
    /// What a label stands for: a method, or else a choice such as a topology.
    pub rival: String,
    pub sweep: Sweep,
    /// The keys of the sweep whose values are rivals of each other.
    pub(super) choices: Vec<String>,
    /// Each entry that was skipped at some points, in a sentence.
    pub skipped: Vec<String>,
    pub runs: Vec<Run>,
    /// `stop.hold`: 1 if the first passage of a target counts.
    pub hold: f64,
    /// What the scenario ranks by, if it says.
    pub price: Option<Price>,
    /// The scenario's `report` section, not yet checked.
    pub report: Value,
    /// Those of its `names` that nothing here is called.
    pub unused_names: Vec<String>,
    pub notes: Vec<String>,
    pub remarks: Vec<Remark>,
    pub baselines: Vec<Baseline>,
    pub(super) what_ifs: Vec<WhatIf>,
    /// By the number of an entry's first run.
    pub(super) tunings: BTreeMap<usize, Tuned>,
    /// Places in `runs`, by sweep point and label: the runs that differ only in their seed.
    pub(super) groups: BTreeMap<(usize, usize), Vec<usize>>,
    pub(super) places: BTreeMap<u64, usize>,
}

/// What a run had spent at the row from which it held a target.
#[derive(Clone, Copy)]
pub(in crate::report) struct Arrival {
    pub took: PerPrice<f64>,
    /// The share of that by which it may be too high, since the iterations just before it have no row.
    pub slack: f64,
}

#[derive(Clone)]
pub(in crate::report) struct Run {
    pub record: RunSummary,
    pub spent: PerPrice<f64>,
    /// Whether its outputs can be infeasible.
    pub is_constrained: bool,
}

impl Target {
    /// "gap ≤ 1e-6".
    pub(in crate::report) fn show(&self) -> String {
        Vec::from_iter([self.show_level()].into_iter().chain(self.show_others())).join(" and ")
    }

    fn show_level(&self) -> String {
        format!(
            "{} {} {}",
            printable(&self.metric),
            if self.or_more { '≥' } else { '≤' },
            significant(self.value, 15)
        )
    }

    /// What else the same row had to meet.
    pub(in crate::report) fn show_others(&self) -> Vec<String> {
        self.and.iter().chain(&self.tolerance()).map(Self::show_level).collect()
    }
}

fn prices(row: &SpentAt) -> PerPrice<f64> {
    PerPrice(Price::ALL.map(|price| row.price(price)))
}

impl Arrival {
    /// Where the target was held, if it was.
    pub fn of(reached: &Reached) -> Option<Self> {
        let took = prices(&reached.held?);
        Some(Self { took, slack: (reached.unrecorded as f64 / took[Price::Iterations].max(1.0)).min(1.0) })
    }
}

impl Run {
    /// Whether it has rows in `links.csv` and `agents.csv`.
    pub fn has_tables(&self) -> bool {
        self.record.tables != Some(false)
    }

    pub fn diverged(&self) -> bool {
        self.record.stop == Stop::Diverged
    }
}

impl Overview {
    pub fn read(folder: &Path) -> Result<Self> {
        Summary::read(folder).map(Self::of)
    }

    pub fn of(summary: Summary) -> Self {
        let sweep = Sweep::new(summary.runs.iter().map(|run| &run.sweep));
        let skipped = skipped(&summary.skipped, &summary.runs);
        let mut labels = Vec::new();
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for (place, run) in summary.runs.iter().enumerate() {
            let label = printable(&run.label);
            let label = labels.iter().position(|known| *known == label).unwrap_or_else(|| {
                labels.push(label);
                labels.len() - 1
            });
            groups.entry((sweep.point_of_run[place], label)).or_default().push(place);
        }
        let description = summary.description.unwrap_or_default();
        let constrained = BTreeSet::from_iter(summary.constrained);
        let run = |record: RunSummary| Run {
            spent: prices(&record.end()),
            is_constrained: constrained.contains(&record.run),
            record,
        };
        let mut targets = summary.targets;
        targets.iter_mut().for_each(|target| target.metric = printable(&target.metric));
        let mut metrics = summary.metrics.unwrap_or_default();
        metrics.iter_mut().for_each(|metric| {
            [metric.name, metric.title] = [&metric.name, &metric.title].map(|text| printable(text))
        });
        Self {
            name: printable(&summary.name.unwrap_or_default()),
            description: printable(&description.split_whitespace().collect::<Vec<_>>().join(" ")),
            rival: super::choices::METHOD.to_owned(),
            choices: summary.choices.iter().map(|key| printable(key)).collect(),
            hold: summary.hold.unwrap_or(1.0),
            price: summary.price,
            tunings: summary.tuning.into_iter().map(|tuned| (tuned.run, tuned)).collect(),
            notes: summary.notes.iter().map(|note| printable(note)).collect(),
            remarks: summary.remarks,
            baselines: summary.baselines,
            what_ifs: summary.what_ifs,
            report: summary.report,
            unused_names: Vec::new(),
            places: summary.runs.iter().enumerate().map(|(place, run)| (run.run as u64, place)).collect(),
            runs: summary.runs.into_iter().map(run).collect(),
            targets,
            metrics,
            skipped,
            labels,
            sweep,
            groups,
        }
    }

    /// How to show a column of the trace.
    pub fn metric(&self, name: &str) -> MetricInfo {
        self.metrics
            .iter()
            .find(|metric| metric.name == name)
            .cloned()
            .unwrap_or_else(|| MetricInfo::plain(name))
    }

    /// Each label that ran at this sweep point, with the places of its runs.
    pub fn groups(&self, point: usize) -> impl Iterator<Item = (usize, &[usize])> {
        self.groups.range((point, 0)..(point + 1, 0)).map(|((_, label), runs)| (*label, runs.as_slice()))
    }

    /// The places of one label's runs at a sweep point.
    pub fn runs_of(&self, point: usize, label: usize) -> &[usize] {
        self.groups.get(&(point, label)).map_or(&[], Vec::as_slice)
    }

    /// What tuning found for the entry whose runs are at these places.
    pub fn tuned(&self, runs: &[usize]) -> Option<&Tuned> {
        runs.iter().find_map(|&place| self.tunings.get(&self.runs[place].record.run))
    }

    /// What was measured on other networks, where the label with these runs won.
    pub fn what_if(&self, runs: &[usize], target: &Target) -> Option<&WhatIf> {
        self.what_ifs.iter().find(|what_if| {
            self.targets.get(what_if.target) == Some(target)
                && self.place(what_if.run as u64).is_some_and(|place| runs.contains(&place))
        })
    }

    /// The place in `runs` of the run with this number.
    pub fn place(&self, number: u64) -> Option<usize> {
        self.places.get(&number).copied()
    }

    /// The most seeds that any label has at any point.
    pub fn seeds(&self) -> usize {
        self.groups.values().map(Vec::len).max().unwrap_or(0)
    }

    /// The prices that some run paid, iterations always among them.
    pub fn prices(&self) -> Vec<Price> {
        let paid = |price| price == Price::Iterations || self.runs.iter().any(|run| run.spent[price] > 0.0);
        self.tabled_prices().filter(|&price| paid(price)).collect()
    }

    /// Samples mostly repeat what the gradients say, so they are shown only where they decide.
    pub fn tabled_prices(&self) -> impl Iterator<Item = Price> + Clone + use<> {
        let has_samples = self.price == Some(Price::Samples);
        Price::ALL.into_iter().filter(move |&price| price != Price::Samples || has_samples)
    }
}

/// "fedavg was skipped at topology = ring: fedavg needs a star."
fn skipped(entries: &[Skipped], others: &[RunSummary]) -> Vec<String> {
    const MOST_NAMED: usize = 3;
    if entries.is_empty() {
        return Vec::new();
    }
    let sweep =
        Sweep::new(entries.iter().map(|entry| &entry.sweep).chain(others.iter().map(|run| &run.sweep)));
    let mut points = BTreeMap::<_, BTreeSet<usize>>::new();
    for (entry, &point) in entries.iter().zip(&sweep.point_of_run) {
        let words = [&entry.label, &entry.reason].map(|text| printable(text));
        points.entry(words).or_default().insert(point);
    }
    let sentence = |([label, reason], points): ([String; 2], BTreeSet<usize>)| {
        let places = match points.len() {
            ..=MOST_NAMED => list(points.iter().map(|&point| sweep.show(point))),
            count => format!("{count} points"),
        };
        format!("{label} was skipped at {places}: {reason}.")
    };
    points.into_iter().map(sentence).collect()
}
