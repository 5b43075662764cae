//! What makes a comparison uneven, though every number in it is exact.

use super::quantity::Price;
use super::read::Overview;
use super::text::list;
use crate::results::{RunSummary, Stop};

/// The labels that have such a run, if there are any.
fn named(summary: &Overview, is_such: impl Fn(&RunSummary) -> bool) -> Option<String> {
    let mut has_such = vec![false; summary.labels.len()];
    for (label, runs) in (0..summary.sweep.points.len()).flat_map(|point| summary.groups(point)) {
        has_such[label] |= runs.iter().any(|&run| is_such(&summary.runs[run].record));
    }
    let labels = summary.labels.iter().zip(&has_such).filter(|(_, has_such)| **has_such);
    has_such.contains(&true).then(|| list(labels.map(|(label, _)| label.clone())))
}

/// Where rounds decide, and some runs count a message and its answer as one round, and others as two.
pub(super) fn unlike_rounds(summary: &Overview, price: Price) -> Option<String> {
    let mut runs = summary.runs.iter().map(|run| &run.record);
    let decide = price == Price::Rounds || runs.clone().any(|run| run.stop == Stop::Rounds);
    let has_others = runs.any(|run| !run.two_way_rounds && run.spent.rounds > 0);
    let two_way = named(summary, |run| run.two_way_rounds).filter(|_| decide && has_others)?;
    Some(format!(
        "A round of {two_way} is a message and its answer, which the others count as two rounds or more. \
         To compare like with like, give the links a latency and rank by time."
    ))
}

pub(super) fn hindsight(summary: &Overview) -> Option<String> {
    let labels = named(summary, |run| run.used_optimum)?;
    Some(format!("The theory's parameters for {labels} used x*, which real agents do not know."))
}
