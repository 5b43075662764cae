//! How amounts and prices read.

use std::ops::Index;

pub(super) use crate::results::Price;

impl Price {
    pub(super) fn axis_title(self) -> &'static str {
        [
            "Iterations",
            "Gradients per agent",
            "Communication rounds",
            "Bits sent",
            "Simulated time (s)",
            "Cost",
            "Samples per agent",
        ][self as usize]
    }

    /// The title of an axis of what it took to reach the target.
    pub(super) fn target_title(self) -> &'static str {
        [
            "Iterations to target",
            "Gradients per agent to target",
            "Rounds to target",
            "Bits to target",
            "Simulated time to target (s)",
            "Cost to target",
            "Samples per agent to target",
        ][self as usize]
    }

    pub(super) fn show(self, amount: f64) -> String {
        match self {
            Self::Time => duration(amount),
            Self::Bits => scaled(amount, &[" bit", " kbit", " Mbit", " Gbit", " Tbit", " Pbit"]),
            Self::Cost if amount < 1e3 => significant(amount, 3),
            Self::Cost => count(amount.round()),
            _ => count(amount),
        }
    }

    /// "12% longer", or "2.5× as many bits".
    pub(super) fn excess(self, ratio: f64) -> String {
        let (more, as_much) = match self {
            Self::Time => ("longer".to_owned(), "as long".to_owned()),
            Self::Cost => ("more".to_owned(), "as much".to_owned()),
            _ => (format!("more {}", self.name()), format!("as many {}", self.name())),
        };
        match ratio {
            ..1.5 => format!("{}% {more}", significant(100.0 * (ratio - 1.0), 2)),
            _ => format!("{}× {as_much}", significant(ratio, 2)),
        }
    }

    /// The amount as part of a sentence.
    pub(super) fn phrase(self, amount: f64) -> String {
        match self {
            Self::Time | Self::Bits => self.show(amount),
            Self::Cost => format!("a cost of {}", self.show(amount)),
            _ => counted(amount, self.name().trim_end_matches('s')),
        }
    }
}

/// One value for each [`Price`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct PerPrice<T>(pub [T; Price::ALL.len()]);

impl<T> Index<Price> for PerPrice<T> {
    type Output = T;

    fn index(&self, price: Price) -> &T {
        &self.0[price as usize]
    }
}

impl PerPrice<f64> {
    pub fn try_new<E>(mut amount: impl FnMut(Price) -> Result<f64, E>) -> Result<Self, E> {
        let mut spent = Self::default();
        for price in Price::ALL {
            spent.0[price as usize] = amount(price)?;
        }
        Ok(spent)
    }
}

/// Rounded to `digits`, without trailing zeros, and with an exponent when far from 1.
pub(super) fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return value.to_string().to_lowercase();
    }
    let rounded = round_to(value, digits);
    if rounded == 0.0 {
        "0".to_owned()
    } else if (1e-3..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// "10⁻⁵" or "2×10⁶".
pub(super) fn with_exponent(value: f64) -> String {
    let text = format!("{:e}", round_to(value, 12));
    let Some((digits, exponent)) = text.split_once('e') else { return text };
    let raised =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    let factor = if digits == "1" { String::new() } else { digits.replace('-', "−") + "×" };
    format!("{factor}10{}", String::from_iter(exponent.chars().map(raised)))
}

fn round_to(value: f64, digits: usize) -> f64 {
    // Round numbers are common, and the slowest to format.
    if value.fract() == 0.0 && value.abs() < 1e15 {
        let excess =
            (value.abs() as u64).checked_ilog10().map_or(0, |top| (top + 1).saturating_sub(digits as u32));
        let unit = 10u64.pow(excess) as f64;
        return (value / unit).round() * unit;
    }
    format!("{value:.*e}", digits - 1).parse().ok().filter(|v: &f64| v.is_finite()).unwrap_or(value)
}

/// In full below a million. A median of counts may end in a half.
pub(super) fn count(value: f64) -> String {
    match value {
        1e3..1e6 => {
            let thousands = (value / 1e3).floor();
            let rest = value % 1e3;
            format!("{thousands},{rest:0width$}", width = if rest.fract() == 0.0 { 3 } else { 5 })
        }
        1e6.. => scaled(value, &["", "k", "M", "G", "T"]),
        _ => significant(value, 4),
    }
}

/// "1 seed", "1,200 links".
pub(super) fn counted(amount: f64, noun: &str) -> String {
    format!("{} {noun}{}", count(amount), if amount == 1.0 { "" } else { "s" })
}

pub(super) fn duration(seconds: f64) -> String {
    match seconds {
        0.0 => "0 s".to_owned(),
        ..1.0 => scaled(seconds * 1e9, &[" ns", " µs", " ms", " s"]),
        ..1e3 => format!("{} s", significant(seconds, 3)),
        ..7200.0 => format!("{} min", significant(seconds / 60.0, 3)),
        _ => format!("{} h", significant(seconds / 3600.0, 3)),
    }
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

/// Three digits in the largest of `units`, each 1000 times the last, that keeps the number at 1 or more.
fn scaled(value: f64, units: &[&str]) -> String {
    let mut value = round_to(value, 3);
    let mut unit = 0;
    while value >= 1e3 && unit + 1 < units.len() {
        value /= 1e3;
        unit += 1;
    }
    format!("{}{}", significant(value, 3), units[unit])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_take_the_unit_that_suits_them_after_rounding() {
        for (price, amount, text) in [
            (Price::Time, 0.0, "0 s"),
            (Price::Time, 0.001_234, "1.23 ms"),
            (Price::Time, 0.999_9, "1 s"),
            (Price::Time, 9000.0, "2.5 h"),
            (Price::Bits, 999_999.0, "1 Mbit"),
            (Price::Bits, 64.0, "64 bit"),
            (Price::Rounds, 12_005.0, "12,005"),
            (Price::Rounds, 1_002.5, "1,002.5"),
            (Price::Rounds, 2_345_678.0, "2.35M"),
            (Price::Cost, 1.234e-5, "1.23e-5"),
            (Price::Cost, 1234.56, "1,235"),
        ] {
            assert_eq!(price.show(amount), text);
        }
        assert_eq!([f64::NAN, f64::NEG_INFINITY, -0.0].map(|v| significant(v, 3)), ["nan", "-inf", "0"]);
    }
}
