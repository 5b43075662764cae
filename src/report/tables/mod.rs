//! The tables of what each run spent, and of what it took to reach each target.

mod grid;
mod latex;
mod spreadsheet;
mod tex_text;

pub(super) use grid::wrapped;
pub(crate) use spreadsheet::looks_like_formula;

use super::fairness;
use super::findings::LARGE_FIELD;
use super::quantity::{Price, significant};
use super::read::{Overview, Run};
use super::standings::{Goal, Miss, Ranking, Spread, Standing, deciding_price, in_order};
use super::text::list;
use crate::metrics::{EPSILON, FEASIBILITY, MetricInfo, Scale};
use grid::{Cell, Grid, TERMINAL_COLUMNS};

/// How a table is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableStyle {
    Text,
    Csv,
    Markdown,
    Latex,
}

pub(super) const ONE_DRAW: &str =
    "This is one draw of a random run; give more `seeds` to see whether the order holds.";

pub(super) const CUT_SHORT: &str =
    "†: tuning cut its search short, since it was behind; list it alone for its best price.";

/// More verdicts than this are not spelt out below a table.
const MOST_VERDICTS: usize = 12;

pub(super) fn targets(summary: &Overview, goals: &[Goal], style: TableStyle) -> String {
    let goals = &easiest_first(goals);
    let to_publish = || {
        let mut grid = target_grid(summary, goals, usize::MAX);
        let price = deciding_price(summary, goals.last().map_or(&[], |goal| &goal.standings));
        grid.notes
            .extend(fairness::unlike_rounds(summary, price).into_iter().chain(fairness::hindsight(summary)));
        grid
    };
    match style {
        TableStyle::Csv => spreadsheet::targets(summary, goals),
        // The terminal has had those remarks as warnings.
        TableStyle::Text => target_grid(summary, goals, usize::MAX).text(),
        TableStyle::Markdown => to_publish().markdown(),
        TableStyle::Latex => latex::latex(&to_publish()),
    }
}

/// The text form, with at most so many rows for each target and point.
pub(super) fn best(summary: &Overview, goals: &[Goal], rows: usize) -> String {
    target_grid(summary, &easiest_first(goals), rows).text()
}

/// Names those that have no row, where one verdict is all there is.
fn behind(summary: &Overview, ranking: &Ranking, rest: &[&Standing]) -> String {
    let kinds =
        rest.iter().map(|standing| ranking.miss(standing).map_or("Behind them, in order", Miss::name));
    let mut named: Vec<(&str, Vec<&str>)> = Vec::new();
    for (kind, standing) in kinds.zip(rest) {
        let place = named.iter().position(|(known, _)| *known == kind).unwrap_or_else(|| {
            named.push((kind, Vec::new()));
            named.len() - 1
        });
        named[place].1.push(&summary.labels[standing.label]);
    }
    Vec::from_iter(named.iter().map(|(kind, names)| format!("{kind}: {}", names.join(", ")))).join("; ") + "."
}

/// The levels of one metric stay together.
fn easiest_first(goals: &[Goal]) -> Vec<&Goal> {
    let rank = |Goal { target, .. }: &Goal| {
        let metric = goals.iter().position(|goal| goal.target.metric == target.metric);
        (metric, -target.sign() * target.value, target.and.len())
    };
    let mut sorted = Vec::from_iter(goals);
    sorted.sort_by(|one, other| rank(one).partial_cmp(&rank(other)).unwrap_or(std::cmp::Ordering::Equal));
    sorted
}

fn first_column(summary: &Overview) -> &str {
    if summary.compares_methods() { "label" } else { &summary.rival }
}

