//! `report.html`: one file that needs nothing else.
//!
//! All but the curves are drawn here, once for each choice of the selectors. An element with
//! `data-when="point=2 goal=0"` is shown while the selectors of those names have those values.

mod answer;
mod data;
mod listings;
mod shortlist;

use super::draw::{self, Figure, Layouts, Look, View};
use super::findings::{Findings, LARGE_FIELD};
use super::quantity::{Price, counted};
use super::standings::{Goal, deciding_price, in_order};
use super::tables::CUT_SHORT;
use super::text::{Xml, printable, put, shorten};
use crate::metrics::FEASIBILITY;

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
        page.sweep();
        page.curves_and_settings();
        page.standings();
        page.feasibility();
        page.frontier_and_time();
        page.network(layouts);
        page.notes();
        page.open("runs", "The runs", "");
        page.for_points(|point| listings::runs(findings, point));
        page.html += "</section>";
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

fn figure(drawn: Option<Figure>, otherwise: &str) -> String {
    drawn.map_or_else(
        || format!(r#"<p class="empty">{otherwise}</p>"#),
        |Figure { svg, caption }| format!("<figure>{svg}<figcaption>{}</figcaption></figure>", Xml(&caption)),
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

    fn price_options(&self) -> Vec<(String, String)> {
        self.findings
            .summary
            .prices()
            .into_iter()
            .map(Price::name)
            .map(|name| (name.to_owned(), name.to_owned()))
            .collect()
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

    fn sweep(&mut self) {
        let summary = &self.findings.summary;
        if !self.is_sweep() || self.goals.is_empty() {
            return;
        }
        let prices = self.ranks();
        let options = prices.iter().map(|price| (price.name().to_owned(), price.name().to_owned()));
        self.open("sweep", "Who wins where", &self.selector("rank", "Least", options));
        self.html += r#"<div class="pair wide-left"><div>"#;
        for (place, goal) in self.goals.clone() {
            for &price in &prices {
                self.panel(
                    &format!("goal={place} rank={}", price.name()),
                    &figure(draw::winners(summary, goal, price, &Look::default()), ""),
                );
            }
        }
        self.html += r#"</div><div class="verdict">"#;
        self.for_each_ranking(|goal, point, price| {
            format!(
                "<h3>At {}</h3>{}",
                Xml(&summary.sweep.show(point)),
                answer::at_point(summary, goal, point, price)
            )
        });
        self.html += r#"<p class="aside">Pick a point in the figure, and the rest of the page follows.</p></div></div></section>"#;
    }

    fn standings(&mut self) {
        let summary = &self.findings.summary;
        if self.goals.is_empty() {
            return;
        }
        self.open("standings", "What it took", "");
        let seeds = if summary.seeds() > 1 {
            " Medians, with ranges over seeds; a seed that missed the target counts as infinite."
        } else {
            ""
        };
        self.for_each_ranking(|goal, point, price| {
            let table = listings::standings(summary, goal, point, price);
            let target = goal.target.show();
            let has_mark = goal.standings[point].iter().any(|standing| standing.is_cut_short && standing.arrived());
            let mark = if has_mark { CUT_SHORT } else { "" };
            let counts = if summary.hold > 1.0 && !goal.is_chosen { "from which the run held" } else { "with" };
            format!(r#"{table}<p class="aside">Spent up to the first recorded iteration {counts} {}. The least, and any that tie with it, are in bold.{seeds} {mark}</p>"#, Xml(&target))
        });
        self.html += "</section>";
    }

    fn curves_and_settings(&mut self) {
        let findings = self.findings;
        let summary = &findings.summary;
        let is_tuned = summary.groups(findings.lead_point()).any(|(_, runs)| summary.tuned(runs).is_some());
        if !is_tuned || self.goals.is_empty() {
            return self.curves();
        }
        self.html += r#"<div class="pair wide-left">"#;
        self.curves();
        self.open("settings", "What to use", "");
        self.for_each_ranking(|goal, point, price| shortlist::html(findings, goal, point, price));
        self.html += "</section></div>";
    }

    fn notes(&mut self) {
        let notes = listings::notes(&self.findings.summary);
        if !notes.is_empty() {
            self.open("assumptions", "Notes", "");
            put!(self.html, "{notes}</section>");
        }
    }

    fn curves(&mut self) {
        let findings = self.findings;
        if findings.metrics.is_empty() {
            return;
        }
        let metric = findings.lead_metric();
        let price = findings.lead_price();
        let metrics = findings
            .metrics
            .iter()
            .enumerate()
            .map(|(place, name)| (place.to_string(), findings.summary.metric(name).title));
        let mut controls = select("metric", "Show", metrics, &metric.to_string())
            + &select("price", "against", self.price_options(), price.name());
        let logs = findings.request.options.logs(&findings.summary.metric(&findings.metrics[metric]));
        for (axis, log) in ["x", "y"].into_iter().zip(logs) {
            let checked = if log { " checked" } else { "" };
            put!(
                controls,
                r#"<label><input type="checkbox" id="log-{axis}" autocomplete="off"{checked}> log {axis}</label>"#
            );
        }
        let is_large = findings.summary.labels.len() > LARGE_FIELD && !self.goals.is_empty();
        let adder = if is_large {
            r#"<select id="add" aria-label="Add a curve" autocomplete="off"></select>"#
        } else {
            ""
        };
        self.open("curves", if is_large { "Convergence of the best" } else { "Convergence" }, &controls);
        // Readers without scripts keep this drawing.
        let point = findings.lead_point();
        let view =
            View { point, metric, price, goal: findings.lead, labels: &findings.drawn_labels(point), logs };
        let still = draw::curves(findings, &view, &Look::default());
        let (svg, caption) = still.map(|still| (still.svg, still.caption)).unwrap_or_default();
        put!(
            self.html,
            r#"<figure><div id="chart">{svg}</div><div id="legend"></div>{adder}<figcaption id="notes">{}</figcaption></figure></section>"#,
            Xml(&caption)
        );
    }

    /// A small gap means nothing at a point that breaks the constraints, so the two are shown together.
    fn feasibility(&mut self) {
        let findings = self.findings;
        let place = findings.metrics.iter().position(|name| name == FEASIBILITY);
        let Some(metric) = place.filter(|&place| place != findings.lead_metric()) else { return };
        self.html += r#"<div class="pair">"#;
        for (id, metric) in [("lead", findings.lead_metric()), (FEASIBILITY, metric)] {
            let info = findings.summary.metric(&findings.metrics[metric]);
            let (price, logs) = (findings.lead_price(), findings.request.options.logs(&info));
            self.open(id, &Xml(&info.title).to_string(), "");
            self.for_points(|point| {
                let view = View {
                    point,
                    metric,
                    price,
                    goal: findings.lead,
                    labels: &findings.drawn_labels(point),
                    logs,
                };
                figure(draw::curves(findings, &view, &Look::default()), "There is nothing to draw.")
            });
            self.html += "</section>";
        }
        self.html += "</div>";
    }

    fn frontier_and_time(&mut self) {
        let findings = self.findings;
        self.html += r#"<div class="pair">"#;
        if !self.goals.is_empty() {
            self.open("frontier", "Gradients against rounds", "");
            self.for_points_and_goals(|goal, point| {
                figure(
                    draw::frontier(&findings.summary, goal, point, &Look::default()),
                    "Nobody reached this target.",
                )
            });
            self.html += "</section>";
        }
        self.open("time", "Where the time went", "");
        self.for_points(|point| {
            let otherwise = match findings.traffic(point).next() {
                Some(_) => "No simulated time passed. Give the links a latency or a bandwidth, or set <code>compute.time</code>.",
                None => NO_TRAFFIC,
            };
            figure(draw::time_spent(findings, point, &Look::default()), otherwise)
        });
        self.html += "</section></div>";
    }

    fn network(&mut self, layouts: &mut Layouts) {
        let findings = self.findings;
        let summary = &self.findings.summary;
        let labels = summary.labels.iter().enumerate().map(|(label, name)| (label.to_string(), name.clone()));
        let title = if summary.seeds() > 1 { "First seed of" } else { "Run of" };
        self.open("network", "The network", &self.selector("label", title, labels));
        for &point in &findings.detailed {
            for (label, name) in summary.labels.iter().enumerate() {
                let content = match findings.traffic(point).find(|(ran, ..)| *ran == label) {
                    Some((_, run, traffic)) => {
                        let sharing = findings.sharing.get(&run);
                        let underlay = sharing.and_then(|sharing| {
                            draw::underlay(sharing, traffic, name, &Look::default(), layouts)
                        });
                        format!(
                            r#"<div class="pair"><div>{}{}</div><div class="verdict">{}{}{}</div></div>"#,
                            underlay.map(|drawn| figure(Some(drawn), "")).unwrap_or_default(),
                            figure(
                                draw::network(traffic, name, &Look::default(), layouts),
                                "This run has no links."
                            ),
                            findings
                                .goals
                                .get(findings.lead)
                                .map(|goal| listings::upgrades(summary, goal, summary.runs_of(point, label)))
                                .unwrap_or_default(),
                            sharing.map(listings::capacities).unwrap_or_default(),
                            listings::hold_ups(traffic, &summary.runs[run])
                        )
                    }
                    None => figure(None, NO_TRAFFIC),
                };
                self.panel(&format!("point={point} label={label}"), &content);
            }
        }
        self.html += "</section>";
    }
}

const NO_TRAFFIC: &str = "The folder has no <code>links.csv</code> and <code>agents.csv</code> for this.";
