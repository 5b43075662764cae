//! What to do with a verdict, in plain words for the terminal and the page.

use super::quantity::{Price, duration, percent, significant};
use super::read::Overview;
use super::standings::{Goal, Ranking, Standing, deciding_price};
use super::tables::wrapped;
use super::text::{list, printable};
use crate::results::{Stretch, Upgrade, WhatIf};
use serde_json::{Map, Value};

/// An upgrade that saves less of the time than this is not worth naming.
const WORTHWHILE: f64 = 0.005;

/// A tuned entry as it goes into a scenario.
pub(super) fn entry(summary: &Overview, point: usize, standing: &Standing) -> Option<String> {
    let runs = summary.runs_of(point, standing.label);
    let tuned = summary.tuned(runs)?;
    // An earlier release stored only the tuned values.
    let method = ("method".to_owned(), summary.runs[runs[0]].record.method.clone().into());
    let bare = Value::from(Map::from_iter([method].into_iter().chain(tuned.values.clone())));
    Some(printable(&spaced(if tuned.entry.is_null() { &bare } else { &tuned.entry })))
}

/// JSON on one line, with blanks at which it can be wrapped.
fn spaced(value: &Value) -> String {
    let joined = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::Array(items) => format!("[{}]", joined(items.iter().map(spaced).collect())),
        Value::Object(keys) => {
            let pair =
                |(key, value): (&String, &Value)| format!("{}: {}", Value::from(&**key), spaced(value));
            format!("{{{}}}", joined(keys.iter().map(pair).collect()))
        }
        plain => plain.to_string(),
    }
}

/// The winner's price and margin, its entry, and how far that holds. Empty unless somebody won.
pub(super) fn for_terminal(summary: &Overview, goal: &Goal, point: usize) -> String {
    let ranking =
        Ranking::new(&goal.standings[point], deciding_price(summary, &goal.standings[point..=point]));
    let Some((&winner, least)) = ranking.winners.first().zip(ranking.least()) else { return String::new() };
    let name = &summary.labels[winner.label];
    let mut text = String::new();
    if let Some(entry) = entry(summary, point, winner) {
        let next =
            ranking.runner_up.zip(ranking.margin().filter(|&margin| margin > 1.0)).map(|(next, margin)| {
                format!("; {} takes {}", summary.labels[next.label], ranking.price.excess(margin))
            });
        let price = ranking.price.phrase(least);
        text += &wrapped(&format!("Use {name}, which takes {price}{}. Its entry:", next.unwrap_or_default()));
        // It stays on one line, so that it can be copied.
        text += &format!("  {entry}\n");
    }
    text.extend(what_if(summary, goal, point).iter().map(|sentence| wrapped(sentence)));
    text
}

/// The sentences on what was measured on other networks.
pub(super) fn what_if(summary: &Overview, goal: &Goal, point: usize) -> Vec<String> {
    let ranking = Ranking::new(&goal.standings[point], Price::Time);
    let Some(winner) = ranking.winners.first() else { return Vec::new() };
    let runs = summary.runs_of(point, winner.label);
    let Some(found) = summary.what_if(runs, &goal.target) else { return Vec::new() };
    let words = Words { summary, point, winner: &summary.runs[runs[0]].record.label };
    let ranges = [("bandwidth", &found.bandwidth), ("latency", &found.latency)].into_iter();
    let ranges = ranges.filter(|_| found.finalists.len() > 1);
    let ranges =
        Vec::from_iter(ranges.filter_map(|(what, stretches)| words.range(what, stretches.as_ref()?)));
    let mut sentences = Vec::from_iter((!ranges.is_empty()).then(|| {
        let (name, count) = (words.shown(words.winner), found.finalists.len());
        format!("Of {count} finalists with these settings, {name} wins {}.", ranges.join(", and "))
    }));
    sentences.extend(upgrade(found, winner.took[Price::Time].median));
    sentences.extend(words.utilization(found));
    sentences.extend((!found.left_out.is_empty()).then(|| {
        let parts = list(found.left_out.iter().map(|part| printable(part)));
        format!("Not tried, to save time: {parts}. Set \"what_if\": true and resume to have it all.")
    }));
    sentences
}

