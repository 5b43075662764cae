//! Damped Newton steps for a loss of a·x; proximal ones with an l1 term or a constraint.

use super::accelerated::{Descent, TOO_SLOW};
use super::smooth::Augmented;
use super::{Found, OVERFLOW, moved};
use crate::each;
use crate::math::{self, Cholesky, Matrix, Stream, Vector};
use crate::problem::gram::Gram;
use crate::problem::{Constraint, LocalData, Loss, Problem};
use std::cell::Cell;

/// Pivots of the scaled Hessian below this are rounding.
const LEAST_PIVOT: f64 = 1e-14;

/// Each row's ℓ″, but no less than `damping` times its bound.
fn curvatures(loss: &dyn Loss, local: &LocalData, x: &[f64], damping: f64) -> Vec<f64> {
    let bound = loss.curvature().unwrap_or(1.0);
    let labels = &local.labels;
    if damping >= 1.0 {
        return vec![bound; labels.len()];
    }
    let mut curvatures = crate::problem::hessian::curvatures(loss, local, x);
    curvatures.iter_mut().for_each(|curvature| *curvature = curvature.max(damping * bound));
    curvatures
}

fn hessian(augmented: &Augmented, x: &[f64], damping: f64) -> Gram {
    let problem = augmented.problem;
    let width = x.len();
    let loss = problem.model.loss().expect("Newton's method is chosen only for a loss of a·x");
    let part = |agents: std::ops::Range<usize>| {
        let mut gram = Gram::new(width);
        for local in &problem.local_data[agents] {
            let curvatures = curvatures(loss, local, x, damping);
            gram.add(&local.matrix, |row| local.weight * curvatures[row]);
        }
        gram
    };
    // A large matrix for each run of agents would cost more than it saves.
    let mut total = part(0..if width > 128 { problem.local_data.len() } else { 0 });
    if width <= 128 {
        problem.map_runs(part).iter().for_each(|part| math::add_scaled(&mut total.lower, 1.0, &part.lower));
    }
    let target = &augmented.target;
    let excess = target.excess(x);
    let share = |row: usize| if row < target.equalities || excess[row] > 0.0 { 1.0 } else { damping };
    total.add(&Matrix::from(target.rows.clone()), |row| share(row) * augmented.pull);
    total
        .lower
        .iter_mut()
        .step_by(width + 1)
        .for_each(|entry| *entry += augmented.agents() * problem.penalty.l2);
    total
}

/// The largest |a·direction| of any row.
fn largest_change(problem: &Problem, direction: &[f64]) -> f64 {
    let largest = Cell::new(0.0_f64);
    let visit = |_, run: &mut [f64]| largest.set(run.iter().fold(largest.get(), |most, p| most.max(p.abs())));
    problem.local_data.iter().for_each(|local| local.matrix.predict(direction, &visit));
    largest.get()
}

/// Factors the bound on the Hessian, and leaves out only columns that really depend on the others.
fn factor_bound(problem: &Problem, bound: &Gram) -> Found<Cholesky> {
    if !bound.lower.iter().all(|entry| entry.is_finite()) {
        return Err(OVERFLOW.into());
    }
    for least_pivot in [1e-11, LEAST_PIVOT] {
        let factor = Cholesky::new(&bound.lower, bound.width, least_pivot, &[]);
        // The Hessian squares the data's condition, so the data themselves are asked.
        let mut stream = Stream::new(0, "null space", 0);
        let mut flat = vec![0.0; bound.width];
        for &column in factor.left_out() {
            let diagonal = bound.lower[column * (bound.width + 1)];
            flat[column] = if diagonal > 0.0 { stream.normal() / diagonal.sqrt() } else { 0.0 };
        }
        let size = largest_change(problem, &flat);
        factor.complete_null_vector(&mut flat);
        if size == 0.0 || largest_change(problem, &flat) <= 1e-9 * size {
            return Ok(factor);
        }
    }
    Err("some features depend almost, but not quite, on the others; drop them, or add some l2".into())
}

/// The quadratic model of the smooth part.
struct Quadratic {
    hessian: Gram,
    factor: Cholesky,
}

impl Quadratic {
    /// The step from `x` to the model's minimiser, and its squared length in the Hessian's norm.
    fn step(&self, augmented: &Augmented, x: &[f64], gradient: &[f64]) -> Found<(Vector, f64)> {
        let problem = augmented.problem;
        let mut step = Vector::from(&self.factor.solve(gradient)[..]);
        step.iter_mut().for_each(|entry| *entry = -*entry);
        let end = moved(x, 1.0, &step);
        let mut projected = end.clone();
        problem.project(&mut projected);
        if problem.penalty.l1 == 0.0 && *projected == *end {
            let decrement = -math::dot(&step, gradient);
            return Ok((step, decrement));
        }
        self.proximal_step(augmented, x, gradient)
    }

