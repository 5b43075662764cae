//! Makes a grid of records, whose fields are named. A list `x` gives the columns `x.0`, `x.1` and so on.

use crate::formats::cell::Value;
use crate::formats::grid::{Filler, Grid, Origin};
use crate::formats::source::quoted;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::fmt::{Display, Write};

pub(super) struct Records {
    filler: Filler,
    /// By column, its name as the file has it.
    names: Vec<String>,
    places: BTreeMap<String, usize>,
    /// For each column, the one that stood before it in the record where it first came.
    after: Vec<Option<usize>>,
    /// The name of the field at hand, and the column of the one before it.
    path: String,
    previous: Option<usize>,
    is_in_list: bool,
    /// A column to which the record at hand has given two values.
    twice: Option<usize>,
}

impl Records {
    /// `packed` is the size of the file.
    pub fn new(origin: Origin, packed: usize) -> Self {
        Self {
            filler: Filler::new(origin, packed),
            names: Vec::new(),
            places: BTreeMap::new(),
            after: Vec::new(),
            path: String::new(),
            previous: None,
            is_in_list: false,
            twice: None,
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

    /// The same for each item of a list. A record that is nothing but a list is a plain row.
    pub fn list<T>(&mut self, items: &[T], fill: impl Fn(&T, &mut Self)) {
        let outer = std::mem::replace(&mut self.is_in_list, !self.path.is_empty() && items.len() > 1);
        items.iter().enumerate().for_each(|(index, item)| self.field(index, |inner| fill(item, inner)));
        self.is_in_list = outer;
    }

    pub fn value(&mut self, value: Value) {
        let next = self.previous.map_or(0, |previous| previous + 1);
        let known = match self.names.get(next) {
            Some(name) if *name == self.path => Some(next),
            _ => self.places.get(&self.path).copied(),
        };
        let column = known.unwrap_or_else(|| {
            self.places.insert(self.path.clone(), self.names.len());
            self.names.push(self.path.clone());
            self.after.push(self.previous);
            self.filler.add_column(&self.path)
        });
        self.filler.grid.columns[column].is_in_list |= self.is_in_list;
        self.twice = self.twice.or(self.filler.is_set(column).then_some(column));
        self.filler.set(column, value);
        self.previous = Some(column);
    }

    /// An integer of any size. One that is too long to hold keeps its digits as text.
    pub fn integer(&mut self, number: impl TryInto<i64> + Display + Copy) {
        match number.try_into() {
            Ok(number) => self.value(Value::Integer(number)),
            Err(_) => self.value(Value::Text(&number.to_string())),
        }
    }

    /// `line` is its line in the file, if it has one of its own.
    pub fn end_record(&mut self, line: Option<usize>) -> Result<()> {
        let line = line.unwrap_or(self.filler.grid.height() + 1);
        if let Some(column) = self.twice {
            let message = format!(
                "two fields of the record at line {line} have the name {}",
                quoted(&self.names[column])
            );
            return Err(Error::input(message).cure("rename one; a field within another is named with a dot"));
        }
        self.previous = None;
        self.filler.end_row(line)
    }

    pub fn finish(self) -> Result<Grid> {
        let order = self.order();
        let Self { filler: Filler { mut grid, .. }, names, places, .. } = self;
        // A null in place of a list or an object is a gap in each of its parts, and no column of its own.
        let has_parts = |column: usize| {
            let start = format!("{}.", names[column]);
            places.range(start.clone()..).next().is_some_and(|(name, _)| name.starts_with(&start))
        };
        let mut columns = Vec::from_iter(grid.columns.into_iter().map(Some));
        let kept =
            |place: usize| columns[place].take().filter(|column| !(has_parts(place) && column.is_all_gaps()));
        grid.columns = order.into_iter().filter_map(kept).collect();
        if grid.columns.is_empty() || grid.height() == 0 {
            return Err(
                Error::input("the file holds no rows of data").cure("check that this is the right file")
            );
        }
        Ok(grid)
    }

    /// A field that the first record lacks goes where its own record has it, and so never becomes the label
    /// merely by coming late.
    fn order(&self) -> Vec<usize> {
        let mut first = None;
        let mut next = vec![None; self.names.len()];
        for (column, &after) in self.after.iter().enumerate() {
            next[column] = after.map_or(&mut first, |before| &mut next[before]).replace(column);
        }
        std::iter::successors(first, |&column| next[column]).collect()
    }
}
