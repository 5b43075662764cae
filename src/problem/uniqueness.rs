//! Whether F has more than one minimiser, so that the distance to any one of them need not vanish.

use super::constants::once_by_reference;
use super::gram::Gram;
use super::optimum::NEWTON_UP_TO;
use super::{Constraint, Problem};
use crate::cancel::checkpoint;
use crate::math::{self, Cholesky, Matrix};

/// A feature that the others explain up to this share of its square depends on them.
const LEAST_PIVOT: f64 = 1e-11;

impl Problem {
    /// True only where the minimiser is surely or very likely not unique; false also where that is not known.
    /// It costs no more than the optimum, which it asks for under a ball or a box.
    pub fn may_have_many_minimisers(&self) -> bool {
        if self.local_data.is_empty() {
            return false;
        }
        if self.model.loss().is_none() && !self.model.is_convex() {
            // Hidden units can change places.
            return true;
        }
        let penalty = self.penalty;
        [penalty.l2, penalty.l1, penalty.nonconvex] == [0.0; 3]
            && *once_by_reference(&self.has_flat_direction, || self.find_flat_direction())
            && self.optimum_is_inside()
    }

    /// Whether x can move in some direction without changing any loss, or any row of Ax that is held.
    fn find_flat_direction(&self) -> bool {
        let held = self.held_rows();
        if self.model.loss().is_none() {
            // The same score can be added to every class.
            return held.is_none();
        }
        let matrices = || self.local_data.iter().map(|local| &local.matrix).chain(&held);
        let width = self.dimension;
        if matrices().map(Matrix::height).sum::<usize>() < width {
            return true;
        }
        if width > NEWTON_UP_TO {
            let mut is_used = vec![false; width];
            for matrix in matrices() {
                for row in 0..matrix.height() {
                    checkpoint();
                    matrix.for_each_in_row(row, |column, value| is_used[column] |= value != 0.0);
                }
            }
            return is_used.contains(&false);
        }
        let mut gram = Gram::new(width);
        matrices().for_each(|matrix| gram.add(matrix, |_| 1.0));
        !Cholesky::new(&gram.lower, width, LEAST_PIVOT, &[]).left_out().is_empty()
    }

    /// The equalities, and the inequalities that press on the optimum.
    fn held_rows(&self) -> Option<Matrix> {
        let linear = self.linear.as_ref()?;
        let presses =
            |row: usize| self.optimum().is_ok_and(|optimum| optimum.multipliers.get(row) > Some(&0.0));
        let rows = (0..linear.height()).filter(|&row| row < linear.equalities || presses(row));
        let rows = Vec::from_iter(rows.map(|row| row as u32));
        (!rows.is_empty()).then(|| Matrix::pack(&math::Rows::Sparse(linear.rows.clone()), &rows))
    }

    /// Whether the constraint leaves room around the optimum. On its edge it may single out one minimiser.
    fn optimum_is_inside(&self) -> bool {
        const MARGIN: f64 = 1e-6;
        let point = || self.optimum().map(|optimum| &optimum.point);
        match self.constraint {
            None => true,
            Some(Constraint::Ball { radius }) => {
                point().is_ok_and(|x| math::norm(x) < (1.0 - MARGIN) * radius)
            }
            Some(Constraint::Box { low, high }) => {
                let margin = MARGIN * (high - low);
                point().is_ok_and(|x| x.iter().all(|&entry| low + margin < entry && entry < high - margin))
            }
            Some(Constraint::Simplex { .. } | Constraint::Polytope { .. }) => false,
        }
    }
}
