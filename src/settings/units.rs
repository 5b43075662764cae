//! Durations and bit rates as scenarios write them.

use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

/// Simulated time, or a span of it, in nanoseconds.
pub(crate) type Nanos = u64;

pub(crate) fn seconds(time: Nanos) -> f64 {
    time as f64 / 1e9
}

/// A duration read from a scenario.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Duration(pub Nanos);

/// Whole bits per second, read from a scenario; `None` is unlimited.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BitRate(pub Option<u64>);

const TIME_UNITS: [(&str, f64); 9] = [
    ("ns", 1.0),
    ("us", 1e3),
    ("µs", 1e3),
    ("μs", 1e3),
    ("ms", 1e6),
    ("s", 1e9),
    ("", 1e9),
    ("min", 6e10),
    ("h", 3.6e12),
];

const RATE_PREFIXES: [(&str, f64); 6] =
    [("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12)];

/// About 31 years, which leaves room for sums in the clock's 584.
const LONGEST: f64 = 1e18;

fn number_and_unit(value: &Value) -> Option<(f64, &str)> {
    let Some(text) = value.as_str().map(str::trim) else { return Some((value.as_f64()?, "")) };
    let unit_start = text.rfind(|c: char| c.is_ascii_digit() || c == '.')? + 1;
    Some((text[..unit_start].parse().ok()?, text[unit_start..].trim()))
}

/// A number of bits above 0, such as 5000 or "1Mbit".
pub(crate) fn bits(value: &Value) -> Option<f64> {
    let (number, unit) = number_and_unit(value)?;
    let prefix = ["bit", "bits"].iter().find_map(|suffix| unit.strip_suffix(suffix));
    let prefix = prefix.or(unit.is_empty().then_some(""))?;
    let bits = number * RATE_PREFIXES.iter().find(|(name, _)| *name == prefix)?.1;
    (bits > 0.0 && bits.is_finite()).then_some(bits)
}

impl Duration {
    pub fn parse(value: &Value) -> Option<Self> {
        let (number, unit) = number_and_unit(value)?;
        Self::from_nanos(number * TIME_UNITS.iter().find(|(name, _)| *name == unit)?.1)
    }

    pub fn from_nanos(nanos: f64) -> Option<Self> {
        (0.0..=LONGEST).contains(&nanos).then(|| Self(nanos.round() as Nanos))
    }
}

impl BitRate {
    pub fn parse(value: &Value) -> Option<Self> {
        if value == "unlimited" {
            return Some(Self(None));
        }
        Self::from_bits(Self::as_written(value)?)
    }

    /// The bits per second, before they are rounded.
    pub(super) fn as_written(value: &Value) -> Option<f64> {
        let (number, unit) = number_and_unit(value)?;
        let ends = [("bps", 1.0), ("bit/s", 1.0), ("b/s", 1.0), ("B/s", 8.0), ("Bps", 8.0)];
        let found = ends.iter().find_map(|&(end, bits)| Some((unit.strip_suffix(end)?, bits)));
        let (prefix, bits) = found.or(unit.is_empty().then_some(("", 1.0)))?;
        Some(number * bits * RATE_PREFIXES.iter().find(|(name, _)| *name == prefix)?.1)
    }

    pub fn from_bits(rate: f64) -> Option<Self> {
        (1.0..=1e18).contains(&rate).then(|| Self(Some(rate.round() as u64)))
    }

    /// Whether rounding changes this rate by enough to tell the user.
    pub fn is_changed_by_rounding(rate: f64) -> bool {
        (rate.round() - rate).abs() > 1e-3 * rate
    }
}

impl<'de> Deserialize<'de> for Duration {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        Self::parse(&Value::deserialize(source)?).ok_or_else(|| de::Error::custom("not a duration"))
    }
}

/// Three digits are finer than any search, and easy to read.
pub(crate) fn three_digits(number: f64) -> f64 {
    format!("{number:.2e}").parse().unwrap_or(number)
}
#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn durations_take_units_and_refuse_the_rest() {
        for (text, nanos) in
            [(json!("2ms"), 2_000_000), (json!(0.25), 250_000_000), (json!("1.5e1 µs"), 15_000)]
        {
            assert_eq!(Duration::parse(&text), Some(Duration(nanos)));
        }
        for bad in [
            json!("-1ms"),
            json!(-1),
            json!("ms"),
            json!("1,5ms"),
            json!("3 days"),
            json!(1e12),
            json!("inf"),
        ] {
            assert_eq!(Duration::parse(&bad), None, "{bad}");
        }
    }

    #[test]
    fn rates_are_powers_of_1000_and_bytes_are_not_taken_for_bits() {
        assert_eq!(BitRate::parse(&json!("12kbps")), Some(BitRate(Some(12_000))));
        assert_eq!(BitRate::parse(&json!("2.5 Gbit/s")), Some(BitRate(Some(2_500_000_000))));
        assert_eq!([json!("1MBps"), json!("1MB/s")].map(|rate| BitRate::as_written(&rate)), [Some(8e6); 2]);
        for bad in [json!("1MB"), json!("1mbps"), json!(0), json!("1M")] {
            assert_eq!(BitRate::parse(&bad), None, "{bad}");
        }
    }
}
