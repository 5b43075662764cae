//! Products of a data matrix with its own transpose.

use crate::cancel::checkpoint;
use crate::math::{self, Matrix};
use ndarray::Array2;

/// Adds weight · aaᵀ to the lower triangle of a square matrix, for one sparse or dense row a at a time.
pub(super) struct Gram {
    pub width: usize,
    /// Row by row.
    pub lower: Vec<f64>,
    entries: Vec<(usize, f64)>,
    dense: Vec<f64>,
}

impl Gram {
    pub fn new(width: usize) -> Self {
        Self { width, lower: vec![0.0; width * width], entries: Vec::new(), dense: Vec::new() }
    }

    /// Adds Aᵀ·diag(weight)·A.
    pub fn add(&mut self, matrix: &Matrix, weight: impl Fn(usize) -> f64) {
        for row in 0..matrix.height() {
            checkpoint();
            self.entries.clear();
            matrix.for_each_in_row(row, |column, value| {
                if value != 0.0 {
                    self.entries.push((column, value));
                }
            });
            self.add_entries(weight(row));
        }
    }

    fn add_entries(&mut self, weight: f64) {
        let is_long = self.entries.len() > 24 && 6 * self.entries.len() > self.width;
        if is_long {
            self.dense.clear();
            self.dense.resize(self.width, 0.0);
            self.entries.iter().for_each(|&(column, value)| self.dense[column] = value);
        }
        for (place, &(column, value)) in self.entries.iter().enumerate() {
            let line = &mut self.lower[column * self.width..][..=column];
            let factor = weight * value;
            if is_long {
                math::add_scaled(line, factor, &self.dense[..=column]);
            } else {
                self.entries[..=place].iter().for_each(|&(other, value)| line[other] += factor * value);
            }
        }
    }

    pub fn symmetric(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.width, self.width), |(i, j)| self.lower[i.max(j) * self.width + i.min(j)])
    }
}

/// AᵀA or AAᵀ, whichever is smaller.
pub(super) fn short_side(matrix: &Matrix) -> Array2<f64> {
    let height = matrix.height();
    let width = matrix.width();
    let mut gram = Gram::new(height.min(width));
    if width <= height {
        gram.add(matrix, |_| 1.0);
    } else {
        let mut dense = vec![0.0; width];
        for row in 0..height {
            checkpoint();
            matrix.add_row(row, 1.0, &mut dense);
            (0..=row).for_each(|other| gram.lower[row * height + other] = matrix.row_dot(other, &dense));
            matrix.add_row(row, -1.0, &mut dense);
        }
    }
    gram.symmetric()
}
