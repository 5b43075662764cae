//! Splits text into rows of cells, and finds the delimiter.
//!
//! The csv crate knows neither runs of blanks nor where in the text a cell lies, which errors need.

use crate::Result;
use crate::cancel::checkpoint;
use crate::formats::cell::{Cell, used};
use crate::formats::delimiter::Delimiter;
use crate::formats::number::{comment, is_number, is_spreadsheet_error};
use crate::formats::source::SourceText;

/// The delimiter that splits most of the first lines, and into most numbers.
pub(super) fn likeliest_delimiter(text: &str) -> Delimiter {
    let mut scores = [0.0; 5];
    let mut cells = Vec::new();
    for line in text.lines().filter(|line| !line.trim().is_empty() && comment(line).is_none()).take(50) {
        let line = &line[..line.floor_char_boundary(2000)];
        let line = line.split('{').next().and_then(|line| line.split(" # ").next()).unwrap_or(line);
        let mut delimited = false;
        for delimiter in Delimiter::ALL {
            let mut rows = Splitter::new(SourceText(line), line, delimiter);
            if !matches!(rows.next_row(&mut cells), Ok(true)) || used(&cells) < 2 {
                continue;
            }
            let cells = &cells[..used(&cells)];
            // This delimiter lies within quotes, as the comma does in `"Paris, FR" "Lyon, FR"`.
            if cells.iter().any(|cell| {
                cell.word().strip_prefix('"').is_some_and(|rest| !rest.is_empty() && !rest.contains('"'))
            }) {
                continue;
            }
            let numbers = cells.iter().filter(|cell| cell.is_number() || cell.is_gap()).count();
            // Blanks within names, as in "Node 1,Node 2", part nothing.
            if delimiter != Delimiter::Whitespace || !delimited || numbers == cells.len() {
                scores[delimiter as usize] += 1.0 + numbers as f64 / cells.len() as f64;
            }
            delimited = true;
        }
    }
    let best = scores.into_iter().fold(0.0, f64::max);
    Delimiter::ALL
        .into_iter()
        .find(|&one| best > 0.0 && scores[one as usize] == best)
        .unwrap_or(Delimiter::Comma)
}

#[derive(Clone)]
pub(super) struct Splitter<'a> {
    source: SourceText<'a>,
    pub rest: &'a str,
    delimiter: Option<u8>,
    /// The comment lines passed so far: how many, and the last.
    pub comments: (usize, &'a str),
}

impl<'a> Splitter<'a> {
    pub fn new(source: SourceText<'a>, rest: &'a str, delimiter: Delimiter) -> Self {
        Self { source, rest, delimiter: delimiter.byte(), comments: (0, "") }
    }

    /// Fills `cells` with the next row that is neither blank nor a comment; false at the end.
    /// Cells come without their padding and their quotes.
    pub fn next_row(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool> {
        cells.clear();
        while !self.rest.is_empty() {
            checkpoint();
            let (line, after) = self.rest.split_at(self.rest.find('\n').map_or(self.rest.len(), |at| at + 1));
            if let Some(text) = comment(line) {
                self.comments = (self.comments.0 + 1, text);
                self.rest = after;
                continue;
            }
            while self.next_cell(cells)? {}
            if used(cells) > 0 {
                return Ok(true);
            }
            cells.clear();
        }
        Ok(false)
    }

    /// Returns whether the row goes on.
    fn next_cell(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool> {
        let start = self.after_padding(self.rest);
        let (cell, after) = match self.enclosed(start)? {
            Some(parts) => parts,
            None if self.delimiter.is_none() && start.starts_with('#') && !is_spreadsheet_error(start) => {
                (&start[..0], start)
            }
            None => self.bare(start),
        };
        if self.delimiter.is_some() || after.len() < start.len() {
            cells.push(Cell::written(cell));
        }
        let (goes_on, rest) = match after.bytes().next() {
            None => (false, after),
            Some(b'\n' | b'#') => (false, &after[after.find('\n').map_or(after.len(), |at| at + 1)..]),
            Some(_) => (true, &after[usize::from(self.delimiter.is_some())..]),
        };
        self.rest = rest;
        Ok(goes_on)
    }

    fn after_padding(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c: char| {
            c.is_whitespace() && c != '\n' && Some(c) != self.delimiter.map(char::from)
        })
    }

    /// A cell without quotes, and the text from its delimiter, line end or comment on.
    fn bare(&self, start: &'a str) -> (&'a str, &'a str) {
        let Some(delimiter) = self.delimiter else {
            return start.split_at(start.find(char::is_whitespace).unwrap_or(start.len()));
        };
        let end_from = |from: usize, also: u8| {
            let is_end = |byte: &u8| *byte == delimiter || *byte == b'\n' || *byte == also;
            start.as_bytes()[from..].iter().position(is_end).map_or(start.len(), |at| from + at)
        };
        let mut end = end_from(0, b'#');
        if start[end..].starts_with('#') {
            // A comment starts in "1.5 #why" and in a last cell "cat # why", but not in "Room #3".
            let before = &start[..end];
            let whole = end_from(end, b'\n');
            let is_remark = start[end..].starts_with("# ") && start.as_bytes().get(whole) != Some(&delimiter);
            if !before.ends_with([' ', '\t']) || !(is_remark || is_number(before.trim_end())) {
                end = whole;
            }
        }
        (start[..end].trim_end(), &start[end..])
    }

    /// A cell in quotes, or a dictionary in braces, which keeps them.
    fn enclosed(&self, start: &'a str) -> Result<Option<(&'a str, &'a str)>> {
        let (cell, after) = match start.bytes().next() {
            Some(b'"') => {
                let Some(end) = closing_quote(&start[1..]) else {
                    return Err(self
                        .source
                        .error(start, "this quote is never closed")
                        .cure("close or remove it"));
                };
                (start[1..=end].trim(), &start[end + 2..])
            }
            Some(b'{') => match start.bytes().enumerate().skip(1).find(|(_, byte)| b"{}\n".contains(byte)) {
                Some((end, b'}')) => start.split_at(end + 1),
                Some((_, b'{')) => start.split_at(start.find('\n').unwrap_or(start.len())),
                _ => return Ok(None),
            },
            _ => return Ok(None),
        };
        let next = self.after_padding(after);
        let ends_here = next.bytes().next().is_none_or(|byte| {
            matches!(byte, b'\n' | b'#') || self.delimiter.map_or(next.len() < after.len(), |d| d == byte)
        });
        Ok(ends_here.then_some((cell, next)))
    }
}

fn closing_quote(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let at = from + text[from..].find('"')?;
        if !text[at + 1..].starts_with('"') {
            return Some(at);
        }
        from = at + 2;
    }
}
