//! Small convex quadratic programs, by a primal active-set method (Nocedal and Wright 2006, section 16.5).
//!
//! It starts from any point of the set, and takes the constraints that hold there for its first guess. So the last answer is all
//! the state that a warm start needs, and a program whose active set has not changed takes one step.

use super::{Cholesky, Polytope, add_scaled, dot};
use crate::cancel::checkpoint;

/// Beside the numbers that make it up, anything smaller is rounding.
const ROUNDING: f64 = 1e-12;
/// A row of norm 1 depends on the others if elimination leaves less of it.
const LEAST_PIVOT: f64 = 1e-10;

/// A symmetric matrix. To be minimised, it must be positive semidefinite.
#[derive(Clone, Debug)]
pub(crate) enum Hessian {
    Diagonal(Vec<f64>),
    /// Row by row.
    Dense(Vec<f64>),
}

impl Hessian {
    /// From its rows, end to end.
    pub fn new(entries: Vec<f64>, width: usize) -> Self {
        let is_diagonal =
            entries.iter().enumerate().all(|(place, &entry)| entry == 0.0 || place % (width + 1) == 0);
        if is_diagonal {
            Self::Diagonal(entries.into_iter().step_by(width + 1).collect())
        } else {
            Self::Dense(entries)
        }
    }

    #[inline]
    pub fn entry(&self, row: usize, column: usize, width: usize) -> f64 {
        match self {
            Self::Diagonal(entries) if row == column => entries[row],
            Self::Diagonal(_) => 0.0,
            Self::Dense(entries) => entries[row * width + column],
        }
    }

    pub fn dense(&self, width: usize) -> Vec<f64> {
        (0..width * width).map(|place| self.entry(place / width, place % width, width)).collect()
    }

    /// `out = Hx`.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        match self {
            Self::Diagonal(entries) => {
                crate::each!((out in &mut *out, h in entries, x in x) { *out = h * x })
            }
            Self::Dense(entries) => {
                out.iter_mut().zip(entries.chunks(x.len())).for_each(|(out, row)| *out = dot(row, x))
            }
        }
    }
}

/// Why there is no answer. x is then still in the set.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stuck {
    Unbounded,
    /// The numbers are not finite, or rounding has led round in a circle.
    Numerically,
}

#[derive(Clone, Copy, PartialEq)]
enum Constraint {
    Entry(usize),
    Row(usize),
}

/// The rows that are held, in reduced echelon form on the free entries. Those that depend on the others are left out.
#[derive(Default)]
struct Echelon {
    /// Each has the row, and then how much of each held row went into it.
    rows: Vec<Vec<f64>>,
    /// By row, the free entry that is 1 in it and 0 in the others.
    pivots: Vec<usize>,
    /// The other free entries, which can move at will.
    movable: Vec<usize>,
}

struct Search<'a> {
    hessian: &'a Hessian,
    set: &'a Polytope,
    x: &'a mut [f64],
    /// By entry, whether it is held at its bound.
    is_fixed: Vec<bool>,
    /// The rows that are held, each with the bound that it is at.
    held: Vec<(usize, f64)>,
}

/// The largest absolute value.
pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, value| value.abs().max(largest))
}

/// Whether they are so alike that dividing by them loses few digits.
fn are_even(curvatures: &[f64]) -> bool {
    let least = 1e-4 * largest(curvatures);
    curvatures.iter().all(|&curvature| curvature > least)
}

/// Moves `x`, which must lie in the set, to a minimiser of ½xᵀHx + `linear`·x there.
pub(crate) fn minimise(
    hessian: &Hessian,
    linear: &[f64],
    set: &Polytope,
    x: &mut [f64],
) -> Result<(), Stuck> {
    if !linear.iter().all(|entry| entry.is_finite()) {
        return Err(Stuck::Numerically);
    }
    if let (Hessian::Diagonal(curvatures), []) = (hessian, &set.rows[..]) {
        for (((x, curvature), slope), &(low, high)) in
            x.iter_mut().zip(curvatures).zip(linear).zip(&set.bounds)
        {
            // Where it is flat any point will do, and the last one stays.
            if *curvature > 0.0 || *slope != 0.0 {
                *x = Some((-slope / curvature.abs()).clamp(low, high))
                    .filter(|best| best.is_finite())
                    .ok_or(Stuck::Unbounded)?;
            }
        }
        return Ok(());
    }
    Search::new(hessian, set, x).run(linear)
}