fn target_grid(summary: &Overview, goals: &[&Goal], most_rows: usize) -> Grid {
    let prices = summary.prices();
    let has_seeds = summary.seeds() > 1;
    let mut grid = Grid::new(
        1,
        [first_column(summary)]
            .into_iter()
            .chain(has_seeds.then_some("reached"))
            .chain(prices.iter().map(|p| p.name())),
    );
    let mut misses = Vec::new();
    let (mut has_others, mut has_mark) = (false, false);
    let mut free = std::collections::BTreeSet::new();
    for goal in goals {
        for (point, standings) in goal.standings.iter().enumerate() {
            let ranking = Ranking::new(standings, deciding_price(summary, &goal.standings[point..=point]));
            let row = |standing: &Standing| {
                let mark = if standing.is_marked() { " †" } else { "" };
                let mut row = vec![Cell::plain(format!("{}{mark}", summary.labels[standing.label]))];
                row.extend(
                    has_seeds.then(|| Cell::plain(format!("{}/{}", standing.reached, standing.seeds))),
                );
                row.extend(
                    prices.iter().map(|&price| took(standing.took[price], price, ranking.miss(standing))),
                );
                row
            };
            let place = place(summary, point);
            let mut order = if standings.len() > LARGE_FIELD.min(most_rows) {
                in_order(standings, ranking.price)
            } else {
                standings.iter().collect()
            };
            let rest = order.split_off(most_rows.min(order.len()));
            if !rest.is_empty() && goals.len() * goal.standings.len() == 1 {
                grid.notes.push(behind(summary, &ranking, &rest));
            }
            has_others |= !rest.is_empty() && goals.len() * goal.standings.len() > 1;
            has_mark |= order.iter().any(|standing| standing.is_marked());
            misses.extend(order.iter().filter_map(|standing| ranking.miss(standing)));
            grid.sections.push((
                format!("To reach {}{place}", goal.target.show()),
                order.into_iter().map(row).collect(),
            ));
            if let Some(verdict) = verdict(summary, &ranking).filter(|_| standings.len() > 1) {
                grid.notes.push(format!(
                    "Least {} to {}{place}: {verdict}.",
                    ranking.price.name(),
                    goal.target.show()
                ));
            }
            grid.notes.extend(
                among_neighbours(summary, &ranking, standings)
                    .map(|(who, what)| format!("Without an all-reduce or a server{place}: {who}, {what}.")),
            );
            free.extend(
                computed_for_free(standings, ranking.price).map(|label| summary.labels[label].clone()),
            );
        }
    }
    if goals.iter().map(|goal| goal.standings.len()).sum::<usize>() > MOST_VERDICTS
        && grid.notes.len() > MOST_VERDICTS
    {
        grid.notes = vec!["The winners are under verdicts in summary.json.".to_owned()];
    }
    grid.notes.extend(best_of_all(summary, goals));
    grid.notes.extend(
        (!free.is_empty())
            .then(|| format!("{} took no gradient, and so computed for free.", list(free.into_iter()))),
    );
    grid.notes.extend(summary.skipped.iter().cloned());
    let of_scenario = || goals.iter().filter(|goal| !goal.is_chosen);
    grid.notes.extend(of_scenario().next().map(|_| what_counts(summary)));
    grid.notes.extend(
        [Miss::Undecided, Miss::NotHeld, Miss::Dropped]
            .into_iter()
            .filter(|miss| misses.contains(miss))
            .map(|miss| format!("\"{}\": {}.", miss.name(), miss.meaning())),
    );
    grid.notes.extend(
        goals
            .iter()
            .flat_map(|goal| &goal.standings)
            .any(|standings| Ranking::rests_on_one_draw(standings))
            .then(|| ONE_DRAW.to_owned()),
    );
    grid.notes.extend(has_mark.then(|| CUT_SHORT.to_owned()));
    grid.notes.extend(
        has_others.then(|| "These are the best few; targets.md has a row for every entry.".to_owned()),
    );
    if has_seeds {
        grid.notes.push(
            "Medians and ranges over seeds; a seed that missed the target counts as infinite.".to_owned(),
        );
    }
    if goals.iter().any(|goal| goal.is_chosen) {
        grid.notes.push(
            "The scenario sets no target, so the levels were chosen from where the runs ended.".to_owned(),
        );
    }
    if goals.is_empty() {
        grid.notes.push("The scenario sets no target, and no run ended at a level to compare at.".to_owned());
    }
    grid
}

