//! What the solvers of smooth losses minimise, and the method of multipliers around them.

use super::{Found, Minimiser, OVERFLOW};
use crate::math::{self, Vector};
use crate::problem::{LinearConstraints, Problem};

/// The relative violation that the method of multipliers aims for, and the most that is accepted.
const AIM: f64 = 1e-14;
const ACCEPTED: f64 = 1e-10;

/// F(x) + `pull`/2 · ‖Ax − t‖², in which an inequality counts only its excess. A may have no rows.
pub(super) struct Augmented<'a> {
    pub problem: &'a Problem,
    pub pull: f64,
    /// A, with rows of norm 1, and t.
    pub target: LinearConstraints,
    /// The size of F's values, against which errors are judged.
    pub scale: f64,
}

/// Moves x to a minimiser, and returns whether there is one; if not, F at x is within rounding of its infimum.
type Minimise = fn(&Augmented, &mut Vector) -> Found<bool>;

impl Augmented<'_> {
    pub fn value(&self, x: &[f64]) -> f64 {
        let residual = self.target.excess(x);
        self.problem.value(x) + 0.5 * self.pull * math::dot(&residual, &residual)
    }

    /// Without the l1 term.
    pub fn gradient(&self, x: &[f64]) -> Vector {
        let mut gradient = self.problem.gradient(x);
        for (row, residual) in self.target.excess(x).into_iter().enumerate() {
            self.target.rows.add_row(row, self.pull * residual, &mut gradient);
        }
        gradient
    }

    pub fn agents(&self) -> f64 {
        self.problem.holders() as f64
    }
}

/// Also gives the norms that the rows had.
fn with_unit_rows(linear: &LinearConstraints) -> (LinearConstraints, Vec<f64>) {
    let mut unit = linear.clone();
    let mut norms = vec![1.0; linear.height()];
    let rows = unit.rows.starts.windows(2).zip(&mut unit.right).zip(&mut norms);
    for ((span, right), norm) in rows.filter(|((span, _), _)| span[0] < span[1]) {
        let values = &mut unit.rows.values[span[0]..span[1]];
        *norm = math::norm(values);
        values.iter_mut().chain([right]).for_each(|value| *value /= *norm);
    }
    (unit, norms)
}

pub(super) fn minimise(problem: &Problem, solver: Minimise) -> Found<Minimiser> {
    let mut x = Vector::zeros(problem.dimension);
    problem.project(&mut x);
    let scale = problem.value(&x).abs();
    if !scale.is_finite() {
        return Err(OVERFLOW.into());
    }
    let mut augmented = Augmented { problem, pull: 0.0, target: LinearConstraints::none(x.len()), scale };
    let Some((linear, norms)) = problem.linear.as_ref().map(with_unit_rows) else {
        return solver(&augmented, &mut x).map(|attained| Minimiser { attained, ..Minimiser::at(x) });
    };

    let smoothness = problem.smoothness().filter(|&constant| constant > 0.0).unwrap_or(1.0);
    augmented.scale += smoothness * {
        // An inequality that holds at the start may have any b, and says nothing of the scale.
        let excess = linear.excess(&vec![0.0; x.len()]);
        math::dot(&excess, &excess)
    };
    augmented.pull = 10.0 * smoothness;
    augmented.target = with_unit_rows(&linear).0;
    let length = (augmented.scale / smoothness).sqrt();
    let mut before = f64::INFINITY;
    let mut best = (ACCEPTED, None);
    for _ in 0..200 {
        let attained = solver(&augmented, &mut x)?;
        let mut residual = linear.residual(&x);
        // An inequality may have room to spare only if its multiplier is 0.
        for (row, residual) in residual.iter_mut().enumerate().skip(linear.equalities) {
            *residual = residual.max(augmented.target.right[row] - linear.right[row]);
        }
        let violation = math::norm(&residual);
        let excess = augmented.target.excess(&x).into_iter().zip(&norms);
        let multipliers = excess.map(|(excess, norm)| augmented.pull * excess / norm).collect();
        let found = Minimiser { point: x.clone(), attained, multipliers };
        let size = length + math::norm(&x);
        if violation <= AIM * size {
            return Ok(found);
        } else if violation <= best.0 * size {
            best = (violation / size, Some(found));
        }
        // The multipliers are pull · (b − t), which a stronger pull must leave as they are.
        let growth = if violation > 0.25 * before { 4.0 } else { 1.0 };
        crate::each!((t in &mut augmented.target.right, b in &linear.right, residual in &residual) {
            *t = b + (*t - b - residual) / growth;
        });
        augmented.pull *= growth;
        before = violation;
        if augmented.pull > 1e8 * smoothness {
            break;
        }
    }
    best.1.ok_or("no point was found that meets all the constraints; there may be none".into())
}