    fn proximal_step(&self, augmented: &Augmented, x: &[f64], gradient: &[f64]) -> Found<(Vector, f64)> {
        let problem = augmented.problem;
        let width = x.len();
        let mut matrix = self.hessian.symmetric();
        // Where the proximal step acts entry by entry, each gets a unit that evens out the Hessian's
        // diagonal. Powers of two convert exactly.
        let is_separable = matches!(problem.constraint, None | Some(Constraint::Box { .. }));
        let unit = |&entry: &f64| match is_separable && entry > 0.0 {
            true => libm::scalbn(1.0, -libm::ilogb(entry) / 2),
            false => 1.0,
        };
        let units = Vec::from_iter(matrix.diag().iter().map(unit));
        matrix.indexed_iter_mut().for_each(|((i, j), entry)| *entry *= units[i] * units[j]);
        let matrix = Vec::from_iter(matrix);
        let mut start = Vector::from(x);
        let mut gradient = Vector::from(gradient);
        each!((x in &mut start, g in &mut gradient, unit in &units) { (*x, *g) = (*x / unit, *g * unit) });

        let add_product = |vector: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(matrix.chunks(width)).for_each(|(out, row)| *out += math::dot(row, vector));
        };
        let model_gradient = |point: &[f64]| {
            let mut sum = gradient.clone();
            add_product(&moved(point, -1.0, &start), &mut sum);
            sum
        };
        let prox = |step: f64, point: &mut [f64]| {
            let run = if is_separable { 1 } else { width };
            for (entries, unit) in point.chunks_mut(run).zip(&units) {
                entries[0] *= unit;
                problem.prox(step * augmented.agents() * unit * unit, entries);
                entries[0] /= unit;
            }
        };
        let smoothness = math::largest_eigenvalue(width, add_product);
        let descent = Descent { scale: augmented.scale, prox: &prox, gradient: &model_gradient, smoothness };
        let mut end = start.clone();
        if !descent.run(&mut end, 1e-7, 20_000_000_000 / (matrix.len() + 20_000)) {
            return Err(TOO_SLOW.into());
        }
        let mut step = moved(&end, -1.0, &start);
        let mut image = vec![0.0; width];
        add_product(&step, &mut image);
        let decrement = math::dot(&step, &image);
        each!((step in &mut step, unit in &units) { *step *= unit });
        Ok((step, decrement))
    }
}

pub(super) fn minimise(augmented: &Augmented, x: &mut Vector) -> Found<bool> {
    let problem = augmented.problem;
    let scale = augmented.scale;
    let classifies = problem.model.loss().is_some_and(Loss::classifies);
    let is_free = problem.constraint.is_none() && problem.penalty.l1 == 0.0;
    let is_quadratic = problem.loss == "least-squares" && !augmented.target.has_inequalities();
    let first = hessian(augmented, x, 1.0);
    let bound = factor_bound(problem, &first)?;
    let mut model = Quadratic { hessian: first, factor: bound.clone() };
    // A classifier's curvature fades smoothly. That of others may vanish while a slope is left.
    let mut damping = 1.0_f64;
    let least_damping = if classifies { 1e-30 } else { 1e-8 };
    let mut value = augmented.value(x);
    let mut before = f64::INFINITY;
    let mut stalls = 0;
    let mut runs_off = None;
    for _ in 0..500 {
        let gradient = augmented.gradient(x);
        let (mut step, mut decrement) = model.step(augmented, x, &gradient)?;
        // The old Hessian is kept for as long as it gains four digits a step.
        if decrement > (1e-8 * before).max(1e-26 * scale) && !is_quadratic {
            let hessian = hessian(augmented, x, damping);
            let factor = Cholesky::new(&hessian.lower, x.len(), LEAST_PIVOT, bound.left_out());
            model = Quadratic { hessian, factor };
            (step, decrement) = model.step(augmented, x, &gradient)?;
        }
        // Where there is a minimiser, a step that gains next to nothing also moves next to nothing.
        if decrement <= 1e-12 * scale && classifies && problem.is_bare() {
            runs_off.get_or_insert_with(|| largest_change(problem, &step) > 0.1);
        }
        stalls += usize::from(decrement <= 1e-16 * scale && decrement >= 0.1 * before);
        if stalls == 3 || decrement <= 1e-32 * scale {
            if is_free && math::dot(&gradient, &bound.solve(&gradient)) > 1e-15 * scale {
                break;
            }
            if problem.penalty.l1 == 0.0 && matches!(problem.constraint, None | Some(Constraint::Ball { .. }))
            {
                bound.remove_null_part(x);
            }
            return Ok(runs_off != Some(true));
        }
        let mut length = 1.0;
        (*x, value) = loop {
            let point = moved(x, length, &step);
            let reached = augmented.value(&point);
            if reached <= value - 1e-4 * length * decrement + 1e-13 * scale.max(value) {
                break (point, reached);
            } else if length < 1e-20 {
                return Err(TOO_SLOW.into());
            }
            length /= 2.0;
        };
        damping = (damping * if length == 1.0 { 0.03 } else { 2.0 / length }).clamp(least_damping, 1.0);
        before = decrement;
    }
    Err(TOO_SLOW.into())
}
