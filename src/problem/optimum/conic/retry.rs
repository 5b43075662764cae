//! More attempts at a linear program for which the solver found no optimum.
//!
//! The solver takes a far optimum for none, and a degenerate program can break down before it meets a
//! very fine tolerance. The first attempt stays as it is, since stored results replay its optimum's bits.

use super::{ACCEPTED, AIM, Constraints, Found, INFEASIBLE, UNBOUNDED, settings};
use crate::cancel::checkpoint;
use crate::math::SparseRows;
use clarabel::solver::{DefaultSettings, DefaultSolution};

const SCALING_PASSES: usize = 30;
/// How nearly a ray must prove that there is no optimum. The solver's own 1e-8 holds for any optimum beyond 1e8.
const PROOF: f64 = 1e-16;
/// The residual that a row or a column may have, as a share of its own terms.
const RESIDUAL: f64 = 1e-6;

/// A minimiser, if one of the attempts finds one that bears checking. Else the scaled program's verdict
/// is the most trustworthy, if it has one, and failing that the `first`.
pub(super) fn minimise(constraints: &Constraints, cost: &[f64], first: String) -> Found<Vec<f64>> {
    let given =
        Scaled { constraints: constraints.clone(), cost: cost.to_vec(), units: vec![1.0; cost.len()] };
    let scaled = given.balanced();
    let coarse = 0.1 * ACCEPTED;
    [(&scaled, AIM), (&given, AIM), (&scaled, coarse), (&given, coarse)]
        .into_iter()
        .find_map(|(program, aim)| program.solve(aim))
        .ok_or_else(|| {
            let verdict = scaled.constraints.minimise(&scaled.cost, &[], settings(AIM)).err();
            verdict.filter(|verdict| [INFEASIBLE, UNBOUNDED].contains(&verdict.as_str())).unwrap_or(first)
        })
}

/// A program in other units: its variable j is x[j]/`units[j]`.
#[derive(Clone)]
struct Scaled {
    constraints: Constraints,
    cost: Vec<f64>,
    units: Vec<f64>,
}

impl Scaled {
    fn solve(&self, aim: f64) -> Option<Vec<f64>> {
        let settings =
            DefaultSettings { tol_infeas_rel: PROOF, reduced_tol_infeas_rel: PROOF, ..settings(aim) };
        let solution = self.constraints.minimise(&self.cost, &[], settings).ok()?;
        self.is_met_by(&solution)
            .then(|| solution.x.iter().zip(&self.units).map(|(x, unit)| x * unit).collect())
    }

    /// The solver judges residuals beside the largest numbers anywhere, which can hide a small row that
    /// no point meets, or a small cost with no bound. So each row and column is judged beside its own.
    fn is_met_by(&self, DefaultSolution { x, s, z, .. }: &DefaultSolution<f64>) -> bool {
        let Constraints { rows, right, .. } = &self.constraints;
        let all_cancel = |matrix: &SparseRows, point: &[f64], own: &[f64], rest: &dyn Fn(usize) -> f64| {
            let least = own.iter().map(|value| value.abs()).filter(|&size| size > 0.0).reduce(f64::min);
            (0..matrix.height()).all(|line| {
                let (places, values) = matrix.row(line);
                let terms = places.iter().zip(values).map(|(&at, value)| (value * point[at as usize]).abs());
                let size = terms.sum::<f64>() + own[line].abs() + least.unwrap_or(1.0);
                (matrix.row_dot(line, point) + rest(line)).abs() <= RESIDUAL * size
            })
        };
        all_cancel(rows, x, right, &|row| s[row] - right[row])
            && all_cancel(&rows.transposed(), z, &self.cost, &|column| self.cost[column])
    }

    /// The same program, with the geometric mean of every row and column near 1. The right side counts as
    /// one more column and the cost as one more row, so the result hardly depends on the units given.
    fn balanced(&self) -> Self {
        let Constraints { rows, right, .. } = &self.constraints;
        let height = rows.height();
        let width = rows.width;
        let mut entries = Vec::new();
        for (row, &right) in right.iter().enumerate() {
            let (columns, values) = rows.row(row);
            entries
                .extend(columns.iter().zip(values).map(|(&column, &value)| ([row, column as usize], value)));
            entries.push(([row, width], right));
        }
        entries.extend(self.cost.iter().enumerate().map(|(column, &cost)| ([height, column], cost)));
        let [by_row, by_column] = balancing_factors(entries, [height + 1, width + 1]);

        let mut scaled = self.clone();
        let Constraints { rows, right, .. } = &mut scaled.constraints;
        for (row, right) in right.iter_mut().enumerate() {
            for entry in rows.starts[row]..rows.starts[row + 1] {
                rows.values[entry] *= by_row[row] * by_column[rows.columns[entry] as usize];
            }
            *right *= by_row[row] * by_column[width];
        }
        for ((cost, unit), factor) in scaled.cost.iter_mut().zip(&mut scaled.units).zip(&by_column) {
            *cost *= by_row[height] * factor;
            *unit *= factor / by_column[width];
        }
        scaled
    }
}

/// Factors for the rows and for the columns of a matrix. They are powers of two, which round nothing.
fn balancing_factors(mut entries: Vec<([usize; 2], f64)>, shape: [usize; 2]) -> [Vec<f64>; 2] {
    entries.retain(|entry| entry.1 != 0.0);
    entries.iter_mut().for_each(|entry| entry.1 = libm::log2(entry.1.abs()));
    let mut exponents = shape.map(|length| vec![0.0; length]);
    for side in [0, 1].into_iter().cycle().take(2 * SCALING_PASSES) {
        checkpoint();
        let mut totals = vec![(0.0, 0.0f64); shape[side]];
        for (place, size) in &entries {
            let (sum, count) = &mut totals[place[side]];
            *sum += size + exponents[1 - side][place[1 - side]];
            *count += 1.0;
        }
        exponents[side] = totals.into_iter().map(|(sum, count)| -sum / count.max(1.0)).collect();
    }
    exponents.map(|side| side.into_iter().map(|exponent: f64| libm::exp2(exponent.round())).collect())
}
