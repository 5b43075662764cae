//! The star on which linear constraints are solved: its centre holds x, and each leaf a run of rows and their duals.

use crate::Result;
use crate::math::even_run;
use crate::methods::Setup;
use crate::problem::LinearConstraints;
use std::ops::Range;

pub(super) const CENTRE: usize = 0;

/// By leaf, its share of so many rows, the first leaves taking one more where some are left over. `what` names them.
pub(super) fn runs(setup: &Setup, height: usize, what: &str) -> Result<Vec<Range<usize>>> {
    let leaves = setup.graph().nodes() - 1;
    if leaves == 0 || setup.star_centre() != Some(CENTRE) {
        let cure =
            "use the topology \"star\" with 2 agents or more; agent 0 holds x, and the others the rows";
        return Err(setup.refusal(&format!("needs a star around agent 0 for {what}"), cure));
    }
    Ok((0..leaves).map(|leaf| even_run(leaf, leaves, height)).collect())
}

/// By leaf, the rows that it alone reads. The centre's output becomes the run's, and a leaf's must be its multipliers.
pub(super) fn deal(setup: &mut Setup, all: &LinearConstraints) -> Result<Vec<LinearConstraints>> {
    let runs = runs(setup, all.height(), "linear constraints")?;
    if setup.drops_messages() {
        let reason = "needs every message to arrive under linear constraints";
        return Err(setup.refusal(reason, "set on_loss to \"retransmit\""));
    }
    if ![1, runs.len()].contains(&setup.dual_costs().len()) {
        let cure = format!("give compute.dual_cost one number, or {}", runs.len());
        return Err(setup.refusal("has one dual block for each leaf", &cure));
    }
    setup.take_output_from(CENTRE)?;
    Ok(runs.into_iter().map(|run| all.part(run)).collect())
}
