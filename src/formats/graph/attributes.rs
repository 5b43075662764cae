//! What the columns or attributes of an edge mean, and their units.

use super::FileEdge;
use crate::formats::cell::Cell;
use crate::formats::number::Numbers;
use crate::formats::source::listed;
use crate::formats::units::{Amount, Assumptions, ColumnUnit, Measure, plain};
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
    unit: ColumnUnit,
}

impl Quantity {
    fn measure(self) -> Measure {
        match self {
            Self::Latency | Self::RoundTrip => Measure::Time,
            Self::Length => Measure::Length,
            Self::Bandwidth => Measure::Rate,
            Self::Loss => Measure::Share,
            Self::Cost | Self::Weight => Measure::Plain,
        }
    }
}

impl Field {
    pub const WEIGHT: Self = Self { quantity: Quantity::Weight, unit: ColumnUnit::none(Measure::Plain) };

    /// Understands names such as "latency", "Latency (ms)" and "bandwidth_mbps".
    pub fn named(name: &str) -> Option<Self> {
        let simple = plain(name);
        let &(word, quantity) = NAMES.iter().find(|(word, _)| simple.starts_with(word))?;
        Some(Self { quantity, unit: ColumnUnit::after(word, name, quantity.measure())? })
    }
}

/// Sets the attributes of edges, and remembers what it had to assume.
pub(super) struct Attributes {
    latency_unit: Option<f64>,
    /// `None` if lengths are not used.
    length_unit: Option<f64>,
    /// How many values are empty or NaN, and the line of the first.
    gaps: Option<(usize, usize)>,
    assumptions: Assumptions,
    unknown: BTreeSet<String>,
}

impl Attributes {
    pub fn new(latency_unit: &str, length_unit: &str) -> Self {
        Self {
            latency_unit: Measure::Time.unit(latency_unit),
            length_unit: Measure::Length.unit(length_unit),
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
        let Some(amount @ Amount { number, unit, .. }) = field.unit.read(cell, numbers)? else {
            self.gaps.get_or_insert((0, edge.line)).0 += 1;
            return Ok(());
        };
        let is_repeat = match quantity {
            Quantity::Latency | Quantity::RoundTrip => {
                let mut unit = unit.or(self.latency_unit).unwrap_or_else(|| {
                    self.assumptions.insert(
                        "latencies without a unit are read as seconds; set \"latency_unit\" if they are not",
                    );
                    1e9
                });
                if quantity == Quantity::RoundTrip {
                    self.assumptions.insert("round-trip times are halved to give latencies");
                    unit /= 2.0;
                }
                edge.latency.replace(amount.time(unit, "a latency")?).is_some()
            }
            Quantity::Length => {
                let kilometres = number * unit.or(self.length_unit).unwrap_or(1.0);
                if !(0.0..=1e12).contains(&kilometres) {
                    return Err(amount.is_not("a length", "give from 0 to 1e12 km"));
                }
                edge.length.replace(kilometres).is_some()
            }
            Quantity::Bandwidth => {
                std::mem::replace(&mut edge.bandwidth, amount.rate(&mut self.assumptions)?).is_some()
            }
            Quantity::Loss => {
                let loss = if unit.is_some() { number / 100.0 } else { number };
                if !(0.0..=1.0).contains(&loss) {
                    return Err(amount.is_not(
                        "a probability of loss",
                        "give a number from 0 to 1, or add % to it or to the column's name",
                    ));
                }
                edge.loss.replace(loss).is_some()
            }
            Quantity::Cost if number < 0.0 => {
                return Err(amount.is_not("a cost", "give a number of at least 0"));
            }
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
