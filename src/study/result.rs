//! One run's results, as the library returns them.

use super::accounts::{AGENT_NUMBERS, LINK_NUMBERS, agent_numbers, link_numbers, links_with_ends};
use super::{Job, Outcome, Plan, Run, TraceRow};
use crate::Vector;
use crate::metrics::Companion;
use crate::network::Network;
use crate::sim::{ActorAccount, LinkAccount};
use serde_json::{Map, Value};
use std::sync::Arc;

/// What one run came to.
#[derive(Clone, Debug)]
pub struct RunResult {
    label: String,
    seed: u64,
    swept: Map<String, Value>,
    stop: &'static str,
    last: TraceRow,
    trace: Vec<TraceRow>,
    solution: Vec<Vector>,
    multipliers: Vec<f64>,
    prices: Vec<Vector>,
    parameters: Map<String, Value>,
    tuned: Map<String, Value>,
    network: Arc<Network>,
    links: Vec<LinkAccount>,
    actors: Vec<ActorAccount>,
}

impl RunResult {
    pub(super) fn new(
        plan: &Plan,
        job: &Job,
        run: &Run,
        tuned: Map<String, Value>,
        trace: Vec<TraceRow>,
        outcome: Outcome,
    ) -> Self {
        let companion = |kind| {
            outcome.companions.iter().find(|one| one.0 == kind).map_or(Vec::new(), |one| one.1.clone())
        };
        Self {
            label: run.label.clone(),
            seed: job.seed,
            swept: plan.points[job.point].swept.clone(),
            stop: outcome.stop.name(),
            last: outcome.last,
            trace,
            solution: outcome.solution.unwrap_or_default(),
            multipliers: companion(Companion::Multipliers).iter().map(|row| row[0]).collect(),
            prices: companion(Companion::Prices),
            parameters: run.parameters.clone(),
            tuned,
            network: run.instance.network.clone(),
            links: outcome.accounts.links,
            actors: outcome.accounts.actors,
        }
    }

    /// Its entry's label.
    pub fn label(&self) -> &str {
        &self.label
    }

    /// Its seed.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The value that this key of `sweep` had in it: a string as it is, anything else as JSON.
    pub fn swept(&self, key: &str) -> Option<String> {
        self.swept.get(key).map(crate::scenario::show_value)
    }

    /// Why it ended, in the words of `summary.json`: `iterations`, `target`, `diverged` and so on.
    pub fn stop(&self) -> &str {
        self.stop
    }

    /// The iterations done.
    pub fn iterations(&self) -> u64 {
        self.last.iteration
    }

    /// A hash of the last iterates, counters and clocks.
    pub fn digest(&self) -> &str {
        &self.last.digest
    }

    /// The last value of a counter or a recorded metric, such as `bits` or `gap`.
    pub fn value(&self, name: &str) -> Option<f64> {
        self.last.value(name)
    }

    /// `iteration`, a counter or a metric at each recorded iteration; empty if it was not recorded.
    pub fn trace(&self, name: &str) -> Vec<f64> {
        self.trace.iter().filter_map(|row| row.value(name)).collect()
    }

    /// The method's parameters as it ran: those given, the defaults and tuning's winners.
    pub fn parameters(&self) -> &Map<String, Value> {
        &self.parameters
    }

    /// The values that tuning chose, by dotted key within the entry; empty if it chose none.
    pub fn tuned(&self) -> &Map<String, Value> {
        &self.tuned
    }

    /// A column of `links.csv`, such as `from`, `to` or `bits`, with an entry for each directed link;
    /// empty if there is no such column of numbers.
    pub fn links(&self, column: &str) -> Vec<f64> {
        let Some(place) = LINK_NUMBERS.iter().position(|name| *name == column) else { return Vec::new() };
        links_with_ends(&self.network.graph, &self.links)
            .map(|(ends, link)| link_numbers(ends, link)[place].as_f64())
            .collect()
    }

    /// A column of `agents.csv`, such as `gradients` or `waiting`, with an entry for each agent and then
    /// each hub; empty if there is no such column of counts or times.
    pub fn agents(&self, column: &str) -> Vec<f64> {
        let Some(place) = AGENT_NUMBERS.iter().position(|name| *name == column) else { return Vec::new() };
        self.actors.iter().map(|actor| agent_numbers(actor)[place].as_f64()).collect()
    }

    /// Each agent's last output; empty if `record.solution` is false.
    pub fn solution(&self) -> &[Vector] {
        &self.solution
    }

    /// The z of F(x) + z·(Ax − b) beside the solution: one for each row of `equality` and then of `inequality`, or of a
    /// linear program.
    pub fn multipliers(&self) -> &[f64] {
        &self.multipliers
    }

    /// Under `problem.coupling`, each agent's last prices; otherwise none.
    pub fn prices(&self) -> &[Vector] {
        &self.prices
    }
}
