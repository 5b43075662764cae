//! PDHG and MT-PDHG for a linear program: the centre of a star holds x, and each leaf a run of rows and their duals.

mod restart;
mod rows;
mod scaling;

use super::history::History;
use super::leaves::{self, Centre};
use super::links::{Lead, Links};
use super::rates::Demand;
use super::timescales::Timescales;
use super::{Variant, receive_surely};
use crate::math::{self, Vector};
use crate::methods::primal_dual::star::{self, CENTRE};
use crate::methods::{Modifier, Setup};
use crate::problem::LinearProgram;
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Result, each};
use restart::Referee;
use rows::{RowBlock, RowSteps, deal, squared_norm};

/// After scaling ‖A‖₂ ≤ 1, so the product of the two steps need only stay below 1.
const SCALED_MARGIN: f64 = 1.05;

pub(super) fn keys() -> [Key; 2] {
    let scaling = "Beyond the paper: if true, the agents first scale a linear program's rows and columns.";
    let restart = "Beyond the paper: if true, a run on a linear program starts anew from its best point as its error falls, and adapts η.";
    [("scaling", scaling), ("restart", restart)]
        .map(|(name, doc)| Key::new(name, Shape::flag(), doc).tuned_among([false, true]))
}

pub(super) struct ProgramPdhg {
    /// The centre's part of the program.
    cost: Vector,
    bounds: Vec<(f64, f64)>,
    /// Block s is the part of leaf s + 1, which alone reads it.
    parts: Vec<RowBlock>,
    links: Links,
    /// Under compression, that of every block.
    gamma: f64,
    rates: Vec<u64>,
    scales: Timescales,
    /// The plain method extrapolates and anchors as if every rate were 1.
    plain: Option<Timescales>,
    eta: f64,
    scaling: bool,
    /// The iterations between checks for a restart.
    check_period: Option<u64>,
}

/// Reads a flag for which the centre and the leaves must stay of one mind.
fn agreed_option(setup: &mut Setup, key: &str) -> Result<bool> {
    let is_on = setup.settings().optional(key)?.unwrap_or(false);
    if setup.drops_messages() {
        if is_on {
            let cure = format!("set on_loss to \"retransmit\", or remove {key}");
            return Err(setup.refusal(&format!("needs every message to arrive for \"{key}\""), &cure));
        }
        setup.tune_among::<bool>(key, []);
    }
    if setup.compresses() {
        if is_on {
            let reason = format!("the messages of \"{key}\" must arrive as they are");
            return Err(setup.cannot_bear(Modifier::Compressor, &reason, "remove one of the two"));
        }
        setup.tune_among::<bool>(key, []);
    }
    Ok(is_on)
}

impl ProgramPdhg {
    pub fn new(setup: &mut Setup, program: &LinearProgram, variant: Variant) -> Result<Self> {
        let height = program.rows.height();
        let runs = star::runs(setup, height, "a linear program")?;
        let leaves = runs.len();
        if leaves > height {
            let reason = format!("needs a row for each leaf, and there are {height} for {leaves}");
            return Err(setup.refusal(&reason, "use a smaller star"));
        }
        let parts = deal(program, runs);
        if !parts.iter().all(|part| part.squared_norm.is_finite()) {
            return Err(setup.refusal("cannot compute with entries this large", "scale the program's rows"));
        }
        let (blocks, groups) = leaves::blocks(parts.iter().map(|part| part.squared_norm.sqrt()), leaves);
        let (share, links) = (1.0 / leaves as f64, Links::read(setup)?);
        let shares = vec![share; leaves];
        let rates =
            Demand { groups: &groups, blocks: &blocks, shares: &shares, links: &links, gradients: 0.0 }
                .rates(setup)?;
        let scales = Timescales::new(rates.iter().map(|&rate| (rate, share)));
        let plain = (variant == Variant::Plain).then(Timescales::plain);
        plain.as_ref().unwrap_or(&scales).check_memory(setup, 1)?;
        scales.predict(setup, &blocks, &rates, &links, 0.0);
        setup.constant("mean_rate", scales.mean_rate());

        let scaling = agreed_option(setup, "scaling")?;
        let check_period = agreed_option(setup, "restart")?.then(|| restart::check_period(&scales));
        let eta = setup.parameter("eta", |setup| {
            let matrices = parts.iter().map(|part| &part.rows);
            Ok(if scaling { 1.0 } else { squared_norm(setup.dimension(), matrices).sqrt() })
        })?;
        if scaling && setup.iterations() > 0 {
            scaling::predict(setup, leaves);
        }
        check_period.inspect(|&period| restart::predict(setup, leaves, period));
        let gamma = links.gamma(&blocks[0].edges);
        let cost = program.cost[..].into();
        let bounds = program.bounds.clone();
        Ok(Self { cost, bounds, parts, links, gamma, rates, scales, plain, eta, scaling, check_period })
    }