impl<'a> Search<'a> {
    fn new(hessian: &'a Hessian, set: &'a Polytope, x: &'a mut [f64]) -> Self {
        let is_fixed = x.iter().zip(&set.bounds).map(|(x, (low, high))| x <= low || x >= high).collect();
        let near = ROUNDING * largest(x);
        let bound = |(place, (row, (low, high))): (usize, &(Vec<f64>, (f64, f64)))| match dot(row, x) {
            product if low == high || product <= low + near => Some((place, *low)),
            product => (product >= high - near).then_some((place, *high)),
        };
        let held = set.rows.iter().enumerate().filter_map(bound).collect();
        Self { hessian, set, x, is_fixed, held }
    }

    fn run(mut self, linear: &[f64]) -> Result<(), Stuck> {
        let usual = self.x.len() + self.set.rows.len();
        let mut gradient = vec![0.0; self.x.len()];
        for round in 0..100 + 50 * usual {
            if round > 0 {
                checkpoint();
            }
            let echelon = self.eliminate();
            let noise = self.gradient(linear, &mut gradient);
            let (step, reach) = self.step(&echelon, &gradient, noise);
            if self.advance(&step, reach)? {
                continue;
            }
            let noise = self.gradient(linear, &mut gradient);
            // Bland's rule is slower, but leaves a degenerate corner.
            match self.hindrance(&echelon, &mut gradient, noise, round > 4 * usual) {
                Some(Constraint::Entry(entry)) => self.is_fixed[entry] = false,
                Some(Constraint::Row(row)) => self.held.retain(|held| held.0 != row),
                None => return Ok(()),
            }
        }
        Err(Stuck::Numerically)
    }

    /// Returns the size of its rounding errors.
    fn gradient(&self, linear: &[f64], out: &mut [f64]) -> f64 {
        let width = self.x.len();
        self.hessian.apply(self.x, out);
        add_scaled(out, 1.0, linear);
        let terms = (0..width).map(|entry| (self.hessian.entry(entry, entry, width) * self.x[entry]).abs());
        ROUNDING * terms.fold(largest(linear), f64::max)
    }

    /// It also puts x back on the held rows, so that rounding does not add up over many warm starts.
    fn eliminate(&mut self) -> Echelon {
        let (width, count) = (self.x.len(), self.held.len());
        let mut echelon = Echelon {
            movable: (0..width).filter(|&entry| !self.is_fixed[entry]).collect(),
            ..Echelon::default()
        };
        for (place, &(row, _)) in self.held.iter().enumerate() {
            let mut row = Vec::from_iter(
                self.set.rows[row].0.iter().copied().chain((0..count).map(|other| f64::from(other == place))),
            );
            for (earlier, &pivot) in echelon.rows.iter().zip(&echelon.pivots) {
                let factor = row[pivot];
                add_scaled(&mut row, -factor, earlier);
            }
            let size = |place: &usize| row[echelon.movable[*place]].abs();
            let best = (0..echelon.movable.len()).max_by(|one, other| size(one).total_cmp(&size(other)));
            let Some(best) = best.filter(|best| size(best) > LEAST_PIVOT) else { continue };
            let pivot = echelon.movable.remove(best);
            let scale = row[pivot];
            row.iter_mut().for_each(|entry| *entry /= scale);
            for earlier in &mut echelon.rows {
                let factor = earlier[pivot];
                add_scaled(earlier, -factor, &row);
            }
            echelon.rows.push(row);
            echelon.pivots.push(pivot);
        }
        let lacks =
            Vec::from_iter(self.held.iter().map(|&(row, bound)| bound - dot(&self.set.rows[row].0, self.x)));
        for (row, &pivot) in echelon.rows.iter().zip(&echelon.pivots) {
            let (low, high) = self.set.bounds[pivot];
            self.x[pivot] = (self.x[pivot] + dot(&row[width..], &lacks)).clamp(low, high);
        }
        echelon
    }

