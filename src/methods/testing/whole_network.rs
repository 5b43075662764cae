//! The test problem seen whole, as matrices with one row to an agent, to check agents' programs against.

use super::{feature, target};
use crate::RunResult;
use ndarray::Array2;

pub(in crate::methods) type Stacked = Array2<f64>;

/// λ₂ and λₘ of the ring's Laplacian.
pub(in crate::methods) const SECOND: f64 = 2.0 - std::f64::consts::SQRT_2;
pub(in crate::methods) const LARGEST: f64 = 4.0;

pub(in crate::methods) fn optimum() -> Stacked {
    let point = [0.163086, -0.720892, 0.608801, 0.283880, -0.002845, -0.522936];
    Stacked::from_shape_fn((8, 6), |(_, column)| point[column])
}

/// ΛX.
pub(in crate::methods) fn laplacian(x: &Stacked) -> Stacked {
    Stacked::from_shape_fn((8, 6), |(i, j)| 2.0 * x[[i, j]] - x[[(i + 1) % 8, j]] - x[[(i + 7) % 8, j]])
}

/// Each agent's gradient of the loss on its `row`.
fn row_gradient(x: &Stacked, row: usize) -> Stacked {
    let residual = |i| (0..6).map(|j| feature(i, row, j) * x[[i, j]]).sum::<f64>() - target(i, row);
    Stacked::from_shape_fn((8, 6), |(i, j)| feature(i, row, j) * residual(i))
}

/// ∇(X).
pub(in crate::methods) fn gradient(x: &Stacked) -> Stacked {
    (0..10).fold(0.1 * x, |sum, row| sum + row_gradient(x, row))
}

/// The variance of the estimate of ∇(X) from one row at each agent.
pub(in crate::methods) fn variance(x: &Stacked) -> f64 {
    let mean = gradient(x) - 0.1 * x;
    (0..10).map(|row| squared_norm(&(10.0 * row_gradient(x, row) - &mean)) / 10.0).sum()
}

pub(in crate::methods) fn squared_norm(x: &Stacked) -> f64 {
    x.iter().map(|entry| entry * entry).sum()
}

pub(in crate::methods) fn solution(result: &RunResult) -> Stacked {
    Stacked::from_shape_fn((8, 6), |(i, j)| result.solution()[i][j])
}

/// Each row's two largest entries.
pub(in crate::methods) fn top_two(x: &Stacked) -> Stacked {
    let rank = |i: usize, j: usize| x.row(i).iter().filter(|other| other.abs() > x[[i, j]].abs()).count();
    Stacked::from_shape_fn((8, 6), |(i, j)| if rank(i, j) < 2 { x[[i, j]] } else { 0.0 })
}
