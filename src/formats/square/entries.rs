//! A square matrix, and what its entries may be.

use crate::formats::cell::Cell;
use crate::formats::number::Numbers;
use crate::{Error, Result, limits};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Square {
    /// One for each row and its column; empty if the file gives none.
    pub names: Vec<String>,
    /// `values[from][to]`; `None` where missing.
    pub values: Vec<Vec<Option<f64>>>,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::formats) enum Kind {
    Latency,
    Weights,
    Adjacency,
}

impl Kind {
    /// The error has no place yet.
    pub(super) fn entry(self, cell: Cell, numbers: &Numbers) -> Result<Option<f64>> {
        if self != Self::Latency {
            return cell.number_or_truth(numbers).map(Some);
        }
        if cell.lacks_number() {
            return Ok(None);
        }
        match cell.number(numbers)? {
            value if value < 0.0 => Err(Error::input(format!("the latency {} is negative", cell.quoted()))
                .cure("if it stands for a missing measurement, write NA, or null in JSON")),
            value => Ok(Some(value)),
        }
    }

    /// What an entry is that JSON's objects leave out.
    pub(super) fn absent(self) -> Option<f64> {
        (self != Self::Latency).then_some(0.0)
    }

    pub(super) fn not_square(self, rows: usize, columns: usize) -> Error {
        let (what, cure) = match self {
            Self::Latency => ("a latency matrix", "each site; a list of pairs is read as an edge list"),
            Self::Weights => ("a mixing matrix", "each agent and hub"),
            Self::Adjacency => ("an adjacency matrix", "each node"),
        };
        Error::input(format!("{what} is square, but this one has {rows} rows of {columns} values"))
            .cure(format!("give one row and one column for {cure}"))
    }
}

pub(super) fn check_size(side: usize) -> Result<()> {
    limits::check_memory(32.0 * side as f64 * side as f64, &format!("a {side} × {side} matrix"))
}
