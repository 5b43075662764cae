//! Matrix Market files, in coordinate or array form.

use super::number::{Numbers, comment};
use super::source::{SourceText, end_of, quoted};
use crate::cancel::checkpoint;
use crate::{Result, limits};

const BANNER: &str = "MatrixMarket";

pub(super) struct Market<'a> {
    pub source: SourceText<'a>,
    pub height: usize,
    pub width: usize,
    /// What an entry is multiplied by to give its mirror image, if the file holds one triangle.
    pub mirror: Option<f64>,
    /// Whether every entry is listed, zeros too.
    pub is_dense: bool,
    pub size_line: &'a str,
    pub entries: Vec<Entry<'a>>,
}

pub(super) struct Entry<'a> {
    /// Rows and columns count from 0.
    pub row: usize,
    pub column: usize,
    /// A pattern file has no values.
    pub value: Option<f64>,
    pub text: &'a str,
}

/// The text from the banner on, which may have lost one of its % signs or have comments above it.
pub(super) fn from_banner(text: &str) -> Option<&str> {
    let is_banner = |line: &&str| {
        let word = line.trim_start().trim_start_matches('%').trim_start();
        line.contains('%') && word.get(..BANNER.len()).is_some_and(|word| word.eq_ignore_ascii_case(BANNER))
    };
    text.lines().take(50).find(is_banner).map(|line| &text[SourceText(text).offset(line)..])
}

impl<'a> Market<'a> {
    pub fn parse(text: &'a str, notes: &mut Vec<String>) -> Result<Self> {
        let source = SourceText(text);
        let body = from_banner(text).unwrap_or(text);
        let (is_dense, has_values, mirror) = banner(source, body.lines().next().unwrap_or(body))?;
        let is_content = |line: &&str| !line.is_empty() && comment(line).is_none();
        if text[..source.offset(body)].lines().map(str::trim).any(|line| is_content(&line)) {
            notes.push(format!("the lines above the banner in line {} are skipped", source.line(body)));
        }
        let mut lines = body.lines().map(str::trim).filter(is_content);
        let size_line = lines.next().unwrap_or(end_of(text));
        let sizes: Option<Vec<usize>> =
            size_line.split_whitespace().take(4).map(|word| word.parse().ok()).collect();
        let (height, width, promised) = match (sizes.as_deref(), is_dense, mirror) {
            (Some(&[height, width, entries]), false, _) => (height, width, entries),
            (Some(&[height, width]), true, None) => (height, width, height.saturating_mul(width)),
            (Some(&[height, width]), true, Some(sign)) => {
                let side = if sign > 0.0 { height.saturating_add(1) } else { height.saturating_sub(1) };
                (height, width, height.saturating_mul(side) / 2)
            }
            _ => {
                let sizes = if is_dense { "rows and columns" } else { "rows, columns and entries" };
                return Err(source
                    .error(size_line, "the size line is missing or damaged")
                    .cure(format!("give the numbers of {sizes}")));
            }
        };
        limits::check_dimension(height.max(width), "rows or columns")
            .map_err(|error| source.place(size_line, error))?;
        if mirror.is_some() && height != width {
            let message = format!("a symmetric matrix cannot be {height} × {width}");
            return Err(source
                .error(size_line, message)
                .cure("mend the sizes, or write \"general\" in the banner"));
        }
        let found = lines.clone().count();
        if found != promised {
            let message = format!("the size line promises {promised} entries, but {found} follow");
            return Err(source.error(size_line, message).cure("download the file again, or mend the count"));
        }
        limits::check_memory((found * size_of::<Entry>()) as f64, "the matrix")?;
        let mut market =
            Self { source, height, width, mirror, is_dense, size_line, entries: Vec::with_capacity(found) };
        market.read_entries(lines, has_values)?;
        Ok(market)
    }

    fn read_entries(&mut self, lines: impl Iterator<Item = &'a str>, has_values: bool) -> Result<()> {
        let source = self.source;
        let numbers = Numbers::with_point();
        let height = self.height;
        let mirror = self.mirror;
        let first_row = |column: usize| mirror.map_or(0, |sign| column + usize::from(sign < 0.0));
        let mut places =
            (0..self.width).flat_map(|column| (first_row(column)..height).map(move |row| (row, column)));
        for text in lines {
            checkpoint();
            let mut words = text.split_whitespace();
            let mut next = || words.next().unwrap_or(end_of(text));
            let index = |word: &str, most: usize| match word.parse::<usize>() {
                Ok(index) if (1..=most).contains(&index) => Ok(index - 1),
                _ => Err(source
                    .error(word, format!("{} is not an index from 1 to {most}", quoted(word)))
                    .cure("mend it or the size line; Matrix Market counts from 1")),
            };
            let (row, column) = match self.is_dense.then(|| places.next()).flatten() {
                Some(place) => place,
                None => (index(next(), height)?, index(next(), self.width)?),
            };
            let value = has_values
                .then(&mut next)
                .map(|word| numbers.parse(word).map_err(|error| source.place(word, error)));
            self.entries.push(Entry { row, column, value: value.transpose()?, text });
            if let Some(extra) = words.next().filter(|word| comment(word).is_none()) {
                return Err(source
                    .error(extra, "this entry has more values than the banner allows")
                    .cure("mend one of them"));
            }
        }
        Ok(())
    }
}

/// Whether the matrix is dense, whether it has values, and its symmetry.
fn banner(source: SourceText, line: &str) -> Result<(bool, bool, Option<f64>)> {
    let lower = line.to_ascii_lowercase();
    let words: Vec<&str> = lower.split_whitespace().skip_while(|word| *word != "matrix").take(5).collect();
    let wrong = |what: &str| {
        source
            .error(line, what)
            .cure("start the file with a line such as %%MatrixMarket matrix coordinate real symmetric")
    };
    let [_, form @ ("coordinate" | "array"), field, symmetry] = words[..] else {
        return Err(wrong("this is not the banner of a Matrix Market matrix"));
    };
    let has_values = match field {
        "real" | "double" | "integer" => true,
        "pattern" if form == "coordinate" => false,
        _ => return Err(wrong(&format!("entries of the kind {} are not read", quoted(field)))),
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => return Err(wrong(&format!("the symmetry {} is not read", quoted(symmetry)))),
    };
    Ok((form == "array", has_values, mirror))
}
