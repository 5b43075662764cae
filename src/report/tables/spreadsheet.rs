//! The target table as CSV: exact numbers, and an empty cell where a target was not reached.

use serde_json::Value;

use crate::report::read::Overview;
use crate::report::standings::{Goal, Miss, Ranking, deciding_price};
use crate::report::text::printable;
use crate::results::sweep_column;

pub(super) fn targets(summary: &Overview, goals: &[&Goal]) -> String {
    let sweep = &summary.sweep;
    let mut header = ["label", "metric", "target", "target_and", "target_from", "status", "seeds", "reached"]
        .map(String::from)
        .to_vec();
    header.extend(
        summary
            .tabled_prices()
            .flat_map(|price| ["", "_min", "_max"].map(|end| format!("{}{end}", price.name()))),
    );
    header.push("verdict".to_owned());
    let is_race =
        goals.iter().flat_map(|goal| &goal.standings).flatten().any(|standing| standing.is_cut_short);
    header.extend(is_race.then(|| "cut_short".to_owned()));
    let swept = Vec::from_iter(
        sweep.keys.iter().map(|key| sweep_column(&key.path, |name| header.iter().any(|taken| taken == name))),
    );
    header.extend(swept.iter().map(|column| text(column)));
    let mut out = header.join(",") + "\n";
    for goal in goals {
        for (point, standings) in sweep.points.iter().zip(&goal.standings) {
            let ranking = Ranking::new(standings, deciding_price(summary, std::slice::from_ref(standings)));
            for standing in standings {
                let mut row = vec![
                    text(&summary.labels[standing.label]),
                    text(&goal.target.metric),
                    number(goal.target.value),
                    text(&goal.target.show_others().join(" and ")),
                    text(if goal.is_chosen { "report" } else { "scenario" }),
                    text(if standing.arrived() { "reached" } else { Miss::NotReached.name() }),
                    standing.seeds.to_string(),
                    standing.reached.to_string(),
                ];
                row.extend(
                    summary
                        .tabled_prices()
                        .map(|price| standing.took[price])
                        .flat_map(|took| [took.median, took.low, took.high].map(number)),
                );
                row.push(text(match ranking.miss(standing) {
                    Some(miss) => miss.name(),
                    None if !ranking.is_winner(standing) => "beaten",
                    None if ranking.winners.len() > 1 => "tied",
                    None => "winner",
                }));
                row.extend(is_race.then(|| u8::from(standing.is_cut_short).to_string()));
                row.extend(sweep.keys.iter().zip(point).map(|(key, &place)| match &key.values[place] {
                    Value::Number(number) => number.to_string(),
                    Value::String(word) => text(&printable(word)),
                    other => text(&printable(&other.to_string())),
                }));
                out += &(row.join(",") + "\n");
            }
        }
    }
    out
}

fn number(value: f64) -> String {
    match value.abs() {
        0.0 | 1e-4..1e16 => value.to_string(),
        size if size.is_finite() => format!("{value:e}"),
        _ => String::new(),
    }
}

/// A spreadsheet runs such a cell, even in quotes, unless an apostrophe leads it.
pub(crate) fn looks_like_formula(cell: &str) -> bool {
    cell.trim_start().starts_with(['=', '+', '-', '@'])
}

fn text(cell: &str) -> String {
    let guard = if looks_like_formula(cell) { "'" } else { "" };
    if cell.contains([',', ';', '"']) {
        format!("\"{guard}{}\"", cell.replace('"', "\"\""))
    } else {
        format!("{guard}{cell}")
    }
}
