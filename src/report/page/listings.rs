//! The page's tables.

use serde_json::Value;

use super::answer::name;
use crate::report::findings::Findings;
use crate::report::quantity::{Price, count, duration, percent, significant};
use crate::report::read::{Overview, Run, Sharing, Traffic};
use crate::report::standings::{Goal, Ranking, deciding_price, in_order};
use crate::report::tables::{last_value, range};
use crate::report::text::{Xml, list, printable, put, shorten};

/// Runs listed on the whole page; `summary.json` has the rest.
const LISTED_RUNS: usize = 1000;

fn table<'a>(class: &str, header: impl IntoIterator<Item = &'a str>, rows: &str) -> String {
    let header: String = header.into_iter().map(|title| format!("<th>{}</th>", Xml(title))).collect();
    format!(
        r#"<div class="scroll"><table class="{class}"><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table></div>"#
    )
}

/// What each label took, the winner first, with bars to compare by. The deciding price comes first, so that a narrow
/// screen shows it.
pub(super) fn standings(summary: &Overview, goal: &Goal, point: usize) -> String {
    let standings = &goal.standings[point];
    let has_seeds = summary.seeds() > 1;
    let deciding = deciding_price(summary, &goal.standings[point..=point]);
    let mut prices = summary.prices();
    prices.sort_by_key(|&price| price != deciding);
    let rankings = Price::ALL.map(|price| Ranking::new(standings, price));
    let verdict = &rankings[deciding as usize];
    let mut rows = String::new();
    for standing in in_order(standings, deciding) {
        let diverged = if standing.diverged > 0 { r#" <span class="flag">diverged</span>"# } else { "" };
        let mark = if standing.is_cut_short && standing.arrived() { " †" } else { "" };
        put!(rows, "<tr><th>{}{mark}{diverged}</th>", name(summary, standing.label));
        if let Some(miss) = verdict.miss(standing) {
            put!(
                rows,
                r#"<td class="missed" colspan="{}" title="{}">{}</td>"#,
                prices.len(),
                Xml(miss.meaning()),
                miss.name()
            );
        }
        for &price in prices.iter().filter(|_| standing.arrived()) {
            let took = standing.took[price];
            let ranking = &rankings[price as usize];
            let best = ranking.runner_up.is_some() && ranking.labels().contains(&standing.label);
            let most = standings
                .iter()
                .filter(|s| s.arrived())
                .map(|s| s.took[price].median)
                .fold(f64::MIN_POSITIVE, f64::max);
            let range = range(took, price).map(|range| format!("<small>{range}</small>")).unwrap_or_default();
            let class = if best { r#" class="best""# } else { "" };
            put!(
                rows,
                r#"<td{class}>{}{range}<i style="width:{}"></i></td>"#,
                price.show(took.median),
                percent(took.median / most)
            );
        }
        if has_seeds {
            put!(rows, "<td>{} of {}</td>", standing.reached, standing.seeds);
        }
        rows += "</tr>";
    }
    let header = [summary.rival.as_str()].into_iter().chain(prices.iter().map(|price| price.name()));
    table("standings", header.chain(has_seeds.then_some("seeds that reached it")), &rows)
}

/// Which shared capacity held the run up, and the fullest few.
pub(super) fn capacities(sharing: &Sharing) -> String {
    /// A capacity that was full for less of the run than this did not hold it up.
    const NOTABLE: f64 = 0.2;
    let Some(fullest) = sharing.fullest.first() else { return String::new() };
    let name = Xml(&fullest.name);
    let load = percent(fullest.load);
    let verdict = if fullest.load < NOTABLE {
        format!(
            "No shared capacity held the run up: the fullest, {name}, needs only {load} of the run for its traffic."
        )
    } else {
        format!(
            "The capacity that held the run up most is <b>{name}</b>: at its full rate, its traffic takes {load} of the run."
        )
    };
    let mut rows = String::new();
    for capacity in &sharing.fullest {
        let cells = [percent(capacity.load), duration(capacity.busy), Price::Bits.show(capacity.bits)];
        put!(
            rows,
            "<tr><th>{}</th><td>{}</td></tr>",
            Xml(&shorten(&capacity.name, 80)),
            cells.join("</td><td>")
        );
    }
    format!("<p>{verdict}</p>{}", table("links", ["capacity", "load", "busy", "carried"], &rows))
}

/// Which link or agent held the rest up.
pub(super) fn hold_ups(traffic: &Traffic, run: &Run) -> String {
    let time = run.spent[Price::Time];
    if time == 0.0 {
        return "<p>No simulated time passed, so nothing held anyone up.</p>".to_owned();
    }
    let node = |id: u64| Xml(&traffic.nodes[&id].show()).to_string();
    let share = |seconds: f64| format!("{}, or {} of the run", duration(seconds), percent(seconds / time));
    let mut verdicts = Vec::new();
    if let Some(link) = traffic.bottlenecks().first() {
        let from = node(link.from);
        let to = node(link.to);
        verdicts.push((
            link.delay,
            format!(
                "The link <b>from {from} to {to}</b> caused the most waiting: about {}.",
                share(link.delay)
            ),
        ));
    }
    if let Some(slowest) = traffic.straggler() {
        let who = Xml(&slowest.show()).to_string();
        let mean = duration(traffic.mean_working());
        let doing = if slowest.working() > slowest.seconds[0] { "computed or paused" } else { "computed" };
        verdicts.push((
            slowest.working(),
            format!(
                "The slowest was <b>{who}</b>, which {doing} for {}; the mean is {mean}.",
                share(slowest.working())
            ),
        ));
    }
    verdicts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut html: String = verdicts.iter().map(|(_, verdict)| format!("<p>{verdict}</p>")).collect();
    if html.is_empty() {
        html += "<p>No single link or agent held the rest up.</p>";
    }
    let mut rows = String::new();
    for link in traffic.bottlenecks().iter().take(5) {
        let cells = [
            duration(link.delay),
            duration(link.held_up),
            duration(link.busy),
            Price::Bits.show(link.bits),
            count(link.lost),
        ];
        put!(
            rows,
            "<tr><th>{} → {}</th><td>{}</td></tr>",
            node(link.from),
            node(link.to),
            cells.join("</td><td>")
        );
    }
    if !rows.is_empty() {
        html += &table("links", ["link", "caused", "waited for", "busy", "sent", "lost"], &rows);
        html += r#"<p class="aside">“Waited for” is how long the receiver waited with this link's message the last to come.
            “Caused” estimates the part of that which is due to the link, and not to a late sender.</p>"#;
    }
    html
}

/// How each run at this point ended, and with which parameters.
pub(super) fn runs(findings: &Findings, point: usize) -> String {
    let summary = &findings.summary;
    let room = (LISTED_RUNS / (findings.detailed.len() * summary.labels.len())).max(1);
    let metric = findings.metrics.get(findings.lead_metric());
    let mut rows = String::new();
    for (label, places) in summary.groups(point) {
        let mut before = String::new();
        for run in places.iter().take(room).map(|&place| &summary.runs[place]) {
            let who = if before.is_empty() {
                format!("{}<small>{}</small>", name(summary, label), Xml(&printable(&run.record.method)))
            } else {
                String::new()
            };
            let class = if run.diverged() { "flag" } else { "whole" };
            let detail = run
                .record
                .detail
                .as_ref()
                .map(|detail| format!("<small>{}</small>", Xml(&shorten(&printable(detail), 300))));
            put!(rows, "<tr><th>{who}</th><td>{}</td>", run.record.seed);
            put!(
                rows,
                r#"<td><span class="{class}">{}</span>{}</td>"#,
                run.record.stop.name(),
                detail.unwrap_or_default()
            );
            put!(rows, "<td>{}</td>", count(run.spent[Price::Iterations]));
            rows.extend(
                metric.map(|metric| format!("<td>{}</td>", last_value(&[run], &summary.metric(metric)))),
            );
            let settings = format!(
                "<td>{}</td><td>{}</td>",
                pairs(&run.record.parameters),
                pairs(&run.record.constants)
            );
            rows += if settings == before {
                r#"<td class="missed" colspan="2">as above</td>"#
            } else {
                &settings
            };
            rows += "</tr>";
            before = settings;
        }
        if places.len() > room {
            put!(
                rows,
                r#"<tr><th></th><td class="missed" colspan="6">and {} more seeds, in summary.json</td></tr>"#,
                places.len() - room
            );
        }
    }
    let header =
        [summary.rival.as_str(), "seed", "stop", "iterations"].into_iter().chain(metric.map(String::as_str));
    table("runs", header.chain(["parameters", "constants"]), &rows)
}

fn pairs(object: &serde_json::Map<String, Value>) -> String {
    let pair = |(key, value): (&String, &Value)| {
        format!("<code>{} <b>{}</b></code> ", Xml(&printable(key)), Xml(&plain(value)))
    };
    object.iter().map(pair).collect()
}

fn plain(value: &Value) -> String {
    let text = match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => significant(number.as_f64().unwrap_or_default(), 6),
        Value::Array(items) => list(items.iter().map(plain)),
        _ => value.to_string(),
    };
    shorten(&printable(&text), 120)
}
