//! A table's text once its delimiter is known, before any row is taken for a header.

use super::split::{Delimiter, Splitter};
use crate::formats::number::{Numbers, decimal_mark, is_number};
use crate::formats::options::Options;
use crate::formats::source::SourceText;
use crate::{Result, limits};

/// Text whose delimiter is known.
pub(super) struct Sheet<'a> {
    pub source: SourceText<'a>,
    pub delimiter: Delimiter,
    pub rows: Splitter<'a>,
}

impl<'a> Sheet<'a> {
    pub fn open(text: &'a str, options: &Options) -> Result<Self> {
        let source = SourceText(text);
        let mut rest = source.after_lines(options.skip);
        // Excel takes its delimiter from a first line such as "sep=;".
        let line = rest.lines().next().unwrap_or_default().trim_matches('"');
        let declared = Delimiter::ALL.into_iter().find(|one| line.strip_prefix("sep=") == Some(one.word()));
        if declared.is_some() {
            rest = SourceText(rest).after_lines(1);
        }
        let delimiter = options.delimiter.or(declared).unwrap_or_else(|| Delimiter::of(rest));
        let longest = rest.lines().map(str::len).max().unwrap_or(0);
        limits::check_memory(32.0 * longest as f64, "splitting the longest line")?;
        Ok(Self { source, delimiter, rows: Splitter::new(source, rest, delimiter) })
    }

    /// The reader of the numbers from `rows` on, with the first decimal mark that a cell proves.
    pub fn numbers(
        &self,
        mut rows: Splitter<'a>,
        options: &Options,
        notes: &mut Vec<String>,
    ) -> Result<Numbers> {
        let plain = self.delimiter == Delimiter::Comma && !rows.rest.contains('"');
        let mut found = plain.then_some('.');
        let mut cells = Vec::new();
        let mut has_commas = false;
        while found.is_none() && rows.next_row(&mut cells)? {
            found = cells.iter().find_map(|cell| decimal_mark(cell));
            has_commas |= cells.iter().any(|cell| cell.contains(',') && is_number(cell));
        }
        let usual = match (self.delimiter, has_commas) {
            (Delimiter::Semicolon, true) if found.is_none() && options.decimal.is_none() => {
                notes.push("commas in numbers such as 1,234 are read as decimal marks".into());
                Some(',')
            }
            // Those who part cells with semicolons may well mean 1234 by "1.234".
            (Delimiter::Semicolon, _) | (_, true) => None,
            (_, false) => Some('.'),
        };
        Ok(Numbers::new(found.or(usual), options))
    }
}
