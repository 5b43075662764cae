//! A table of any format: its header, its rows and their numbers. In text and in a workbook, the header must be found.

mod head;
mod index;
mod sheet;
mod split;

pub(super) use index::{counts_columns, counts_from_zero, is_index_name, is_numbered_header};
pub(super) use sheet::Input;

use super::cell::{Cell, used};
use super::grid::{Column, Origin};
use super::number::Numbers;
use super::options::Options;
use super::source::{SourceText, end_of, quoted};
use crate::{Error, Result, limits};
use head::{Pattern, Top};
use sheet::{Rows, Sheet};

/// Titles and the header are looked for among this many rows,
const SAMPLE_ROWS: usize = 100;
/// or as many as hold this many cells.
const SAMPLE_CELLS: usize = 200_000;

/// A sheet whose header is known, and whose rows are all as wide.
pub(super) struct Table<'a> {
    /// Empty unless it is text.
    pub source: SourceText<'a>,
    pub numbers: Numbers,
    /// Empty if there is no header.
    pub names: Vec<Cell<'a>>,
    /// The names that a comment just above the rows gives, as NumPy and SNAP write them.
    pub comment_names: Vec<Cell<'a>>,
    pub width: usize,
    /// The first rows of data.
    pub sample: Vec<Vec<Cell<'a>>>,
    pub is_parted_by_blanks: bool,
    input: Input<'a>,
    body: Rows<'a>,
    options: &'a Options,
}

