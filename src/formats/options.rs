//! The scenario keys that settle what a text file leaves open.

use super::delimiter::Delimiter;
use crate::{Key, Result, Settings, Shape};

#[derive(Clone, Debug, Default)]
pub(super) struct Options {
    #[cfg_attr(not(feature = "xlsx"), expect(dead_code))]
    pub sheet: Option<String>,
    pub encoding: Option<String>,
    pub skip: usize,
    pub header: Option<bool>,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<char>,
    /// The file holds rows of data, so an object in JSON is neither a matrix nor a graph.
    pub holds_rows: bool,
    /// Whether the scenario has these keys for this file, so that a cure may name them.
    pub settable: bool,
}

impl Options {
    /// `file`, `source`, and the keys that say how to read it.
    pub fn keys(file_doc: &'static str) -> Vec<Key> {
        vec![
            Key::new("file", Shape::file(), file_doc).required(),
            Key::new("source", Shape::text(), "Where to download the file; shown when it is missing."),
            Key::new("sheet", Shape::text(), "The sheet of a workbook.")
                .derived("the first that holds a table"),
            Key::new("variable", Shape::text(), "The name of the matrix in a .npz or .mat file.")
                .derived("the only matrix"),
            Key::new("encoding", Shape::text(), "The file's text encoding, such as \"windows-1251\".")
                .derived("UTF-8 or UTF-16 by the content, else windows-1252"),
            Key::new("skip", Shape::integer(0, 1 << 53), "How many lines to skip at the top of the file."),
            Key::new("header", Shape::flag(), "Whether a table's first row names its columns.")
                .derived("found from the content"),
            Key::new(
                "delimiter",
                Shape::choice(Delimiter::ALL.map(Delimiter::word)),
                "What parts a table's cells.",
            )
            .derived("found from the content"),
            Key::new(
                "decimal",
                Shape::choice([".", ","]),
                "The decimal mark; the other one may group thousands.",
            )
            .derived("found from the content"),
        ]
    }

    pub fn read(settings: &Settings) -> Result<Self> {
        Ok(Self {
            sheet: settings.optional("sheet")?,
            encoding: settings.optional("encoding")?,
            skip: settings.optional("skip")?.unwrap_or(0),
            header: settings.optional("header")?,
            delimiter: Delimiter::ALL.into_iter().find(|known| known.word() == settings.word("delimiter")),
            decimal: settings.word("decimal").chars().next(),
            holds_rows: false,
            settable: true,
        })
    }

    /// For the labels that go with this file, which share nothing with it but the encoding.
    pub fn for_labels(&self) -> Self {
        Self { encoding: self.encoding.clone(), holds_rows: true, ..Self::default() }
    }

    /// For a file with one value on each line, which may hold blanks or a decimal comma.
    pub fn one_column() -> Self {
        Self { delimiter: Some(Delimiter::Tab), ..Self::default() }
    }

    /// A cure: how to mend the file, and what to set instead where there are keys to set.
    pub fn cure(&self, mend: &str, set: &str) -> String {
        if self.settable { format!("{mend}, or set {set}") } else { mend.to_owned() }
    }
}

/// Refuses any of `keys` that is set, since it would have no effect on `format`.
pub(super) fn refuse_keys(settings: &Settings, keys: &[&str], format: &str) -> Result<()> {
    match keys.iter().map(|key| settings.at(key)).find(Settings::is_set) {
        Some(key) => Err(key.error(format!("this key does not apply to {format}")).cure("remove it")),
        None => Ok(()),
    }
}
