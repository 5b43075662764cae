//! Everything that the figures and the page show, read from the folder once.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::draw::Reference;
use super::levels::common_levels;
use super::quantity::Price;
use super::read::{Arrival, Curve, Overview, Sharing, Trace, TraceHead, Traffic};
use super::request::{Changes, Request};
use super::standings::{Fate, Goal, deciding_price, in_order, leading_goal};
use super::text::printable;
use crate::results::Baseline;
use crate::{Error, Result};

/// Sweep points with curves and networks of their own. The tables and winners cover all points.
const DETAILED_POINTS: usize = 64;
const DETAILED_GROUPS: usize = 400;
/// Of more labels than the first, only as many as the second are drawn.
pub(super) const LARGE_FIELD: usize = 14;
const DRAWN_OF_LARGE_FIELD: usize = 8;
/// Rows of one curve.
const FEWEST_ROWS: usize = 24;
const MOST_ROWS: usize = 320;
/// Numbers in all of the page's curves, and rows held in memory.
const PAGE_NUMBERS: usize = 400_000;
const ROWS_IN_MEMORY: usize = 400_000;
/// Directed links in one drawing, and in all of them.
const DRAWN_LINKS: usize = 12_000;
const PAGE_LINKS: usize = 200_000;

pub(super) struct Findings {
    pub summary: Overview,
    pub request: Request,
    pub metrics: Vec<String>,
    pub goals: Vec<Goal>,
    /// The place of the goal that the page opens with and the figures show.
    pub lead: usize,
    /// The sweep points that are shown in detail.
    pub detailed: Vec<usize>,
    trace: Trace,
    traffic: BTreeMap<usize, Traffic>,
    /// By place in the summary's runs.
    pub sharing: BTreeMap<usize, Sharing>,
}

impl Findings {
    pub fn read(folder: &Path, changes: &Changes) -> Result<Self> {
        let mut summary = Overview::read(folder)?;
        summary.report = changes.applied(&summary.report)?;
        let mut request = Request::new(&summary.report)?;
        for Baseline { name, metric, value } in &summary.baselines {
            let line = |price| Reference {
                label: printable(name),
                metric: printable(metric),
                price,
                factor: *value,
                power: 0.0,
                rate: 1.0,
            };
            request.references.extend(summary.prices().into_iter().map(line));
        }
        let summary = summary.into_shown();
        let head = TraceHead::read(folder, &summary)?;
        let points = summary.sweep.points.len();
        let shown = (DETAILED_GROUPS / summary.labels.len().max(1)).clamp(1, DETAILED_POINTS).min(points);
        let asked = request.figures.iter().map(|wish| &wish.options).chain([&request.options]);
        let asked = asked.filter_map(|options| summary.sweep.find(&options.at).ok()?);
        let spread = (0..shown).map(|n| n * (points - 1) / (shown - 1).max(1));
        let detailed = Vec::from_iter(BTreeSet::from_iter(spread.chain(asked)));
        let groups: Vec<&[usize]> =
            detailed.iter().flat_map(|&point| summary.groups(point)).map(|(_, runs)| runs).collect();

        let numbers_in_row = Price::ALL.len() + head.metrics.len() * if summary.seeds() > 1 { 9 } else { 1 };
        let rows = (PAGE_NUMBERS / numbers_in_row).min(ROWS_IN_MEMORY / summary.seeds().max(1))
            / groups.len().max(1);
        let mut room = vec![0; summary.runs.len()];
        groups.iter().copied().flatten().for_each(|&run| room[run] = rows.clamp(FEWEST_ROWS, MOST_ROWS));
        let (goals, trace) = goals_and_trace(folder, &summary, &head, &room)?;

        let first_seeds: Vec<usize> = groups.iter().map(|runs| runs[0]).collect();
        let links = (PAGE_LINKS / groups.len().max(1)).clamp(200, DRAWN_LINKS);
        let traffic = Traffic::read(folder, &summary, &first_seeds, links)?;
        let mut findings = Self {
            request,
            lead: leading_goal(&goals),
            sharing: Sharing::read(folder, &summary, &first_seeds, links)?,
            metrics: head.metrics,
            summary,
            goals,
            detailed,
            trace,
            traffic,
        };
        findings.lead = findings.find_goal(&findings.request.options.target).unwrap_or(findings.lead);
        Ok(findings)
    }