    /// Whether a check comes before this iteration, the last restart having come before `restart`.
    fn is_check(&self, agent: &Agent, restart: u64) -> bool {
        let k = agent.iterations() - restart;
        k > 0 && self.check_period.is_some_and(|period| k.is_multiple_of(period))
    }

    async fn run_centre(&self, agent: &mut Agent) {
        let history_from =
            |start| History::new(self.plain.as_ref().unwrap_or(&self.scales), start, self.rates.clone());
        let mut centre = Centre::new(self.rates.iter().copied(), &self.links);
        let mut history = history_from(agent.start());
        // Scaling changes each entry's step, so x, y and all messages keep the program's own units.
        let weights = match self.scaling {
            true => scaling::column_weights(agent, self.parts.len()).await,
            false => vec![1.0; agent.dimension()],
        };
        let mut referee = Referee::new(self, &weights, agent.start());
        // c − Aᵀy.
        let mut reduced_cost = self.cost.clone();
        let [mut x, mut slope] = agent.zeros();
        let mut restart = 0;
        loop {
            if self.is_check(agent, restart)
                && let Some(start) = referee.check(agent, [&history.output, &x], restart).await
            {
                reduced_cost = start.reduced_cost;
                history = history_from(start.x);
                restart = agent.iterations();
            }
            self.scales.begin_iteration_since(agent, restart);
            centre.update_duals(agent, &history, -1.0, &mut reduced_cost).await;
            each!((slope in &mut slope, weight in &weights, cost in &reduced_cost) { *slope = weight * cost });
            math::weighted_sum(&mut x, history.mixture().chain([(-1.0 / referee.eta, &*slope)]));
            agent.project(&mut x);
            history.record(&x, &x);
            agent.finish_iteration(&history.output).await;
        }
    }

    async fn row_steps(&self, agent: &mut Agent, part: &RowBlock) -> RowSteps {
        let papers_divisor = |squared_norm: f64| 2.0 * self.parts.len() as f64 * squared_norm;
        if !self.scaling {
            return RowSteps {
                weights: vec![1.0; part.bounds.len()],
                divisor: papers_divisor(part.squared_norm) / (self.gamma * self.gamma),
            };
        }
        let (weights, squared_norm) = scaling::row_weights(agent, &part.rows).await;
        // Blocks at unequal rates cannot count on each other, and each keeps to its share, as in the paper.
        let divisor = if self.scales.are_equal() { SCALED_MARGIN } else { papers_divisor(squared_norm) };
        RowSteps { weights, divisor }
    }

    async fn run_leaf(&self, agent: &mut Agent) {
        let block = agent.id() - 1;
        let part = &self.parts[block];
        let rate = self.rates[block];
        let steps = self.row_steps(agent, part).await;
        let mut eta = self.eta;
        let [mut y, mut mean, mut anchor] = std::array::from_fn(|_| Vector::zeros(part.bounds.len()));
        let [mut change] = agent.zeros();
        let (mut port, mut lead) = (self.links.port(CENTRE), Lead::new(self.gamma));
        let mut last = None;
        let mut restart = 0;
        loop {
            if self.is_check(agent, restart)
                && let Some((start, new_eta)) =
                    restart::answer(agent, part, &steps, [&mean, &y], &anchor).await
            {
                y.copy_from_slice(&start);
                anchor = start;
                eta = new_eta;
                restart = agent.iterations();
            }
            let k = self.scales.begin_iteration_since(agent, restart);
            if k.is_multiple_of(rate) {
                // A leaf has no x of its own to stand in for a lost one, so its duals then stay.
                match agent.receive_or_stale(CENTRE, &mut last).await {
                    Some(x) => {
                        part.ascend(x.vector(0), eta, &steps, &mut y, &mut change);
                        agent.dual_update(block);
                    }
                    None => change.fill(0.0),
                }
                lead.apply(&mut change);
                let reply = port.change(agent, &change);
                agent.send_difference(CENTRE, &reply, -1.0);
            }
            math::move_towards(&mut mean, 1.0 / (k + 1) as f64, &y);
            agent.finish_iteration(&mean).await;
        }
    }
}

/// Adds to the prediction exchanges in which so many `messages` with so many `numbers` in all cross each edge.
fn predict_more(setup: &mut Setup, leaves: usize, rounds: f64, messages: f64, numbers: f64) {
    let precision = f64::from(setup.precision());
    if let Some(prediction) = setup.prediction() {
        prediction.rounds += rounds;
        prediction.messages += leaves as f64 * messages;
        prediction.bits += leaves as f64 * numbers * precision;
    }
}

impl Method for ProgramPdhg {
    async fn run(&self, agent: &mut Agent) {
        if agent.id() == CENTRE { self.run_centre(agent).await } else { self.run_leaf(agent).await }
    }
}
