//! A table of text, laid out for a terminal or Markdown.

use unicode_width::UnicodeWidthStr;

use crate::report::text::{put, shorten};

pub(super) const TERMINAL_COLUMNS: usize = 120;
/// Labels are cut to fit a terminal, but not below this.
const SHORTEST_LABEL: usize = 24;
const GAP: usize = 2;

pub(super) struct Cell {
    pub text: String,
    pub range: Option<String>,
}

impl Cell {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), range: None }
    }
}

pub(super) struct Grid {
    pub header: Vec<Cell>,
    /// The first columns hold words and are set left; the rest hold numbers.
    word_columns: usize,
    /// Rows under a heading, which may be empty.
    pub sections: Vec<(String, Vec<Vec<Cell>>)>,
    pub notes: Vec<String>,
}

/// Lines that fit the terminal.
pub(in crate::report) fn wrapped(note: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in note.split_whitespace().map(|word| shorten(word, TERMINAL_COLUMNS)) {
        match lines.last_mut().filter(|line| line.width() + word.width() < TERMINAL_COLUMNS) {
            Some(line) => put!(*line, " {word}"),
            None => lines.push(word),
        }
    }
    lines.join("\n") + "\n"
}

impl Grid {
    pub fn new<'a>(word_columns: usize, header: impl Iterator<Item = &'a str>) -> Self {
        Self {
            header: header.map(Cell::plain).collect(),
            word_columns,
            sections: Vec::new(),
            notes: Vec::new(),
        }
    }

    fn column_widths(&self) -> Vec<usize> {
        let rows = || self.sections.iter().flat_map(|(_, rows)| rows).chain([&self.header]);
        let width = |cell: &Cell| cell.text.width().max(cell.range.as_deref().map_or(0, str::width));
        let mut widths: Vec<usize> = (0..self.header.len())
            .map(|column| rows().map(|row| width(&row[column])).max().unwrap_or(0))
            .collect();
        let rest: usize = widths[1..].iter().map(|width| width + GAP).sum();
        widths[0] = widths[0].min(TERMINAL_COLUMNS.saturating_sub(rest).max(SHORTEST_LABEL));
        widths
    }

    pub fn width(&self) -> usize {
        self.column_widths().iter().map(|width| width + GAP).sum::<usize>() - GAP
    }

    /// Ranges go on a line of their own, under their medians.
    pub fn text(&self) -> String {
        let widths = self.column_widths();
        let line = |row: &[Cell], part: fn(&Cell) -> &str| {
            let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
                let text = shorten(part(cell), width);
                let padding = " ".repeat(width.saturating_sub(text.width()));
                if column < self.word_columns { text + &padding } else { padding + &text }
            });
            cells.collect::<Vec<_>>().join(&" ".repeat(GAP)).trim_end().to_owned() + "\n"
        };
        let mut blocks = Vec::new();
        for (heading, rows) in &self.sections {
            let mut block =
                if heading.is_empty() { String::new() } else { shorten(heading, TERMINAL_COLUMNS) + "\n" };
            block += &line(&self.header, |cell| &cell.text);
            for row in rows {
                block += &line(row, |cell| &cell.text);
                if row.iter().any(|cell| cell.range.is_some()) {
                    block += &line(row, |cell| cell.range.as_deref().unwrap_or_default());
                }
            }
            blocks.push(block);
        }
        blocks
            .extend((!self.notes.is_empty()).then(|| self.notes.iter().map(|note| wrapped(note)).collect()));
        blocks.join("\n")
    }

    pub fn alignments<'a>(&self, left: &'a str, right: &'a str) -> String {
        left.repeat(self.word_columns) + &right.repeat(self.header.len() - self.word_columns)
    }

    pub fn markdown(&self) -> String {
        let mut out = String::new();
        for (heading, rows) in &self.sections {
            put!(
                out,
                "### {}\n\n{}|{}\n",
                markdown(heading),
                markdown_row(&self.header),
                self.alignments(":--|", "--:|")
            );
            out.extend(rows.iter().map(|row| markdown_row(row)));
            out.push('\n');
        }
        self.notes.iter().for_each(|note| put!(out, "{}\n\n", markdown(note)));
        out.trim_end().to_owned() + "\n"
    }
}

fn markdown_row(row: &[Cell]) -> String {
    let cell = |cell: &Cell| match &cell.range {
        Some(range) => markdown(&format!("{} ({range})", cell.text)),
        None => markdown(&cell.text),
    };
    format!("| {} |\n", Vec::from_iter(row.iter().map(cell)).join(" | "))
}

fn markdown(text: &str) -> String {
    text.chars()
        .flat_map(|c| r"\`*_[]<>|&~$#!@:".contains(c).then_some('\\').into_iter().chain([c]))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_in_labels_stays_text() {
        assert_eq!(markdown("a|b <i> *c* [d](e)"), r"a\|b \<i\> \*c\* \[d\](e)");
    }
}
