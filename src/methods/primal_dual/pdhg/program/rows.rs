//! A leaf's run of rows, and the step of their duals.

use crate::math::{self, Matrix, Rows, Vector};
use crate::problem::LinearProgram;
use std::cell::Cell;
use std::ops::Range;

pub(super) struct RowBlock {
    pub rows: Matrix,
    pub bounds: Vec<(f64, f64)>,
    /// ‖Aₛ‖².
    pub squared_norm: f64,
}

/// A row's dual step is η/`divisor` times its weight.
pub(super) struct RowSteps {
    pub weights: Vec<f64>,
    pub divisor: f64,
}

/// ‖A‖₂² for these matrices stacked; 1 if they are zero, since any step is then safe.
pub(super) fn squared_norm<'a>(width: usize, matrices: impl Iterator<Item = &'a Matrix> + Clone) -> f64 {
    let mut part = Vector::zeros(width);
    let value = math::largest_eigenvalue(width, |x, out| {
        for matrix in matrices.clone() {
            matrix.round_trip(x, &|_, _| (), 1.0, &mut part);
            math::add_scaled(out, 1.0, &part);
        }
    });
    if value == 0.0 { 1.0 } else { value }
}

pub(super) fn deal(program: &LinearProgram, runs: Vec<Range<usize>>) -> Vec<RowBlock> {
    let all = Rows::Sparse(program.rows.clone());
    let block = |run: Range<usize>| {
        let rows = Matrix::pack(&all, &run.clone().map(|row| row as u32).collect::<Vec<u32>>());
        let squared_norm = squared_norm(rows.width(), [&rows].into_iter());
        RowBlock { rows, bounds: program.row_bounds[run].to_vec(), squared_norm }
    };
    runs.into_iter().map(block).collect()
}

impl RowBlock {
    /// The proximal step of the duals at `x`, and the `change` in Aᵀy, in one pass over the rows.
    /// A dual is positive where its row's lower bound holds, and negative at the upper one.
    pub fn ascend(&self, x: &[f64], eta: f64, steps: &RowSteps, y: &mut [f64], change: &mut [f64]) {
        let y = Cell::from_mut(y).as_slice_of_cells();
        let step = eta / steps.divisor;
        let to_changes = |first: usize, products: &mut [f64]| {
            let rows = self.bounds[first..].iter().zip(&steps.weights[first..]);
            for ((product, y), (&(low, high), weight)) in products.iter_mut().zip(&y[first..]).zip(rows) {
                let towards = |bound: f64| y.get() + step * weight * (bound - *product);
                let new = towards(low).max(0.0) + towards(high).min(0.0);
                *product = new - y.replace(new);
            }
        };
        self.rows.round_trip(x, &to_changes, 1.0, change);
    }
}
