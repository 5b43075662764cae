//! `verdicts` in `summary.json`: who won at each sweep point, for each target, and how surely.

use super::comparison::Comparison;
use super::read::Overview;
use super::standings::{Goal, Miss, Ranking, Standing, deciding_price, in_order};
use crate::results::{Rank, Remark, RunSummary, Summary, Target, Verdict};
use serde_json::Value;

/// The verdicts among the methods, and those among the sweep's choices.
pub(crate) fn verdicts(summary: &Summary) -> [Vec<Verdict>; 2] {
    if summary.targets.is_empty() {
        return Default::default();
    }
    let overview = Overview::of(summary.clone());
    let among_choices =
        overview.by_choice().map(|overview| among(&overview, &summary.targets, &summary.choices));
    [among(&overview, &summary.targets, &[]), among_choices.unwrap_or_default()]
}

/// A rival is named by its label or, if there are `choices`, by an object with that and its value of each. All is
/// as it was written, which is how a script will match it.
fn among(overview: &Overview, targets: &[Target], choices: &[String]) -> Vec<Verdict> {
    let goals = Goal::of_scenario(overview);
    let name = |run: &RunSummary| match choices {
        [] => Value::from(&*run.label),
        _ => {
            let values = choices.iter().map(|key| {
                (
                    crate::results::sweep_column(key, |name| name == "label"),
                    run.sweep.get(key).cloned().unwrap_or_default(),
                )
            });
            Value::from_iter([("label".to_owned(), Value::from(&*run.label))].into_iter().chain(values))
        }
    };
    let conditions = |run: &RunSummary| {
        let mut swept = run.sweep.clone();
        swept.retain(|key, _| !choices.contains(key));
        swept
    };
    let at_point = |point: usize| goals.iter().zip(targets).map(move |(goal, target)| (point, goal, target));
    let verdict = |(point, goal, target): (usize, &Goal, &Target)| {
        let standings = &goal.standings[point];
        let price = deciding_price(overview, &goal.standings[point..=point]);
        let ranking = Ranking::new(standings, price);
        let first_run = |standing: &Standing| {
            overview.runs_of(point, standing.label).first().map(|&run| &overview.runs[run].record)
        };
        let label = |standing: &Standing| first_run(standing).map_or(Value::Null, name);
        let missed = |miss: Miss| {
            standings.iter().filter(|standing| ranking.miss(standing) == Some(miss)).map(label).collect()
        };
        let rank = |standing: &Standing| {
            let against = Comparison::of(&standing.arrivals, &ranking.winners[0].arrivals, price);
            Rank {
                label: label(standing),
                median: standing.took[price].median,
                ratio: against.ratio,
                interval: [against.low, against.high],
                seeds: against.seeds,
                cheaper_on: against.cheaper,
            }
        };
        Verdict {
            sweep: standings.first().and_then(first_run).map(conditions),
            target: target.clone(),
            price,
            winners: ranking.winners.iter().copied().map(label).collect(),
            among_neighbours: ranking
                .among_neighbours(standings)
                .iter()
                .flat_map(|best| &best.winners)
                .copied()
                .map(label)
                .collect(),
            one_draw: Ranking::rests_on_one_draw(standings),
            undecided: missed(Miss::Undecided),
            not_held: missed(Miss::NotHeld),
            dropped: missed(Miss::Dropped),
            ranking: in_order(standings, price)
                .into_iter()
                .filter(|standing| standing.arrived())
                .map(rank)
                .collect(),
            what_if: ranking
                .winners
                .first()
                .and_then(|winner| overview.what_if(overview.runs_of(point, winner.label), &goal.target))
                .filter(|_| choices.is_empty())
                .cloned(),
        }
    };
    (0..overview.sweep.points.len()).flat_map(at_point).map(verdict).collect()
}

/// The remarks on the entries that are among the best few of some verdict, or all if nobody arrived.
pub(crate) fn remarks_on_the_best(summary: &Summary) -> impl Iterator<Item = &Remark> {
    let best = || summary.verdicts.iter().flat_map(|verdict| verdict.ranking.iter().take(super::BEST_FEW));
    summary
        .remarks
        .iter()
        .filter(move |remark| best().next().is_none() || best().any(|rank| rank.label == remark.label))
}
