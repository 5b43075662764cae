//! Writes cells as tab-separated text, within the limits on size and packing.

use crate::Result;
use crate::cancel::checkpoint;
use crate::formats::options::Origin;
use crate::formats::text::composed;
use crate::formats::unpack::Budget;
use std::borrow::Cow;

/// A table spelt out as text.
pub(in crate::formats) struct Cells {
    pub text: String,
    pub origin: Origin,
}

#[derive(Clone, Default)]
pub(super) enum Cell<'a> {
    /// A row of these is skipped, as a blank line is.
    #[cfg(feature = "xlsx")]
    Blank,
    #[default]
    Missing,
    Number(f64),
    /// Kept apart from other numbers, since a long id would lose its last digits.
    Integer(i128),
    Text(Cow<'a, str>),
}

pub(super) struct Writer {
    text: String,
    budget: Budget,
    /// How much of the text the budget knows of.
    counted: usize,
}

impl Writer {
    /// `packed` is the size of the file.
    pub fn new(packed: usize) -> Self {
        Self { text: String::new(), budget: Budget::new(packed), counted: 0 }
    }

    pub fn row(&mut self, cells: &[Cell]) -> Result<()> {
        const STEP: usize = 4 << 20;
        checkpoint();
        for (column, cell) in cells.iter().enumerate() {
            if column > 0 {
                self.text.push('\t');
            }
            self.cell(cell);
            if self.text.len() - self.counted > STEP {
                self.budget.spend((self.text.len() - self.counted) as u64)?;
                self.counted = self.text.len();
            }
        }
        self.text.push('\n');
        Ok(())
    }

    fn cell(&mut self, cell: &Cell) {
        match cell {
            #[cfg(feature = "xlsx")]
            Cell::Blank => {}
            Cell::Missing => self.text.push_str("null"),
            Cell::Number(number) => self.text.push_str(ryu::Buffer::new().format(*number)),
            Cell::Integer(number) => self.text.push_str(itoa::Buffer::new().format(*number)),
            Cell::Text(text) => {
                // A row stays on one line, so that a message's line is the row's number.
                let one_line = text.replace(['\n', '\r'], " ");
                self.text.extend(["\"", &one_line.replace('"', "\"\""), "\""]);
            }
        }
    }

    pub fn finish(self, origin: Origin) -> Cells {
        Cells { text: composed(self.text), origin }
    }
}
