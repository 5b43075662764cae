//! The operator A that couples x to the dual Z, and the messages that a product with it takes.

use crate::math::{self, SparseRows, Vector};
use crate::methods::Setup;
use crate::methods::api::prediction::Prediction;
use crate::methods::common::bregman::Distance;
use crate::network::Operator;
use crate::problem::Equality;
use crate::settings::{Key, Shape};
use crate::{Agent, Part, Result, each};

/// The agent that holds f and x under equality constraints.
pub(super) const CENTRE: usize = 0;

pub(super) enum Coupling {
    Laplacian,
    Incidence,
    /// Ax = b, on a star. Each leaf reads only its own block, which is at its number less one.
    Rows(Vec<Equality>),
}

/// ‖A‖, and the R/L̃ that serves when nothing is known of the optimum.
pub(super) struct Size {
    pub norm: f64,
    pub usual_radius: f64,
}

impl Coupling {
    pub fn key() -> Key {
        let doc = "A: the Laplacian takes 2 rounds to an inner step, the incidence matrix 1.";
        Key::new("operator", Shape::choice(["laplacian", "incidence"]), doc)
            .default("laplacian")
            .tuned_among(["laplacian", "incidence"])
    }

    pub fn read(setup: &mut Setup, distance: Distance) -> Result<(Self, Size)> {
        let incidence = setup.settings().word("operator") == "incidence";
        if let Some(equality) = setup.equality() {
            if incidence {
                return Err(setup.refusal("takes its operator from problem.equality", "remove operator"));
            }
            setup.tune_among::<&str>("operator", []);
            let blocks = deal_rows(setup, equality)?;
            let norm = setup.constant("equality_norm", norm(&equality.rows, setup.dimension(), distance));
            let usual_radius = if norm > 0.0 { 1.0 / norm } else { 1.0 };
            return Ok((Self::Rows(blocks), Size { norm, usual_radius }));
        }
        let spectrum = setup.spectrum(Operator::Laplacian)?;
        let singular = |eigenvalue: f64| if incidence { eigenvalue.sqrt() } else { eigenvalue };
        let least = singular(spectrum.second);
        let largest = singular(spectrum.largest);
        let norm = if setup.agents() == 1 { 0.0 } else { largest };
        let size = Size { norm, usual_radius: 0.05 / (least * largest).sqrt() };
        Ok((if incidence { Self::Incidence } else { Self::Laplacian }, size))
    }

    pub fn rounds_per_step(&self) -> f64 {
        if matches!(self, Self::Incidence) { 1.0 } else { 2.0 }
    }

    pub fn predict(&self, setup: &mut Setup, rounds: f64) {
        setup.predict(setup.iterations() as f64, rounds, setup.vector_bits());
        // On the star, a round goes only down or only up.
        if let (Self::Rows(_), Some(Prediction { messages, bits, .. })) = (self, setup.prediction()) {
            *messages /= 2.0;
            *bits /= 2.0;
        }
    }

    /// Takes the dual step Z ← Z + `step`·(AŨ − b), and replaces Ũ in `ahead` with `gradient` + AᵀZ.
    /// With the incidence matrix, `dual` is AᵀZ itself.
    pub async fn pull(
        &self,
        agent: &mut Agent,
        step: f64,
        dual: &mut Vector,
        gradient: &[f64],
        ahead: &mut Vector,
    ) {
        let message = agent.pack(&[Part::Vector(ahead)]);
        if let Self::Rows(blocks) = self {
            (1..=blocks.len()).for_each(|leaf| agent.send(leaf, &message));
            agent.count_round();
            ahead.copy_from_slice(gradient);
            for leaf in 1..=blocks.len() {
                let reply = agent.receive(leaf).await;
                reply.iter().for_each(|reply| math::add_scaled(ahead, 1.0, reply.vector(0)));
            }
            return agent.count_round();
        }
        agent.exchange(&message).await.affine(Operator::Laplacian, 0, (0.0, step), Some((1.0, dual)), ahead);
        std::mem::swap(dual, ahead);
        if let Self::Incidence = self {
            return each!((slope in ahead, g in gradient, pull in &*dual) { *slope = g + pull });
        }
        let message = agent.pack(&[Part::Vector(dual)]);
        agent.exchange(&message).await.affine(
            Operator::Laplacian,
            0,
            (0.0, 1.0),
            Some((1.0, gradient)),
            ahead,
        );
    }
}

/// A leaf's side of one inner step: zₛ ← zₛ + `step`·(AₛŨ − bₛ), answered with Aₛᵀzₛ.
pub(super) async fn answer(
    agent: &mut Agent,
    block: &Equality,
    step: f64,
    dual: &mut [f64],
    reply: &mut [f64],
) {
    let Some(ahead) = agent.receive(CENTRE).await else {
        return agent.fail("a message from the centre was lost");
    };
    agent.count_round();
    reply.fill(0.0);
    for (row, (dual, right)) in dual.iter_mut().zip(&block.right).enumerate() {
        *dual += step * (block.rows.row_dot(row, ahead.vector(0)) - right);
        block.rows.add_row(row, *dual, reply);
    }
    agent.dual_update(agent.id() - 1);
    let message = agent.pack(&[Part::Vector(reply)]);
    agent.send(CENTRE, &message);
    agent.count_round();
}

/// Equal runs of rows, the first leaves taking one more where some are left over.
fn deal_rows(setup: &mut Setup, equality: &Equality) -> Result<Vec<Equality>> {
    let leaves = setup.agents() - 1;
    let height = equality.right.len();
    if leaves == 0 || setup.star_centre() != Some(CENTRE) {
        let cure =
            "use the topology \"star\" with 2 agents or more; agent 0 holds the data, the others the rows";
        return Err(setup.refusal("needs a star for equality constraints", cure));
    }
    if setup.drops_messages() {
        let reason = "needs every message to arrive under equality constraints";
        return Err(setup.refusal(reason, "set on_loss to \"retransmit\""));
    }
    if ![1, leaves].contains(&setup.dual_costs().len()) {
        let cure = format!("give compute.dual_cost one number, or {leaves}");
        return Err(setup.refusal("has one dual block for each leaf", &cure));
    }
    setup.take_output_from(CENTRE)?;
    let first = |leaf: usize| leaf * (height / leaves) + leaf.min(height % leaves);
    let block = |leaf: usize| {
        let run = first(leaf)..first(leaf + 1);
        let mut rows = SparseRows::new(setup.dimension());
        for (columns, values) in run.clone().map(|row| equality.rows.row(row)) {
            columns.iter().zip(values).for_each(|(&column, &value)| rows.push(column as usize, value));
            rows.end_row();
        }
        Equality { rows, right: equality.right[run].to_vec() }
    };
    Ok((0..leaves).map(block).collect())
}

/// ‖A‖, from the norm in which the distance is strongly convex to the Euclidean one.
fn norm(rows: &SparseRows, width: usize, distance: Distance) -> f64 {
    let squared = if distance == Distance::Euclidean {
        let gram = |x: &[f64], out: &mut [f64]| {
            (0..rows.height()).for_each(|row| rows.add_row(row, rows.row_dot(row, x), out));
        };
        math::largest_eigenvalue(width, gram)
    } else {
        let columns = rows.transposed();
        (0..width)
            .map(|column| columns.row(column).1)
            .map(|values| math::dot(values, values))
            .fold(0.0, f64::max)
    };
    squared.max(0.0).sqrt()
}
