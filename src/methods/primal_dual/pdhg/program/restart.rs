//! Restarts by the error of optimality, with a primal weight, after PDLP (Applegate et al. 2021) and
//! cuPDLP (Lu, Yang 2023).
//!
//! A check takes two rounds. The centre sends two candidates for x, the mean since the last restart and
//! the last iterate, and each leaf answers with its part of their errors. Then the centre sends its verdict.

use super::rows::{RowBlock, RowSteps};
use super::{CENTRE, ProgramPdhg, Timescales, predict_more, receive_surely};
use crate::math::{self, Vector};
use crate::methods::Setup;
use crate::problem::LinearProgram;
use crate::{Agent, Part};

/// The updates that a block makes between checks, on average.
const UPDATES_BETWEEN_CHECKS: f64 = 64.0;

/// A restart comes when the error has fallen to this share of what it was at the last one,
const ENOUGH: f64 = 0.2;
/// or to this share and has begun to rise again,
const STALLED: f64 = 0.8;
/// or when the last one lies this share of the whole run back.
const OVERDUE: f64 = 0.36;

/// A move shorter than this is rounding, and says nothing of η.
const STILL: f64 = 1e-10;

/// The verdict is the number of the candidate to restart from, or this.
const GO_ON: u64 = 2;
const VERDICT_BITS: u32 = 2;

/// A multiple of the largest rate, so that the slowest block ends its period.
pub(super) fn check_period(scales: &Timescales) -> u64 {
    ((UPDATES_BETWEEN_CHECKS * scales.mean_rate()).round() as u64).next_multiple_of(scales.largest_rate())
}

pub(super) fn predict(setup: &mut Setup, leaves: usize, period: u64) {
    let checks = (setup.iterations().saturating_sub(1) / period) as f64;
    let verdict = 1.0 + f64::from(VERDICT_BITS) / f64::from(setup.precision());
    let numbers = 4.0 * setup.dimension() as f64 + 6.0 + verdict;
    predict_more(setup, leaves, 2.0 * checks, 3.0 * checks, numbers * checks);
}

/// What the leaves tell of a candidate, summed. Rows count in the units in which their steps are equal.
#[derive(Clone, Copy, Default)]
struct RowSums {
    squared_violation: f64,
    dual_value: f64,
    /// How far y has moved since the last restart, squared.
    squared_move: f64,
}

/// A point from which the run may start anew.
pub(super) struct Candidate {
    pub x: Vector,
    /// c − Aᵀy.
    pub reduced_cost: Vector,
    rows: RowSums,
}

/// The centre's side of the checks.
pub(super) struct Referee<'a> {
    method: &'a ProgramPdhg,
    weights: &'a [f64],
    pub eta: f64,
    /// x at the last restart, and its error.
    anchor: Vector,
    anchor_error: f64,
    /// The error at the check before, if that brought no restart.
    previous_error: f64,
}

impl<'a> Referee<'a> {
    pub fn new(method: &'a ProgramPdhg, weights: &'a [f64], start: Vector) -> Self {
        let unknown = f64::INFINITY;
        Self {
            method,
            weights,
            eta: method.eta,
            anchor: start,
            anchor_error: unknown,
            previous_error: unknown,
        }
    }

    /// The point to restart from, if it is time to. The last restart came before the iteration `restart`.
    pub async fn check(&mut self, agent: &mut Agent, points: [&[f64]; 2], restart: u64) -> Option<Candidate> {
        let [mean, last] = self.survey(agent, points).await;
        let (choice, best) = if self.error(&last) < self.error(&mean) { (1, last) } else { (0, mean) };
        let error = self.error(&best);
        let is_due = error <= ENOUGH * self.anchor_error
            || (error <= STALLED * self.anchor_error && error > self.previous_error)
            || (agent.iterations() - restart) as f64 >= OVERDUE * agent.iterations() as f64;
        let (choice, eta) = if is_due { (choice, self.balanced_eta(&best)) } else { (GO_ON, self.eta) };
        let verdict = agent.pack(&[Part::Integer(choice, VERDICT_BITS), Part::Number(eta)]);
        agent.count_round();
        (1..=self.method.parts.len()).for_each(|leaf| agent.send(leaf, &verdict));
        if !is_due {
            self.previous_error = error;
            return None;
        }
        self.eta = verdict.number(1);
        self.anchor.copy_from_slice(&best.x);
        self.anchor_error = self.error(&best);
        self.previous_error = f64::INFINITY;
        Some(best)
    }