    /// The place of the goal with these levels, or of the lead if none are given.
    pub fn find_goal(&self, levels: &BTreeMap<String, f64>) -> Result<usize> {
        let has_all = |Goal { target, .. }: &Goal| {
            levels.iter().all(|(metric, &level)| {
                target.parts().any(|part| part.metric == *metric && part.value == level)
            })
        };
        if levels.is_empty() {
            return Ok(self.lead);
        }
        let matching = self.goals.iter().enumerate().filter(|(_, goal)| has_all(goal));
        matching.min_by_key(|(_, goal)| goal.target.and.len()).map(|(place, _)| place).ok_or_else(|| {
            let known = Vec::from_iter(self.goals.iter().map(|goal| goal.target.show()));
            Error::input("the results have no such target")
                .cure(format!("use one of: {}; record.targets adds others", known.join("; ")))
        })
    }

    pub fn curves(&self, point: usize, metric: usize, price: Price, drawn: &[usize]) -> Vec<Curve> {
        let mut curves = self.trace.curves(&self.summary, point, (metric, &self.metrics[metric]), price);
        curves.retain(|curve| drawn.contains(&curve.label));
        curves
    }

    /// The labels whose curves and bars are drawn at a point: all, or of a large field only the best.
    pub fn drawn_labels(&self, point: usize) -> Vec<usize> {
        let all = Vec::from_iter(self.summary.groups(point).map(|(label, _)| label));
        match self.goals.get(self.lead).filter(|_| all.len() > LARGE_FIELD) {
            Some(goal) => in_order(&goal.standings[point], self.lead_price())
                .iter()
                .take(DRAWN_OF_LARGE_FIELD)
                .map(|standing| standing.label)
                .collect(),
            None => all,
        }
    }

    /// Each label at this point, with the place and the traffic of its first seed's run.
    pub fn traffic(&self, point: usize) -> impl Iterator<Item = (usize, usize, &Traffic)> {
        self.summary
            .groups(point)
            .filter_map(|(label, runs)| Some((label, runs[0], self.traffic.get(&runs[0])?)))
    }

    pub fn lead_metric(&self) -> usize {
        self.metric_of(self.lead)
    }

    pub fn metric_of(&self, goal: usize) -> usize {
        let goal = self.goals.get(goal);
        goal.and_then(|goal| self.metrics.iter().position(|metric| *metric == goal.target.metric))
            .unwrap_or(0)
    }

    pub fn lead_price(&self) -> Price {
        deciding_price(&self.summary, self.goals.get(self.lead).map_or(&[], |goal| &goal.standings))
    }

    /// The sweep point that the page opens at and the figures show: the one asked for, or else the first at which
    /// the lead price is paid.
    pub fn lead_point(&self) -> usize {
        let price = self.lead_price();
        let pays = |&point: &usize| {
            self.summary.groups(point).any(|(_, runs)| self.summary.runs[runs[0]].spent[price] > 0.0)
        };
        let asked = self.summary.sweep.find(&self.request.options.at).ok().flatten();
        asked.or_else(|| self.detailed.iter().copied().find(pays)).unwrap_or(0)
    }
}

/// The scenario's targets, or else common levels, for which the trace must be read.
pub(super) fn goals(folder: &Path, summary: &Overview) -> Result<Vec<Goal>> {
    if !summary.targets.is_empty() {
        return Ok(Goal::of_scenario(summary));
    }
    Ok(goals_and_trace(folder, summary, &TraceHead::read(folder, summary)?, &vec![0; summary.runs.len()])?.0)
}

fn goals_and_trace(
    folder: &Path,
    summary: &Overview,
    head: &TraceHead,
    room: &[usize],
) -> Result<(Vec<Goal>, Trace)> {
    let levels = if summary.targets.is_empty() { common_levels(summary, head) } else { Vec::new() };
    let trace = Trace::read(folder, summary, &head.metrics, &levels, room)?;
    let mut goals = Goal::of_scenario(summary);
    goals.extend(levels.into_iter().zip(&trace.reached).map(|(level, reached)| {
        Goal::new(summary, level, true, |run| {
            reached[run].map_or(Fate::Missed, |took| Fate::Held(Arrival { took, slack: 0.0 }))
        })
    }));
    Ok((goals, trace))
}
