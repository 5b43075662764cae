//! The step sizes for Σfᵢ: the paper's, from bounds on the duals, or those that smoothness allows.

use super::blocks::{Block, Layout};
use super::penalties;
use super::timescales::Timescales;
use crate::Result;
use crate::methods::Setup;
use crate::network::Operator;
use crate::settings::{Key, Shape};

/// With a step of 1/L and one inner step, the stiffest direction follows xᵏ = (xᵏ⁻ʳ − xᵏ⁻¹/2)/1.5. For an even r that
/// has the root −1, which the duals do not see. This share of that step damps it.
const SLOW_STEP: f64 = 0.75;

pub(super) fn step_key() -> Key {
    Key::new(
        "step",
        Shape::positive(),
        "With the penalty \"none\", the primal step 1/η; in amt-pdhg, the first.",
    )
    .derived("1/L, or 0.75/L if a rate is above 1")
    .tuned(0.1, 30.0)
}

pub(super) fn dual_factor_key() -> Key {
    Key::new("dual_factor", Shape::positive(), "Beyond the paper: a factor on every block's dual step 1/τₛ.")
        .derived("1; with the penalty \"none\" and equal rates, the most that keeps the paper's margin")
}

/// η with free duals.
pub(super) fn free_eta(setup: &mut Setup, scales: &Timescales) -> Result<f64> {
    let share = if scales.largest_rate() > 1 && !setup.keeps_first_defaults() { SLOW_STEP } else { 1.0 };
    Ok(1.0 / setup.parameter("step", |setup| Ok(share / setup.smoothness_or_nominal()?))?)
}

/// The paper's η for MT-PDHG. `coupling` is Σ‖Kₛ‖Bₛ.
pub(super) fn bounded_eta(setup: &mut Setup, coupling: f64) -> Result<f64> {
    setup.parameter("eta", |setup| Ok(coupling * (4.0 / (3.0 * penalties::primal_size(setup)?)).sqrt()))
}

/// The paper shares one budget for the dual steps among the blocks, as if all pulled the same way. Blocks
/// that are updated together need only Σρₛ·KₛᵀKₛ/‖Kₛ‖² ≤ I, and this is the room that they have below it.
fn room(setup: &mut Setup, layout: &Layout, blocks: &[Block], shares: &[f64]) -> Result<f64> {
    let weights = blocks.iter().zip(shares).map(|(block, share)| share / (block.norm * block.norm));
    let load = match layout {
        // The blocks of a tree are orthogonal to each other.
        Layout::Tree(_) => return Ok(1.0 / shares.iter().copied().fold(0.0, f64::max)),
        Layout::Star(leaves) => leaves.squared_norm(setup.dimension(), &Vec::from_iter(weights)),
        Layout::Graph(graph) => {
            let largest = setup.spectrum(graph.operator)?.largest;
            let squared_norm =
                if graph.operator == Operator::Laplacian { largest } else { largest * largest };
            squared_norm * weights.fold(0.0, f64::max)
        }
    };
    Ok((1.0 / load).max(1.0))
}

/// The factor on the dual steps, which by default is 1 unless it `uses_room`.
pub(super) fn dual_factor(
    setup: &mut Setup,
    layout: &Layout,
    blocks: &[Block],
    shares: &[f64],
    uses_room: bool,
) -> Result<f64> {
    // The room is at most the number of blocks, which costs no spectrum to know.
    setup.tune_between("dual_factor", 0.03, 3.0 * blocks.len().max(1) as f64);
    setup.parameter("dual_factor", |setup| {
        if uses_room && !blocks.is_empty() { room(setup, layout, blocks, shares) } else { Ok(1.0) }
    })
}