/// The labels that iterated to the goal without a gradient, where their rivals took some and may have paid for them.
fn computed_for_free(standings: &[Standing], price: Price) -> impl Iterator<Item = usize> {
    let took = |standing: &Standing, price| standing.arrived() && standing.took[price].median > 0.0;
    let matters = !matches!(price, Price::Bits | Price::Rounds | Price::Iterations)
        && standings.iter().any(|standing| took(standing, Price::Gradients));
    let free = standings.iter().filter(move |standing| {
        matters && took(standing, Price::Iterations) && !took(standing, Price::Gradients)
    });
    free.map(|standing| standing.label)
}

/// Where several methods meet several topologies, the best pair for each of the scenario's targets.
fn best_of_all(summary: &Overview, goals: &[&Goal]) -> Vec<String> {
    let Some(pairs) =
        summary.by_choice().filter(|pairs| pairs.sweep.points.len() * goals.len() <= MOST_VERDICTS)
    else {
        return Vec::new();
    };
    let mut notes = Vec::new();
    for goal in Goal::of_scenario(&pairs) {
        for (point, standings) in goal.standings.iter().enumerate() {
            let ranking = Ranking::new(standings, deciding_price(&pairs, &goal.standings[point..=point]));
            let [price, target, place] =
                [ranking.price.name().to_owned(), goal.target.show(), place(&pairs, point)];
            notes.extend(
                verdict(&pairs, &ranking)
                    .map(|who| format!("Least {price} of all to {target}{place}: {who}.")),
            );
        }
    }
    notes
}

/// " at latency = 2ms", or nothing without a sweep.
fn place(summary: &Overview, point: usize) -> String {
    if summary.sweep.keys.is_empty() { String::new() } else { format!(" at {}", summary.sweep.show(point)) }
}

/// "extra", or "extra and nids, in a tie".
fn verdict(summary: &Overview, ranking: &Ranking) -> Option<String> {
    let names = list(ranking.winners.iter().map(|winner| summary.labels[winner.label].clone()));
    ranking
        .winners
        .first()
        .map(|_| if ranking.winners.len() > 1 { format!("{names}, in a tie") } else { names })
}

/// The best of those that talk only to their neighbours, and its price beside the winner's.
pub(super) fn among_neighbours(
    summary: &Overview,
    ranking: &Ranking,
    standings: &[Standing],
) -> Option<(String, String)> {
    let best = ranking.among_neighbours(standings)?;
    let (least, price) = (best.least()?, ranking.price);
    let ratio = Some(least / ranking.least()?).filter(|ratio| ratio.is_finite());
    let beside = ratio.map(|ratio| format!(", {} times as much", significant(ratio, 3))).unwrap_or_default();
    Some((verdict(summary, &best)?, format!("with {}{beside}", price.phrase(least))))
}

/// Which row's price the tables give.
pub(super) fn what_counts(summary: &Overview) -> String {
    if summary.hold > 1.0 {
        let [met, until] =
            [10.0, 10.0 * summary.hold].map(|amount| summary.price.unwrap_or(Price::Time).phrase(amount));
        format!("A target counts only if it stays met: one that is met after {met} must hold until {until}.")
    } else {
        "These are first passages; set stop.hold to 3 to count only targets that stay met.".to_owned()
    }
}

fn took(spread: Spread, price: Price, miss: Option<Miss>) -> Cell {
    if spread.median.is_finite() {
        Cell { text: price.show(spread.median), range: range(spread, price) }
    } else {
        Cell::plain(miss.unwrap_or(Miss::NotReached).name())
    }
}

