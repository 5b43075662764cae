//! A folder's trace and solutions, read beside those of a replay.

use crate::methods::AGREEMENT;
use crate::results::COUNTERS;
use crate::study::TraceRow;
use crate::{Error, Result};
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

/// How near a replay's metrics and constants must be to the stored ones. Digests must always be the same.
#[derive(Clone, Copy)]
pub(super) enum Closeness {
    Exact,
    /// Another release may round otherwise. A gap is the difference of numbers of this size, and has their error.
    Rounding(f64),
}

impl Closeness {
    fn holds_between(self, stored: f64, fresh: f64) -> bool {
        let room = match self {
            Self::Exact => 0.0,
            Self::Rounding(size) => AGREEMENT * fresh.abs().min(f64::MAX).max(size.abs()).max(1.0),
        };
        stored == fresh || (stored.is_nan() && fresh.is_nan()) || (stored - fresh).abs() <= room
    }

    fn holds(self, cell: &str, fresh: f64) -> bool {
        cell.parse().is_ok_and(|stored| self.holds_between(stored, fresh))
    }

    pub fn holds_for(self, stored: &Value, fresh: &Value) -> bool {
        stored.as_f64().zip(fresh.as_f64()).is_some_and(|(stored, fresh)| self.holds_between(stored, fresh))
    }
}

pub(super) fn compare_solution(path: &Path, solution: &[impl AsRef<[f64]>]) -> Result<(), String> {
    let unreadable = |error| format!("cannot read the solution: {error}");
    let mut lines = BufReader::new(File::open(path).map_err(unreadable)?).lines();
    for (agent, row) in solution.iter().map(AsRef::as_ref).enumerate() {
        let line = lines.next().transpose().map_err(unreadable)?.unwrap_or_default();
        let mut cells = line.split(',');
        let column = row
            .iter()
            .position(|&value| !cells.next().is_some_and(|cell| Closeness::Exact.holds(cell, value)));
        if let Some(column) = column.or(cells.next().map(|_| row.len())) {
            return Err(format!("the solution differs in line {}, column {}", agent + 1, column + 1));
        }
    }
    lines.next().map_or(Ok(()), |_| Err("the solution has too many lines".to_owned()))
}

/// `trace.csv`, with where each run's rows begin and how many there are.
pub(super) struct StoredTrace {
    pub path: PathBuf,
    header: csv::StringRecord,
    runs: BTreeMap<usize, (csv::Position, usize)>,
}

fn damaged(path: &Path) -> impl Fn(csv::Error) -> Error {
    move |error| Error::failure(format!("cannot read the trace: {error}")).in_file(path)
}

impl StoredTrace {
    pub fn index(path: PathBuf) -> Result<Self> {
        let mut reader = csv::Reader::from_path(&path).map_err(damaged(&path))?;
        let header = reader.headers().map_err(damaged(&path))?.clone();
        let column = header.iter().position(|name| name == "run");
        let mut runs = BTreeMap::new();
        for row in reader.records() {
            let row = row.map_err(damaged(&path))?;
            if let (Some(run), Some(place)) =
                (column.and_then(|column| row[column].parse().ok()), row.position())
            {
                runs.entry(run).or_insert((place.clone(), 0)).1 += 1;
            }
        }
        Ok(Self { path, header, runs })
    }

    pub fn rows_of(&self, run: usize) -> Result<impl Iterator<Item = csv::StringRecord> + use<>> {
        let mut reader = csv::Reader::from_path(&self.path).map_err(damaged(&self.path))?;
        let (start, count) = self.runs.get(&run).cloned().unwrap_or((csv::Position::new(), 0));
        reader.seek(start).map_err(damaged(&self.path))?;
        Ok(reader.into_records().map_while(Result::ok).take(count))
    }

    /// The first cell in which `row` differs from the stored one, in words.
    pub fn difference(
        &self,
        stored: Option<csv::StringRecord>,
        (seed, label): (u64, &str),
        row: &TraceRow,
        closeness: Closeness,
    ) -> Option<String> {
        let Some(stored) = stored else { return Some("the trace has no such row".to_owned()) };
        let cell =
            |name: &str| self.header.iter().zip(&stored).find(|pair| pair.0 == name).map(|pair| pair.1);
        let differs = |name: &str, fresh: &str| {
            format!("{name} is \"{}\" there, and \"{fresh}\" in the replay", cell(name).unwrap_or_default())
        };
        // The digest covers the counters, so one that has no column yet is still compared.
        let counters = ["iteration"]
            .into_iter()
            .chain(COUNTERS)
            .filter(|name| cell(name).is_some_and(|cell| !cell.is_empty()));
        let counters = counters.filter_map(|name| Some((name, row.value(name)?, Closeness::Exact)));
        let mut numbers = counters.chain(row.metrics.iter().map(|&(name, value)| (name, value, closeness)));
        let number = numbers
            .find(|&(name, value, closeness)| !cell(name).is_some_and(|cell| closeness.holds(cell, value)));
        let texts = [("digest", row.digest.as_str()), ("label", label), ("seed", &seed.to_string())];
        let text = texts
            .iter()
            .find(|(name, text)| cell(name) != Some(text))
            .map(|(name, text)| differs(name, text));
        number.map(|(name, value, _)| differs(name, format!("{value:?}").trim_end_matches(".0"))).or(text)
    }
}
