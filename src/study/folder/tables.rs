//! What one run leaves behind: its entry in the summary, and its rows of each table.

use super::sheet::Line;
use crate::Executor;
use crate::metrics::AGENT_SCORES;
use crate::results::{COUNTERS, Real, RunSummary, sweep_column};
use crate::scenario::show_value;
use crate::settings::seconds;
use crate::study::accounts::{AGENT_NUMBERS, LINK_NUMBERS, agent_numbers, link_numbers};
use crate::study::{Job, Outcome, Plan, Run, TraceRow};
use serde_json::json;
use std::io::{self, Write};

pub(in crate::study) const TRACE: &str = "trace.csv";
pub(in crate::study) const LINKS: &str = "links.csv";
pub(in crate::study) const AGENTS: &str = "agents.csv";
pub(super) const CAPACITIES: &str = "capacities.csv";
pub(super) const TEST: &str = "test.csv";
pub(super) const SITES: &str = "sites.csv";
pub(in crate::study) const SOLUTION: &str = "solution.csv";
pub(in crate::study) const TIMELINE: &str = "timeline.json";

pub(super) fn link_columns() -> Vec<&'static str> {
    ["run", "label", "seed"].into_iter().chain(LINK_NUMBERS).collect()
}

pub(super) fn agent_columns() -> Vec<&'static str> {
    ["run", "label", "seed", "agent", "role", "name", "x", "y"].into_iter().chain(AGENT_NUMBERS).collect()
}

pub(super) fn test_columns() -> Vec<&'static str> {
    ["run", "label", "seed", "agent", "name"].into_iter().chain(AGENT_SCORES).collect()
}

/// Without those of the sweep.
pub(super) fn trace_columns<'a>(metrics: &[&'a str]) -> Vec<&'a str> {
    let before = ["label", "seed", "iteration"].into_iter().chain(COUNTERS).chain(metrics.iter().copied());
    before.chain(["digest", "run"]).collect()
}

/// The header of a table that has these `columns`, and then one for each key of the sweep.
pub(super) fn with_sweep(columns: &[&str], plan: &Plan) -> Vec<String> {
    let swept = plan.points[0].swept.keys().map(|key| sweep_column(key, |name| columns.contains(&name)));
    columns.iter().map(|&column| column.to_owned()).chain(swept).collect()
}

/// One run, as the files name it.
#[derive(Clone, Copy)]
pub(in crate::study) struct Tables<'a> {
    pub plan: &'a Plan,
    pub job: &'a Job,
    pub run: &'a Run,
}

impl Tables<'_> {
    pub fn entry(self, outcome: &Outcome, executor: Executor) -> RunSummary {
        let Self { plan, job, run } = self;
        let own = |name: &str| format!("{}/{}/{name}", super::RUNS, job.number);
        RunSummary {
            run: job.number,
            label: run.label.clone(),
            method: run.spec.name.to_owned(),
            seed: job.seed,
            sweep: plan.points[job.point].swept.clone(),
            stop: outcome.stop,
            detail: outcome.detail.clone(),
            iterations: outcome.last.iteration,
            digest: outcome.last.digest.clone(),
            solution: outcome.solution.as_ref().map(|_| own(SOLUTION)),
            timeline: (run.config.timeline > 0).then(|| own(TIMELINE)),
            executor: executor.name().to_owned(),
            random: outcome.accounts.is_random,
            is_central: run.setup.is_central || outcome.accounts.conduct.has_reduced,
            two_way_rounds: run.setup.has_two_way_rounds,
            used_optimum: run.setup.has_used_optimum,
            parameters: run.parameters.clone(),
            constants: run.setup.constants.clone(),
            reached: outcome.reached.clone(),
            tables: (!run.keeps_tables).then_some(false),
            spent: outcome.last.spent().spent,
            metrics: outcome
                .last
                .metrics
                .iter()
                .map(|&(name, value)| (name.to_owned(), json!(Real(value))))
                .collect(),
        }
    }

    pub fn trace_header(self, out: &mut dyn Write) -> io::Result<()> {
        let columns = with_sweep(&trace_columns(&self.run.metric_names()), self.plan);
        Line::default().texts(columns.iter().map(String::as_str)).end(out)
    }

    pub fn trace_row(self, row: &TraceRow, out: &mut dyn Write) -> io::Result<()> {
        let mut line = Line::default();
        line.text(&self.run.label)
            .wholes([self.job.seed, row.iteration])
            .wholes(row.counters.whole_numbers());
        line.reals([seconds(row.counters.time), row.counters.cost])
            .wholes([row.counters.function_values])
            .reals(row.metrics.iter().map(|metric| metric.1));
        line.text(&row.digest).wholes([self.job.number as u64]);
        self.plan.points[self.job.point]
            .swept
            .values()
            .fold(&mut line, |line, value| line.text(&show_value(value)))
            .end(out)
    }

    pub(super) fn line(self) -> Line {
        let mut line = Line::default();
        line.wholes([self.job.number as u64]).text(&self.run.label).wholes([self.job.seed]).keep();
        line
    }

    pub fn links(self, outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
        Line::default().texts(link_columns()).end(out)?;
        let (graph, links) = (&self.run.instance.network.graph, &outcome.accounts.links);
        self.line().for_each(graph.nodes(), out, |from, line, out| {
            let mut own = graph.receivers(from).iter().zip(&links[graph.links_of(from)]);
            own.try_for_each(|(&to, link)| line.numbers(link_numbers([from as u32, to], link)).end(out))
        })
    }

    pub(super) fn test_scores(self, outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
        Line::default().texts(test_columns()).end(out)?;
        let names = self.run.instance.names();
        let mut line = self.line();
        for (agent, scores) in outcome.agent_scores.iter().enumerate() {
            line.wholes([agent as u64]).text(names.get(agent).map_or("", String::as_str));
            scores.iter().fold(&mut line, |line, &score| line.optional(score)).end(out)?;
        }
        Ok(())
    }

    pub fn agents(self, outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
        Line::default().texts(agent_columns()).end(out)?;
        let network = &self.run.instance.network;
        let actors = &outcome.accounts.actors;
        self.line().for_each(actors.len(), out, |node, line, out| {
            let place = network.positions.get(node).copied().flatten();
            line.wholes([node as u64]).text(if node < network.graph.agents() { "agent" } else { "hub" });
            line.text(self.run.instance.names().get(node).map_or("", String::as_str));
            line.optional(place.map(|place| place[0])).optional(place.map(|place| place[1]));
            line.numbers(agent_numbers(&actors[node])).end(out)
        })
    }
}

/// A table of numbers without a header.
pub(in crate::study) fn write_numbers(
    rows: &[impl AsRef<[f64]> + Sync],
    out: &mut dyn Write,
) -> io::Result<()> {
    Line::default()
        .for_each(rows.len(), out, |row, line, out| line.reals(rows[row].as_ref().iter().copied()).end(out))
}
