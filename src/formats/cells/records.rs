//! Makes a table of records, whose fields are named. A list `x` gives the columns `x.0`, `x.1` and so on.

use super::writer::{Cell, Cells, Writer};
use crate::cancel::checkpoint;
use crate::formats::options::Origin;
use crate::{Error, Result, limits};
use std::collections::BTreeMap;
use std::fmt::{Display, Write};

pub(super) struct Records {
    writer: Writer,
    names: Vec<String>,
    /// For each name, its place among `names`.
    places: BTreeMap<String, usize>,
    /// For each column, the one that stood before it in the record where it first came.
    after: Vec<Option<usize>>,
    /// The name of the field at hand, and the column of the one before it.
    path: String,
    previous: Option<usize>,
    row: Vec<Cell<'static>>,
    /// How many columns the header has, once it is written.
    written: Option<usize>,
    count: usize,
}

/// The table of the records that `feed` gives. `packed` is the size of the file.
///
/// The first record settles the columns. If a later one brings more, all are fed a second time.
pub(super) fn table(
    packed: usize,
    origin: Origin,
    feed: impl Fn(&mut Records) -> Result<()>,
) -> Result<Cells> {
    let mut records = Records::new(packed, Vec::new());
    feed(&mut records)?;
    if records.names.is_empty() || records.count == 0 {
        return Err(Error::input("the file holds no rows of data").cure("check that this is the right file"));
    }
    if records.written != Some(records.names.len()) {
        records = Records::new(packed, records.ordered_names());
        feed(&mut records)?;
    }
    Ok(records.writer.finish(origin))
}

impl Records {
    fn new(packed: usize, names: Vec<String>) -> Self {
        Self {
            writer: Writer::new(packed),
            places: names.iter().cloned().zip(0..).collect(),
            after: vec![None; names.len()],
            row: vec![Cell::Missing; names.len()],
            names,
            path: String::new(),
            previous: None,
            written: None,
            count: 0,
        }
    }

    /// Lets `fill` give the value of a field, or of the fields within it.
    pub fn field(&mut self, name: impl Display, fill: impl FnOnce(&mut Self)) {
        let outer = self.path.len();
        // Writing to a string cannot fail.
        write!(self.path, "{}{name}", if outer > 0 { "." } else { "" }).ok();
        fill(self);
        self.path.truncate(outer);
    }

    pub fn value(&mut self, cell: Cell<'static>) {
        let next = self.previous.map_or(0, |previous| previous + 1);
        let known = match self.names.get(next) {
            Some(name) if *name == self.path => Some(next),
            _ => self.places.get(&self.path).copied(),
        };
        let column = known.unwrap_or_else(|| {
            self.places.insert(self.path.clone(), self.names.len());
            self.names.push(self.path.clone());
            self.after.push(self.previous);
            self.row.push(Cell::Missing);
            self.names.len() - 1
        });
        self.row[column] = cell;
        self.previous = Some(column);
    }

    pub fn end_record(&mut self) -> Result<()> {
        checkpoint();
        let width = self.names.len();
        if self.written.is_none() {
            self.writer.row(&Vec::from_iter(self.names.iter().map(|name| Cell::Text(name.into()))))?;
            self.written = Some(width);
        }
        self.count += 1;
        if self.count.is_power_of_two() {
            limits::check_memory(8.0 * self.count as f64 * width as f64, "the table")?;
        }
        self.writer.row(&self.row)?;
        self.row.fill(Cell::Missing);
        self.previous = None;
        Ok(())
    }

    /// Keeps a row's number equal to its line in the file.
    pub fn skip_line(&mut self) -> Result<()> {
        self.writer.row(&[])
    }

    /// A field that the first record lacks goes where its own record has it, and so never becomes the label
    /// merely by coming late.
    fn ordered_names(&self) -> Vec<String> {
        let mut first = None;
        let mut next = vec![None; self.names.len()];
        for (column, &after) in self.after.iter().enumerate() {
            next[column] = after.map_or(&mut first, |before| &mut next[before]).replace(column);
        }
        std::iter::successors(first, |&column| next[column])
            .map(|column| self.names[column].clone())
            .collect()
    }
}