impl<'a> Table<'a> {
    /// `is_header` knows a header by its names and the rows below it, where the kinds of the cells cannot tell.
    pub fn open(
        input: Input<'a>,
        options: &'a Options,
        is_header: impl Fn(&[Cell], &[Vec<Cell>]) -> bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let sheet = Sheet::open(input, options)?;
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
        let (first, names, width) = match input {
            Input::Typed(grid) if let Some(names) = grid.header() => (0, names, grid.columns.len()),
            _ => find_header(&sheet, &sample, is_header, options, notes)?,
        };
        let mut comment_names = sheet.split_comment(starts[first + 1].comments().1);
        if !names.is_empty() || used(&comment_names) != width {
            comment_names.clear();
        }
        let body = starts.swap_remove(first);
        let numbers = sheet.numbers(body.clone(), options, notes)?;
        sample.drain(..first);
        let (source, is_parted_by_blanks) = (sheet.source, sheet.is_parted_by_blanks());
        let mut table = Self {
            source,
            numbers,
            names,
            comment_names,
            width,
            sample,
            is_parted_by_blanks,
            input,
            body,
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
            || (self.is_parted_by_blanks && index::heads_index(self.source, &self.names, &self.sample));
        if self.names.len() + 1 == self.width && is_index {
            self.names.insert(0, first.blanked());
            return Ok(());
        }
        let message =
            format!("the header names {} columns, but the rows have {}", self.names.len(), self.width);
        Err(self.error(first, message).cure(self.options.cure(
            "name every column, and quote numbers that hold the delimiter",
            "\"skip\" to pass the line if it is a title",
        )))
    }

    /// `None` for text.
    pub fn origin(&self) -> Option<Origin> {
        if let Input::Typed(grid) = self.input { Some(grid.origin) } else { None }
    }

    /// What the file itself says of a column.
    pub fn declared(&self, column: usize) -> Option<&Column> {
        if let Input::Typed(grid) = self.input { grid.columns.get(column) } else { None }
    }

    /// The most rows of data that there can be.
    pub fn most_rows(&self) -> usize {
        self.body.most().0
    }

    /// Whether a column holds whole numbers that all differ in the first rows.
    pub fn numbers_rows(&self, column: usize) -> bool {
        index::numbers_rows(&self.sample, column)
    }

    /// Whether a column counts 0, 1, 2, … or 1, 2, 3, … in the first rows.
    pub fn counts_rows(&self, column: usize) -> bool {
        let counts_from = |start: usize| {
            self.sample.iter().zip(start..).all(|(row, n)| row.get(column).is_some_and(|cell| cell.counts(n)))
        };
        self.sample.len() > 2 && (counts_from(0) || counts_from(1))
    }

    /// How many leading columns are wholly empty, as in a sheet that does not start in its corner.
    pub fn empty_margin(&self, notes: &mut Vec<String>) -> Result<usize> {
        let unnamed = |column: usize| self.names.get(column).is_none_or(|name| name.is_blank());
        let blank = |row: &[Cell]| row.iter().take_while(|cell| cell.is_blank()).count();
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
        while margin + 1 < self.width && self.names.get(margin).is_some_and(|name| is_index_name(name.word()))
        {
            margin += 1;
            notes.push(format!("column {margin} has no name, so it is taken for row names and left out"));
        }
        Ok(margin)
    }

    /// Room for `columns` numbers from every row, if there is that much memory, and enough to keep `texts` of
    /// each row's cells as text.
    pub fn room(&self, columns: usize, texts: usize) -> Result<Vec<f64>> {
        let (lines, cells) = self.body.most();
        let most = lines.saturating_mul(columns).min(cells);
        limits::check_dimension(columns, "columns")?;
        limits::check_memory(8.0 * most as f64 + 56.0 * lines as f64 * texts as f64, "the table")?;
        Ok(Vec::with_capacity(most))
    }

    /// Visits the rows of data, each with `width` cells.
    pub fn for_each_row(
        &self,
        notes: &mut Vec<String>,
        mut visit: impl FnMut(&[Cell<'a>]) -> Result<()>,
    ) -> Result<()> {
        let mut rows = self.body.clone();
        let mut cells = Vec::new();
        let mut comments_above = None;
        // Below a header of numbers, a row of whole numbers may equal it by chance.
        let is_unlike_data = self.names.iter().any(|name| name.is_word())
            || self.sample[0].iter().any(|cell| cell.word().contains('.') || cell.has_decimals());
        let was_found = matches!(self.origin(), None | Some(Origin::Workbook));
        let may_repeat = !self.names.is_empty() && is_unlike_data && was_found;
        while rows.next_row(&mut cells)? {
            comments_above.get_or_insert(rows.comments().0);
            if cells.len() < self.width || used(&cells) > self.width {
                return Err(self.ragged(&cells));
            }
            if may_repeat && cells[..self.width] == self.names[..] {
                return Err(self.error(cells[0], "the header comes again here").cure("remove this line"));
            }
            visit(&cells[..self.width])?;
        }
        if let Some(count @ 1..) = comments_above.map(|above| rows.comments().0 - above) {
            let line = self.source.line(rows.comments().1);
            notes.push(format!(
                "comment lines below the first row are skipped: {count}, the last at line {line}"
            ));
        }
        Ok(())
    }

    fn ragged(&self, cells: &[Cell]) -> Error {
        let found = used(cells);
        let width = self.width;
        let place =
            cells.get(width).copied().unwrap_or_else(|| Cell::written(end_of(cells[cells.len() - 1].word())));
        let fault = if found < width { "a value is missing" } else { "there are too many values" };
        let mend = "mend or remove the line, or start it with # if it is no data";
        self.error(place, format!("{fault}: this row ends at column {found}, the table at column {width}"))
            .cure(self.options.cure(mend, "\"delimiter\" or \"skip\" if the table was misjudged"))
    }

    /// The number in a cell; true and false are 1 and 0.
    #[inline]
    pub fn number(&self, row: &[Cell], column: usize) -> Result<f64> {
        row[column].number_or_truth(&self.numbers).map_err(|error| self.in_cell(error, row[column], column))
    }

    pub fn line(&self, cell: Cell) -> usize {
        cell.line(self.source)
    }

    pub fn error(&self, cell: Cell, message: impl Into<String>) -> Error {
        cell.place(self.source, Error::input(message))
    }

    /// Places an error, and names the table's column in it.
    pub fn in_cell(&self, error: Error, cell: Cell, column: usize) -> Error {
        let name = self.names.get(column).map_or(String::new(), |name| format!(" ({})", name.quoted()));
        cell.place(self.source, error.within(&format!("column {}{name}", column + 1)))
    }
}

/// The place among the first rows of the first that holds data, the header, and the table's width.
fn find_header<'a>(
    sheet: &Sheet,
    rows: &[Vec<Cell<'a>>],
    is_header: impl Fn(&[Cell], &[Vec<Cell>]) -> bool,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<(usize, Vec<Cell<'a>>, usize)> {
    let pattern = Pattern::of(rows);
    let Top { first, header } = pattern.top(sheet, is_header, options)?;
    for (index, row) in rows[..first].iter().enumerate() {
        let line = row[0].line(sheet.source);
        let start = quoted(Vec::from_iter(row[..used(row)].iter().map(|cell| cell.text())).join(" ").trim());
        if Some(index) != header {
            notes.push(format!("line {line} ({start}) is skipped as a title"));
        } else if options.header.is_none() {
            notes.push(format!("line {line} ({start}) is read as the header"));
        }
    }
    let mut names = header.map_or(Vec::new(), |index| rows[index][..used(&rows[index])].to_vec());
    // In a header of two rows, a column of measurements may have its name in the upper one alone.
    if let Some(above) = header.and_then(|index| rows[..index].last()).filter(|above| used(above) > 1) {
        let measures = |column: usize| {
            rows[first..]
                .iter()
                .filter_map(|row| row.get(column))
                .any(|cell| cell.integer().is_none() && cell.has_decimals())
        };
        for (column, (name, upper)) in names.iter_mut().zip(above).enumerate() {
            if name.is_blank() && upper.is_text() && measures(column) {
                *name = *upper;
            }
        }
    }
    let width = pattern.width.max(names.len());
    Ok((first, names, width))
}
