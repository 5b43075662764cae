//! `trace.csv`, thinned as it is read, and its curves over seeds.

use std::path::Path;

use super::rows::Rows;
use super::{Overview, Target, damaged};
use crate::Result;
use crate::report::quantity::{PerPrice, Price};
use crate::report::spread::Spread;
use crate::results::COUNTERS;

/// What the first two lines of the trace tell.
pub(in crate::report) struct TraceHead {
    /// The best measure of progress first.
    pub metrics: Vec<String>,
    /// Each metric in the first row.
    pub start: Vec<Option<f64>>,
}

pub(in crate::report) struct Trace {
    runs: Vec<Vec<KeptRow>>,
    /// For each level asked for and each run, what had been spent when it was first met.
    pub reached: Vec<Vec<Option<PerPrice<f64>>>>,
}

struct KeptRow {
    spent: PerPrice<f64>,
    metrics: Vec<Option<f64>>,
}

/// One label's metric against one price.
pub(crate) struct Curve {
    pub label: usize,
    pub x: Vec<f64>,
    pub median: Vec<f64>,
    /// The least and the greatest over seeds; empty for one seed.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub seeds: usize,
    pub diverged: usize,
}

const FILE: &str = "trace.csv";

impl TraceHead {
    pub fn read(folder: &Path, summary: &Overview) -> Result<Self> {
        let mut rows = Rows::open(folder.join(FILE))?;
        let [iteration, digest] = rows.columns(["iteration", "digest"])?;
        let mut columns: Vec<usize> =
            (iteration + 1..digest).filter(|&c| !COUNTERS.contains(&&*rows.header[c])).collect();
        columns.sort_by_key(|&c| {
            summary.metrics.iter().take_while(|metric| metric.name != rows.header[c]).count()
        });
        let has_rows = rows.advance()?;
        let start = columns.iter().map(|&c| if has_rows { rows.optional(c) } else { Ok(None) });
        Ok(Self {
            start: start.collect::<Result<_>>()?,
            metrics: columns.iter().map(|&c| rows.header[c].clone()).collect(),
        })
    }
}

impl Trace {
    /// Keeps about `room[run]` rows of each run, and tests `levels` at every row.
    pub fn read(
        folder: &Path,
        summary: &Overview,
        metrics: &[String],
        levels: &[Target],
        room: &[usize],
    ) -> Result<Self> {
        let mut rows = Rows::open(folder.join(FILE))?;
        let run_column = rows.column("run")?;
        let prices = rows.columns(Price::ALL.map(Price::column))?;
        let metrics = metrics.iter().map(|name| rows.column(name)).collect::<Result<Vec<_>>>()?;
        let level_columns =
            levels.iter().map(|level| rows.column(&level.metric)).collect::<Result<Vec<_>>>()?;
        let has_tolerance = levels.iter().any(|level| level.feasibility.is_some());
        let violation = has_tolerance.then(|| rows.column(crate::metrics::FEASIBILITY)).transpose()?;
        let count = summary.runs.len();
        let mut trace = Self {
            runs: (0..count).map(|_| Vec::new()).collect(),
            reached: vec![vec![None; count]; levels.len()],
        };
        let mut slots = vec![None; count];
        let mut ended = vec![false; count];
        while rows.advance()? {
            let Some(place) = summary.place(rows.id(run_column)?) else { continue };
            let run = &summary.runs[place];
            let spent = || PerPrice::try_new(|price| rows.amount(prices[price as usize]));
            let iteration = rows.id(prices[0])? as f64;
            let last = run.spent[Price::Iterations];
            ended[place] |= iteration >= last;
            // The rows at which targets were met are kept, so that curves cross where the tables say.
            let mut matters = iteration == last
                || run
                    .record
                    .reached
                    .iter()
                    .flatten()
                    .filter_map(|reached| reached.held)
                    .any(|at| at.iteration as f64 == iteration);
            let violation =
                violation.filter(|_| run.is_constrained).map_or(Ok(None), |column| rows.optional(column))?;
            for ((level, &column), reached) in levels.iter().zip(&level_columns).zip(&mut trace.reached) {
                if reached[place].is_none()
                    && rows.optional(column)?.is_some_and(|value| value.is_finite() && level.is_met_by(value))
                    && violation.zip(level.feasibility).is_none_or(|(violation, most)| violation <= most)
                {
                    reached[place] = Some(spent()?);
                    matters = true;
                }
            }
            let slot = Some(slot(iteration, last, room[place]));
            if room[place] > 0 && (matters || slot > slots[place]) {
                slots[place] = slot;
                let metrics = metrics.iter().map(|&column| rows.optional(column)).collect::<Result<_>>()?;
                trace.runs[place].push(KeptRow { spent: spent()?, metrics });
            }
        }
        match ended.iter().position(|ended| !ended) {
            Some(place) => Err(damaged(
                &folder.join(FILE),
                format!("the last row of run {} is missing", summary.runs[place].record.run),
            )),
            None => Ok(trace),
        }
    }

