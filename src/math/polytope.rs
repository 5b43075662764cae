//! A set given by bounds on the entries of x, and on some linear functions of it.

use super::active_set::{Hessian, Stuck, largest, minimise};
use super::{dot, norm};

/// The least and the most that something may be. Either may be infinite.
pub(crate) type Bounds = (f64, f64);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Polytope {
    /// By entry.
    pub bounds: Vec<Bounds>,
    /// Each has norm 1, or is zero, so that one tolerance suits them all.
    pub rows: Vec<(Vec<f64>, Bounds)>,
}

impl Polytope {
    pub fn of_box(bounds: Vec<Bounds>) -> Self {
        Self { bounds, rows: Vec::new() }
    }

    /// Adds low ≤ `row` · x ≤ high.
    pub fn add_row(&mut self, row: &[f64], (low, high): Bounds) {
        let length = Some(norm(row)).filter(|&length| length > 0.0).unwrap_or(1.0);
        self.rows.push((row.iter().map(|entry| entry / length).collect(), (low / length, high / length)));
    }

    /// Keeps only the points that `other` has too.
    pub fn intersect(&mut self, other: &Self) {
        for (own, (low, high)) in self.bounds.iter_mut().zip(&other.bounds) {
            *own = (own.0.max(*low), own.1.min(*high));
        }
        self.rows.extend_from_slice(&other.rows);
    }

    /// The same set in more dimensions, whose new entries have these bounds.
    pub fn widened(&self, more: &[Bounds]) -> Self {
        let zeros = vec![0.0; more.len()];
        let rows = self.rows.iter().map(|(row, bounds)| ([row, &zeros[..]].concat(), *bounds));
        Self { bounds: [&self.bounds, more].concat(), rows: rows.collect() }
    }

    /// Moves `x` into the box, which leaves NaN as it is.
    pub fn clamp(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.bounds).for_each(|(x, &(low, high))| *x = x.clamp(low, high));
    }

    /// The point nearest to zero, unless the set is empty.
    pub fn shortest_point(&self) -> Option<Vec<f64>> {
        /// A set that is missed by less than this share of its numbers is taken to be met.
        const SLACK: f64 = 1e-10;
        if self.bounds.iter().any(|(low, high)| low > high) {
            return None;
        }
        let mut x = vec![0.0; self.bounds.len()];
        self.clamp(&mut x);
        let lacks = Vec::from_iter(
            self.rows.iter().map(|(row, (low, high))| dot(row, &x).clamp(*low, *high) - dot(row, &x)),
        );
        let most = largest(&lacks);
        if most > 0.0 {
            // One more entry makes up for what each row lacks, and is then driven to 0.
            let mut relaxed = Self::of_box([&self.bounds[..], &[(0.0, most)]].concat());
            for ((row, bounds), lack) in self.rows.iter().zip(lacks) {
                relaxed.add_row(&[row, &[lack / most][..]].concat(), *bounds);
            }
            x.push(most);
            let (flat, mut slope) = (Hessian::Diagonal(vec![0.0; x.len()]), vec![0.0; x.len()]);
            slope[x.len() - 1] = 1.0;
            minimise(&flat, &slope, &relaxed, &mut x).ok()?;
            x.pop().filter(|&left| left <= SLACK * most.max(norm(&x)))?;
        }
        let mut zero = vec![0.0; x.len()];
        self.project(&mut zero, &mut x).ok().map(|()| zero)
    }

    /// Moves `x` to the nearest point of the set. The search begins at `last`, a point of the set, which becomes the same.
    pub fn project(&self, x: &mut [f64], last: &mut [f64]) -> Result<(), Stuck> {
        if self.rows.is_empty() {
            self.clamp(x);
            return Ok(());
        }
        let pull = Vec::from_iter(x.iter().map(|entry| -entry));
        minimise(&Hessian::Diagonal(vec![1.0; x.len()]), &pull, self, last)?;
        x.copy_from_slice(last);
        Ok(())
    }

    /// The largest norm within its box.
    pub fn radius(&self) -> f64 {
        self.bounds.iter().map(|(low, high)| (low * low).max(high * high)).sum::<f64>().sqrt()
    }
}
