//! LIBSVM and SVMlight files: a label and then index:value pairs on each line.

use super::labels;
use super::rows::Dataset;
use crate::formats::cell::Cell;
use crate::formats::number::{Numbers, comment, decimal_mark, is_missing, is_number, is_spreadsheet_error};
use crate::formats::options::Options;
use crate::formats::source::{SourceText, count, quoted};
use crate::math::{Rows, SparseRows};
use crate::{Error, Result, Settings, limits};

/// The lines that hold something, without their comments.
fn content_lines<'a>(text: &'a str, options: &Options) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
    let lines = SourceText(text).after_lines(options.skip).lines().filter(|line| comment(line).is_none());
    let uncommented = lines.map(|line| match line.find('#') {
        Some(at) if !is_spreadsheet_error(&line[at..]) => &line[..at],
        _ => line,
    });
    uncommented.map(str::trim).filter(|line| !line.is_empty())
}

fn is_pair(word: &str) -> bool {
    word.split_once(':').is_some_and(|(index, value)| {
        index == "qid" || (index.parse::<i128>().is_ok() && (is_number(value) || is_missing(value)))
    })
}

fn has_pairs(line: &str) -> bool {
    line.split_whitespace().take(2).any(is_pair)
}

pub(super) fn recognises(text: &str, options: &Options) -> bool {
    // A line with a label alone speaks for neither format.
    let lines =
        content_lines(text, options).filter(|line| line.contains([' ', '\t', ',', ';', ':', '|', '\u{A0}']));
    let (with, all) =
        lines.take(100).fold((0, 0), |(with, all), line| (with + usize::from(has_pairs(line)), all + 1));
    3 * with > all
}

pub(super) fn parse(
    text: &str,
    settings: &Settings,
    options: &Options,
    notes: &mut Vec<String>,
) -> Result<Dataset> {
    let source = SourceText(text);
    let lines = content_lines(text, options);
    let lines = lines.clone().skip(titles(source, lines, notes));
    let mut values = lines.clone().flat_map(str::split_whitespace).filter_map(|word| word.split_once(':'));
    let decimal = if text.contains(',') { values.find_map(|pair| decimal_mark(pair.1)) } else { None };
    let entries = count(text, b':');
    limits::check_memory(12.0 * entries as f64 + 40.0 * count(text, b'\n') as f64, "the data")?;
    let mut reader = Reader {
        source,
        numbers: Numbers::new(decimal.or(Some('.')), options),
        rows: SparseRows::new(0),
        labels: Vec::new(),
        zero: None,
        largest: None,
        has_queries: false,
    };
    reader.rows.columns.reserve_exact(entries);
    reader.rows.values.reserve_exact(entries);
    lines.into_iter().try_for_each(|line| reader.read_row(line))?;
    reader.finish(settings, notes)
}

/// How many lines at the top are titles: words without pairs, which no row's label could be.
fn titles<'a>(
    source: SourceText,
    lines: impl Iterator<Item = &'a str> + Clone,
    notes: &mut Vec<String>,
) -> usize {
    let label = |line: &'a str| line.split_whitespace().next().unwrap_or(line);
    let numeric = lines.clone().find(|line| has_pairs(line)).is_some_and(|line| is_number(label(line)));
    let is_title = |line: &&'a str| {
        let first = label(line);
        let is_word =
            !is_number(first) && !is_missing(first) && !first.starts_with(|c: char| c.is_ascii_digit());
        is_word && !has_pairs(line) && (numeric || first.len() < line.len())
    };
    let note = |line: &str| {
        notes.push(format!("line {} ({}) is skipped as a title", source.line(line), quoted(line)))
    };
    lines.clone().take(20).take_while(is_title).map(note).count()
}

struct Reader<'a> {
    source: SourceText<'a>,
    numbers: Numbers,
    /// With the indices as written, until the first index is known.
    rows: SparseRows,
    labels: Vec<Cell<'a>>,
    /// The first pair with the index 0.
    zero: Option<&'a str>,
    largest: Option<(usize, &'a str)>,
    has_queries: bool,
}

