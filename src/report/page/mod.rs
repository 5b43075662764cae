//! `report.html`: one file that needs nothing else.
//!
//! This is its frame, which `sections` fills. All but the curves are drawn once for each choice of the selectors.
//! An element with `data-when="point=2 goal=0"` is shown while the selectors of those names have those values.

mod answer;
mod data;
mod listings;
mod sections;
mod shortlist;

use super::draw::Layouts;
use super::findings::Findings;
use super::quantity::{Price, counted};
use super::standings::{Goal, deciding_price, in_order};
use super::text::{Xml, printable, put, shorten};

const STYLE: &str = include_str!("page.css");
const SCRIPTS: [&str; 3] = [include_str!("scale.js"), include_str!("chart.js"), include_str!("page.js")];
/// The browser itself then refuses any request.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
/// Targets times sweep points, past which the page offers fewer targets. The tables hold them all.
const GOALS_AT_POINTS: usize = 400;
/// Rows of all tables by one price, past which the page ranks by no other.
const RANKED_ROWS: usize = 1000;

struct Page<'a> {
    findings: &'a Findings,
    goals: Vec<(usize, &'a Goal)>,
    /// Each selector's name and first value.
    opening: [(&'static str, String); 4],
    html: String,
    /// The id and the title of each so far.
    sections: Vec<(&'static str, String)>,
}

pub(super) fn html(findings: &Findings, layouts: &mut Layouts) -> String {
    let summary = &findings.summary;
    let room = (GOALS_AT_POINTS / summary.sweep.points.len().max(1)).max(1);
    let goals =
        findings.goals.iter().enumerate().filter(|(goal, _)| *goal + 1 < room || *goal == findings.lead);
    let point = findings.lead_point();
    let lead = findings.goals.get(findings.lead).and_then(|goal| goal.standings.get(point));
    let leader = lead.and_then(|standings| Some(in_order(standings, findings.lead_price()).first()?.label));
    let opening = [
        ("point", point.to_string()),
        ("goal", findings.lead.to_string()),
        ("rank", findings.lead_price().name().to_owned()),
        ("label", leader.or(summary.groups(point).next().map(|(label, _)| label)).unwrap_or(0).to_string()),
    ];
    let mut page =
        Page { findings, goals: goals.collect(), opening, html: String::new(), sections: Vec::new() };
    let name = if summary.name.is_empty() { "Results" } else { &summary.name };
    page.header(name);
    if !summary.runs.is_empty() {
        let top = std::mem::take(&mut page.html);
        page.all_sections(layouts);
        let sections = std::mem::replace(&mut page.html, top);
        page.toolbar();
        page.html += &sections;
    }
    format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}"><link rel="icon" href="data:,">
<title>{} · saddlenet</title><style>{STYLE}</style></head>
<body><main>{}<footer>Drawn by saddlenet {}.</footer></main><div id="tip" role="tooltip" aria-live="polite" hidden></div>
<script id="data" type="application/json">{}</script>
<script>"use strict";{}</script></body></html>
"#,
        Xml(name),
        page.html,
        env!("CARGO_PKG_VERSION"),
        data::json(findings),
        SCRIPTS.concat()
    )
}

/// Nothing to choose from needs no showing, but the script still reads the value.
fn select(
    name: &str,
    title: &str,
    options: impl IntoIterator<Item = (String, String)>,
    chosen: &str,
) -> String {
    let option = |(value, text): (String, String)| {
        let selected = if value == chosen { " selected" } else { "" };
        format!(r#"<option value="{value}"{selected}>{}</option>"#, Xml(&shorten(&text, 100)))
    };
    let options: Vec<String> = options.into_iter().map(option).collect();
    let hidden = if options.len() > 1 { "" } else { " hidden" };
    format!(
        r#"<label{hidden}>{title} <select id="{name}" autocomplete="off">{}</select></label>"#,
        options.concat()
    )
}

impl Page<'_> {
    fn selector(
        &self,
        name: &str,
        title: &str,
        options: impl IntoIterator<Item = (String, String)>,
    ) -> String {
        let chosen = self.opening.iter().find(|(selector, _)| *selector == name);
        select(name, title, options, chosen.map_or("", |(_, value)| value))
    }

    fn panel(&mut self, when: &str, content: &str) {
        let holds = |condition: &str| {
            self.opening.iter().any(|(name, value)| condition.split_once('=') == Some((name, value)))
        };
        let hidden = if when.split(' ').all(holds) { "" } else { " hidden" };
        put!(self.html, r#"<div data-when="{when}"{hidden}>{content}</div>"#);
    }

    fn for_points(&mut self, content: impl Fn(usize) -> String) {
        for &point in &self.findings.detailed {
            self.panel(&format!("point={point}"), &content(point));
        }
    }

    fn for_points_and_goals(&mut self, content: impl Fn(&Goal, usize) -> String) {
        for (place, goal) in self.goals.clone() {
            for &point in &self.findings.detailed {
                self.panel(&format!("point={point} goal={place}"), &content(goal, point));
            }
        }
    }

    /// In a sweep, the selector "Least" chooses the price too. Its first choice leaves each point its own.
    fn for_each_ranking(&mut self, content: impl Fn(&Goal, usize, Price) -> String) {
        let findings = self.findings;
        for price in self.ranks() {
            let rank = if self.is_sweep() { format!(" rank={}", price.name()) } else { String::new() };
            for (place, goal) in self.goals.clone() {
                for &point in &findings.detailed {
                    let own = deciding_price(&findings.summary, &goal.standings[point..=point]);
                    let price = if price == findings.lead_price() { own } else { price };
                    self.panel(&format!("point={point} goal={place}{rank}"), &content(goal, point, price));
                }
            }
        }
    }

    /// The prices that the page can rank by.
    fn ranks(&self) -> Vec<Price> {
        let (summary, lead) = (&self.findings.summary, self.findings.lead_price());
        let rows = self.goals.len() * self.findings.detailed.len() * summary.labels.len();
        let has_room =
            self.is_sweep() && summary.sweep.points.len() <= 5 * GOALS_AT_POINTS && rows <= RANKED_ROWS;
        if has_room && summary.prices().contains(&lead) { summary.prices() } else { vec![lead] }
    }

    fn open(&mut self, id: &'static str, title: &str, controls: &str) {
        self.sections.push((id, title.to_owned()));
        put!(
            self.html,
            r#"<section id="{id}"><div class="heading"><h2>{title}</h2><div class="controls">{controls}</div></div>"#
        );
    }

    fn is_sweep(&self) -> bool {
        self.findings.summary.sweep.points.len() > 1
    }

    fn header(&mut self, name: &str) {
        let summary = &self.findings.summary;
        let rivals = match summary.runs.first().filter(|_| !summary.compares_methods()) {
            Some(run) => {
                let method = printable(&run.record.label);
                format!("{} · {} choices of {}", Xml(&method), summary.labels.len(), Xml(&summary.rival))
            }
            None => counted(summary.labels.len() as f64, "method"),
        };
        let others = [(summary.sweep.points.len(), "sweep point"), (summary.seeds(), "seed")];
        let others =
            others.into_iter().filter(|(size, _)| *size > 1).map(|(size, noun)| counted(size as f64, noun));
        let sizes = Vec::from_iter([rivals].into_iter().chain(others));
        put!(self.html, "<header><h1>{}<small>{}</small></h1>", Xml(name), sizes.join(" · "));
        for (place, goal) in self.goals.clone().into_iter().filter(|_| !summary.runs.is_empty()) {
            let answer = if self.is_sweep() {
                answer::overall(summary, goal)
            } else {
                answer::at_point(summary, goal, 0, deciding_price(summary, &goal.standings))
            };
            self.panel(&format!("goal={place}"), &(answer + &answer::glossary(goal)));
        }
        let instead = match () {
            () if summary.runs.is_empty() => "The folder holds no finished run.",
            () if summary.runs.iter().all(|run| run.diverged()) => {
                "Every run diverged, so there is no winner."
            }
            () => "The runs recorded no metric to compare them by.",
        };
        if self.goals.is_empty() || summary.runs.is_empty() {
            put!(self.html, r#"<p class="answer">{instead}</p>"#);
        }
        put!(self.html, r#"<p class="description">{}</p></header>"#, Xml(&summary.description));
    }

    fn toolbar(&mut self) {
        let sweep = &self.findings.summary.sweep;
        let detailed = &self.findings.detailed;
        let goals = self.selector(
            "goal",
            "Target",
            self.goals.iter().map(|(place, goal)| (place.to_string(), goal.target.show())),
        );
        let points = self.selector(
            "point",
            "Sweep point",
            detailed.iter().map(|&point| (point.to_string(), sweep.show(point))),
        );
        let links = self.sections.iter().map(|(id, title)| format!(r##"<a href="#{id}">{title}</a>"##));
        put!(
            self.html,
            r#"<nav class="controls">{goals}{points}<span class="sections">{}</span>"#,
            String::from_iter(links)
        );
        let offers = [
            (detailed.len(), sweep.points.len(), "points"),
            (self.goals.len(), self.findings.goals.len(), "targets"),
        ];
        for (offered, all, what) in offers.into_iter().filter(|(offered, all, _)| offered < all) {
            put!(
                self.html,
                r#"<span class="aside">{offered} of {all} {what} are offered; targets.csv has them all.</span>"#
            );
        }
        self.html += "</nav>";
    }
}
