//! The median and the range over seeds.

/// What is not a number counts as infinite.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Spread {
    /// There must be a value.
    pub fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> =
            values.map(|value| if value.is_nan() { f64::INFINITY } else { value }).collect();
        values.sort_by(f64::total_cmp);
        let last = values.len() - 1;
        Self {
            low: values[0],
            median: values[last / 2].midpoint(values[values.len() / 2]),
            high: values[last],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_median_needs_more_than_half_of_the_seeds() {
        let median = |values: &[f64]| Spread::of(values.iter().copied()).median;
        assert_eq!(median(&[f64::INFINITY, 1.0, 5.0]), 5.0);
        assert_eq!(median(&[4.0, 1.0, 2.0, f64::NAN]), 3.0);
        assert_eq!(median(&[1.0, f64::INFINITY]), f64::INFINITY);
    }
}
