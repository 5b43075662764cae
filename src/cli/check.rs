//! `saddlenet check`.

use super::terminal::{assignments, brief, columns, print, sanitize};
use crate::Result;
use crate::network::{Network, Operator, Weighting};
use crate::problem::Problem;
use crate::study::{Engine, Plan, Reporter, Run, Runner, inspect};

/// Every point is checked, and this many are shown.
const SHOWN_POINTS: usize = 12;
/// A larger graph's spectrum is computed only if a method needs it.
const SPECTRUM_NODES: usize = 2000;

pub(super) fn check(engine: &Engine, plan: &Plan, reporter: &dyn Reporter) -> Result<()> {
    let mut text = String::new();
    let mut last_point = None;
    let mut last_instance = Vec::new();
    inspect(&Runner::new(engine, plan, reporter), |job, run| {
        let point = &plan.points[job.point];
        if job.point >= SHOWN_POINTS {
            return;
        }
        if last_point.replace(job.point) != Some(job.point) && !point.swept.is_empty() {
            text += &sanitize(&format!("==={}\n", point.place()));
        }
        let instance = [network(&run.instance.network), problem(&run.instance.problem)].concat();
        if instance != last_instance {
            text += &(columns("", &instance) + "\n");
        }
        last_instance = instance;
        text += &format!("{} ({})\n{}\n", run.label, run.spec.name, columns("  ", &method(run)));
    })?;
    let runs = plan.jobs.len();
    let points = plan.points.len();
    let seeds = plan.seeds.len();
    text += &format!("The scenario is valid. Runs: {runs}; sweep points: {points}; seeds: {seeds}.\n");
    if points > SHOWN_POINTS {
        text += &format!("The first {SHOWN_POINTS} points are shown.\n");
    }
    if seeds > 1 {
        text += &format!("The values above are those of seed {}.\n", plan.seeds[0]);
    }
    if plan.is_tuned() {
        text += "The parameters above are those that tuning starts from.\n";
    }
    print(&text)
}

fn row(name: &str, text: String) -> Vec<String> {
    vec![name.to_owned(), text]
}

/// "3", or "3 to 5".
fn span(values: impl Iterator<Item = usize> + Clone) -> String {
    let least = values.clone().min().unwrap_or(0);
    let most = values.max().unwrap_or(0);
    if least == most { least.to_string() } else { format!("{least} to {most}") }
}

fn network(network: &Network) -> Vec<Vec<String>> {
    let graph = &network.graph;
    let mut parts = vec![network.kind.clone(), format!("{} agents", graph.agents())];
    parts
        .extend((graph.nodes() > graph.agents()).then(|| format!("{} hubs", graph.nodes() - graph.agents())));
    parts.push(format!("{} {}edges", graph.edges().len(), if graph.is_directed() { "one-way " } else { "" }));
    parts.push(format!("degree {}", span((0..graph.nodes()).map(|node| graph.receivers(node).len()))));
    let mut rows = vec![row("graph", parts.join(", "))];
    if let Some(variation) = &network.variation {
        let messages = brief(variation.messages_a_round());
        let degree = variation.largest_degree(graph.nodes());
        let text = format!("{}; {messages} messages a round, degree at most {degree}", variation.describe());
        rows.push(row("rounds", text));
    }
    let limited = network.capacities.list.iter().filter(|capacity| capacity.rate.is_some()).count();
    rows.extend((limited > 0).then(|| row("capacities", format!("{limited}, which the links share"))));
    rows.extend(
        network.underlay.as_ref().map(|map| row("underlay", format!("{} nodes", map.residents.len()))),
    );
    if network.is_doubly_stochastic() && (2..=SPECTRUM_NODES).contains(&graph.nodes()) {
        let mixing = if network.weighting == Weighting::MeanOfRounds { "I − mean W" } else { "I − W" };
        for (name, operator) in [("Laplacian", Operator::Laplacian), (mixing, Operator::Mixing)] {
            let spectrum = network.spectrum(operator);
            let [second, largest, ratio] =
                [spectrum.second, spectrum.largest, spectrum.largest / spectrum.second].map(brief);
            rows.push(row(name, format!("λ₂ = {second}, λₘ = {largest}, ratio {ratio}")));
        }
    }
    rows
}

fn problem(problem: &Problem) -> Vec<Vec<String>> {
    let mut rows = vec![row("problem", format!("{}, dimension {}", problem.loss, problem.dimension))];
    if let Some(program) = &problem.program {
        rows.push(row("data", format!("{} constraints", program.rows.height())));
        return rows;
    }
    if problem.functions.is_some() {
        rows.push(row("constants", constants(problem)));
        return rows;
    }
    let sizes = problem.local_data.iter().map(|local| local.labels.len());
    let features = problem.local_data.first().map_or(0, |local| local.matrix.width());
    let mut data =
        format!("{} rows of {features} features, {} to an agent", sizes.clone().sum::<usize>(), span(sizes));
    data.extend(problem.test.as_ref().map(|test| format!("; {} test rows", test.labels.len())));
    rows.extend([row("data", data), row("constants", constants(problem))]);
    rows
}

fn constants(problem: &Problem) -> String {
    let smoothness = problem
        .smoothness()
        .map_or("no smoothness constant".to_owned(), |value| format!("L = {}", brief(value)));
    format!("{smoothness}, μ = {}", brief(problem.strong_convexity()))
}

fn method(run: &Run) -> Vec<Vec<String>> {
    let predicted = run.setup.prediction.map_or("the counts are not known in advance".to_owned(), |counts| {
        let [gradients, rounds, messages, bits] =
            [counts.gradients, counts.rounds, counts.messages, counts.bits].map(brief);
        format!("{gradients} gradients, {rounds} rounds, {messages} messages, {bits} bits")
    });
    let rows = [
        row("parameters", assignments(&run.parameters)),
        row("constants", assignments(&run.setup.constants)),
        row("metrics", run.metric_names().join(", ")),
        row("predicted", format!("in {} iterations, {predicted}", run.rules.iterations)),
    ];
    rows.into_iter().filter(|row| !row[1].is_empty()).collect()
}
