//! What the columns or attributes of an edge mean, and their units.

use super::FileEdge;
use crate::formats::cell::Cell;
use crate::formats::number::{Numbers, decimal_mark, unwrapped};
use crate::formats::source::listed;
use crate::settings::{BitRate, Duration};
use crate::{Error, Result};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Latency,
    RoundTrip,
    Length,
    Bandwidth,
    Loss,
    Cost,
    Weight,
}

/// Longer names come before those that start them.
const NAMES: [(&str, Quantity); 21] = [
    ("latency", Quantity::Latency),
    ("delay", Quantity::Latency),
    ("rtt", Quantity::RoundTrip),
    ("roundtriptime", Quantity::RoundTrip),
    ("roundtrip", Quantity::RoundTrip),
    ("distance", Quantity::Length),
    ("dist", Quantity::Length),
    ("length", Quantity::Length),
    ("bandwidth", Quantity::Bandwidth),
    ("bw", Quantity::Bandwidth),
    ("bitrate", Quantity::Bandwidth),
    ("capacity", Quantity::Bandwidth),
    ("linkspeedraw", Quantity::Bandwidth),
    ("lossrate", Quantity::Loss),
    ("lossprobability", Quantity::Loss),
    ("loss", Quantity::Loss),
    ("packetloss", Quantity::Loss),
    ("messagecost", Quantity::Cost),
    ("cost", Quantity::Cost),
    ("weights", Quantity::Weight),
    ("weight", Quantity::Weight),
];

/// A column or attribute that is understood.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    pub quantity: Quantity,
    /// The unit that the name gives, in nanoseconds, kilometres, bits per second or a whole.
    unit: Option<f64>,
    /// The unit is all in capitals, so its B may mean bits or bytes.
    is_shouted: bool,
}

/// The lower-case letters and digits of a name: "Node 1" and "node_1" are the same.
pub(super) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric() || *c == '%').flat_map(char::to_lowercase).collect()
}

impl Quantity {
    fn unit(self, written: &str) -> Option<f64> {
        let unit = plain(written);
        match (self, unit.strip_prefix("in").unwrap_or(&unit)) {
            (Self::Latency | Self::RoundTrip, unit) => match unit {
                "ns" | "nanoseconds" => Some(1.0),
                "us" | "µs" | "μs" | "usec" | "microseconds" => Some(1e3),
                "ms" | "msec" | "millis" | "milliseconds" => Some(1e6),
                "s" | "sec" | "seconds" => Some(1e9),
                _ => None,
            },
            (Self::Bandwidth, unit) => {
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
            (Self::Loss, "%" | "pct" | "percent") => Some(0.01),
            _ => None,
        }
    }
}

impl Field {
    pub const WEIGHT: Self = Self { quantity: Quantity::Weight, unit: None, is_shouted: false };

    /// Understands names such as "latency", "Latency (ms)" and "bandwidth_mbps".
    pub fn named(name: &str) -> Option<Self> {
        let simple = plain(name);
        let &(word, quantity) = NAMES.iter().find(|(word, _)| simple.starts_with(word))?;
        let mut letters = name.char_indices().filter(|(_, c)| c.is_alphanumeric() || *c == '%');
        match letters.nth(word.len()) {
            None => Some(Self { quantity, unit: None, is_shouted: false }),
            Some((at, _)) if matches!(quantity, Quantity::Cost | Quantity::Weight) => {
                name[..at].ends_with(['(', '[']).then_some(Self { quantity, unit: None, is_shouted: false })
            }
            Some((at, _)) => {
                let is_shouted = !name[at..].contains(char::is_lowercase)
                    && !simple.contains("bit")
                    && !simple.contains("byte");
                Some(Self { quantity, unit: Some(quantity.unit(&name[at..])?), is_shouted })
            }
        }
    }
}

/// Sets the attributes of edges, and remembers what it had to assume.
pub(super) struct Attributes {
    latency_unit: Option<f64>,
    /// `None` if lengths are not used.
    length_unit: Option<f64>,
    /// How many values are empty or NaN, and the line of the first.
    gaps: Option<(usize, usize)>,
    assumptions: BTreeSet<&'static str>,
    unknown: BTreeSet<String>,
}

impl Attributes {
    pub fn new(latency_unit: &str, length_unit: &str) -> Self {
        Self {
            latency_unit: Quantity::Latency.unit(latency_unit),
            length_unit: Quantity::Length.unit(length_unit),
            gaps: None,
            assumptions: BTreeSet::new(),
            unknown: BTreeSet::new(),
        }
    }

    /// Remembers a name that the user may have expected to be read.
    pub fn ignore(&mut self, name: &str) {
        if !self.unknown.contains(name) {
            self.unknown.insert(name.to_owned());
        }
    }

    /// The field of an attribute in a format that carries much else, of which only near misses are noted.
    pub fn field(&mut self, name: &str) -> Option<Field> {
        let field = Field::named(name);
        if field.is_none() && NAMES.iter().any(|(word, _)| plain(name).contains(word)) {
            self.ignore(name);
        }
        field
    }

