//! Tables in CSV, TSV or aligned text: their titles, header, rows and numbers.

mod head;
mod index;
mod sheet;
mod split;

pub(super) use head::{is_text, truth};
pub(super) use index::{counts_columns, counts_from_zero, is_index_name, is_numbered_header};
pub(super) use split::{Delimiter, comment, unescaped};

use super::number::{Numbers, is_word};
use super::options::Options;
use super::source::{SourceText, count, end_of, quoted};
use crate::{Error, Result, limits};
use head::{Pattern, Top};
use sheet::Sheet;
use split::{Splitter, used};

/// Titles and the header are looked for among this many rows,
const SAMPLE_ROWS: usize = 100;
/// or as many as hold this many cells.
const SAMPLE_CELLS: usize = 200_000;

/// A sheet whose header is known, and whose rows are all as wide.
pub(super) struct Table<'a> {
    pub source: SourceText<'a>,
    pub numbers: Numbers,
    /// Empty if there is no header.
    pub names: Vec<&'a str>,
    /// The names that a comment just above the rows gives, as NumPy and SNAP write them.
    pub comment_names: Vec<&'a str>,
    pub width: usize,
    /// The first rows of data.
    pub sample: Vec<Vec<&'a str>>,
    body: Splitter<'a>,
    delimiter: Delimiter,
    options: &'a Options,
}

impl<'a> Table<'a> {
    /// `is_header` knows a header by its names and the rows below it, where the kinds of the cells cannot tell.
    pub fn open(
        text: &'a str,
        options: &'a Options,
        is_header: impl Fn(&[&str], &[Vec<&str>]) -> bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let sheet = Sheet::open(text, options)?;
        let mut sample = Vec::new();
        let mut starts = vec![sheet.rows.clone()];
        let mut cells = 0;
        let mut rows = sheet.rows.clone();
        let mut row = Vec::new();
        while sample.len() < SAMPLE_ROWS
            && (cells < SAMPLE_CELLS || sample.len() < 4)
            && rows.next_row(&mut row)?
        {
            cells += row.len();
            sample.push(row.clone());
            starts.push(rows.clone());
        }
        let pattern = Pattern::of(&sample);
        let Top { first, header } = match options.origin.has_named_columns() && sample.len() > 1 {
            true => Top { first: 1, header: Some(0) },
            false => pattern.top(&sheet, is_header, options)?,
        };
        for (index, row) in sample[..first].iter().enumerate() {
            let line = sheet.source.line(row[0]);
            let start = quoted(row[..used(row)].join(" ").trim());
            if Some(index) != header {
                notes.push(format!("line {line} ({start}) is skipped as a title"));
            } else if options.header.is_none() {
                notes.push(format!("line {line} ({start}) is read as the header"));
            }
        }
        let names = header.map_or(Vec::new(), |index| sample[index][..used(&sample[index])].to_vec());
        let width = pattern.width.max(names.len());
        let mut comment_names = Vec::new();
        let mut comment = Splitter::new(sheet.source, starts[first + 1].comments.1, sheet.delimiter);
        if header.is_some() || comment.next_row(&mut comment_names).is_err() || used(&comment_names) != width
        {
            comment_names.clear();
        }
        let body = starts.swap_remove(first);
        let numbers = sheet.numbers(body.clone(), options, notes)?;
        sample.drain(..first);
        let mut table = Self {
            source: sheet.source,
            numbers,
            names,
            comment_names,
            width,
            sample,
            body,
            delimiter: sheet.delimiter,
            options,
        };
        table.align_names()?;
        Ok(table)
    }

    /// R, and pandas between blanks, leave out the name of the first column, which numbers or names the rows.
    fn align_names(&mut self) -> Result<()> {
        let Some(&first) = self.names.first().filter(|_| self.names.len() < self.width) else {
            return Ok(());
        };
        let is_index = self.counts_rows(0)
            || self.sample[0][0] == first
            || (self.is_parted_by_blanks() && index::heads_index(self.source, &self.names, &self.sample));
        if self.names.len() + 1 == self.width && is_index {
            self.names.insert(0, &first[..0]);
            return Ok(());
        }
        let message =
            format!("the header names {} columns, but the rows have {}", self.names.len(), self.width);
        Err(self.source.error(first, message).cure(self.options.cure(
            "name every column, and quote numbers that hold the delimiter",
            "\"skip\" to pass the line if it is a title",
        )))
    }

    pub fn is_parted_by_blanks(&self) -> bool {
        self.delimiter == Delimiter::Whitespace
    }

    /// Whether a column holds whole numbers that all differ in the first rows.
    pub fn numbers_rows(&self, column: usize) -> bool {
        index::numbers_rows(&self.sample, column)
    }