    /// A curve for each label that has this metric at this sweep point.
    pub fn curves(
        &self,
        summary: &Overview,
        point: usize,
        (metric, name): (usize, &str),
        price: Price,
    ) -> Vec<Curve> {
        let higher_is_better = summary.metric(name).higher_is_better;
        let seed = |&run: &usize| {
            let points =
                self.runs[run].iter().filter_map(|row| Some((row.spent[price], row.metrics[metric]?)));
            let (x, y) = points.unzip();
            (x, y, summary.runs[run].diverged())
        };
        let curve = |(label, runs): (usize, &[usize])| {
            Some(Curve { label, ..over_seeds(runs.iter().map(seed).collect(), higher_is_better)? })
        };
        summary.groups(point).filter_map(curve).collect()
    }
}

/// Slots are half evenly and half logarithmically spaced, to suit both kinds of axis.
fn slot(iteration: f64, last: f64, room: usize) -> usize {
    let along = iteration / last + libm::log1p(iteration) / libm::log1p(last);
    (along.min(2.0) / 2.0 * room as f64) as usize
}

struct Seed {
    x: Vec<f64>,
    y: Vec<f64>,
    end: f64,
    /// What the run counts as once it has ended.
    afterwards: f64,
    diverged: bool,
}

impl Seed {
    fn at(&self, x: f64) -> f64 {
        if x > self.end {
            return self.afterwards;
        }
        let after = self.x.partition_point(|&known| known <= x);
        let before = after.saturating_sub(1);
        if after == 0 || after == self.x.len() || self.x[before] == x {
            return self.y[before];
        }
        let from = self.y[before];
        let to = self.y[after];
        let part = (x - self.x[before]) / (self.x[after] - self.x[before]);
        if from > 0.0 && to > 0.0 { from * libm::pow(to / from, part) } else { from + (to - from) * part }
    }
}

/// Each seed has its x, its y and whether it diverged. They spend at different rates, so all are read off at the rows
/// of the one whose end is the median.
pub(crate) fn over_seeds(seeds: Vec<(Vec<f64>, Vec<f64>, bool)>, higher_is_better: bool) -> Option<Curve> {
    let worst = if higher_is_better { f64::NEG_INFINITY } else { f64::INFINITY };
    let seed = |(x, y, diverged): (Vec<f64>, Vec<f64>, bool)| {
        let afterwards = if diverged { worst } else { *y.last()? };
        (x.len() == y.len()).then_some(Seed { afterwards, end: *x.last()?, diverged, x, y })
    };
    let mut seeds = Vec::from_iter(seeds.into_iter().filter_map(seed));
    seeds.sort_by(|a, b| a.end.total_cmp(&b.end));
    let middle = seeds.get(seeds.len() / 2)?;
    let diverged = seeds.iter().filter(|seed| seed.diverged).count();
    let x = middle.x.clone();
    let median = middle.y.clone();
    let mut curve =
        Curve { label: 0, x, median, low: Vec::new(), high: Vec::new(), seeds: seeds.len(), diverged };
    if seeds.len() > 1 {
        for (row, &x) in middle.x.iter().enumerate() {
            let spread = Spread::of(
                seeds.iter().map(|seed| if seed.x.get(row) == Some(&x) { seed.y[row] } else { seed.at(x) }),
            );
            curve.median[row] = spread.median;
            curve.low.push(spread.low);
            curve.high.push(spread.high);
        }
    }
    Some(curve)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// y = 2^(−x / pace), recorded at multiples of the pace.
    fn halving(pace: f64, rows: i32, diverged: bool) -> (Vec<f64>, Vec<f64>, bool) {
        let (x, y) = (0..rows).map(|k| (pace * f64::from(k), libm::ldexp(1.0, -k))).unzip();
        (x, y, diverged)
    }

    #[test]
    fn seeds_are_compared_at_equal_spending_and_not_at_equal_iterations() {
        let curve =
            over_seeds(vec![halving(4.0, 9, false), halving(1.0, 9, false), halving(2.0, 9, false)], false)
                .unwrap();
        assert_eq!((curve.x[3], curve.low[3], curve.median[3]), (6.0, 1.0 / 64.0, 1.0 / 8.0));
        assert!((curve.high[3] - libm::exp2(-1.5)).abs() < 1e-15);
        assert_eq!(curve.low[8], 1.0 / 256.0, "a finished run keeps its last value");
    }

    #[test]
    fn a_diverged_seed_counts_as_infinite_afterwards() {
        let curve =
            over_seeds(vec![halving(1.0, 2, true), halving(1.0, 5, false), halving(1.0, 5, false)], false)
                .unwrap();
        assert_eq!((curve.median[4], curve.high[4], curve.diverged), (1.0 / 16.0, f64::INFINITY, 1));
    }
}
