//! Finds what kind of file some bytes are, and hands a reader arrays, text or typed columns.

use super::bundle::Bundle;
use super::grid::Origin;
use super::options::{Options, refuse_keys};
use super::table::Input;
use super::{text, typed, unpack};
use crate::{Result, Settings};

pub(super) enum Content<'a> {
    Arrays(Bundle),
    /// Text of any format, or a table with types.
    Other(Input<'a>),
}

pub(super) fn read<T>(
    bytes: Vec<u8>,
    options: &Options,
    notes: &mut Vec<String>,
    parse: impl FnOnce(Content, &mut Vec<String>) -> Result<T>,
) -> Result<T> {
    if let Some(bundle) = Bundle::open(&bytes)? {
        drop(bytes);
        return parse(Content::Arrays(bundle), notes);
    }
    let (grid, part) = if unpack::is_zip(&bytes) {
        typed::workbook(bytes, options, notes)?
    } else if typed::is_parquet(&bytes) {
        (typed::parquet(bytes)?, None)
    } else {
        let text = text::decode(bytes, options.encoding.as_deref(), notes)?;
        match typed::json(&text, options.holds_rows)? {
            Some(grid) => (grid, None),
            None => return parse(Content::Other(Input::Text(&text)), notes),
        }
    };
    parse(Content::Other(Input::Typed(&grid)), notes)
        .map_err(|error| part.iter().fold(error, |error, part| error.within(part)))
}

impl Content<'_> {
    /// Refuses the keys that would have no effect on this kind of file, but for those in `kept`.
    pub fn refuse_other_keys(&self, settings: &Settings, kept: &[&str]) -> Result<()> {
        let (what, taken): (&str, &[&str]) = match self {
            Self::Arrays(_) => ("a file of arrays", &["variable"]),
            Self::Other(Input::Text(_)) => {
                ("a text file", &["format", "encoding", "skip", "header", "delimiter", "decimal"])
            }
            Self::Other(Input::Typed(grid)) => match grid.origin {
                Origin::Workbook => ("a workbook", &["sheet", "skip", "header", "decimal"]),
                Origin::Parquet => ("a Parquet file", &[]),
                Origin::Records | Origin::Leaf | Origin::Columns => ("a JSON file", &["encoding"]),
            },
        };
        let mut keys =
            vec!["format", "encoding", "skip", "header", "delimiter", "decimal", "sheet", "variable"];
        keys.retain(|key| !taken.contains(key) && !kept.contains(key));
        refuse_keys(settings, &keys, what)
    }
}