    /// Whether a column counts 0, 1, 2, … or 1, 2, 3, … in the first rows.
    pub fn counts_rows(&self, column: usize) -> bool {
        let counts_from = |start: usize| {
            self.sample
                .iter()
                .zip(start..)
                .all(|(row, n)| row.get(column).is_some_and(|cell| cell.parse() == Ok(n)))
        };
        self.sample.len() > 2 && (counts_from(0) || counts_from(1))
    }

    /// How many leading columns are wholly empty, as in a sheet that does not start in its corner.
    pub fn empty_margin(&self, notes: &mut Vec<String>) -> Result<usize> {
        let unnamed = |column: usize| self.names.get(column).is_none_or(|name| name.is_empty());
        let blank = |row: &[&str]| row.iter().take_while(|cell| cell.is_empty()).count();
        let mut margin =
            (0..self.width).take_while(|&column| unnamed(column)).count().min(blank(&self.sample[0]));
        let mut rows = self.body.clone();
        let mut cells = Vec::new();
        while margin > 0 && rows.next_row(&mut cells)? {
            margin = margin.min(blank(&cells));
        }
        if margin > 0 {
            notes.push(format!("the columns before column {} are empty, and are left out", margin + 1));
        }
        Ok(margin)
    }

    /// How many leading columns hold no data: the empty ones, and row names with no name above them.
    pub fn margin(&self, notes: &mut Vec<String>) -> Result<usize> {
        let mut margin = self.empty_margin(notes)?;
        while margin + 1 < self.width && self.names.get(margin).is_some_and(|name| is_index_name(name)) {
            margin += 1;
            notes.push(format!("column {margin} has no name, so it is taken for row names and left out"));
        }
        Ok(margin)
    }

    /// Room for `columns` numbers from every row, if there is that much memory, and enough to keep `texts` of
    /// each row's cells as text.
    pub fn room(&self, columns: usize, texts: usize) -> Result<Vec<f64>> {
        let lines = count(self.body.rest, b'\n') + 1;
        let most = lines.saturating_mul(columns).min(self.body.rest.len() + 1);
        limits::check_dimension(columns, "columns")?;
        limits::check_memory(8.0 * most as f64 + 40.0 * lines as f64 * texts as f64, "the table")?;
        Ok(Vec::with_capacity(most))
    }

    /// Visits the rows of data, each with `width` cells.
    pub fn for_each_row(
        &self,
        notes: &mut Vec<String>,
        mut visit: impl FnMut(&[&'a str]) -> Result<()>,
    ) -> Result<()> {
        let mut rows = self.body.clone();
        let mut cells = Vec::new();
        let mut comments_above = None;
        // Below a header of numbers, a row of whole numbers may equal it by chance.
        let is_unlike_data = self.names.iter().any(|name| is_word(name))
            || self.sample[0].iter().any(|cell| cell.contains('.'));
        let may_repeat = !self.names.is_empty() && is_unlike_data && !self.options.origin.has_named_columns();
        while rows.next_row(&mut cells)? {
            comments_above.get_or_insert(rows.comments.0);
            if cells.len() < self.width || used(&cells) > self.width {
                return Err(self.ragged(&cells));
            }
            if may_repeat && cells[..self.width] == self.names[..] {
                return Err(self
                    .source
                    .error(cells[0], "the header comes again here")
                    .cure("remove this line"));
            }
            visit(&cells[..self.width])?;
        }
        if let Some(count @ 1..) = comments_above.map(|above| rows.comments.0 - above) {
            let line = self.source.line(rows.comments.1);
            notes.push(format!(
                "comment lines below the first row are skipped: {count}, the last at line {line}"
            ));
        }
        Ok(())
    }

    fn ragged(&self, cells: &[&str]) -> Error {
        let found = used(cells);
        let width = self.width;
        let place = cells.get(width).copied().unwrap_or_else(|| end_of(cells[cells.len() - 1]));
        let fault = if found < width { "a value is missing" } else { "there are too many values" };
        let mend = "mend or remove the line, or start it with # if it is no data";
        self.source
            .error(place, format!("{fault}: this row ends at column {found}, the table at column {width}"))
            .cure(self.options.cure(mend, "\"delimiter\" or \"skip\" if the table was misjudged"))
    }

    /// The number in a cell; true and false are 1 and 0.
    #[inline]
    pub fn number(&self, row: &[&str], column: usize) -> Result<f64> {
        let cell = row[column];
        self.numbers
            .parse(cell)
            .or_else(|error| head::truth(cell).ok_or_else(|| self.in_cell(error, cell, column)))
    }

    /// Places an error, and names the table's column in it.
    pub fn in_cell(&self, error: Error, cell: &str, column: usize) -> Error {
        let name = self.names.get(column).map_or(String::new(), |name| format!(" ({})", quoted(name)));
        self.source.place(cell, error.within(&format!("column {}{name}", column + 1)))
    }
}
