//! A table's rows of cells, before any is taken for a header.

use super::split::{Splitter, likeliest_delimiter};
use crate::formats::cell::{Cell, Value, used};
use crate::formats::delimiter::Delimiter;
use crate::formats::grid::Grid;
use crate::formats::number::{Numbers, decimal_mark};
use crate::formats::options::Options;
use crate::formats::source::{SourceText, count};
use crate::{Result, limits};

#[derive(Clone, Copy)]
pub(in crate::formats) enum Input<'a> {
    Text(&'a str),
    Typed(&'a Grid),
}

/// The rows that are yet to be read.
#[derive(Clone)]
pub(super) enum Rows<'a> {
    Text(Splitter<'a>),
    Typed { grid: &'a Grid, next: usize },
}

impl<'a> Rows<'a> {
    /// Fills `cells` with the next row that is neither blank nor a comment; false at the end.
    pub fn next_row(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool> {
        match self {
            Self::Text(splitter) => splitter.next_row(cells),
            Self::Typed { grid, next } => {
                cells.clear();
                while used(cells) == 0 && *next < grid.height() {
                    crate::cancel::checkpoint();
                    cells.clear();
                    cells.extend(grid.row(*next));
                    *next += 1;
                }
                Ok(used(cells) > 0)
            }
        }
    }

    /// The comment lines passed so far: how many, and the last.
    pub fn comments(&self) -> (usize, &'a str) {
        if let Self::Text(splitter) = self { splitter.comments } else { (0, "") }
    }

    /// The most rows that are left, and the most cells.
    pub fn most(&self) -> (usize, usize) {
        match self {
            Self::Text(splitter) => (count(splitter.rest, b'\n') + 1, splitter.rest.len() + 1),
            Self::Typed { grid, next } => (grid.height() - next, usize::MAX),
        }
    }
}

pub(super) struct Sheet<'a> {
    /// A table with types has an empty source, and no delimiter.
    pub source: SourceText<'a>,
    pub delimiter: Option<Delimiter>,
    pub rows: Rows<'a>,
}

impl<'a> Sheet<'a> {
    pub fn open(input: Input<'a>, options: &Options) -> Result<Self> {
        let source = match input {
            Input::Text(text) => SourceText(text),
            Input::Typed(grid) => {
                let rows = Rows::Typed { grid, next: grid.row_after(options.skip) };
                return Ok(Self { source: SourceText(""), delimiter: None, rows });
            }
        };
        let mut rest = source.after_lines(options.skip);
        // Excel takes its delimiter from a first line such as "sep=;".
        let line = rest.lines().next().unwrap_or_default().trim_matches('"');
        let declared = Delimiter::ALL.into_iter().find(|one| line.strip_prefix("sep=") == Some(one.word()));
        if declared.is_some() {
            rest = SourceText(rest).after_lines(1);
        }
        let delimiter = options.delimiter.or(declared).unwrap_or_else(|| likeliest_delimiter(rest));
        let longest = rest.lines().map(str::len).max().unwrap_or(0);
        limits::check_memory((2 * size_of::<Cell>() * longest) as f64, "splitting the longest line")?;
        Ok(Self {
            source,
            delimiter: Some(delimiter),
            rows: Rows::Text(Splitter::new(source, rest, delimiter)),
        })
    }

    pub fn is_parted_by_blanks(&self) -> bool {
        self.delimiter == Some(Delimiter::Whitespace)
    }

    /// The cells of a comment, as if it were a row.
    pub fn split_comment(&self, comment: &'a str) -> Vec<Cell<'a>> {
        let mut cells = Vec::new();
        let split = |delimiter| Splitter::new(self.source, comment, delimiter).next_row(&mut cells);
        if self.delimiter.map(split).is_some_and(|split| split.is_ok()) { cells } else { Vec::new() }
    }

    /// The reader of the written numbers from `rows` on, with the first decimal mark that one of them proves.
    pub fn numbers(&self, mut rows: Rows<'a>, options: &Options, notes: &mut Vec<String>) -> Result<Numbers> {
        let is_plain = match &rows {
            Rows::Text(splitter) => self.delimiter == Some(Delimiter::Comma) && !splitter.rest.contains('"'),
            Rows::Typed { grid, .. } => grid.header().is_some(),
        };
        let mut found = is_plain.then_some('.');
        let mut cells = Vec::new();
        let mut has_commas = false;
        while found.is_none() && rows.next_row(&mut cells)? {
            let mut written = cells.iter().filter(|cell| matches!(cell.value, Value::Written(_)));
            found = written.clone().find_map(|cell| decimal_mark(cell.word()));
            has_commas |= written.any(|cell| cell.word().contains(',') && cell.is_number());
        }
        let usual = match (self.delimiter, has_commas) {
            (Some(Delimiter::Semicolon), true) if found.is_none() && options.decimal.is_none() => {
                notes.push("commas in numbers such as 1,234 are read as decimal marks".into());
                Some(',')
            }
            // Those who part cells with semicolons may well mean 1234 by "1.234".
            (Some(Delimiter::Semicolon), _) | (_, true) => None,
            (_, false) => Some('.'),
        };
        Ok(Numbers::new(found.or(usual), options))
    }
}
