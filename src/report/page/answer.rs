//! The answer in words, as HTML.

use crate::report::advice;
use crate::report::comparison::Comparison;
use crate::report::draw::Style;
use crate::report::fairness;
use crate::report::quantity::{Price, count, significant};
use crate::report::read::Overview;
use crate::report::standings::{Goal, Miss, Ranking, Standing, deciding_price};
use crate::report::tables::{ONE_DRAW, among_neighbours, what_counts};
use crate::report::text::{Xml, list, put, shorten};

/// A label with its marker.
pub(super) fn name(summary: &Overview, label: usize) -> String {
    format!(
        r#"<span class="label"><svg viewBox="-6 -6 12 12" aria-hidden="true">{}</svg>{}</span>"#,
        Style::of(label).marker_at([0.0, 0.0]),
        Xml(&shorten(&summary.labels[label], 60))
    )
}

fn names(summary: &Overview, labels: &[usize]) -> String {
    list(labels.iter().map(|&label| name(summary, label)))
}

fn plain_names<'a>(summary: &Overview, standings: impl Iterator<Item = &'a Standing>) -> String {
    list(standings.map(|standing| Xml(&shorten(&summary.labels[standing.label], 60)).to_string()))
}

fn target(goal: &Goal) -> String {
    format!(r#"<span class="whole">{}</span>"#, Xml(&goal.target.show()))
}

/// How the winner by this price reached a target.
fn superlative(price: Price) -> String {
    match price {
        Price::Time => "first".to_owned(),
        Price::Cost => "most cheaply".to_owned(),
        _ => format!("with the fewest {}", price.name()),
    }
}

fn paragraphs(answer: &str, remarks: &[String]) -> String {
    with_advice(answer, &[], remarks)
}

fn with_advice(answer: &str, advice: &[String], remarks: &[String]) -> String {
    let advice = Some(advice.join(" ")).filter(|text| !text.is_empty());
    let advice = advice.map(|text| format!(r#"<p class="advice">{}</p>"#, Xml(&text))).unwrap_or_default();
    format!(r#"<p class="answer">{answer}</p>{advice}<p class="remarks">{}</p>"#, remarks.join(" "))
}

/// What each built-in metric of the target is.
pub(super) fn glossary(goal: &Goal) -> String {
    let known = crate::metrics::built_in();
    let metrics =
        goal.target.parts().filter_map(|part| known.iter().find(|metric| metric.name == part.metric));
    let lines = Vec::from_iter(metrics.map(|metric| format!("<b>{}</b>: {}", metric.name, Xml(metric.doc))));
    format!(r#"<p class="glossary">{}</p>"#, lines.join(" "))
}

fn general_remarks(summary: &Overview, goal: &Goal, price: Price, anyone_arrived: bool) -> Vec<String> {
    let has_time = goal
        .standings
        .iter()
        .all(|standings| deciding_price(summary, std::slice::from_ref(standings)) == Price::Time);
    let cases = [
        (
            goal.is_chosen,
            "The scenario sets no target, so this level was chosen as one that most runs reached.".to_owned(),
        ),
        (
            price != Price::Time && anyone_arrived && summary.price != Some(price) && !has_time,
            format!("No simulated time passed, so the ranking is by {}.", price.name()),
        ),
        (!goal.is_chosen && anyone_arrived, what_counts(summary)),
        (
            goal.standings.iter().any(|standings| Ranking::rests_on_one_draw(standings)),
            ONE_DRAW.replace('`', ""),
        ),
        (summary.seeds() > 1, format!("Amounts are medians over {} seeds.", summary.seeds())),
    ];
    let uneven = [fairness::unlike_rounds(summary, price), fairness::hindsight(summary)];
    let uneven = uneven.into_iter().flatten().map(|remark| Xml(&remark).to_string());
    cases.into_iter().filter(|(applies, _)| *applies).map(|(_, remark)| remark).chain(uneven).collect()
}

/// Who reached the goal first at one sweep point, at what price, and who was cheapest.
pub(super) fn at_point(summary: &Overview, goal: &Goal, point: usize, price: Price) -> String {
    let standings = &goal.standings[point];
    let ranking = Ranking::new(standings, price);
    let mut remarks = Vec::new();
    let answer = match ranking.winners.first() {
        None => format!(
            "No {} {} {}{}.",
            Xml(&summary.rival),
            if standings.iter().any(|s| s.passed_only > 0) { "held" } else { "reached" },
            target(goal),
            closest(summary, goal, point)
        ),
        Some(winner) if winner.took[Price::Iterations].median == 0.0 => {
            let answer = format!(
                "{} met {} at the start, so it ranks nobody.",
                names(summary, &ranking.labels()),
                target(goal)
            );
            return paragraphs(&answer, &general_remarks(summary, goal, price, false));
        }
        Some(_) => first(summary, goal, standings, price) + &cheapest(summary, standings, price),
    };
    remarks.extend(
        among_neighbours(summary, &ranking, standings).map(|(who, what)| {
            format!("Without an all-reduce or a server the best is {}, {what}.", Xml(&who))
        }),
    );
    for (miss, how) in [
        (
            Miss::Undecided,
            "Undecided, since cut off before the winner's price, or too soon to see the target hold",
        ),
        (Miss::NotHeld, "Met the target in a first passage only, and did not hold it"),
        (Miss::Dropped, "Dropped by tuning as far behind"),
    ] {
        let who =
            plain_names(summary, standings.iter().filter(|standing| ranking.miss(standing) == Some(miss)));
        remarks.extend((!who.is_empty()).then(|| format!("{how}: {who}.")));
    }
    for (some, how) in [(false, "did not reach it"), (true, "reached it with too few seeds to have a median")]
    {
        let missed = standings.iter().filter(|s| {
            ranking.miss(s) == Some(Miss::NotReached) && s.diverged < s.seeds && (s.reached > 0) == some
        });
        let missed = plain_names(summary, missed);
        remarks
            .extend((!missed.is_empty() && !ranking.winners.is_empty()).then(|| format!("{missed} {how}.")));
    }
    for (all, how) in [(true, ""), (false, " with some seeds")] {
        let diverged = plain_names(
            summary,
            standings.iter().filter(|s| s.diverged > 0 && (s.diverged == s.seeds) == all),
        );
        remarks.extend((!diverged.is_empty()).then(|| format!("{diverged} diverged{how}.")));
    }
    if summary.sweep.points.len() == 1 {
        remarks.extend(summary.skipped.iter().map(|sentence| Xml(sentence).to_string()));
    }
    remarks.extend(general_remarks(summary, goal, price, !ranking.winners.is_empty()));
    let advice = if price == Price::Time { advice::what_if(summary, goal, point) } else { Vec::new() };
    with_advice(&answer, &advice, &remarks)
}

fn first(summary: &Overview, goal: &Goal, standings: &[Standing], price: Price) -> String {
    let ranking = Ranking::new(standings, price);
    let who = names(summary, &ranking.labels());
    let target = target(goal);
    let took = ranking.winners[0].took;
    let amount = format!("<b>{}</b>", price.phrase(took[price].median));
    let amount = match price {
        Price::Time => format!("in {amount} of simulated time"),
        Price::Cost => format!("at {amount}"),
        _ => format!("after {amount}"),
    };
    if ranking.winners.len() > 1 {
        let last = ranking.winners[ranking.winners.len() - 1];
        let against = Comparison::of(&last.arrivals, &ranking.winners[0].arrivals, price);
        if against.cheaper == 0 && price.show(last.took[price].median) == price.show(took[price].median) {
            return format!("{who} tied: each reached {target} {amount}.");
        }
        let why = match against.seeds {
            1 => "The recorded rows are too far apart to tell them apart".to_owned(),
            _ => format!(
                "The seeds cannot tell them apart: {} {}",
                name(summary, last.label),
                seed_by_seed(&against)
            ),
        };
        return format!(
            "{who} tied: they reached {target} {amount} to <b>{}</b>. {why}.",
            price.show(last.took[price].median)
        );
    }
    let mut sentence = match ranking.runner_up {
        Some(_) => format!("{who} reached {target} {}, {amount}", superlative(price)),
        None if standings.len() > 1 => format!("Only {who} reached {target}, {amount}"),
        None => format!("{who} reached {target} {amount}"),
    };
    let others = [Price::Gradients, Price::Rounds, Price::Bits]
        .into_iter()
        .filter(|&other| other != price && took[other].median > 0.0);
    let others = list(
        others.map(|other| format!(r#"<span class="whole">{}</span>"#, other.phrase(took[other].median))),
    );
    if !others.is_empty() {
        put!(sentence, ", for {others}");
    }
    if let Some((next, margin)) = ranking.runner_up.zip(ranking.margin()) {
        let against = Comparison::of(&next.arrivals, &ranking.winners[0].arrivals, price);
        // The medians can be in the other order than the seeds are, one by one.
        let margin = if margin > 1.0 { margin } else { against.ratio };
        let verb = if price == Price::Cost { "cost" } else { "took" };
        put!(sentence, "; {} {verb} {}", name(summary, next.label), price.excess(margin));
        if against.seeds > 1 && (against.low < 0.97 * against.ratio || against.cheaper > 0) {
            put!(sentence, ", and {}", seed_by_seed(&against));
        }
    }
    sentence + "."
}

fn seed_by_seed(against: &Comparison) -> String {
    format!(
        "was ahead on {} of {} seeds (95% interval of the ratio: {})",
        against.cheaper,
        against.seeds,
        against.interval()
    )
}

/// By cost, or by bits where nothing has a price.
fn cheapest(summary: &Overview, standings: &[Standing], decided_by: Price) -> String {
    let paid = |price: &Price| {
        standings.iter().any(|standing| standing.arrived() && standing.took[*price].median > 0.0)
    };
    let Some(price) = [Price::Cost, Price::Bits].into_iter().find(paid).filter(|&price| price != decided_by)
    else {
        return String::new();
    };
    let ranking = Ranking::new(standings, price);
    let amount = format!("<b>{}</b>", price.phrase(ranking.least().unwrap_or_default()));
    let is_winner = ranking.labels() == Ranking::new(standings, decided_by).labels();
    let who = names(summary, &ranking.labels());
    let unit = if price == Price::Bits { " in bits" } else { "" };
    match ranking.winners.len() {
        1 if ranking.runner_up.is_none() && price == Price::Bits => String::new(),
        1 if ranking.runner_up.is_none() => format!(" That came at {amount}."),
        1 => format!(" {who} was {}the cheapest{unit}, at {amount}.", if is_winner { "also " } else { "" }),
        _ => format!(" {who} tied as the cheapest{unit}, at {amount}."),
    }
}

/// "; x came closest, at 0.1", by where the runs ended.
fn closest(summary: &Overview, goal: &Goal, point: usize) -> String {
    let end = |run: usize| {
        summary.runs[run]
            .record
            .last(&goal.target.metric)
            .filter(|end| end.is_finite() && !summary.runs[run].diverged())
    };
    let ends = summary
        .groups(point)
        .flat_map(|(label, runs)| runs.iter().filter_map(move |&run| Some((label, end(run)?))));
    let miss = |end: f64| (end - goal.target.value).abs();
    match ends.min_by(|a, b| miss(a.1).total_cmp(&miss(b.1))) {
        Some(_) if goal.standings[point].iter().any(|standing| standing.reached > 0) => {
            " with most of its seeds".to_owned()
        }
        Some((label, end)) => format!(
            "; the closest run was one of {}, which ended at <b>{}</b>",
            name(summary, label),
            significant(end, 4)
        ),
        None => String::new(),
    }
}

/// Who wins where, over the whole sweep.
pub(super) fn overall(summary: &Overview, goal: &Goal) -> String {
    let price = deciding_price(summary, &goal.standings);
    let winners = |price| {
        goal.standings.iter().map(|standings| Ranking::new(standings, price).labels()).collect::<Vec<_>>()
    };
    let won = winners(price);
    if won.iter().all(Vec::is_empty) {
        let answer = format!("No {} reached {} anywhere in the sweep.", Xml(&summary.rival), target(goal));
        return paragraphs(&answer, &general_remarks(summary, goal, price, false));
    }
    let asked =
        if summary.compares_methods() { "Who".to_owned() } else { format!("Which {}", Xml(&summary.rival)) };
    let mut answer = match summary.labels.len() {
        1 => best_and_worst_point(summary, goal, price),
        _ => format!(
            "{asked} reached {} {}? {}.",
            target(goal),
            superlative(price),
            territories(summary, &won)
        ),
    };
    let other = [Price::Cost, Price::Bits].into_iter().find(|other| summary.prices().contains(other));
    if let Some(other) = other.filter(|&other| other != price && summary.labels.len() > 1) {
        put!(answer, " And {}? {}.", superlative(other), territories(summary, &winners(other)));
    }
    answer.extend(best_of_all(summary, goal));
    let mut remarks = general_remarks(summary, goal, price, true);
    remarks.extend(summary.skipped.iter().map(|sentence| Xml(sentence).to_string()));
    let is_open = |standings: &&Vec<Standing>| {
        let ranking = Ranking::new(standings, price);
        standings.iter().any(|standing| ranking.miss(standing) == Some(Miss::Undecided))
    };
    let open = goal.standings.iter().filter(is_open).count();
    remarks.extend((open > 0).then(|| {
        format!(
            "At {open} of the points one of them is undecided, since it was cut off before the winner's price."
        )
    }));
    let diverged = summary.runs.iter().filter(|run| run.diverged()).count();
    remarks
        .extend((diverged > 0).then(|| format!("{diverged} of the {} runs diverged.", summary.runs.len())));
    paragraphs(&answer, &remarks)
}

/// A lone method has no rival, so the points are compared.
fn best_and_worst_point(summary: &Overview, goal: &Goal, price: Price) -> String {
    let arrivals = goal.standings.iter().enumerate().filter_map(|(point, standings)| {
        standings
            .first()
            .filter(|standing| standing.arrived())
            .map(|standing| (point, standing.took[price].median))
    });
    let mut arrivals = Vec::from_iter(arrivals);
    arrivals.sort_by(|one, other| one.1.total_cmp(&other.1));
    let told = |&(point, amount): &(usize, f64)| {
        format!("<b>{}</b> at {}", price.phrase(amount), Xml(&shorten(&summary.sweep.show(point), 80)))
    };
    let points = match (arrivals.len(), goal.standings.len()) {
        (some, all) if some < all => format!("{some} of the {all}"),
        (_, all) => format!("all {all}"),
    };
    let amounts = match &arrivals[..] {
        [least, .., most] if least.1 < most.1 => format!("from {} to {}", told(least), told(most)),
        [only] => told(only),
        same => format!("<b>{}</b> at each", price.phrase(same.first().map_or(0.0, |first| first.1))),
    };
    format!("{} reached {} at {points} points. It took {amounts}.", name(summary, 0), target(goal))
}

/// Where several methods meet several topologies, the best pair. Its markers would be another label's, so it has none.
fn best_of_all(summary: &Overview, goal: &Goal) -> Option<String> {
    let pairs = summary.by_choice().filter(|pairs| pairs.sweep.points.len() == 1)?;
    let goals = Goal::of_scenario(&pairs);
    let standings = &goals.iter().find(|other| other.target.show() == goal.target.show())?.standings;
    let ranking = Ranking::new(&standings[0], deciding_price(&pairs, standings));
    let amount = ranking.price.phrase(ranking.least()?);
    let who = plain_names(&pairs, ranking.winners.iter().copied());
    Some(format!(" Best of all: <strong>{who}</strong>, at <b>{amount}</b>."))
}

/// `won` holds the winners at each point. Along one key they are told by stretch, and otherwise counted.
fn territories(summary: &Overview, won: &[Vec<usize>]) -> String {
    let who = |labels: &[usize]| match labels {
        [] => "nobody".to_owned(),
        [only] => name(summary, *only),
        _ if labels.len() == summary.labels.len() && labels.len() > 2 => "all alike".to_owned(),
        _ => format!("{} alike", names(summary, labels)),
    };
    let stretches: Vec<&[Vec<usize>]> = won.chunk_by(|a, b| a == b).collect();
    let parts: Vec<String> = match summary.sweep.varied()[..] {
        _ if stretches.len() == 1 => {
            vec![format!("{}, at all {} points of the sweep", who(&won[0]), count(won.len() as f64))]
        }
        [key] if stretches.len() <= 5 => {
            let key = &summary.sweep.keys[key];
            let mut from = 0;
            let part = |stretch: &&[Vec<usize>]| {
                let values: Vec<String> = key.shown[from..][..stretch.len()]
                    .iter()
                    .map(|value| Xml(&shorten(value, 40)).to_string())
                    .collect();
                let values = match &values[..] {
                    [low, _, .., high] if key.sizes.is_some() => format!("{low} to {high}"),
                    _ => list(values),
                };
                let name = if from == 0 { format!("{} ", Xml(&key.name)) } else { String::new() };
                from += stretch.len();
                format!("{} at {name}{values}", who(&stretch[0]))
            };
            stretches.iter().map(part).collect()
        }
        _ => {
            let mut sorted = won.to_vec();
            sorted.sort();
            let mut shares: Vec<&[Vec<usize>]> = sorted.chunk_by(|a, b| a == b).collect();
            shares.sort_by_key(|share| std::cmp::Reverse(share.len()));
            let rest: usize = shares.iter().skip(5).map(|share| share.len()).sum();
            let mut parts: Vec<String> =
                shares.iter().take(5).map(|share| format!("{} at {}", who(&share[0]), share.len())).collect();
            put!(parts[0], " of {} points", won.len());
            parts.extend((rest > 0).then(|| format!("others at {rest}")));
            parts
        }
    };
    let mut text = parts.join("; ");
    if let Some(initial) = text.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    text
}
