//! The operator A that couples x to the dual Z, and the messages that a product with it takes.

use crate::math::{self, Vector};
use crate::methods::Setup;
use crate::methods::api::prediction::Prediction;
use crate::methods::common::bregman::Distance;
use crate::methods::primal_dual::star::{self, CENTRE};
use crate::network::Operator;
use crate::problem::LinearConstraints;
use crate::settings::{Key, Shape};
use crate::{Agent, Part, Result, each};

pub(super) enum Coupling {
    Laplacian,
    Incidence,
    /// Linear constraints, on a star. Each leaf reads only its own block, which is at its number less one.
    Rows(Vec<LinearConstraints>),
}

/// A's largest singular value and, where it is known, its least that is not 0.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub norm: f64,
    pub least: Option<f64>,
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
        if let Some(linear) = setup.linear_constraints() {
            if incidence {
                return Err(
                    setup.refusal("takes its operator from the linear constraints", "remove operator")
                );
            }
            setup.tune_among::<&str>("operator", []);
            let blocks = star::deal(setup, linear)?;
            let norm = setup.constant("equality_norm", norm(linear, distance));
            return Ok((Self::Rows(blocks), Size { norm, least: None }));
        }
        let spectrum = setup.spectrum(Operator::Laplacian)?;
        let singular = |eigenvalue: f64| if incidence { eigenvalue.sqrt() } else { eigenvalue };
        let size = Size { norm: singular(spectrum.largest), least: Some(singular(spectrum.second)) };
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
    block: &LinearConstraints,
    step: f64,
    dual: &mut [f64],
    reply: &mut [f64],
) {
    let Some(ahead) = agent.receive(CENTRE).await else {
        return agent.fail("a message from the centre was lost");
    };
    agent.count_round();
    block.ascend(step, ahead.vector(0), dual, reply);
    agent.dual_update(agent.id() - 1);
    let message = agent.pack(&[Part::Vector(reply)]);
    agent.send(CENTRE, &message);
    agent.count_round();
}

/// ‖A‖, from the norm in which the distance is strongly convex to the Euclidean one.
fn norm(linear: &LinearConstraints, distance: Distance) -> f64 {
    let squared = if distance == Distance::Euclidean {
        linear.squared_norm()
    } else {
        let columns = linear.rows.transposed();
        (0..linear.rows.width)
            .map(|column| columns.row(column).1)
            .map(|values| math::dot(values, values))
            .fold(0.0, f64::max)
    };
    squared.max(0.0).sqrt()
}