    /// A direction that keeps what is held, and how far along it the minimum lies: at 1, or nowhere.
    fn step(&self, echelon: &Echelon, gradient: &[f64], noise: f64) -> (Vec<f64>, f64) {
        let (moves, reach) = match self.hessian {
            Hessian::Diagonal(curvatures) if are_even(curvatures) => {
                (Self::diagonal_moves(echelon, curvatures, gradient), 1.0)
            }
            _ => self.reduced_moves(echelon, gradient, noise),
        };
        let mut step = vec![0.0; self.x.len()];
        echelon.movable.iter().zip(moves).for_each(|(&entry, moved)| step[entry] = moved);
        for (row, &pivot) in echelon.rows.iter().zip(&echelon.pivots) {
            step[pivot] = -dot(&row[..step.len()], &step);
        }
        (step, reach)
    }

    /// By way of the rows' multipliers, which are few.
    fn diagonal_moves(
        Echelon { rows, pivots, movable }: &Echelon,
        curvatures: &[f64],
        gradient: &[f64],
    ) -> Vec<f64> {
        let product = |one: &[f64], other: &[f64]| -> f64 {
            movable.iter().chain(pivots).map(|&entry| one[entry] * other[entry] / curvatures[entry]).sum()
        };
        let products =
            Vec::from_iter(rows.iter().flat_map(|one| rows.iter().map(|other| product(one, other))));
        let right = Vec::from_iter(rows.iter().map(|row| product(row, gradient)));
        let multipliers = Cholesky::new(&products, rows.len(), 0.0, &[]).solve(&right);
        let pull = |entry: usize| {
            rows.iter().zip(&multipliers).map(|(row, weight)| weight * row[entry]).sum::<f64>()
        };
        movable.iter().map(|&entry| (pull(entry) - gradient[entry]) / curvatures[entry]).collect()
    }

    /// By the Hessian on the movable entries, which may be singular.
    fn reduced_moves(
        &self,
        Echelon { rows, pivots, movable }: &Echelon,
        gradient: &[f64],
        noise: f64,
    ) -> (Vec<f64>, f64) {
        let (width, count) = (self.x.len(), movable.len());
        let entry = |row: usize, column: usize| self.hessian.entry(row, column, width);
        // What a vector does along the move of one entry, which the pivots follow.
        let along = |moved: usize, vector: &dyn Fn(usize) -> f64| {
            rows.iter().zip(pivots).fold(vector(moved), |sum, (row, &pivot)| sum - row[moved] * vector(pivot))
        };
        let (mut reduced, mut column) = (vec![0.0; count * count], vec![0.0; width]);
        let dust = ROUNDING * pivots.iter().fold(0.0, |most, &pivot| entry(pivot, pivot).max(most));
        let mut flat = Vec::new();
        for (place, &moved) in movable.iter().enumerate() {
            for &other in movable[place..].iter().chain(pivots) {
                column[other] = along(moved, &|at| entry(other, at));
            }
            (place..count)
                .for_each(|below| reduced[below * count + place] = along(movable[below], &|at| column[at]));
            let terms =
                rows.iter().zip(pivots).map(|(row, &pivot)| row[moved] * row[moved] * entry(pivot, pivot));
            let is_flat = reduced[place * count + place]
                <= ROUNDING * (entry(moved, moved) + terms.sum::<f64>() + dust);
            flat.extend(is_flat.then_some(place));
        }
        let factor = Cholesky::new(&reduced, count, 10.0 * ROUNDING, &flat);
        let fall = Vec::from_iter(movable.iter().map(|&moved| -along(moved, &|at| gradient[at])));
        for &place in factor.left_out() {
            let mut ray = vec![0.0; count];
            ray[place] = 1.0;
            factor.complete_null_vector(&mut ray);
            let slope = dot(&ray, &fall);
            if slope.abs() > noise * largest(&ray) {
                return (ray.into_iter().map(|entry| entry * slope.signum()).collect(), f64::INFINITY);
            }
        }
        (factor.solve(&fall), 1.0)
    }