    /// Reads a value such as "2.5", "2.5 ms" or "1%". The error has no place yet.
    pub fn set(&mut self, edge: &mut FileEdge, field: Field, cell: Cell, numbers: &Numbers) -> Result<()> {
        let quantity = field.quantity;
        if quantity == Quantity::Length && self.length_unit.is_none() {
            self.assumptions.insert(
                "not used: the edges' distance or length; set \"length_unit\" to take latencies from it",
            );
            return Ok(());
        }
        let text = unwrapped(cell.word().trim());
        if cell.is_gap() || (!text.is_empty() && Cell::written(text).is_gap()) || text == "None" {
            self.gaps.get_or_insert((0, edge.line)).0 += 1;
            return Ok(());
        }
        let (number, unit) = split_unit(text);
        let wrong =
            |what: &str, cure: &str| Error::input(format!("{} is not {what}", cell.quoted())).cure(cure);
        let unit = match (unit, quantity.unit(unit)) {
            ("", _) => field.unit,
            (_, None) => {
                return Err(wrong(
                    "a number with a known unit",
                    "write the like of 2.5, 2.5ms, 10Mbps or 1%",
                ));
            }
            (_, own) => own,
        };
        // Cells with units play no part in finding the table's decimal mark.
        let number = match decimal_mark(number).filter(|_| number.len() < text.len()) {
            _ if text.is_empty() => cell.number(numbers)?,
            Some(_) => Numbers::for_one(number).parse(number)?,
            None => numbers.parse(number)?,
        };
        let is_repeat = match quantity {
            Quantity::Latency | Quantity::RoundTrip => {
                let unit = unit.or(self.latency_unit).unwrap_or_else(|| {
                    self.assumptions.insert(
                        "latencies without a unit are read as seconds; set \"latency_unit\" if they are not",
                    );
                    1e9
                });
                let mut nanos = number * unit;
                if quantity == Quantity::RoundTrip {
                    self.assumptions.insert("round-trip times are halved to give latencies");
                    nanos /= 2.0;
                }
                let latency = Duration::from_nanos(nanos)
                    .ok_or_else(|| wrong("a latency", "give a time from 0 to 30 years"))?;
                edge.latency.replace(latency.0).is_some()
            }
            Quantity::Length => {
                let kilometres = number * unit.or(self.length_unit).unwrap_or(1.0);
                if !(0.0..=1e12).contains(&kilometres) {
                    return Err(wrong("a length", "give from 0 to 1e12 km"));
                }
                edge.length.replace(kilometres).is_some()
            }
            Quantity::Bandwidth => {
                // So slow a link is more likely meant in Mbit/s, as Mininet has it, or in Gbit/s.
                if unit.is_none() && number <= 100_000.0 {
                    self.assumptions.insert(
                        "bandwidths without a unit are read as bits per second; write 10Mbps, or name them bandwidth_mbps, if they are not",
                    );
                }
                if field.is_shouted {
                    self.assumptions.insert("a unit such as MBPS is read as bits; write MB/s for bytes");
                }
                let written = number * unit.unwrap_or(1.0);
                if BitRate::is_changed_by_rounding(written) {
                    self.assumptions.insert("bandwidths are rounded to whole bits per second");
                }
                let rate = BitRate::from_bits(written);
                let rate = rate.ok_or_else(|| wrong("a bandwidth", "give from 1 to 1e18 bits per second"))?;
                std::mem::replace(&mut edge.bandwidth, rate.0).is_some()
            }
            Quantity::Loss => {
                let loss = if unit.is_some() { number / 100.0 } else { number };
                if !(0.0..=1.0).contains(&loss) {
                    return Err(wrong(
                        "a probability of loss",
                        "give a number from 0 to 1, or add % to it or to the column's name",
                    ));
                }
                edge.loss.replace(loss).is_some()
            }
            Quantity::Cost if number < 0.0 => return Err(wrong("a cost", "give a number of at least 0")),
            Quantity::Cost => edge.cost.replace(number).is_some(),
            Quantity::Weight => edge.weight.replace(number).is_some(),
        };
        if is_repeat {
            return Err(Error::input("this edge has a value for the same quantity already")
                .cure("remove or rename one of the two"));
        }
        Ok(())
    }

    pub fn report(self, notes: &mut Vec<String>) {
        notes.extend(self.assumptions.into_iter().map(String::from));
        if let Some((count, line)) = self.gaps {
            notes.push(format!(
                "values of edges that are empty or NaN count as not given: {count}, the first in line {line}"
            ));
        }
        if !self.unknown.is_empty() {
            let names = listed(&Vec::from_iter(self.unknown));
            notes.push(format!("not used: {names}; an edge takes latency, bandwidth, loss, cost and weight"));
        }
    }
}

fn split_unit(text: &str) -> (&str, &str) {
    match text.rfind(|c: char| c.is_ascii_digit() || c == '.') {
        Some(last) => (&text[..=last], text[last + 1..].trim_start()),
        None => (text, ""),
    }
}
