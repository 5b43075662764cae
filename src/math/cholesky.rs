//! Cholesky's factorization with pivoting, for matrices that may be singular.

use super::{add_scaled, dot};
use crate::cancel::checkpoint;

/// H = LLᵀ for a positive semidefinite H, where L has a column for each independent column of H.
#[derive(Clone)]
pub(crate) struct Cholesky {
    /// L's rows, in H's order.
    rows: Vec<Vec<f64>>,
    /// The independent columns, in the order that makes L triangular.
    pivots: Vec<usize>,
    left_out: Vec<usize>,
}

impl Cholesky {
    /// Reads the lower triangle of `matrix`. Leaves out the columns `skipped`, and those whose diagonal
    /// entry the others explain up to the share `least_pivot`, so that their scales do not matter.
    pub fn new(matrix: &[f64], width: usize, least_pivot: f64, skipped: &[usize]) -> Self {
        let entry = |i: usize, j: usize| matrix[i.max(j) * width + i.min(j)];
        let mut rest = Vec::from_iter((0..width).map(|i| entry(i, i)));
        skipped.iter().for_each(|&column| rest[column] = 0.0);
        let mut this = Self {
            rows: (0..width).map(|_| Vec::with_capacity(width.min(64))).collect(),
            pivots: Vec::new(),
            left_out: (0..width).collect(),
        };
        loop {
            checkpoint();
            let shares = this.left_out.iter().map(|&i| rest[i] / entry(i, i)).enumerate();
            let best = shares.filter(|&(_, share)| share > least_pivot).max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((place, _)) = best else { return this };
            let pivot = this.left_out.remove(place);
            let root = rest[pivot].sqrt();
            for &i in &this.left_out {
                let value = (entry(i, pivot) - dot(&this.rows[i], &this.rows[pivot])) / root;
                this.rows[i].push(value);
                rest[i] -= value * value;
            }
            this.rows[pivot].push(root);
            this.pivots.push(pivot);
        }
    }

    pub fn left_out(&self) -> &[usize] {
        &self.left_out
    }

    /// An x with Hx = `right` in the rows of the pivots, and zeros in the columns left out.
    pub fn solve(&self, right: &[f64]) -> Vec<f64> {
        let mut middle = Vec::with_capacity(self.pivots.len());
        for (k, &pivot) in self.pivots.iter().enumerate() {
            middle.push((right[pivot] - dot(&self.rows[pivot][..k], &middle)) / self.rows[pivot][k]);
        }
        let mut x = vec![0.0; right.len()];
        self.substitute_back(middle, &mut x);
        x
    }

    /// Sets the pivots' entries of `x` so that their part of Lᵀx is `right`.
    fn substitute_back(&self, mut right: Vec<f64>, x: &mut [f64]) {
        for (k, &pivot) in self.pivots.iter().enumerate().rev() {
            x[pivot] = right[k] / self.rows[pivot][k];
            add_scaled(&mut right[..k], -x[pivot], &self.rows[pivot][..k]);
        }
    }

    /// Keeps the entries of `x` in the columns left out, and sets the others so that Hx = 0.
    pub fn complete_null_vector(&self, x: &mut [f64]) {
        let mut right = vec![0.0; self.pivots.len()];
        for &column in self.left_out.iter().filter(|&&column| x[column] != 0.0) {
            add_scaled(&mut right, -x[column], &self.rows[column]);
        }
        self.substitute_back(right, x);
    }

    /// Makes `x` the shortest vector with the same Hx.
    pub fn remove_null_part(&self, x: &mut [f64]) {
        let null_vector = |&column: &usize| {
            checkpoint();
            let mut vector = vec![0.0; x.len()];
            vector[column] = 1.0;
            self.complete_null_vector(&mut vector);
            vector
        };
        let basis = Vec::from_iter(self.left_out.iter().map(null_vector));
        let mut products = vec![0.0; basis.len() * basis.len()];
        for (i, vector) in basis.iter().enumerate() {
            checkpoint();
            (0..=i).for_each(|j| products[i * basis.len() + j] = dot(vector, &basis[j]));
        }
        let factor = Self::new(&products, basis.len(), 1e-14, &[]);
        // The second pass takes out what rounding left of the first.
        for _ in 0..2 {
            let weights = factor.solve(&Vec::from_iter(basis.iter().map(|vector| dot(vector, x))));
            basis.iter().zip(weights).for_each(|(vector, weight)| add_scaled(x, -weight, vector));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_singular_system_gets_its_shortest_solution() {
        // H = aaᵀ + bbᵀ for a = (1, 2, 0, 0) and b = (0, 1000, 1000, 0); the solution is a + b/1000.
        let a = [1.0, 2.0, 0.0, 0.0];
        let b = [0.0, 1e3, 1e3, 0.0];
        let matrix = Vec::from_iter((0..16).map(|at| a[at / 4] * a[at % 4] + b[at / 4] * b[at % 4]));
        let factor = Cholesky::new(&matrix, 4, 1e-12, &[]);
        let shortest = [1.0, 3.0, 1.0, 0.0];
        assert_eq!(factor.left_out().len(), 2);
        let mut x = factor.solve(&Vec::from_iter(matrix.chunks(4).map(|row| dot(row, &shortest))));
        factor.remove_null_part(&mut x);
        assert!(crate::math::squared_distance(&x, &shortest) < 1e-18, "{x:?}");
    }
}
