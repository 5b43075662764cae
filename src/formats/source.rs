//! Places in a text. Parsers pass slices of it around, and a slice's address gives its place.

use crate::Error;
use crate::cancel::checkpoint;

#[derive(Clone, Copy)]
pub(super) struct SourceText<'a>(pub &'a str);

impl<'a> SourceText<'a> {
    /// Where `piece`, a slice of this text, starts.
    pub fn offset(self, piece: &str) -> usize {
        self.0.floor_char_boundary(piece.as_ptr().addr().wrapping_sub(self.0.as_ptr().addr()))
    }

    /// Scans the text up to `piece`; use [`LineCounter`] for many pieces.
    pub fn line(self, piece: &str) -> usize {
        LineCounter::new(self).line(piece)
    }

    /// A bad-input error at the line and column where `piece` starts.
    #[cold]
    pub fn error(self, piece: &str, message: impl Into<String>) -> Error {
        self.place(piece, Error::input(message))
    }

    pub fn error_at_end(self, message: impl Into<String>) -> Error {
        self.error(end_of(self.0.trim_end_matches('\n')), message)
    }

    #[cold]
    pub fn place(self, piece: &str, error: Error) -> Error {
        let before = self.0[..self.offset(piece)].rsplit('\n').next().unwrap_or_default();
        error.at_line(self.line(piece)).at_column(before.chars().count() + 1)
    }

    pub fn after_lines(self, count: usize) -> &'a str {
        &self.0[self.0.split_inclusive('\n').take(count).map(str::len).sum()..]
    }
}

/// The empty slice just after `piece`.
pub(super) fn end_of(piece: &str) -> &str {
    &piece[piece.len()..]
}

/// Gives the lines of pieces that come in rising order, in one pass over the text.
pub(super) struct LineCounter<'a> {
    source: SourceText<'a>,
    offset: usize,
    line: usize,
}

impl<'a> LineCounter<'a> {
    pub fn new(source: SourceText<'a>) -> Self {
        Self { source, offset: 0, line: 1 }
    }

    pub fn line(&mut self, piece: &str) -> usize {
        let offset = self.source.offset(piece).max(self.offset);
        self.line += count(&self.source.0[self.offset..offset], b'\n');
        self.offset = offset;
        self.line
    }
}

pub(super) fn count(text: &str, byte: u8) -> usize {
    let chunks = text.as_bytes().chunks(1 << 20).inspect(|_| checkpoint());
    chunks.map(|chunk| chunk.iter().filter(|&&other| other == byte).count()).sum()
}

/// A user's text as a message shows it: quoted, short, and with invisible characters spelt out.
pub(super) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let mut shown = String::from('"');
    for character in text.chars().take(LONGEST) {
        match character {
            '"' | '\'' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown + if text.chars().nth(LONGEST).is_some() { "…\"" } else { "\"" }
}

/// The first few of `items`, quoted.
pub(super) fn listed<T: AsRef<str>>(items: &[T]) -> String {
    const MOST: usize = 12;
    let shown: Vec<String> = items.iter().take(MOST).map(|item| quoted(item.as_ref())).collect();
    let more = if items.len() > MOST { format!(" and {} more", items.len() - MOST) } else { String::new() };
    shown.join(", ") + &more
}
