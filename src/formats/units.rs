//! Numbers with units, which stand in a cell or in the name of its column.

use super::cell::Cell;
use super::number::{Numbers, decimal_mark, unwrapped};
use crate::settings::{BitRate, Duration, Nanos};
use crate::{Error, Result};
use std::collections::BTreeSet;

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Measure {
    Time,
    Length,
    Rate,
    Share,
    Plain,
}

/// What a reader had to assume, each told once.
pub(super) type Assumptions = BTreeSet<&'static str>;

/// The lower-case letters and digits of a name: "Node 1" and "node_1" are the same.
pub(super) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric() || *c == '%').flat_map(char::to_lowercase).collect()
}

impl Measure {
    /// In nanoseconds, kilometres, bits per second or a whole.
    pub fn unit(self, written: &str) -> Option<f64> {
        let unit = plain(written);
        match (self, unit.strip_prefix("in").unwrap_or(&unit)) {
            (Self::Time, unit) => match unit {
                "ns" | "nanoseconds" => Some(1.0),
                "us" | "µs" | "μs" | "usec" | "microseconds" => Some(1e3),
                "ms" | "msec" | "millis" | "milliseconds" => Some(1e6),
                "s" | "sec" | "seconds" => Some(1e9),
                "min" | "minutes" => Some(6e10),
                "h" | "hours" => Some(3.6e12),
                "d" | "days" => Some(8.64e13),
                _ => None,
            },
            (Self::Rate, unit) => {
                // MB/s, MB_s and MBps are bytes, whereas MBPS is only shouting.
                let has_capital = written
                    .split('B')
                    .skip(1)
                    .any(|rest| matches!(&*plain(rest), "s" | "ps" | "pers") && rest.contains('s'));
                let in_bytes = has_capital || unit.contains("byte");
                let ends = ["bps", "bitss", "bits", "bit", "bs", "bpers", "bytes", "bytess", "bytespers"];
                let prefix = ends.iter().find_map(|end| unit.strip_suffix(end))?;
                let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix)?;
                Some([1.0, 1e3, 1e6, 1e9, 1e12][power] * if in_bytes { 8.0 } else { 1.0 })
            }
            (Self::Length, "km") => Some(1.0),
            (Self::Length, "m") => Some(1e-3),
            (Self::Length, "mi" | "miles") => Some(1.609344),
            (Self::Share, "%" | "pct" | "percent") => Some(0.01),
            _ => None,
        }
    }
}

/// The unit that a column's name gives its cells.
#[derive(Clone, Copy, Debug)]
pub(super) struct ColumnUnit {
    measure: Measure,
    size: Option<f64>,
    /// It is all in capitals, so its B may mean bits or bytes.
    is_shouted: bool,
}

/// A number, and the size of its unit if it has one.
#[derive(Clone, Copy)]
pub(super) struct Amount<'a> {
    pub number: f64,
    pub unit: Option<f64>,
    is_shouted: bool,
    cell: Cell<'a>,
}

impl ColumnUnit {
    pub const fn none(measure: Measure) -> Self {
        Self { measure, size: None, is_shouted: false }
    }

    /// For a name that begins with `word`, such as "latency", "Latency (ms)" or "latency_ms". `None` if the rest is no unit.
    pub fn after(word: &str, name: &str, measure: Measure) -> Option<Self> {
        let mut letters = name.char_indices().filter(|(_, c)| c.is_alphanumeric() || *c == '%');
        match letters.nth(word.len()) {
            None => Some(Self::none(measure)),
            Some((at, _)) if measure == Measure::Plain => {
                name[..at].ends_with(['(', '[']).then_some(Self::none(measure))
            }
            Some((at, _)) => {
                let simple = plain(name);
                let is_shouted = !name[at..].contains(char::is_lowercase)
                    && !simple.contains("bit")
                    && !simple.contains("byte");
                Some(Self { measure, size: Some(measure.unit(&name[at..])?), is_shouted })
            }
        }
    }

    /// Reads a value such as "2.5", "2.5 ms" or "1%", or `None` for a gap. The error has no place yet.
    pub fn read<'a>(self, cell: Cell<'a>, numbers: &Numbers) -> Result<Option<Amount<'a>>> {
        let text = unwrapped(cell.word().trim());
        if cell.is_gap() || (!text.is_empty() && Cell::written(text).is_gap()) || text == "None" {
            return Ok(None);
        }
        let (number, unit) = split_unit(text);
        let unknown =
            || wrong(cell, "a number with a known unit", "write the like of 2.5, 2.5ms, 10Mbps or 1%");
        let unit =
            if unit.is_empty() { self.size } else { Some(self.measure.unit(unit).ok_or_else(unknown)?) };
        // Cells with units play no part in finding the table's decimal mark.
        let number = match decimal_mark(number).filter(|_| number.len() < text.len()) {
            _ if text.is_empty() => cell.number(numbers)?,
            Some(_) => Numbers::for_one(number).parse(number)?,
            None => numbers.parse(number)?,
        };
        Ok(Some(Amount { number, unit, is_shouted: self.is_shouted, cell }))
    }
}

impl Amount<'_> {
    /// As `what` in nanoseconds, given the size of its unit.
    pub fn time(self, unit: f64, what: &str) -> Result<Nanos> {
        let time = Duration::from_nanos(self.number * unit);
        time.map(|time| time.0).ok_or_else(|| self.is_not(what, "give a time from 0 to 30 years"))
    }

    /// In whole bits per second.
    pub fn rate(self, assumptions: &mut Assumptions) -> Result<Option<u64>> {
        // So slow a link is more likely meant in Mbit/s, as Mininet has it, or in Gbit/s.
        if self.unit.is_none() && self.number <= 100_000.0 {
            assumptions.insert(
                "bandwidths without a unit are read as bits per second; write 10Mbps, or end their name with _mbps, if they are not",
            );
        }
        if self.is_shouted {
            assumptions.insert("a unit such as MBPS is read as bits; write MB/s for bytes");
        }
        let written = self.number * self.unit.unwrap_or(1.0);
        if BitRate::is_changed_by_rounding(written) {
            assumptions.insert("bandwidths are rounded to whole bits per second");
        }
        let rate = BitRate::from_bits(written);
        rate.map(|rate| rate.0)
            .ok_or_else(|| self.is_not("a bandwidth", "give from 1 to 1e18 bits per second"))
    }

    pub fn is_not(self, what: &str, cure: &str) -> Error {
        wrong(self.cell, what, cure)
    }
}

fn wrong(cell: Cell, what: &str, cure: &str) -> Error {
    Error::input(format!("{} is not {what}", cell.quoted())).cure(cure)
}

fn split_unit(text: &str) -> (&str, &str) {
    match text.rfind(|c: char| c.is_ascii_digit() || c == '.') {
        Some(last) => (&text[..=last], text[last + 1..].trim_start()),
        None => (text, ""),
    }
}
