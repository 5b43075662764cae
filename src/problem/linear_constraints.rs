//! The constraints Ax = b and Ax ≤ b.

use super::Constraint;
use super::names::seed_key;
use crate::math::{self, SparseRows, Stream};
use crate::settings::{Key, Settings, Shape};
use crate::{Result, formats, limits};
use std::ops::Range;
use std::path::{Path, PathBuf};

const EQUALITY: &str = "equality";
const INEQUALITY: &str = "inequality";

/// The most by which a drawn inequality exceeds its value at the point that it is drawn around.
const MOST_SLACK: f64 = 0.1;

/// `rows` · x = `right` in the first rows, and `rows` · x ≤ `right` in the others.
#[derive(Clone)]
pub(crate) struct LinearConstraints {
    pub rows: SparseRows,
    pub right: Vec<f64>,
    pub equalities: usize,
}

impl LinearConstraints {
    pub(super) const KEYS: [&str; 2] = [EQUALITY, INEQUALITY];

    pub(super) fn keys() -> [Key; 2] {
        let shape = || {
            Shape::object([
                Key::new("file", Shape::file(), "A table of the rows of A, with b as its last column."),
                Key::new(
                    "rows",
                    Shape::integer(1, u32::MAX.into()),
                    "Draws this many normal rows, and a b that a point within the constraint meets.",
                ),
                seed_key(),
            ])
        };
        [
            Key::new(
                EQUALITY,
                shape(),
                "Requires Ax = b, and gives all the data to agent 0, the centre of a star.",
            ),
            Key::new(INEQUALITY, shape(), "The same for Ax ≤ b. Its rows follow those of `equality`."),
        ]
    }

    /// `settings` is the whole of `problem`, here and below.
    pub(super) fn are_given(settings: &Settings) -> bool {
        Self::KEYS.iter().any(|key| settings.at(key).is_set())
    }

    pub(super) fn none(dimension: usize) -> Self {
        Self { rows: SparseRows::new(dimension), right: Vec::new(), equalities: 0 }
    }

    pub(super) fn build(
        settings: &Settings,
        dimension: usize,
        constraint: Option<Constraint>,
        seed: u64,
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let mut all = Self::none(dimension);
        // Drawn rows of both kinds are met by one point.
        let mut point = None;
        for key in Self::KEYS.into_iter().filter(|key| settings.at(key).is_set()) {
            let settings = settings.at(key);
            match (settings.optional::<PathBuf>("file")?, settings.optional::<usize>("rows")?) {
                (Some(path), None) => all.read(&settings.at("file"), &path, notes)?,
                (None, Some(_)) if matches!(constraint, Some(Constraint::Polytope { .. })) => {
                    let error = settings
                        .error("drawn rows may miss a set with rows, or with bounds that differ by entry");
                    return Err(error.cure("give the rows in a \"file\""));
                }
                (None, Some(height)) => {
                    limits::check_memory(
                        24.0 * height as f64 * dimension as f64,
                        &format!("the {key} constraint"),
                    )?;
                    let mut stream = Stream::new(settings.optional("seed")?.unwrap_or(seed), key, 0);
                    let point = point.get_or_insert_with(|| inner_point(constraint, dimension, &mut stream));
                    for _ in 0..height {
                        let row = normal_vector(dimension, &mut stream);
                        let slack = if key == INEQUALITY { MOST_SLACK * stream.uniform() } else { 0.0 };
                        all.push(&row, math::dot(&row, point) + slack);
                    }
                }
                _ => {
                    return Err(settings
                        .error("A and b need one origin")
                        .cure("give either \"file\" or \"rows\""));
                }
            }
            if key == EQUALITY {
                all.equalities = all.height();
            }
        }
        Ok(Self::are_given(settings).then_some(all))
    }

    fn read(&mut self, key: &Settings, path: &Path, notes: &mut Vec<String>) -> Result<()> {
        let dimension = self.rows.width;
        let table = formats::read_matrix(path)?;
        notes.extend(table.notes);
        if table.values.ncols() != dimension + 1 {
            let message = format!("{} has {} columns", path.display(), table.values.ncols());
            let cure = format!("give the {dimension} entries of a row of A and then b, on each line");
            return Err(key.error(message).cure(cure));
        }
        for row in Vec::from_iter(table.values).chunks(dimension + 1) {
            self.push(&row[..dimension], row[dimension]);
        }
        Ok(())
    }

