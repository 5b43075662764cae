//! What to use after tuning: the best few methods, their settings, and why the first one wins.

use super::answer::name;
use crate::report::advice;
use crate::report::findings::Findings;
use crate::report::quantity::{Price, percent, significant};
use crate::report::read::ACTIVITIES;
use crate::report::standings::{Goal, Ranking, Standing, in_order};
use crate::report::text::{Xml, list, printable, put};

/// Methods shown, unless more tie; never more than the second.
const SHOWN: usize = 3;
const MOST_SHOWN: usize = 5;
/// A factor on a counter that is worth naming as a reason.
const NOTABLE: f64 = 1.15;

/// Empty unless the study was tuned and somebody held the goal at this point.
pub(super) fn html(findings: &Findings, goal: &Goal, point: usize, price: Price) -> String {
    let summary = &findings.summary;
    let standings = &goal.standings[point];
    let ranking = Ranking::new(standings, price);
    let mut order = in_order(standings, ranking.price);
    order.retain(|standing| standing.arrived());
    order.sort_by_key(|standing| !ranking.is_winner(standing));
    order.truncate(ranking.winners.len().clamp(SHOWN, MOST_SHOWN));
    let mut items = String::new();
    for standing in &order {
        let runs = summary.runs_of(point, standing.label);
        let Some(tuned) = summary.tuned(runs) else { continue };
        let price = ranking.price.phrase(standing.took[ranking.price].median);
        let flag = if ranking.is_winner(standing) { r#" <span class="flag chosen">use</span>"# } else { "" };
        let settings = advice::entry(summary, point, standing).unwrap_or_default();
        put!(
            items,
            "<li><p>{}{flag} <b>{price}</b></p><code>{}</code><p class=\"why\">",
            name(summary, standing.label),
            Xml(&settings)
        );
        let rival =
            if ranking.is_winner(standing) { ranking.runner_up } else { ranking.winners.first().copied() };
        items += &rival.map(|rival| against(findings, standing, rival, ranking.price)).unwrap_or_default();
        items += &time_use(findings, point, standing);
        if let Some(edge) = &tuned.edge_of_stability {
            put!(items, " It sits at the edge of stability: {}.", Xml(&printable(edge)));
        }
        items += "</p></li>";
    }
    if items.is_empty() { items } else { format!(r#"<ol class="shortlist">{items}</ol>"#) }
}

/// "Beside extra it needs 0.3 times the bits and 1.2 times the rounds."
fn against(findings: &Findings, standing: &Standing, rival: &Standing, decided_by: Price) -> String {
    let ratio = |price: Price| standing.took[price].median / rival.took[price].median;
    let is_notable = |&price: &Price| {
        price != decided_by && ratio(price).is_normal() && !(1.0 / NOTABLE..NOTABLE).contains(&ratio(price))
    };
    let mut prices =
        Vec::from_iter([Price::Gradients, Price::Rounds, Price::Bits].into_iter().filter(is_notable));
    prices.sort_by(|&one, &other| ratio(one).total_cmp(&ratio(other)));
    let rival = name(&findings.summary, rival.label);
    match list(prices.iter().map(|&price| format!("{}× the {}", significant(ratio(price), 2), price.name())))
    {
        same if same.is_empty() => format!("It needs about as many gradients, rounds and bits as {rival}."),
        ratios => format!("Beside {rival} it needs {ratios}."),
    }
}

/// " Its agents spend 80% of the time computing."
fn time_use(findings: &Findings, point: usize, standing: &Standing) -> String {
    let Some((.., traffic)) = findings.traffic(point).find(|(label, ..)| *label == standing.label) else {
        return String::new();
    };
    let total: f64 = traffic.seconds.iter().sum();
    let parts = traffic.seconds.iter().zip(ACTIVITIES).filter(|(seconds, _)| **seconds > 0.2 * total);
    match list(parts.map(|(seconds, (_, doing))| format!("{} {doing}", percent(seconds / total)))) {
        none if none.is_empty() => none,
        parts => format!(" Its agents' time is {parts}."),
    }
}
