//! Results go to standard output, and everything else to standard error.

use super::interrupt;
use crate::study::Reporter;
use crate::{Error, Result};
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use serde_json::{Map, Value};
use std::io::{self, IsTerminal, Write};

/// A reader that has seen enough, as `head` has, is no failure.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Control characters in a user's text would be commands to the terminal.
pub(super) fn sanitize(text: &str) -> String {
    text.chars().map(|c| if c.is_control() && c != '\n' { '\u{fffd}' } else { c }).collect()
}

pub(super) fn eprint(text: &str) {
    writeln!(io::stderr(), "{}", sanitize(text)).ok();
}

/// Whole numbers in full, up to a point, and others to four digits.
pub(super) fn brief(number: f64) -> String {
    let rounded: f64 = format!("{number:.3e}").parse().unwrap_or(number);
    match number.abs() {
        ..1e12 if number.fract() == 0.0 => number.to_string(),
        1e-3..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// "step = 0.1, depth = 3".
pub(super) fn assignments(values: &Map<String, Value>) -> String {
    let show = |(key, value): (&String, &Value)| {
        format!("{key} = {}", value.as_f64().map_or_else(|| crate::scenario::show_value(value), brief))
    };
    values.iter().map(show).collect::<Vec<_>>().join(", ")
}

/// Rows in aligned columns.
pub(super) fn columns(indent: &str, rows: &[Vec<String>]) -> String {
    use unicode_width::UnicodeWidthStr;
    let width = |column: usize| {
        rows.iter().filter(|row| column + 1 < row.len()).map(|row| row[column].width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let pad = |(cell, width): (&String, &usize)| {
            format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width()) + 2))
        };
        format!("{indent}{}\n", row.iter().zip(&widths).map(pad).collect::<String>().trim_end())
    };
    sanitize(&rows.iter().map(line).collect::<String>())
}

pub(super) struct Terminal {
    /// Only warnings and errors are shown.
    quiet: bool,
    bar: Mutex<Option<ProgressBar>>,
    /// The stage that the bar is of.
    stage: Mutex<String>,
    leader: Mutex<String>,
}

impl Terminal {
    const STEPS: u64 = 1000;

    pub fn new(quiet: bool) -> Self {
        Self { quiet, bar: Mutex::default(), stage: Mutex::default(), leader: Mutex::default() }
    }

    /// Takes the progress bar away first; it comes back with the next step.
    pub fn say(&self, text: &str) {
        self.clear();
        if !self.quiet {
            eprint(text);
        }
    }

    /// For when the study has ended.
    pub fn clear(&self) {
        if let Some(bar) = self.bar.lock().take() {
            bar.finish_and_clear();
        }
        interrupt::allow();
    }

    fn above_bar(&self, text: &str) {
        match &*self.bar.lock() {
            Some(bar) => bar.suspend(|| eprint(text)),
            None => eprint(text),
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.clear();
    }
}

impl Reporter for Terminal {
    fn note(&self, text: &str) {
        if !self.quiet {
            self.above_bar(&format!("note: {text}"));
        }
    }

    fn warn(&self, text: &str) {
        self.above_bar(&format!("warning: {text}"));
    }

    fn leader(&self, text: &str) {
        interrupt::defer();
        *self.leader.lock() = sanitize(text);
    }

    fn is_cancelled(&self) -> bool {
        interrupt::has_come()
    }

    fn progress(&self, stage: &str, done: f64, all: usize) {
        if self.quiet || !io::stderr().is_terminal() {
            return;
        }
        let mut bar = self.bar.lock();
        let bar = bar.get_or_insert_with(|| {
            let style =
                ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {elapsed}, about {eta} left");
            ProgressBar::new(Self::STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        if std::mem::replace(&mut *self.stage.lock(), stage.to_owned()) != stage {
            bar.reset_eta();
        }
        bar.set_position((done / all as f64 * Self::STEPS as f64) as u64);
        bar.set_message(match &**self.leader.lock() {
            "" => format!("{stage} {}/{all}", done as usize),
            leader => format!("{stage}; {leader}"),
        });
    }
}