/// "1.1–1.4 s", or "≥ 1.1 s" if some seed never arrived; `None` if the seeds agree.
pub(super) fn range(spread: Spread, price: Price) -> Option<String> {
    let low = price.show(spread.low);
    let high = price.show(spread.high);
    match (low.split_once(' '), high.split_once(' ')) {
        _ if low == high => None,
        _ if spread.high.is_infinite() => Some(format!("≥ {low}")),
        (Some((number, unit)), Some((_, same))) if unit == same => Some(format!("{number}–{high}")),
        _ => Some(format!("{low}–{high}")),
    }
}

/// How each label ended, with as many of `metrics` as fit a terminal.
pub(super) fn closing(summary: &Overview, metrics: &[String]) -> String {
    let mut metrics: Vec<&str> = metrics.iter().map(String::as_str).collect();
    // A gap means little without these two, so others go first where there is no room.
    let kept = [metrics.first().copied(), Some(FEASIBILITY), Some(EPSILON)];
    metrics.sort_by_key(|metric| {
        (summary.targets.iter().all(|target| target.metric != *metric), !kept.contains(&Some(*metric)))
    });
    loop {
        let grid = closing_grid(summary, &metrics);
        if metrics.len() <= 1 || grid.width() <= TERMINAL_COLUMNS {
            return grid.text();
        }
        metrics.pop();
    }
}

fn closing_grid(summary: &Overview, metrics: &[&str]) -> Grid {
    let counters = Vec::from_iter(summary.tabled_prices().skip(1));
    let header = [first_column(summary), "stop", "iterations"].into_iter().chain(metrics.iter().copied());
    let mut grid = Grid::new(2, header.chain(counters.iter().map(|price| price.name())));
    let row = |(label, places): (usize, &[usize])| {
        let runs: Vec<&Run> = places.iter().map(|&place| &summary.runs[place]).collect();
        let spent = |price: Price| price.show(Spread::of(runs.iter().map(|run| run.spent[price])).median);
        let mark = if summary.tuned(places).is_some_and(|tuned| tuned.cut_short) { " †" } else { "" };
        let mut row =
            vec![format!("{}{mark}", summary.labels[label]), stops(&runs), spent(Price::Iterations)];
        row.extend(metrics.iter().map(|metric| last_value(&runs, &summary.metric(metric))));
        row.extend(counters.iter().map(|&price| spent(price)));
        row.into_iter().map(Cell::plain).collect()
    };
    for point in 0..summary.sweep.points.len() {
        grid.sections.push((summary.sweep.show(point), summary.groups(point).map(row).collect()));
    }
    if summary.seeds() > 1 {
        grid.notes.push(format!("Medians over {} seeds.", summary.seeds()));
    }
    grid
}

/// The median of a metric at the end of these runs.
pub(super) fn last_value(runs: &[&Run], metric: &MetricInfo) -> String {
    let values: Vec<f64> = runs.iter().filter_map(|run| run.record.last(&metric.name)).collect();
    let value = match values[..] {
        [] => return "-".to_owned(),
        [only] => only,
        _ => Spread::of(values.into_iter()).median,
    };
    match metric.scale {
        Scale::Log if value.is_normal() => format!("{value:.2e}"),
        _ => significant(value, 6),
    }
}

/// "target", or "3 target, 2 diverged".
fn stops(runs: &[&Run]) -> String {
    let mut reasons: Vec<&str> = runs.iter().map(|run| run.record.stop.name()).collect();
    reasons.sort_unstable();
    let mut alike: Vec<&[&str]> = reasons.chunk_by(|a, b| a == b).collect();
    alike.sort_by_key(|same| std::cmp::Reverse(same.len()));
    match alike[..] {
        [all] => all[0].to_owned(),
        _ => alike.iter().map(|same| format!("{} {}", same.len(), same[0])).collect::<Vec<_>>().join(", "),
    }
}
