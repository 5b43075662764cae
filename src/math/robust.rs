//! Rules that take the place of a mean where some of the vectors may be lies.

use super::{add_scaled, squared_distance};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RobustRule {
    /// By entry, the mean without so many of the largest and of the smallest values (Yin et al. 2018).
    TrimmedMean(usize),
    Median,
    /// The first vector, moved by the others' differences from it, each cut to a radius (He, Karimireddy and Jaggi 2022).
    /// Unless that is given, it is the largest distance that is left without so many.
    ClippedGossip {
        liars: usize,
        radius: Option<f64>,
    },
}

impl RobustRule {
    /// Each vector comes with its mixing weight. There is at least one. What is not finite counts as the largest, or is clipped to 0.
    pub fn apply(self, votes: &[(f64, &[f64])], out: &mut [f64]) {
        let most = (votes.len() - 1) / 2;
        match self {
            // Where messages are lost, there may be too few to leave so many out.
            Self::TrimmedMean(liars) => trimmed_mean(votes, liars.min(most), out),
            Self::Median => trimmed_mean(votes, most, out),
            Self::ClippedGossip { liars, radius } => clipped_gossip(votes, liars, radius, out),
        }
    }
}

fn largest_unless_finite(value: f64) -> f64 {
    if value.is_finite() { value } else { f64::INFINITY }
}

fn trimmed_mean(votes: &[(f64, &[f64])], trimmed: usize, out: &mut [f64]) {
    let mut values = vec![0.0; votes.len()];
    for (entry, out) in out.iter_mut().enumerate() {
        values
            .iter_mut()
            .zip(votes)
            .for_each(|(value, (_, vector))| *value = largest_unless_finite(vector[entry]));
        values.sort_unstable_by(f64::total_cmp);
        let kept = &values[trimmed..votes.len() - trimmed];
        *out = kept.iter().sum::<f64>() / kept.len() as f64;
    }
}

fn clipped_gossip(votes: &[(f64, &[f64])], liars: usize, radius: Option<f64>, out: &mut [f64]) {
    let (own, others) = (votes[0].1, &votes[1..]);
    let distances = Vec::from_iter(
        others.iter().map(|(_, other)| largest_unless_finite(squared_distance(other, own).sqrt())),
    );
    let radius = radius.unwrap_or_else(|| {
        let mut sorted = distances.clone();
        sorted.sort_unstable_by(|one, other| other.total_cmp(one));
        sorted.get(liars).copied().unwrap_or(0.0)
    });
    out.copy_from_slice(own);
    for (&(weight, other), distance) in
        others.iter().zip(distances).filter(|(_, distance)| *distance > 0.0 && distance.is_finite())
    {
        let share = weight * (radius / distance).min(1.0);
        add_scaled(out, share, other);
        add_scaled(out, -share, own);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn no_lie_takes_a_rule_beyond_the_reach_of_the_honest_values() {
        let mut stream = Stream::new(0, "test", 0);
        let lies = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300, -1e9, 0.3];
        for _ in 0..500 {
            let liars = 1 + stream.below(2);
            let honest = Vec::from_iter((0..liars + 2 + stream.below(4)).map(|_| [stream.uniform()]));
            let told = Vec::from_iter((0..liars).map(|_| [lies[stream.below(lies.len())]]));
            let votes = Vec::from_iter(honest.iter().chain(&told).map(|value| (0.1, &value[..])));
            let mut out = [0.0];
            for rule in [RobustRule::TrimmedMean(liars), RobustRule::Median] {
                rule.apply(&votes, &mut out);
                assert!((0.0..=1.0).contains(&out[0]), "{rule:?} {votes:?}");
            }
            RobustRule::ClippedGossip { liars, radius: None }.apply(&votes, &mut out);
            assert!((-0.2..=1.2).contains(&out[0]), "{votes:?}");
        }
    }
}
