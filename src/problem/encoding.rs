//! From a table's columns to features: one for each value of a text column, means for gaps, and one scale for all.
//!
//! Means and scales come from the training rows alone, and then serve for the test rows too.

use crate::formats::Dataset;
use crate::math::Rows;
use crate::{Result, Settings, limits};
use std::ops::Range;

/// The code of a text that the training data do not have.
pub(super) const UNKNOWN: f64 = -1.0;

pub(super) struct Encoding {
    /// For each column, its first feature; and then the number of features.
    starts: Vec<usize>,
    is_text: Vec<bool>,
    /// By feature. While they are being worked out there are none, and gaps stay NaN.
    means: Vec<f64>,
    /// By feature; empty unless the features are standardised.
    deviations: Vec<f64>,
}

impl Encoding {
    /// `None` if the columns are the features as they stand.
    pub fn fit(
        keys: &Settings,
        data: &Dataset,
        training: &[u32],
        notes: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let standardises = keys.word("normalize") == "columns";
        if !standardises && data.text_columns.is_empty() && keys.word("missing") != "mean" {
            return Ok(None);
        }
        let columns = 0..data.rows.width();
        limits::check_memory(64.0 * columns.len() as f64, "preparing the columns")?;
        let mut starts = vec![0];
        for column in columns.clone() {
            starts.push(
                starts[column] + data.text_columns.get(&column).map_or(1, |values| values.len().max(1)),
            );
        }
        let is_text = columns.map(|column| data.text_columns.contains_key(&column)).collect();
        let mut encoding = Self { starts, is_text, means: Vec::new(), deviations: Vec::new() };
        limits::check_dimension(encoding.width(), "features")?;
        notes.extend(data.text_columns.iter().map(|(&column, values)| describe_text(data, column, values)));

        let ranges = encoding.summarize(&data.rows, training);
        if let Some(feature) = ranges.iter().position(|range| range.count == 0) {
            let column = encoding.starts.partition_point(|&start| start <= feature) - 1;
            let message = format!("{} has no value in any training row", data.describe_feature(column));
            return Err(keys.error(message).cure("leave it out with \"ignore\""));
        }
        encoding.means = ranges.iter().map(Summary::mean).collect();
        if standardises {
            encoding.deviations = encoding.find_deviations(&data.rows, training, &ranges);
        }
        Ok(Some(encoding))
    }

    pub fn width(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// Whether zeros become other numbers.
    pub fn fills_rows(&self) -> bool {
        !self.deviations.is_empty()
    }

    /// Whether it centres some feature whose mean is far from 0, beside its spread.
    pub fn moves_origin(&self) -> bool {
        self.means.iter().zip(&self.deviations).any(|(mean, deviation)| mean.abs() > 0.1 * deviation)
    }

    fn features_of(&self, column: usize) -> Range<usize> {
        self.starts[column]..self.starts[column + 1]
    }

    /// Fills `out` with a row's features. `entries` visits the row's columns that are not zero.
    pub fn encode(&self, entries: impl FnOnce(&mut dyn FnMut(usize, f64)), out: &mut [f64]) {
        out.fill(0.0);
        // A text whose code is zero is not visited.
        self.starts.iter().zip(&self.is_text).filter(|pair| *pair.1).for_each(|(&start, _)| out[start] = 1.0);
        entries(&mut |column, value| {
            let features = self.features_of(column);
            let start = features.start;
            if value.is_nan() {
                features.for_each(|feature| out[feature] = self.means.get(feature).copied().unwrap_or(value));
            } else if !self.is_text[column] {
                out[start] = value;
            } else {
                out[start] = 0.0;
                if value != UNKNOWN {
                    out[start + value as usize] = 1.0;
                }
            }
        });
        for ((value, mean), deviation) in out.iter_mut().zip(&self.means).zip(&self.deviations) {
            *value = (*value - mean) / deviation;
        }
    }

    fn for_each_row(&self, rows: &Rows, chosen: &[u32], mut visit: impl FnMut(&[f64])) {
        let mut features = vec![0.0; self.width()];
        for &row in chosen {
            self.encode(|entry| rows.for_each_in_row(row as usize, entry), &mut features);
            visit(&features);
        }
    }

    fn summarize(&self, rows: &Rows, training: &[u32]) -> Vec<Summary> {
        let empty = Summary { count: 0, sum: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };
        let mut summaries = vec![empty; self.width()];
        self.for_each_row(rows, training, |features| {
            for (summary, &value) in summaries.iter_mut().zip(features).filter(|pair| !pair.1.is_nan()) {
                summary.count += 1;
                summary.sum += value;
                summary.least = summary.least.min(value);
                summary.most = summary.most.max(value);
            }
        });
        summaries
    }

    /// The population's standard deviations once the gaps are filled; 1 for a feature that never changes.
    fn find_deviations(&self, rows: &Rows, training: &[u32], summaries: &[Summary]) -> Vec<f64> {
        // Squares are taken in units of each feature's range, so that they neither overflow nor vanish.
        let unit =
            |summary: &Summary| if summary.most > summary.least { summary.most - summary.least } else { 1.0 };
        let units = Vec::from_iter(summaries.iter().map(unit));
        let mut squares = vec![0.0; self.width()];
        self.for_each_row(rows, training, |features| {
            for (feature, value) in features.iter().enumerate() {
                let distance = (value - self.means[feature]) / units[feature];
                squares[feature] += distance * distance;
            }
        });
        let deviation = |(squares, unit): (f64, f64)| match squares > 0.0 {
            true => unit * (squares / training.len() as f64).sqrt(),
            false => 1.0,
        };
        squares.into_iter().zip(units).map(deviation).collect()
    }
}

/// The values of one feature, without its gaps.
#[derive(Clone)]
struct Summary {
    count: usize,
    sum: f64,
    least: f64,
    most: f64,
}

impl Summary {
    /// Exact for a feature that never changes, where the sum's rounding would be blown up to a deviation of 1.
    fn mean(&self) -> f64 {
        (self.sum / self.count as f64).clamp(self.least, self.most)
    }
}

fn describe_text(data: &Dataset, column: usize, values: &[String]) -> String {
    const SHOWN: usize = 8;
    let mut shown = Vec::from_iter(values.iter().take(SHOWN).map(|value| format!("{value:?}")));
    shown.extend((values.len() > SHOWN).then(|| "…".to_owned()));
    let is_id = values.len() > SHOWN && 2 * values.len() > data.labels.len();
    format!(
        "{} gives one feature for each of its {} values: {}{}",
        data.describe_feature(column),
        values.len(),
        shown.join(", "),
        if is_id { "; if it only names the rows, leave it out with \"ignore\"" } else { "" }
    )
}
