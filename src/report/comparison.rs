//! Whether one label is dearer than another, seed by seed.
//!
//! For one seed all labels meet the same data and network, so their prices rise and fall together. What
//! is averaged is therefore the logarithm of their ratio, and Student's t gives its 95% interval.

use super::quantity::{Price, significant};
use super::read::Arrival;
use std::collections::BTreeMap;

/// By seed, where a label held the goal.
pub(super) type Arrivals = BTreeMap<u64, Option<Arrival>>;

/// How many times as much one label took as another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comparison {
    /// The geometric mean over the seeds.
    pub ratio: f64,
    /// Its 95% interval, widened by what the spacing of the rows leaves unknown.
    pub low: f64,
    pub high: f64,
    /// The seeds on which either held the goal, and those on which the first was the cheaper.
    pub seeds: usize,
    pub cheaper: usize,
}

/// Sums of costs in different orders differ in their last digits, which is no reason to break a tie.
const ROUNDING: f64 = 1e-9;

/// The 97.5% point of Student's t with this many degrees of freedom, at least 1.
fn student(freedom: usize) -> f64 {
    const FIRST: [f64; 6] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447];
    let n = freedom as f64;
    // Beyond the table, the start of its series in 1/n is good to a thousandth.
    FIRST.get(freedom - 1).copied().unwrap_or(1.96 + (2.372 + (2.823 + 2.556 / n) / n) / n)
}

impl Comparison {
    pub fn of(one: &Arrivals, other: &Arrivals, price: Price) -> Self {
        let mut logs = Vec::new();
        let mut slack = [0.0f64; 2];
        for (own, rival) in one.iter().filter_map(|(seed, own)| Some((own, other.get(seed)?))) {
            let [own_price, rival_price] =
                [own, rival].map(|arrival| arrival.map_or(f64::INFINITY, |arrival| arrival.took[price]));
            if own.is_some() || rival.is_some() {
                logs.push(if own_price == rival_price { 0.0 } else { libm::log(own_price / rival_price) });
                slack = [0, 1]
                    .map(|side| slack[side].max([own, rival][side].map_or(0.0, |arrival| arrival.slack)));
            }
        }
        let cheaper = logs.iter().filter(|&&log| log < -ROUNDING).count();
        // A seed that only one of them held, or that cost one nothing, counts as the widest gap seen, and at least as twofold.
        let widest = logs
            .iter()
            .filter(|log| log.is_finite())
            .fold(std::f64::consts::LN_2, |widest, log| log.abs().max(widest));
        logs.iter_mut().for_each(|log| *log = log.clamp(-widest, widest));
        let count = logs.len() as f64;
        let mean = logs.iter().sum::<f64>() / count;
        let squares: f64 = logs.iter().map(|log| (log - mean) * (log - mean)).sum();
        let reach = if logs.len() > 1 {
            student(logs.len() - 1) * (squares / (count - 1.0) / count).sqrt()
        } else {
            0.0
        };
        Self {
            ratio: libm::exp(mean),
            low: libm::exp(mean - reach) * (1.0 - slack[0]),
            high: libm::exp(mean + reach) / (1.0 - slack[1]),
            seeds: logs.len(),
            cheaper,
        }
    }

    /// Whether the first is dearer beyond doubt.
    pub fn is_dearer(&self) -> bool {
        self.low > 1.0 + ROUNDING
    }

    /// "0.97 to 1.12".
    pub fn interval(&self) -> String {
        format!("{} to {}", significant(self.low, 3), significant(self.high, 3))
    }
}

#[cfg(test)]
mod tests {
    use super::student;

    #[test]
    fn the_series_meets_the_published_points_of_t() {
        for (freedom, point) in [(7, 2.365), (10, 2.228), (29, 2.045), (120, 1.980)] {
            assert!((student(freedom) - point).abs() < 0.002, "{freedom}");
        }
    }
}