impl<'a> Reader<'a> {
    fn read_row(&mut self, line: &'a str) -> Result<()> {
        let mut words = line.split_whitespace();
        let label = words.next().unwrap_or(line);
        if label.contains(':') && is_pair(label) {
            return Err(self
                .source
                .error(label, "this row has no label")
                .cure("start the line with one label"));
        }
        if label.contains(',') && !(self.numbers.has_decimal_comma() && is_number(label)) {
            let message =
                format!("this row has several labels, {}; multi-label data is not read", quoted(label));
            let cure = "keep one label a row, or set \"decimal\": \",\" if this is one number";
            return Err(self.source.error(label, message).cure(cure));
        }
        self.labels.push(Cell::written(label.trim_matches('"')));
        let mut previous = None;
        for word in words {
            let Some((index, value)) = self.pair(word)? else { continue };
            if let Some(previous) = previous.filter(|&previous| previous >= index) {
                let message = match previous == index {
                    true => format!("the index {index} comes twice in this row"),
                    false => format!("the indices are out of order: {index} comes after {previous}"),
                };
                return Err(self
                    .source
                    .error(word, message)
                    .cure("give each row's indices once, in rising order"));
            }
            previous = Some(index);
            if index == 0 {
                self.zero.get_or_insert(word);
            }
            if self.largest.is_none_or(|(largest, _)| index > largest) {
                self.largest = Some((index, word));
            }
            self.rows.push(index, value);
        }
        self.rows.end_row();
        Ok(())
    }

    /// `None` for a query id.
    fn pair(&mut self, word: &'a str) -> Result<Option<(usize, f64)>> {
        let colon = word.bytes().position(|byte| byte == b':');
        let Some((index, value)) = colon.map(|at| (&word[..at], &word[at + 1..])) else {
            let cure = "write pairs such as 3:0.5, with no blank in them; if this is a table, set \"format\": \"csv\"";
            return Err(self
                .source
                .error(word, format!("{} is not an index:value pair", quoted(word)))
                .cure(cure));
        };
        let index = match index.parse::<usize>() {
            Ok(index) if index <= limits::DIMENSION => index,
            _ if index == "qid" => {
                self.has_queries = true;
                return Ok(None);
            }
            _ => {
                let message = format!(
                    "the index {} is not a whole number from 0 to the limit of {}",
                    quoted(index),
                    limits::DIMENSION
                );
                return Err(self.source.error(word, message).cure("number the features 1, 2, 3, …"));
            }
        };
        let number = self.numbers.parse(value);
        Ok(Some((
            index,
            number.map_err(|error| self.source.place(value, error.within(&format!("feature {index}"))))?,
        )))
    }

    fn finish(mut self, settings: &Settings, notes: &mut Vec<String>) -> Result<Dataset> {
        let source = self.source;
        let Some((largest, widest)) = self.largest else {
            return Err(Error::input("the file holds no index:value pairs")
                .cure("check that this is the right file, and \"skip\""));
        };
        let first_index = match (settings.optional("first_index")?, self.zero) {
            (Some(1..), Some(zero)) => {
                return Err(source
                    .error(zero, "the index 0 is used, but \"first_index\" is 1")
                    .cure("set it to 0"));
            }
            (Some(given), _) => usize::min(given, 1),
            (None, Some(zero)) => {
                notes.push(format!(
                    "line {} uses the index 0, so the features count from 0",
                    source.line(zero)
                ));
                0
            }
            (None, None) => 1,
        };
        let needed = largest + 1 - first_index;
        self.rows.width = settings.optional("features")?.unwrap_or(needed);
        if self.rows.width < needed {
            let message = format!(
                "the index {largest} is past the {} features that \"features\" gives",
                self.rows.width
            );
            return Err(source.error(widest, message).cure(format!("set it to at least {needed}")));
        }
        self.rows.columns.iter_mut().for_each(|column| *column -= first_index as u32);
        if self.has_queries {
            notes.push("the query ids (qid) are left out".into());
        }
        let labels =
            labels::read(&self.labels, &self.numbers, false, |error, cell| cell.place(source, error), notes)?;
        Ok(Dataset { first_index, ..Dataset::new(Rows::Sparse(self.rows), labels) })
    }
}
