//! One cell of a table, of any format. Only what was written as text is guessed at; the rest has its type.

use super::number::{self, Numbers};
use super::source::{LineCounter, SourceText, quoted};
use crate::{Error, Result};
use std::borrow::Cow;
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug)]
pub(super) enum Value<'a> {
    /// What a person or a program typed, which may spell a number or a gap.
    Written(&'a str),
    /// Text, whatever it looks like.
    Text(&'a str),
    /// Kept apart from other numbers, since a long id would lose its last digits.
    Integer(i64),
    Number(f64),
    Gap,
    /// A formula that was saved without its value.
    Uncomputed,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell<'a> {
    pub value: Value<'a>,
    /// In a file with types, its row, from 1. In a text it is 0, since the slice's address gives the place.
    row: usize,
}

/// 0 and 1 for false and true.
fn truth(text: &str) -> Option<f64> {
    ["false", "true"].iter().position(|word| text.eq_ignore_ascii_case(word)).map(|value| value as f64)
}

/// A text such as "3.5" stands for its number where one is needed, but a code such as "007" does not.
fn spelt_number(text: &str) -> Option<f64> {
    let is_code = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
    Numbers::for_one(text).parse(text).ok().filter(|_| !is_code)
}

impl<'a> Cell<'a> {
    /// `piece` is a slice of the file's text.
    #[inline]
    pub fn written(piece: &'a str) -> Self {
        Self { value: Value::Written(piece), row: 0 }
    }

    pub fn in_row(value: Value<'a>, row: usize) -> Self {
        Self { value, row }
    }

    pub fn line(self, source: SourceText) -> usize {
        if self.row > 0 { self.row } else { source.line(self.word()) }
    }

    /// [`Self::line`] for cells that come in rising order, in one pass over the text.
    pub fn counted_line(self, lines: &mut LineCounter) -> usize {
        self.row().unwrap_or_else(|| lines.line(self.word()))
    }

    /// Its row, if its file has types.
    pub fn row(self) -> Option<usize> {
        (self.row > 0).then_some(self.row)
    }

    #[cold]
    pub fn place(self, source: SourceText, error: Error) -> Error {
        if self.row > 0 { error.at_line(self.row) } else { source.place(self.word(), error) }
    }

    /// An empty cell at the same place.
    pub fn blanked(self) -> Self {
        Self { value: Value::Written(&self.word()[..0]), ..self }
    }

    /// Its letters as they stand in the file; none if it is not text.
    #[inline]
    pub fn word(self) -> &'a str {
        if let Value::Written(text) | Value::Text(text) = self.value { text } else { "" }
    }

    /// As a message or a name has it.
    pub fn text(self) -> Cow<'a, str> {
        match self.value {
            Value::Written(text) if self.row == 0 && text.contains("\"\"") => {
                text.replace("\"\"", "\"").into()
            }
            Value::Written(text) | Value::Text(text) => text.into(),
            Value::Integer(number) => number.to_string().into(),
            Value::Number(number) => ryu::Buffer::new().format(number).to_owned().into(),
            Value::Gap => "null".into(),
            Value::Uncomputed => "=…".into(),
        }
    }

    pub fn quoted(self) -> String {
        quoted(&self.text())
    }

    /// As an owner or a category. pandas saves a column of whole numbers with gaps as 1.0, 2.0, ….
    pub fn name(self) -> String {
        self.integer()
            .filter(|_| self.has_decimals())
            .map_or_else(|| self.text().into(), |whole| whole.to_string())
    }

    /// Nothing was entered, as opposed to a gap that the file declares.
    #[inline]
    pub fn is_blank(self) -> bool {
        matches!(self.value, Value::Written(""))
    }

    #[inline]
    pub fn is_gap(self) -> bool {
        match self.value {
            Value::Written(text) => number::is_missing(text),
            value => matches!(value, Value::Gap | Value::Text("")),
        }
    }

    /// The same among numbers, where a text such as "NA" can be nothing else.
    #[inline]
    pub fn lacks_number(self) -> bool {
        if let Value::Text(text) = self.value { number::is_missing(text) } else { self.is_gap() }
    }

    pub fn is_number(self) -> bool {
        match self.value {
            Value::Written(text) => number::is_number(text),
            Value::Integer(_) | Value::Number(_) | Value::Uncomputed => true,
            Value::Text(_) | Value::Gap => false,
        }
    }

    /// Whether it is text by its type, and yet a number where one is needed.
    pub fn spells_number(self) -> bool {
        matches!(self.value, Value::Text(text) if spelt_number(text).is_some())
    }

    /// Whether it is neither a number nor a gap.
    pub fn is_word(self) -> bool {
        match self.value {
            Value::Written(text) => number::is_word(text),
            Value::Text(text) => !text.is_empty(),
            _ => false,
        }
    }

    /// Whether it is a word other than true and false.
    pub fn is_text(self) -> bool {
        self.is_word() && self.truth().is_none()
    }

    pub fn truth(self) -> Option<f64> {
        truth(self.word())
    }

    /// Whether it is a number with a decimal mark.
    pub fn has_decimals(self) -> bool {
        match self.value {
            Value::Written(text) => text.contains(['.', ',']) && number::is_number(text),
            value => matches!(value, Value::Number(_)),
        }
    }

    /// The whole number that it is, without a decimal mark.
    pub fn whole(self) -> Option<i128> {
        match self.value {
            Value::Written(text) => text.parse().ok(),
            Value::Integer(number) => Some(number.into()),
            _ => None,
        }
    }

    /// Whether it is the whole number `count`.
    pub fn counts(self, count: usize) -> bool {
        self.whole() == Some(count as i128)
    }

    /// Like [`Self::whole`], and also for the like of 3.0.
    pub fn integer(self) -> Option<i128> {
        match self.value {
            Value::Written(text) => number::integer(text),
            Value::Number(number) => (number.fract() == 0.0 && number.abs() < 9e15).then_some(number as i128),
            _ => self.whole(),
        }
    }

    /// A finite number. The error has no place yet.
    #[inline]
    pub fn number(self, numbers: &Numbers) -> Result<f64> {
        match self.value {
            Value::Written(text) => numbers.parse(text),
            Value::Integer(number) => Ok(number as f64),
            Value::Number(number) if number.is_finite() => Ok(number),
            Value::Text(text) if number::is_number(text) && Numbers::for_one(text).parse(text).is_ok() => {
                spelt_number(text).ok_or_else(|| {
                    Error::input(format!("{} is a text, and no number", quoted(text)))
                        .cure("save the column as numbers")
                })
            }
            Value::Uncomputed => Err(uncomputed()),
            _ => Numbers::for_one(self.word()).parse(&self.text()),
        }
    }

    /// The same, where true and false are 1 and 0.
    #[inline]
    pub fn number_or_truth(self, numbers: &Numbers) -> Result<f64> {
        self.number(numbers).or_else(|error| self.truth().ok_or(error))
    }

    /// For a cell that is taken as a name.
    pub fn check_computed(self) -> Result<()> {
        if let Value::Uncomputed = self.value { Err(uncomputed()) } else { Ok(()) }
    }

    fn key(self) -> (u8, &'a str, i64) {
        match self.value {
            Value::Written(text) | Value::Text(text) => (0, text, 0),
            Value::Integer(number) => (1, "", number),
            Value::Number(number) => (2, "", number.to_bits() as i64),
            Value::Gap => (3, "", 0),
            Value::Uncomputed => (4, "", 0),
        }
    }
}

fn uncomputed() -> Error {
    Error::input("this formula was saved without its value").cure(
        "open the workbook in a spreadsheet program and save it again, or save values in place of formulas",
    )
}

/// Cells are equal by what they hold, wherever they are.
impl PartialEq for Cell<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Cell<'_> {}

impl PartialOrd for Cell<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Cell<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

/// How many cells there are up to the last one that is not blank.
pub(super) fn used(cells: &[Cell]) -> usize {
    cells.iter().rposition(|cell| !cell.is_blank()).map_or(0, |last| last + 1)
}

/// Each cell's [`Cell::word`].
pub(super) fn words<'a>(cells: &[Cell<'a>]) -> Vec<&'a str> {
    cells.iter().map(|cell| cell.word()).collect()
}
