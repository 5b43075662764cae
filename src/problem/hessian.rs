//! Second derivatives of a loss of a·x.

use super::gram::Gram;
use super::quadratic::Quadratic;
use super::{LocalData, Loss, Problem};
use std::cell::RefCell;

/// Each row's ℓ″, from differences of slopes.
pub(super) fn curvatures(loss: &dyn Loss, local: &LocalData, x: &[f64]) -> Vec<f64> {
    let labels = &local.labels;
    let predictions = RefCell::new(Vec::with_capacity(labels.len()));
    local.matrix.predict(x, &|_, run| predictions.borrow_mut().extend_from_slice(run));
    let predictions = predictions.into_inner();
    let reach = |row: usize| 1e-8 * (predictions[row].abs() + labels[row].abs()) + 1e-100;
    let [below, above] = [-1.0, 1.0].map(|side| {
        let mut slopes = Vec::from_iter((0..labels.len()).map(|row| predictions[row] + side * reach(row)));
        loss.slopes(&mut slopes, labels);
        slopes
    });
    (0..labels.len()).map(|row| (above[row] - below[row]) / (2.0 * reach(row))).collect()
}

impl Problem {
    /// ∇²fᵢ(x), row by row, if the loss is quadratic or one of a·x.
    pub fn local_hessian(&self, agent: usize, x: &[f64]) -> Option<Vec<f64>> {
        if let Some(quadratics) = self.quadratics.as_ref().filter(|_| self.penalty.nonconvex == 0.0) {
            return Some(
                Quadratic::sum([&quadratics.by_agent[agent]], self.penalty.l2, x.len())
                    .hessian
                    .dense(x.len()),
            );
        }
        let loss = self.model.loss().filter(|_| self.functions.is_none())?;
        let local = &self.local_data[agent];
        let curvatures = curvatures(loss, local, x);
        let mut gram = Gram::new(x.len());
        gram.add(&local.matrix, |row| local.weight * curvatures[row]);
        for (entry, x) in gram.lower.iter_mut().step_by(x.len() + 1).zip(x) {
            let square = 1.0 + x * x;
            *entry +=
                self.penalty.l2 + self.penalty.nonconvex * (2.0 - 6.0 * x * x) / (square * square * square);
        }
        Some(gram.symmetric().into_raw_vec_and_offset().0)
    }
}