/// The best single upgrade, and a tie that does better if all its members are upgraded.
fn upgrade(found: &WhatIf, time: f64) -> Option<String> {
    let upgrades = found.upgrade.as_ref().filter(|upgrades| !upgrades.is_empty())?;
    let factor = significant(found.upgrade_factor?, 3);
    let mut worthwhile = upgrades.iter().filter(|upgrade| upgrade.saves >= WORTHWHILE * time);
    let saving =
        |upgrade: &Upgrade| format!("{}, or {}", duration(upgrade.saves), percent(upgrade.saves / time));
    let tie = worthwhile.clone().next().filter(|best| best.count > 1);
    let single = match worthwhile.find(|upgrade| upgrade.count == 1) {
        Some(best) => format!(
            "The best single upgrade is {}: {factor} times as fast, it saves {}.",
            printable(&best.what),
            saving(best)
        ),
        None => format!(
            "Of the links and capacities tried, none alone saves time when it is {factor} times as fast."
        ),
    };
    let tie =
        tie.map(|tie| format!(" Upgrading {} equally busy ones together saves {}.", tie.count, saving(tie)));
    Some(single + &tie.unwrap_or_default())
}

struct Words<'a> {
    summary: &'a Overview,
    point: usize,
    /// As it was run.
    winner: &'a str,
}

impl Words<'_> {
    /// A label under the name that the report gives it.
    fn shown(&self, label: &str) -> String {
        let Self { summary, point, .. } = *self;
        let mut groups = summary.groups(point).filter(|_| summary.compares_methods());
        let known = groups.find(|(_, runs)| summary.runs[runs[0]].record.label == label);
        known.map_or_else(|| printable(label), |(place, _)| summary.labels[place].clone())
    }

    /// "from 0.3 to 100 times the bandwidth (below that, admm)".
    fn range(&self, what: &str, stretches: &[Stretch]) -> Option<String> {
        let wins = |stretch: &Stretch| stretch.winners.iter().any(|label| label == self.winner);
        let runs = Vec::from_iter(stretches.chunk_by(|one, other| wins(one) == wins(other)));
        let distance = |run: &[Stretch]| run[0].from.max(1.0 / run[run.len() - 1].to).max(1.0);
        let own = (0..runs.len()).filter(|&place| wins(&runs[place][0]));
        let Some(place) = own.min_by(|&one, &other| distance(runs[one]).total_cmp(&distance(runs[other])))
        else {
            return Some(format!("at no {what} that was tried"));
        };
        let below = place.checked_sub(1).and_then(|before| runs[before].last());
        let beyond = [("below", below), ("above", runs.get(place + 1).and_then(|run| run.first()))];
        let beyond = Vec::from_iter(beyond.into_iter().filter_map(|(side, stretch)| {
            let names = list(stretch?.winners.iter().map(|label| self.shown(label)));
            Some(format!("{side} that, {}", if names.is_empty() { "nobody" } else { &names }))
        }));
        let beyond = if beyond.is_empty() { "all that was tried".to_owned() } else { beyond.join("; ") };
        let [from, to] = [runs[place][0].from, runs[place].last()?.to].map(|factor| significant(factor, 2));
        Some(format!("from {from} to {to} times the {what} ({beyond})"))
    }

    fn utilization(&self, found: &WhatIf) -> Option<String> {
        let (wanted, name) = (percent(found.wanted_utilization?), self.shown(self.winner));
        Some(match found.utilization.as_ref()?.get(self.winner)? {
            Some(factor) => format!(
                "With {} times the bandwidth, {name} computes for at least {wanted} of the time.",
                significant(*factor, 3)
            ),
            None => format!("At no bandwidth that was tried does {name} compute for {wanted} of the time."),
        })
    }
}
