//! What each section of the page holds.

use super::{Page, answer, listings, select, shortlist};
use crate::metrics::FEASIBILITY;
use crate::report::draw::{self, Figure, Layouts, Look, View};
use crate::report::findings::LARGE_FIELD;
use crate::report::quantity::Price;
use crate::report::tables::CUT_SHORT;
use crate::report::text::{Xml, put};

const NO_TRAFFIC: &str = "The folder has no <code>links.csv</code> and <code>agents.csv</code> for this.";

fn figure(drawn: Option<Figure>, otherwise: &str) -> String {
    drawn.map_or_else(
        || format!(r#"<p class="empty">{otherwise}</p>"#),
        |Figure { svg, caption }| format!("<figure>{svg}<figcaption>{}</figcaption></figure>", Xml(&caption)),
    )
}

fn price_options(prices: &[Price]) -> Vec<(String, String)> {
    prices.iter().map(|price| (price.name().to_owned(), price.name().to_owned())).collect()
}

impl Page<'_> {
    pub(super) fn all_sections(&mut self, layouts: &mut Layouts) {
        let findings = self.findings;
        self.sweep();
        self.curves_and_settings();
        self.standings();
        self.feasibility();
        self.frontier_and_time();
        self.network(layouts);
        self.notes();
        self.open("runs", "The runs", "");
        self.for_points(|point| listings::runs(findings, point));
        self.html += "</section>";
    }

    fn sweep(&mut self) {
        let summary = &self.findings.summary;
        if !self.is_sweep() || self.goals.is_empty() {
            return;
        }
        let prices = self.ranks();
        self.open("sweep", "Who wins where", &self.selector("rank", "Least", price_options(&prices)));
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
            let has_mark = goal.standings[point].iter().any(|standing| standing.is_marked());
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
            + &select("price", "against", price_options(&findings.summary.prices()), price.name());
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
