//! The constraints that a method's output need not meet, so that it can lie below F*.

use super::coupling::COUPLING;
use super::names::LINEAR_PROGRAM;
use super::{LinearConstraints, Problem, sets};
use crate::Settings;
use crate::math::SparseRows;

impl Problem {
    pub fn can_be_infeasible(&self) -> bool {
        self.program.is_some() || self.linear.is_some() || self.coupling.is_some() || self.projects_by_agent()
    }

    /// The same from the keys under `problem`, before it is built.
    pub fn will_allow_infeasible(settings: &Settings) -> bool {
        settings.word("loss") == LINEAR_PROGRAM
            || LinearConstraints::are_given(settings)
            || settings.at(COUPLING).is_set()
            || sets::are_by_agent(&settings.at("constraint"))
    }

    /// The norm of the violation at x of the linear constraints, or of a linear program's rows, if there are any.
    pub fn violation(&self, x: &[f64]) -> Option<f64> {
        let residual = |rows: &SparseRows, bounds: &dyn Fn(usize) -> (f64, f64)| {
            let squared = |row: usize| {
                let product = rows.row_dot(row, x);
                let (low, high) = bounds(row);
                let excess = product - product.max(low).min(high);
                excess * excess
            };
            (0..rows.height()).map(squared).sum::<f64>().sqrt()
        };
        if let Some(program) = &self.program {
            return Some(residual(&program.rows, &|row| program.row_bounds[row]));
        }
        self.linear.as_ref().map(|linear| residual(&linear.rows, &|row| linear.bounds(row)))
    }
}
