//! The constants that methods assume known, each computed on first use.

use super::{LocalData, Problem, gram};
use crate::cancel::checkpoint;
use crate::math::{self, Matrix};
use ndarray::Array2;
use std::sync::OnceLock;

/// Up to this many rows or columns, the Gram matrix is sooner made than Lanczos's method has settled.
const SMALL_GRAM: usize = 32;

/// Up to this width the least eigenvalue, which Lanczos's method finds slowly, comes from the Gram matrix.
const LARGE_GRAM: usize = 1000;

#[derive(Default)]
pub(super) struct Constants {
    smoothness: OnceLock<Option<f64>>,
    smoothness_of_means: OnceLock<Option<f64>>,
    row_smoothness: OnceLock<Option<f64>>,
    smoothness_in_l1: OnceLock<Option<f64>>,
    convexity: OnceLock<f64>,
    similarity: OnceLock<Option<f64>>,
    subgradient_bound: OnceLock<Option<f64>>,
}

fn gram_product(matrix: &Matrix) -> impl Fn(&[f64], &mut [f64]) {
    |x, out| matrix.round_trip(x, &|_, _| (), 1.0, out)
}

/// The larger of the two, or NaN if either is.
fn larger(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

/// Whether sign · (matrix − bound · I) is positive definite. This rules out most of many agents in a
/// fraction of the time that their eigenvalues take.
fn is_beyond(matrix: &Array2<f64>, sign: f64, bound: f64) -> bool {
    let size = matrix.nrows();
    let mut rest = Vec::from_iter(matrix.iter().map(|entry| sign * entry));
    (0..size).all(|k| {
        checkpoint();
        let (done, below) = rest.split_at_mut((k + 1) * size);
        let pivot = done[k * size + k] - sign * bound;
        let line = &done[k * size + k + 1..];
        for (i, row) in below.chunks_exact_mut(size).enumerate() {
            let factor = line[i] / pivot;
            row[k + 1 + i..].iter_mut().zip(&line[i..]).for_each(|(entry, above)| *entry -= factor * above);
        }
        pivot > 0.0
    })
}

/// ω‖A‖₂², or perhaps `known` if that is larger.
fn weighted_norm(local: &LocalData, known: f64) -> f64 {
    scaled_norm(local.weight, &local.matrix, known)
}

/// The same for any weight.
fn scaled_norm(weight: f64, matrix: &Matrix, known: f64) -> f64 {
    if matrix.height().min(matrix.width()) > SMALL_GRAM {
        return weight * math::largest_eigenvalue(matrix.width(), gram_product(matrix));
    }
    let gram = gram::short_side(matrix);
    if is_beyond(&gram, -1.0, known / weight) {
        return known;
    }
    weight * math::eigenvalues(gram).last().copied().unwrap_or(0.0)
}

/// ω·λmin(AᵀA), or 0 where it is lost in rounding. May return `known` if that is less.
fn weighted_least_eigenvalue(local: &LocalData, known: f64) -> f64 {
    let matrix = &local.matrix;
    let width = local.matrix.width();
    let (least, noise) = if width <= LARGE_GRAM {
        let gram = gram::short_side(matrix);
        if is_beyond(&gram, 1.0, known / local.weight) {
            return known;
        }
        let values = math::eigenvalues(gram);
        (values[0], 1e-14 * values[width - 1])
    } else {
        let (least, largest) = math::extreme_eigenvalues(width, gram_product(matrix));
        (least, 1e-11 * largest)
    };
    if least > noise { local.weight * least } else { 0.0 }
}

impl Problem {
    /// `measure` also gets the largest so far, below which it need not be exact.
    pub(super) fn largest(&self, measure: impl Fn(&LocalData, f64) -> f64 + Sync) -> f64 {
        let step = |known: f64, local: &LocalData| larger(known, measure(local, known));
        self.map_runs(|agents| self.local_data[agents].iter().fold(f64::MIN, step))
            .into_iter()
            .fold(f64::MIN, larger)
    }

    /// `size` is that of ωAᵀA.
    fn smoothness_from(&self, size: impl Fn(&LocalData, f64) -> f64 + Sync) -> Option<f64> {
        let curvature = self.model.curvature().filter(|_| !self.local_data.is_empty())?;
        Some(self.with_penalties(curvature * self.largest(size)))
    }

    fn with_penalties(&self, smoothness: f64) -> f64 {
        smoothness + self.penalty.l2 + 2.0 * self.penalty.nonconvex
    }

    /// One node's smoothness constant, penalties included.
    pub fn local_smoothness(&self, node: usize) -> Option<f64> {
        let of_loss = match &self.functions {
            Some(own) => (node < own.agents).then(|| own.functions.smoothness(node))?? * own.weight(node),
            None => self.model.curvature()? * weighted_norm(self.local_data.get(node)?, 0.0),
        };
        Some(self.with_penalties(of_loss))
    }

    /// The largest smoothness constant of any row function, of which an fᵢ is the mean.
    pub fn row_smoothness(&self) -> Option<f64> {
        if self.functions.is_some() {
            return self.smoothness().filter(|_| (0..self.holders()).all(|agent| self.rows(agent) == 1));
        }
        let size =
            |local: &LocalData, _| local.weight * local.labels.len() as f64 * longest_squared_row(local);
        once(&self.constants.row_smoothness, || self.smoothness_from(size))
    }

    /// The largest smoothness constant of any fᵢ, penalties included.
    pub fn smoothness(&self) -> Option<f64> {
        once(&self.constants.smoothness, || match &self.functions {
            Some(own) => (0..own.agents)
                .try_fold(0.0, |largest, agent| Some(larger(largest, self.local_smoothness(agent)?))),
            None => self.smoothness_from(weighted_norm),
        })
    }

    /// For a pooled problem: the largest smoothness constant of any agent's mean loss with the whole penalty.
    pub fn smoothness_of_means(&self) -> Option<f64> {
        once(&self.constants.smoothness_of_means, || {
            let rows = self.total_rows() as f64;
            let size = |local: &LocalData, known| {
                scaled_norm(local.weight * rows / local.labels.len() as f64, &local.matrix, known)
            };
            let of_losses = match &self.functions {
                Some(own) => (0..own.agents)
                    .try_fold(0.0, |most, agent| Some(larger(most, own.functions.smoothness(agent)?)))?,
                None => self.model.curvature()? * self.largest(size),
            };
            Some(of_losses + self.holders() as f64 * self.with_penalties(0.0))
        })
    }

    /// The largest smoothness constant from the ℓ₁ norm to the ℓ∞ norm, for the entropy distance.
    pub fn smoothness_in_l1(&self) -> Option<f64> {
        let largest_diagonal_entry = |local: &LocalData, _| {
            let mut squares = vec![0.0; local.matrix.width()];
            for row in 0..local.labels.len() {
                checkpoint();
                local.matrix.for_each_in_row(row, |column, value| squares[column] += value * value);
            }
            local.weight * squares.into_iter().fold(0.0, larger)
        };
        once(&self.constants.smoothness_in_l1, || self.smoothness_from(largest_diagonal_entry))
    }

    /// The least strong convexity of any fᵢ; 0 also if they are not convex.
    pub fn strong_convexity(&self) -> f64 {
        if self.loss_is_convex() { self.least_curvature().max(0.0) } else { 0.0 }
    }

    /// The largest ‖∇²fᵢ − mean ∇²f‖, if it is known.
    pub fn similarity(&self) -> Option<f64> {
        once(&self.constants.similarity, || self.hessian_spread())
    }

    /// Whether every fᵢ is known to be convex.
    pub fn is_convex(&self) -> bool {
        self.loss_is_convex() && (self.penalty.nonconvex == 0.0 || self.least_curvature() >= 0.0)
    }

    fn loss_is_convex(&self) -> bool {
        self.functions
            .as_ref()
            .map_or_else(|| self.model.is_convex(), |own| own.functions.strong_convexity().is_some())
    }

    fn least_curvature(&self) -> f64 {
        once(&self.constants.convexity, || {
            let is_tall = |local: &LocalData| local.labels.len() >= self.dimension;
            let counts = self.loss == "least-squares" && self.local_data.iter().all(is_tall);
            let negated = |local: &LocalData, known: f64| {
                if known < 0.0 { -weighted_least_eigenvalue(local, -known) } else { 0.0 }
            };
            let data = match &self.functions {
                Some(own) => {
                    let lightest = (0..own.agents).map(|agent| own.weight(agent)).fold(1.0, f64::min);
                    lightest * own.functions.strong_convexity().unwrap_or(0.0)
                }
                None if counts => -self.largest(negated),
                None => 0.0,
            };
            // The second derivative of x²/(1 + x²) lies between −½ and 2.
            data + self.penalty.l2 - 0.5 * self.penalty.nonconvex
        })
    }

    /// G: a bound on the data part of any fᵢ's subgradient, within the constraint.
    pub fn subgradient_bound(&self) -> Option<f64> {
        once(&self.constants.subgradient_bound, || match self.model.steepest() {
            _ if self.functions.is_some() => None,
            Some(steepest) => Some(steepest * self.largest(|local, _| total_weight_times_longest_row(local))),
            None => {
                let radius = self.bounded_constraint()?.radius(self.dimension);
                let curvature = self.model.curvature()?;
                Some(self.largest(|local, _| {
                    let zero = vec![0.0; self.dimension];
                    let mut gradient = vec![0.0; self.dimension];
                    self.model.gradient(local, &zero, local.weight, &mut gradient);
                    math::norm(&gradient) + curvature * weighted_norm(local, 0.0) * radius
                }))
            }
        })
    }
}

fn longest_squared_row(local: &LocalData) -> f64 {
    let square = |row: usize| {
        checkpoint();
        let mut sum = 0.0;
        local.matrix.for_each_in_row(row, |_, value| sum += value * value);
        sum
    };
    (0..local.labels.len()).map(square).fold(0.0, larger)
}

fn total_weight_times_longest_row(local: &LocalData) -> f64 {
    // Unit rows, and the weights of a mean, miss 1 only by rounding.
    let tidy = |size: f64| if (size - 1.0).abs() < 1e-13 { 1.0 } else { size };
    let rows = local.labels.len();
    tidy(local.weight * rows as f64) * tidy(longest_squared_row(local).sqrt())
}

/// Unlike `get_or_init`, holds no lock during `work`. A rayon worker that waits inside it may take
/// up another run of the same problem, and would then wait for itself.
pub(super) fn once_by_reference<T>(cell: &OnceLock<T>, work: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = work();
        // A user's function that was broken into gives NaN, which must not be kept.
        checkpoint();
        cell.get_or_init(|| value)
    })
}

fn once<T: Copy>(cell: &OnceLock<T>, work: impl FnOnce() -> T) -> T {
    *once_by_reference(cell, work)
}