    fn push(&mut self, row: &[f64], right: f64) {
        let entries = row.iter().enumerate().filter(|(_, value)| **value != 0.0);
        entries.for_each(|(column, &value)| self.rows.push(column, value));
        self.rows.end_row();
        self.right.push(right);
    }

    pub fn height(&self) -> usize {
        self.right.len()
    }

    pub fn has_inequalities(&self) -> bool {
        self.equalities < self.height()
    }

    /// A run of its rows.
    pub fn part(&self, run: Range<usize>) -> Self {
        let mut rows = SparseRows::new(self.rows.width);
        for (columns, values) in run.clone().map(|row| self.rows.row(row)) {
            columns.iter().zip(values).for_each(|(&column, &value)| rows.push(column as usize, value));
            rows.end_row();
        }
        let equalities = self.equalities.clamp(run.start, run.end) - run.start;
        Self { rows, right: self.right[run].to_vec(), equalities }
    }

    /// The least and the most that a row's product may be.
    pub fn bounds(&self, row: usize) -> (f64, f64) {
        (if row < self.equalities { self.right[row] } else { f64::NEG_INFINITY }, self.right[row])
    }

    /// A row's multiplier or excess, which for an inequality is at least 0.
    #[inline]
    fn clipped(&self, row: usize, value: f64) -> f64 {
        if row >= self.equalities && value < 0.0 { 0.0 } else { value }
    }

    /// Ax − b.
    pub fn residual(&self, x: &[f64]) -> Vec<f64> {
        self.right.iter().enumerate().map(|(row, right)| self.rows.row_dot(row, x) - right).collect()
    }

    /// The same, with 0 for each inequality that holds.
    pub fn excess(&self, x: &[f64]) -> Vec<f64> {
        self.residual(x).into_iter().enumerate().map(|(row, value)| self.clipped(row, value)).collect()
    }

    /// The multipliers' step z ← z + `step`·(Ax − b), after which `pull` is Aᵀz.
    pub fn ascend(&self, step: f64, x: &[f64], multipliers: &mut [f64], pull: &mut [f64]) {
        pull.fill(0.0);
        for (row, (z, right)) in multipliers.iter_mut().zip(&self.right).enumerate() {
            *z = self.clipped(row, *z + step * (self.rows.row_dot(row, x) - right));
            self.rows.add_row(row, *z, pull);
        }
    }

    /// `out += weight · AᵀAx`.
    pub fn add_gram_product(&self, weight: f64, x: &[f64], out: &mut [f64]) {
        (0..self.height()).for_each(|row| self.rows.add_row(row, weight * self.rows.row_dot(row, x), out));
    }

    /// ‖A‖₂².
    pub fn squared_norm(&self) -> f64 {
        let width = if self.rows.values.is_empty() { 0 } else { self.rows.width };
        math::largest_eigenvalue(width, |x, out| self.add_gram_product(1.0, x, out))
    }
}

/// Of norm about 1.
fn normal_vector(dimension: usize, stream: &mut Stream) -> Vec<f64> {
    (0..dimension).map(|_| stream.normal() / (dimension as f64).sqrt()).collect()
}

/// A random point off the set's boundary, so that the multipliers exist. A polytope is refused before.
fn inner_point(constraint: Option<Constraint>, dimension: usize, stream: &mut Stream) -> Vec<f64> {
    let scaled = |point: Vec<f64>, factor: f64| point.iter().map(|entry| entry * factor).collect();
    match constraint {
        None | Some(Constraint::Polytope { .. }) => normal_vector(dimension, stream),
        Some(Constraint::Ball { radius }) => {
            let point = normal_vector(dimension, stream);
            let factor = 0.5 * radius / math::norm(&point);
            scaled(point, factor)
        }
        Some(Constraint::Box { low, high }) => {
            (0..dimension).map(|_| low + (high - low) * (0.25 + 0.5 * stream.uniform())).collect()
        }
        Some(Constraint::Simplex { total }) => {
            let point: Vec<f64> = (0..dimension).map(|_| 0.5 + stream.uniform()).collect();
            let factor = total / math::sum(&point);
            scaled(point, factor)
        }
    }
}