    async fn survey(&self, agent: &mut Agent, points: [&[f64]; 2]) -> [Candidate; 2] {
        let leaves = 1..=self.method.parts.len();
        let message = agent.pack(&points.map(Part::Vector));
        agent.count_round();
        leaves.clone().for_each(|leaf| agent.send(leaf, &message));
        let mut candidates = points.map(|x| Candidate {
            x: x.into(),
            reduced_cost: self.method.cost.clone(),
            rows: RowSums::default(),
        });
        for leaf in leaves {
            let reply = receive_surely(agent, leaf).await;
            for (place, Candidate { reduced_cost, rows, .. }) in candidates.iter_mut().enumerate() {
                math::add_scaled(reduced_cost, -1.0, reply.vector(place));
                let sums = reply.vector(2 + place);
                rows.squared_violation += sums[0];
                rows.dual_value += sums[1];
                rows.squared_move += sums[2];
            }
        }
        candidates
    }

    /// The primal violation, the dual violation and the duality gap, with η weighing the first two.
    fn error(&self, Candidate { x, reduced_cost, rows }: &Candidate) -> f64 {
        let mut gap = math::dot(&self.method.cost, x) - rows.dual_value;
        let mut squared_dual_violation = 0.0;
        for ((&cost, &bounds), weight) in reduced_cost.iter().zip(&self.method.bounds).zip(self.weights) {
            match LinearProgram::dual_term(cost, bounds) {
                Some(term) => gap -= term,
                None => squared_dual_violation += weight * cost * cost,
            }
        }
        let balance = self.eta * self.eta;
        (balance * rows.squared_violation + squared_dual_violation / balance + gap * gap).sqrt()
    }

    /// Halfway, on a log scale, to the η at which x and y would have moved equally many steps' worth.
    fn balanced_eta(&self, best: &Candidate) -> f64 {
        let moves = best.x.iter().zip(self.anchor.iter()).zip(self.weights);
        let primal = moves.map(|((x, old), weight)| (x - old) * (x - old) / weight).sum::<f64>().sqrt();
        let dual = best.rows.squared_move.sqrt();
        if primal > STILL && dual > STILL { (self.eta * dual / primal).sqrt() } else { self.eta }
    }
}

/// A leaf's side of a check. Returns the duals to restart from and the new η, if there is a restart.
pub(super) async fn answer(
    agent: &mut Agent,
    part: &RowBlock,
    steps: &RowSteps,
    duals: [&[f64]; 2],
    anchor: &[f64],
) -> Option<(Vector, f64)> {
    agent.count_round();
    let points = receive_surely(agent, CENTRE).await;
    let mut pulls: [Vector; 2] = agent.zeros();
    let [mean, last] = [0, 1].map(|place| {
        agent.dual_update(agent.id() - 1);
        let mut sums = RowSums::default();
        for (row, (&y, &(low, high))) in duals[place].iter().zip(&part.bounds).enumerate() {
            let gain = steps.weights[row] / steps.divisor;
            let product = part.rows.row_dot(row, points.vector(place));
            let outside = product - product.clamp(low, high);
            sums.squared_violation += gain * outside * outside;
            // The step keeps a dual from leaning on an infinite bound.
            sums.dual_value += LinearProgram::dual_term(y, (low, high)).unwrap_or(0.0);
            sums.squared_move += (y - anchor[row]) * (y - anchor[row]) / gain;
            part.rows.add_row(row, y, &mut pulls[place]);
        }
        [sums.squared_violation, sums.dual_value, sums.squared_move]
    });
    let reply = agent.pack(&[&pulls[0][..], &pulls[1], &mean, &last].map(Part::Vector));
    agent.send(CENTRE, &reply);
    agent.count_round();
    let verdict = receive_surely(agent, CENTRE).await;
    let choice = verdict.integer(0);
    (choice != GO_ON).then(|| (duals[choice as usize].into(), verdict.number(1)))
}
