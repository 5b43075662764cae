//! The columns of a table whose file has types: a workbook, Parquet, JSON or a data frame.

use super::cell::{Cell, Value};
use super::text::composed;
use super::unpack::Budget;
use crate::cancel::checkpoint;
use crate::{Result, limits};
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    /// Its types are by cell, its text is as people typed it, and its header must be found.
    Workbook,
    #[cfg_attr(not(feature = "parquet"), expect(dead_code))]
    Parquet,
    /// JSON objects, whose fields have no order.
    Records,
    /// Records whose first column is their owner.
    Leaf,
    /// JSON that lists each column in turn.
    Columns,
}

/// A [`Value`] whose text is one of the grid's.
#[derive(Clone, Copy, PartialEq)]
enum Stored {
    Text(usize),
    Integer(i64),
    Number(f64),
    Gap,
    Uncomputed,
}

pub(super) struct Column {
    pub name: String,
    /// The file says that it names the rows.
    pub is_index: bool,
    /// It is an entry of a list.
    pub is_in_list: bool,
    /// It may be shorter than the grid is high, and the rest are gaps.
    values: Vec<Stored>,
}

pub(super) struct Grid {
    pub origin: Origin,
    pub columns: Vec<Column>,
    /// By row, its number in the file.
    lines: Vec<usize>,
    texts: Vec<String>,
}

impl Grid {
    pub fn height(&self) -> usize {
        self.lines.len()
    }

    /// `None` for a workbook.
    pub fn header(&self) -> Option<Vec<Cell<'_>>> {
        let names = self.columns.iter().map(|column| Cell::in_row(Value::Written(&column.name), 1));
        (self.origin != Origin::Workbook).then(|| names.collect())
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = Cell<'_>> {
        let is_workbook = self.origin == Origin::Workbook;
        self.columns.iter().map(move |column| {
            let value = match column.values.get(row).copied().unwrap_or(Stored::Gap) {
                Stored::Text(text) if is_workbook => Value::Written(&self.texts[text]),
                Stored::Text(text) => Value::Text(&self.texts[text]),
                Stored::Integer(number) => Value::Integer(number),
                Stored::Number(number) => Value::Number(number),
                Stored::Gap if is_workbook => Value::Written(""),
                Stored::Gap => Value::Gap,
                Stored::Uncomputed => Value::Uncomputed,
            };
            Cell::in_row(value, self.lines[row])
        })
    }

    /// The first row that comes after so many of the file's lines.
    pub fn row_after(&self, lines: usize) -> usize {
        self.lines.partition_point(|&line| line <= lines)
    }
}

impl Column {
    pub fn is_all_gaps(&self) -> bool {
        self.values.iter().all(|value| *value == Stored::Gap)
    }
}

/// Fills a grid row by row, within the limits on size and packing.
pub(super) struct Filler {
    pub grid: Grid,
    /// For each text, its place among the grid's.
    places: BTreeMap<String, usize>,
    budget: Budget,
    /// The cells that the budget knows of, and the letters that it does not.
    cells: u64,
    letters: u64,
}

impl Filler {
    /// `packed` is the size of the file.
    pub fn new(origin: Origin, packed: usize) -> Self {
        let grid = Grid { origin, columns: Vec::new(), lines: Vec::new(), texts: Vec::new() };
        Self { grid, places: BTreeMap::new(), budget: Budget::new(packed), cells: 0, letters: 0 }
    }

    /// Returns its place.
    pub fn add_column(&mut self, name: &str) -> usize {
        let name = composed(name.trim().to_owned());
        self.grid.columns.push(Column { name, is_index: false, is_in_list: false, values: Vec::new() });
        self.grid.columns.len() - 1
    }

    /// Whether this cell of the row at hand has a value.
    pub fn is_set(&self, column: usize) -> bool {
        self.grid.columns[column].values.len() > self.grid.height()
    }

    /// Sets a cell of the row at hand. NaN is a gap.
    pub fn set(&mut self, column: usize, value: Value) {
        let stored = match value {
            Value::Written(text) | Value::Text(text) => Stored::Text(self.place_of(text.trim())),
            Value::Integer(number) => Stored::Integer(number),
            Value::Number(number) if !number.is_nan() => Stored::Number(number),
            Value::Number(_) | Value::Gap => return,
            Value::Uncomputed => Stored::Uncomputed,
        };
        let (row, values) = (self.grid.height(), &mut self.grid.columns[column].values);
        values.resize(row, Stored::Gap);
        values.push(stored);
    }

    /// Gives a cell of the row at hand the value of the one above it.
    #[cfg(feature = "xlsx")]
    pub fn repeat_above(&mut self, column: usize) {
        let (row, values) = (self.grid.height(), &mut self.grid.columns[column].values);
        if let Some(&above) = values.last().filter(|_| values.len() == row) {
            values.push(above);
        }
    }

    fn place_of(&mut self, text: &str) -> usize {
        self.places.get(text).copied().unwrap_or_else(|| {
            self.letters += text.len() as u64;
            self.places.insert(text.to_owned(), self.grid.texts.len());
            self.grid.texts.push(composed(text.to_owned()));
            self.grid.texts.len() - 1
        })
    }

    /// `line` is the row's number in the file, from 1.
    pub fn end_row(&mut self, line: usize) -> Result<()> {
        const STEP: u64 = 1 << 20;
        checkpoint();
        self.grid.lines.push(line);
        let cells = self.grid.height() as u64 * self.grid.columns.len() as u64;
        if cells - self.cells + self.letters > STEP {
            // A cell counts as a digit and a delimiter, so that the limits on packing are those of a text.
            self.budget.spend(2 * (cells - self.cells) + std::mem::take(&mut self.letters))?;
            self.cells = cells;
            limits::check_memory((size_of::<Stored>() as u64 * cells) as f64, "the table")?;
        }
        Ok(())
    }
}
