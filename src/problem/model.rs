//! How x and a row of data make a loss.

use super::Loss;
use crate::math::{self, Matrix, Stream};
use std::cell::{Cell, RefCell};

/// The rows that one agent holds.
#[derive(Clone, Debug)]
pub(crate) struct LocalData {
    /// At least one row.
    pub matrix: Matrix,
    /// ±1 for two classes, 0, 1, … for more, or the targets.
    pub labels: Box<[f64]>,
    /// ω, the weight of one row in fᵢ.
    pub weight: f64,
}

/// Sums are over rows and leave out the agent's weight.
pub(crate) trait Model: Send + Sync {
    fn total_loss(&self, local: &LocalData, x: &[f64]) -> f64;

    /// `out = scale ·` the summed gradient.
    fn gradient(&self, local: &LocalData, x: &[f64], scale: f64, out: &mut [f64]);

    /// The same over `rows`, which may repeat.
    fn batch_gradient(&self, local: &LocalData, rows: &[u32], x: &[f64], scale: f64, out: &mut [f64]);

    /// The weighted gradients of several agents, whose vectors lie end to end.
    fn gradients(&self, locals: &[LocalData], x: &[f64], out: &mut [f64]) {
        let width = x.len() / locals.len();
        for ((local, x), out) in locals.iter().zip(x.chunks(width)).zip(out.chunks_mut(width)) {
            self.gradient(local, x, local.weight, out);
        }
    }

    /// The summed loss is smooth with constant this times ‖A‖₂²; `None` if no such bound holds.
    fn curvature(&self) -> Option<f64>;

    /// A row's subgradient is at most this times the row's norm.
    fn steepest(&self) -> Option<f64>;

    /// Whether the gradient is continuous, even if no constant is known.
    fn is_smooth(&self) -> bool {
        self.curvature().is_some()
    }

    fn is_convex(&self) -> bool;

    /// The share of rows classified rightly, if this is a classifier.
    fn accuracy(&self, local: &LocalData, x: &[f64]) -> Option<f64>;

    /// For a classifier of two classes: how strongly it takes each row for positive, and whether the row is.
    fn margins(&self, local: &LocalData, x: &[f64]) -> Option<Vec<(f64, bool)>>;

    /// Fills `x` with a random starting point.
    fn draw(&self, stream: &mut Stream, x: &mut [f64]) {
        x.fill_with(|| stream.normal());
    }

    /// The loss, if it is one of the prediction a·x.
    fn loss(&self) -> Option<&dyn Loss> {
        None
    }
}

/// A [`Loss`] of the prediction a·x.
pub(crate) struct Linear(pub Box<dyn Loss>);

impl Model for Linear {
    fn loss(&self) -> Option<&dyn Loss> {
        Some(&*self.0)
    }

    fn total_loss(&self, local: &LocalData, x: &[f64]) -> f64 {
        let total = Cell::new(0.0);
        local.matrix.predict(x, &|first, run| {
            self.0.values(run, &local.labels[first..first + run.len()]);
            total.set(total.get() + math::sum(run));
        });
        total.get()
    }

    fn gradient(&self, local: &LocalData, x: &[f64], scale: f64, out: &mut [f64]) {
        let slopes =
            |first: usize, run: &mut [f64]| self.0.slopes(run, &local.labels[first..first + run.len()]);
        local.matrix.round_trip(x, &slopes, scale, out);
    }

    fn gradients(&self, locals: &[LocalData], x: &[f64], out: &mut [f64]) {
        let products = locals.iter().map(|local| (&local.matrix, &*local.labels, local.weight));
        Matrix::round_trips(products, x, &|predictions, labels| self.0.slopes(predictions, labels), out);
    }

    fn batch_gradient(&self, local: &LocalData, rows: &[u32], x: &[f64], scale: f64, out: &mut [f64]) {
        const RUN: usize = 64;
        out.fill(0.0);
        let mut slopes = [0.0; RUN];
        let mut labels = [0.0; RUN];
        for run in rows.chunks(RUN) {
            for (place, &row) in run.iter().enumerate() {
                slopes[place] = local.matrix.row_dot(row as usize, x);
                labels[place] = local.labels[row as usize];
            }
            self.0.slopes(&mut slopes[..run.len()], &labels[..run.len()]);
            run.iter()
                .zip(slopes)
                .for_each(|(&row, slope)| local.matrix.add_row(row as usize, scale * slope, out));
        }
    }

    fn curvature(&self) -> Option<f64> {
        self.0.curvature()
    }

    fn steepest(&self) -> Option<f64> {
        self.0.steepest()
    }

    fn is_convex(&self) -> bool {
        self.0.is_convex()
    }

    fn margins(&self, local: &LocalData, x: &[f64]) -> Option<Vec<(f64, bool)>> {
        self.0.classifies().then(|| {
            let rows = RefCell::new(Vec::new());
            local.matrix.predict(x, &|first, run| {
                let is_positive = local.labels[first..].iter().map(|&label| label > 0.0);
                rows.borrow_mut().extend(run.iter().copied().zip(is_positive));
            });
            rows.into_inner()
        })
    }

    fn accuracy(&self, local: &LocalData, x: &[f64]) -> Option<f64> {
        self.0.classifies().then(|| {
            let right = Cell::new(0);
            local.matrix.predict(x, &|first, run| {
                let pairs = run.iter().zip(&local.labels[first..]);
                right.set(
                    right.get()
                        + pairs.filter(|(p, b)| if **b > 0.0 { **p >= 0.0 } else { **p < 0.0 }).count(),
                );
            });
            right.get() as f64 / local.labels.len() as f64
        })
    }
}
