//! The page's tables.

use serde_json::Value;

use super::answer::name;
use crate::report::findings::Findings;
use crate::report::quantity::{Price, count, duration, percent, significant};
use crate::report::read::{Overview, Run, Sharing, Traffic};
use crate::report::standings::{Goal, Ranking, in_order};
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
pub(super) fn standings(summary: &Overview, goal: &Goal, point: usize, deciding: Price) -> String {
    let standings = &goal.standings[point];
    let has_seeds = summary.seeds() > 1;
    let mut prices = summary.prices();
    prices.sort_by_key(|&price| price != deciding);
    let rankings = Price::ALL.map(|price| Ranking::new(standings, price));
    let verdict = &rankings[deciding as usize];
    let mut rows = String::new();
    for standing in in_order(standings, deciding) {
        let diverged = if standing.diverged > 0 { r#" <span class="flag">diverged</span>"# } else { "" };
        let mark = if standing.is_marked() { " †" } else { "" };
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

/// What each upgrade was measured to save the label with these runs, if it won.
pub(super) fn upgrades(summary: &Overview, goal: &Goal, runs: &[usize]) -> String {
    const SHOWN: usize = 5;
    let Some(found) = summary.what_if(runs, &goal.target) else { return String::new() };
    let Some((upgrades, factor)) =
        found.upgrade.as_ref().filter(|all| !all.is_empty()).zip(found.upgrade_factor)
    else {
        return String::new();
    };
    let mut rows = String::new();
    for upgrade in upgrades.iter().take(SHOWN) {
        let saves = if upgrade.saves > 0.0 { duration(upgrade.saves) } else { "nothing".to_owned() };
        put!(rows, "<tr><th>{}</th><td>{saves}</td></tr>", Xml(&shorten(&printable(&upgrade.what), 400)));
    }
    let (factor, target) = (significant(factor, 3), goal.target.show());
    let table = table("links upgrades", ["upgrade", "saves"], &rows);
    format!(
        "<p>Each of these was made {factor} times as fast, and the run to {} was done again.</p>{table}",
        Xml(&target)
    )
}

/// What was assumed in reading the inputs, and what there is to say of single entries.
pub(super) fn notes(summary: &Overview) -> String {
    let items =
        |texts: Vec<String>| String::from_iter(texts.iter().map(|text| format!("<li>{}</li>", Xml(text))));
    let remarks = summary.remarks.iter().map(|remark| printable(&remark.text)).collect();
    let lists = [("The data and the network", items(summary.notes.clone())), ("The methods", items(remarks))];
    lists
        .iter()
        .filter(|(_, items)| !items.is_empty())
        .map(|(title, items)| format!("<h3>{title}</h3><ul>{items}</ul>"))
        .collect()
}

/// The fullest few shared capacities. A full one need not be what the run waits for.
pub(super) fn capacities(sharing: &Sharing) -> String {
    let Some(fullest) = sharing.fullest.first() else { return String::new() };
    let (name, load) = (Xml(&fullest.name), percent(fullest.load));
    let verdict = format!(
        "No shared capacity is fuller than <b>{name}</b>: at its full rate, its traffic takes {load} of the run."
    );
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

/// Which link was waited for longest, and which agent computed longest. Only a run with the change shows what helps.
pub(super) fn hold_ups(traffic: &Traffic, run: &Run) -> String {
    let time = run.spent[Price::Time];
    if time == 0.0 {
        return "<p>No simulated time passed, so nobody waited.</p>".to_owned();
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
                "Messages were waited for longest on the link <b>from {from} to {to}</b>: about {}.",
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
                "The busiest was <b>{who}</b>, which {doing} for {}; the mean is {mean}.",
                share(slowest.working())
            ),
        ));
    }
    verdicts.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut html: String = verdicts.iter().map(|(_, verdict)| format!("<p>{verdict}</p>")).collect();
    if html.is_empty() {
        html += "<p>No link or agent stands out by its waiting or its work.</p>";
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
        html += &table("links", ["link", "under way", "waited for", "busy", "sent", "lost"], &rows);
        html += r#"<p class="aside">“Waited for” is how long the receiver waited with this link's message the last to come.
            “Under way” estimates the part of that for which it had been sent. Waiting does not show what an upgrade would save;
            <code>what_if</code> measures that.</p>"#;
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
