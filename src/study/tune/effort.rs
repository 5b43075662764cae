//! What a run costs the machine, reckoned from its counters, so that the bounds of a search are the same everywhere.
//!
//! The unit is about a second of one core. Only the ratios need be right, and only to a factor of two or three.

use crate::results::Spent;
use crate::sim::MostWork;
use crate::study::Run;

const NANOSECOND: f64 = 1e-9;
/// A server that need not wait for all its clients is taken to call so many in a plain iteration.
const COHORT: f64 = 100.0;

/// The effort of each thing that a run does.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    /// A gradient on all rows, at every agent.
    pass: f64,
    /// What a gradient costs beside its rows, with the arithmetic on vectors that goes with it.
    call: f64,
    message: f64,
    bit: f64,
    /// The rows of the agent that has most.
    rows: f64,
    agents: f64,
    /// The least that a round can be expected to cost.
    round: f64,
    /// An iteration of one full gradient and one round of gossip.
    pub plain: f64,
}

impl Rates {
    pub fn of(run: &Run) -> Self {
        let (problem, network) = (&run.instance.problem, &run.instance.network);
        let (agents, dimension) = (problem.holders().max(1) as f64, problem.dimension as f64);
        let rows: f64 = (0..problem.holders()).map(|agent| problem.rows(agent) as f64).sum();
        let entries: f64 = match problem.model.loss() {
            _ if problem.is_quadratic() && problem.coupling.is_none() => agents * dimension * dimension / 2.0,
            _ if problem.functions.is_some() => rows * dimension,
            Some(_) => problem.local_data.iter().map(|local| local.matrix.entries() as f64).sum(),
            None => rows * dimension / 2.0,
        };
        // Rows that are clipped go one by one, each with a whole gradient.
        let per_row = if run.config.modifiers.privacy.is_some() { 30.0 + dimension / 2.0 } else { 4.0 };
        let pass = NANOSECOND * (0.4 * entries + per_row * rows);
        let has_layers = problem.functions.is_none() && problem.model.loss().is_none();
        let solve = |has_penalty| {
            NANOSECOND * problem.coupling.as_ref().map_or(0.0, |coupling| coupling.work(has_penalty))
        };
        let call = NANOSECOND * (if has_layers { 1500.0 } else { 100.0 } + 2.0 * dimension)
            + solve(run.spec.takes("tolerance"));
        let message = match (run.config.asynchronous, network.capacities.are_shared()) {
            (false, false) => 80.0 * NANOSECOND,
            (true, true) => 2500.0 * NANOSECOND,
            _ => 600.0 * NANOSECOND,
        };
        let message = message
            + if run.config.modifiers.rule.is_some() { NANOSECOND * (40.0 + 10.0 * dimension) } else { 0.0 };
        let bit = NANOSECOND / 128.0;
        // The bits of a model that x only stands in for cost the machine nothing.
        let real_share = problem.model_size.map_or(1.0, |size| dimension / size.parameters as f64);
        let links = network.graph.links() as f64;
        let called = if run.setup.follows_availability { (COHORT / agents).min(1.0) } else { 1.0 };
        let in_round = run.setup.prediction.map_or(1.0, |predicted| predicted.messages / predicted.rounds);
        Self {
            pass,
            call,
            message,
            bit: bit * real_share,
            rows: most_rows(run) as f64,
            agents,
            round: message * in_round.max(1.0),
            plain: called * (pass + agents * call + links * (message + 64.0 * dimension * bit)),
        }
    }

    pub fn effort(&self, spent: &Spent) -> f64 {
        let (calls, busiest) = (spent.total_gradients as f64, spent.gradients.max(1) as f64);
        // Rows that are drawn cost more each than a pass over all.
        let share = spent.samples as f64 / self.rows / busiest;
        let passes = calls / self.agents * if share < 1.0 { (4.0 * share).min(1.0) } else { share };
        (passes + spent.function_values as f64) * self.pass
            + calls * self.call
            + spent.transmissions as f64 * self.message
            + spent.bits as f64 * self.bit
    }

    /// The effort of looking at one row of the trace.
    pub fn look(&self) -> f64 {
        self.agents * self.call + self.pass / self.agents.min(8.0)
    }

    /// Where an actor that has spent this much halts, even within an iteration.
    pub fn most_work(&self, effort: f64) -> MostWork {
        MostWork { rounds: (effort / self.round) as u64, passes: (effort / self.pass) as u64 }
    }
}

/// The rows of the agent that has most, and at least 1.
pub(super) fn most_rows(run: &Run) -> usize {
    let problem = &run.instance.problem;
    (0..problem.holders()).map(|agent| problem.rows(agent)).fold(1, usize::max)
}
