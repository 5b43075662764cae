//! R, which decides how many rounds are spent on agreement.

use super::coupling::{Coupling, Size};
use crate::Result;
use crate::math::{self, Vector};
use crate::methods::{Hindsight, Setup};
use crate::settings::Key;

/// The theory's R is about ‖z*‖/(3‖X⁰ − X*‖), and ‖z*‖ is at most ‖∇f(X*)‖/σ. So R = this · L̃/σ suits agents whose
/// gradients at x* are up to three times this share of L̃‖X⁰ − X*‖, on any graph.
const DISSENT: f64 = 0.1;

pub(super) fn key() -> Key {
    let doc = "R: more buys agreement with more rounds to a gradient. \"theory\" takes the paper's (2.17), from x*.";
    Key::new("radius", Hindsight::shape(), doc)
        .derived("L̃/(10σ), σ being A's least non-zero singular value; L̃/‖A‖ under linear constraints")
        .tuned(0.01, 100.0)
}

pub(super) fn read(setup: &mut Setup, coupling: &Coupling, size: Size, smoothness: f64) -> Result<f64> {
    let by_theory = setup.by_theory("radius", |setup, known| {
        let multiplier = least_multiplier(setup, coupling, &known);
        (setup.constant("multiplier_norm", multiplier) + 1.0) / (4.0 * known.distance / 2f64.sqrt())
    })?;
    let share = match size.least {
        Some(least) if setup.keeps_first_defaults() => 0.05 / (least * size.norm).sqrt(),
        Some(least) => DISSENT / least,
        None if size.norm > 0.0 => 1.0 / size.norm,
        None => 1.0,
    };
    by_theory.map_or_else(|| setup.parameter("radius", |_| Ok(share * smoothness)), Ok)
}

/// ‖z*‖ for the shortest z* with Aᵀz* = −∇f(X*).
fn least_multiplier(setup: &Setup, coupling: &Coupling, known: &Hindsight) -> f64 {
    let width = setup.dimension();
    if let Some(linear) = setup.linear_constraints() {
        if linear.has_inequalities() {
            return math::norm(known.multipliers);
        }
        // Rows that depend on each other leave a choice.
        let mut pull = Vector::zeros(width);
        known.multipliers.iter().enumerate().for_each(|(row, &z)| linear.rows.add_row(row, z, &mut pull));
        let solved = math::shortest_solution(&pull, |x, out| linear.add_gram_product(1.0, x, out));
        return math::dot(&pull, &solved).max(0.0).sqrt();
    }
    // The gradients' mean is left only where a constraint holds x*, and each agent's copy of that takes it up.
    let mut mean = Vector::zeros(width);
    math::weighted_sum(
        &mut mean,
        known.gradients.chunks(width).map(|own| (1.0 / setup.agents() as f64, own)),
    );
    let mut dissent = known.gradients.clone();
    dissent.chunks_mut(width).for_each(|own| math::add_scaled(own, -1.0, &mean));
    let solved = math::shortest_solution(&dissent, |x, out| {
        let at = |agent: usize| &x[agent * width..][..width];
        for (agent, out) in out.chunks_mut(width).enumerate() {
            let others = setup.graph().senders(agent).iter().map(|&other| (-1.0, at(other as usize)));
            math::weighted_sum(out, [(others.len() as f64, at(agent))].into_iter().chain(others));
        }
    });
    match coupling {
        Coupling::Incidence => math::dot(&dissent, &solved).max(0.0).sqrt(),
        _ => math::norm(&solved),
    }
}