    /// Goes `reach` times `step`, or up to the first constraint in the way. Returns whether there was one, which is then held.
    fn advance(&mut self, step: &[f64], mut reach: f64) -> Result<bool, Stuck> {
        let least = ROUNDING * largest(step);
        let mut first = None;
        let mut meet = |constraint, at: f64, speed: f64, (low, high): (f64, f64)| {
            let bound = if speed > 0.0 { high } else { low };
            let room = ((bound - at) / speed).max(0.0);
            if speed.abs() > least && room < reach {
                (reach, first) = (room, Some((constraint, bound)));
            }
        };
        for (entry, &bounds) in self.set.bounds.iter().enumerate() {
            meet(Constraint::Entry(entry), self.x[entry], step[entry], bounds);
        }
        for (place, (row, bounds)) in self.set.rows.iter().enumerate() {
            if self.held.iter().all(|held| held.0 != place) {
                meet(Constraint::Row(place), dot(row, self.x), dot(row, step), *bounds);
            }
        }
        if !(reach * least).is_finite() {
            return Err(if least.is_finite() { Stuck::Unbounded } else { Stuck::Numerically });
        }
        add_scaled(self.x, reach, step);
        self.set.clamp(self.x);
        match first {
            Some((Constraint::Entry(entry), bound)) => (self.x[entry], self.is_fixed[entry]) = (bound, true),
            Some((Constraint::Row(row), bound)) => self.held.push((row, bound)),
            None => {}
        }
        Ok(first.is_some())
    }

    /// At the minimum on what is held: a constraint whose multiplier says that x would be better off without it.
    fn hindrance(
        &self,
        echelon: &Echelon,
        gradient: &mut [f64],
        noise: f64,
        takes_first: bool,
    ) -> Option<Constraint> {
        let width = self.x.len();
        let mut of_rows = vec![0.0; self.held.len()];
        for (row, &pivot) in echelon.rows.iter().zip(&echelon.pivots) {
            let weight = gradient[pivot];
            add_scaled(gradient, -weight, &row[..width]);
            add_scaled(&mut of_rows, weight, &row[width..]);
        }
        let noise = noise.max(ROUNDING * largest(&of_rows));
        let gain = |multiplier: f64, at: f64, (low, high): (f64, f64)| match (at <= low, at >= high) {
            (true, true) => 0.0,
            (true, false) => -multiplier,
            (false, _) => multiplier,
        };
        let entries = (0..width).filter(|&entry| self.is_fixed[entry]);
        let entries = entries.map(|entry| {
            (Constraint::Entry(entry), gain(gradient[entry], self.x[entry], self.set.bounds[entry]))
        });
        let rows = self.held.iter().zip(of_rows).map(|(&(row, at), multiplier)| {
            (Constraint::Row(row), gain(multiplier, at, self.set.rows[row].1))
        });
        let order = |constraint: Constraint| match constraint {
            Constraint::Entry(entry) => entry,
            Constraint::Row(row) => width + row,
        };
        let hindrances = entries.chain(rows).filter(|(_, gain)| *gain > noise);
        let chosen = if takes_first {
            hindrances.min_by_key(|one| order(one.0))
        } else {
            hindrances.max_by(|one, other| one.1.total_cmp(&other.1))
        };
        chosen.map(|(constraint, _)| constraint)
    }
}
