//! Labels, which are all numbers or all text.

use crate::formats::array::Array;
use crate::formats::number::{Numbers, is_missing, is_word};
use crate::formats::options::Options;
use crate::formats::source::{listed, quoted};
use crate::formats::table::{Table, unescaped};
use crate::{Error, Result};
use std::collections::BTreeSet;

#[derive(Default)]
pub(super) struct Labels {
    pub values: Vec<f64>,
    pub names: Vec<String>,
}

impl Labels {
    /// `place` puts an error at its cell.
    pub fn read(
        cells: &[&str],
        numbers: &Numbers,
        place: impl Fn(Error, &str) -> Error,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let words = cells.iter().filter(|cell| is_word(cell)).count();
        let number =
            |cell: &&str| numbers.parse(cell).map_err(|error| place(error.within("the label"), cell));
        if words == 0 {
            return Ok(Self { values: cells.iter().map(number).collect::<Result<_>>()?, names: Vec::new() });
        }
        // "-" is a class beside "+", and a gap beside anything else.
        let signs = cells.iter().all(|&cell| cell == "+" || cell == "-");
        if signs {
            notes.push("the labels \"+\" and \"-\" are read as 1 and -1".into());
            let values = cells.iter().map(|&cell| if cell == "+" { 1.0 } else { -1.0 }).collect();
            return Ok(Self { values, names: Vec::new() });
        }
        cells.iter().find(|cell| is_missing(cell)).map(number).transpose()?;
        let mostly_words = 2 * words > cells.len();
        if let Some(odd) = cells.iter().find(|cell| is_word(cell) != mostly_words) {
            let kinds = if mostly_words {
                "a number, but other labels are text"
            } else {
                "not a number, as other labels are"
            };
            let error = Error::input(format!("the label {} is {kinds}", quoted(odd)));
            return Err(place(
                error.cure("write all labels as numbers or all as text, or remove the line"),
                odd,
            ));
        }
        let sorted: Vec<&str> = cells.iter().copied().collect::<BTreeSet<_>>().into_iter().collect();
        let values = cells.iter().map(|cell| sorted.partition_point(|name| name < cell) as f64).collect();
        let names: Vec<String> = sorted.into_iter().map(unescaped).collect();
        notes.push(format!("the text labels are numbered from 0 in this order: {}", listed(&names)));
        if cells.len() > 2 * names.len() && !cells[1..].contains(&cells[0]) {
            notes.push(format!(
                "only the first row has the label {}; if that row is a header, set \"header\": true",
                quoted(cells[0])
            ));
        }
        let mut seen = BTreeSet::new();
        if let Some(twin) = names.iter().find(|name| !seen.insert(name.to_lowercase())) {
            notes.push(format!(
                "the label {} differs from another only in case; they are two classes",
                quoted(twin)
            ));
        }
        Ok(Self { values, names })
    }
}

/// A file of nothing but labels.
pub(super) fn parse(bytes: Vec<u8>, data_options: &Options, notes: &mut Vec<String>) -> Result<Labels> {
    let too_wide = |width: usize| {
        Error::input(format!("a file of labels has one column, but this one has {width}"))
            .cure("name the features or images in \"file\", and one label for each row in \"labels\"")
    };
    if let Some(array) = Array::detect(&bytes)? {
        return match array.width() {
            1 => Ok(Labels { values: array.values()?, names: Vec::new() }),
            width => Err(too_wide(width)),
        };
    }
    let text = crate::formats::text::decode(bytes, data_options.encoding.as_deref(), notes)?;
    let options = Options::one_column();
    let is_header = |row: &[&str], _: &[Vec<&str>]| {
        ["label", "labels", "class", "target"].contains(&&*row[0].to_lowercase())
    };
    let table = Table::open(&text, &options, is_header, notes)?;
    let mut cells = Vec::new();
    table.for_each_row(notes, |row| match row {
        [label] => {
            cells.push(*label);
            Ok(())
        }
        _ => Err(too_wide(row.len())),
    })?;
    Labels::read(&cells, &table.numbers, |error, cell| table.source.place(cell, error), notes)
}
