//! What a run of clipped, noisy gradients on Poisson samples gives away, by Rényi divergence (Mironov, Talwar and Zhang 2019).

const ORDERS: std::ops::RangeInclusive<usize> = 2..=256;

/// No sane budget lies beyond these levels of noise.
const NOISE: [f64; 2] = [0.01, 1e6];

#[derive(Clone, Debug)]
pub(crate) struct Accountant {
    delta: f64,
    /// By order a, the logarithm of the a-th moment of one gradient's likelihood ratio.
    moments: Vec<f64>,
}

impl Accountant {
    /// Each row is taken with the chance `rate`, and `noise` is in units of the clipping bound.
    pub fn new(rate: f64, noise: f64, delta: f64) -> Self {
        let logs = Vec::from_iter((0..=*ORDERS.end()).map(|count| libm::lgamma(count as f64 + 1.0)));
        let moment = |order: usize| {
            let term = |taken: usize| {
                let (j, left) = (taken as f64, (order - taken) as f64);
                let chance = j * libm::log(rate) + if left > 0.0 { left * libm::log1p(-rate) } else { 0.0 };
                logs[order] - logs[taken] - logs[order - taken] + chance + (j * j - j) / (2.0 * noise * noise)
            };
            let largest = (0..=order).map(term).fold(f64::NEG_INFINITY, f64::max);
            largest + libm::log((0..=order).map(|taken| libm::exp(term(taken) - largest)).sum())
        };
        let finite =
            |moment: f64| if noise > 0.0 && moment.is_finite() { moment.max(0.0) } else { f64::INFINITY };
        Self { delta, moments: ORDERS.map(|order| finite(moment(order))).collect() }
    }

    pub fn epsilon(&self, gradients: u64) -> f64 {
        let at = |(order, moment): (usize, &f64)| {
            let a = order as f64;
            (gradients as f64 * moment - libm::log(self.delta * a)) / (a - 1.0) + libm::log1p(-1.0 / a)
        };
        if gradients == 0 {
            0.0
        } else {
            ORDERS.zip(&self.moments).map(at).fold(f64::INFINITY, f64::min).max(0.0)
        }
    }

    /// To half a percent, the least noise with which so many gradients stay within `epsilon`. The error is the least ε that can be had.
    pub fn least_noise(rate: f64, delta: f64, gradients: u64, epsilon: f64) -> Result<f64, f64> {
        let spent = |noise: f64| Self::new(rate, noise, delta).epsilon(gradients);
        let [mut low, mut high] = NOISE;
        if spent(high) > epsilon {
            return Err(spent(high));
        }
        while high > 1.005 * low {
            let middle = (low * high).sqrt();
            *if spent(middle) > epsilon { &mut low } else { &mut high } = middle;
        }
        Ok(high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_gives_the_values_that_tensorflow_privacy_publishes() {
        for (rate, noise, gradients, delta, epsilon) in
            [(0.0025, 1.3, 6000, 1e-5, 0.724_223_4), (0.001, 1.0, 30_000, 1e-7, 1.415_498_8)]
        {
            assert!((Accountant::new(rate, noise, delta).epsilon(gradients) - epsilon).abs() < 1e-7);
        }
    }

    /// Without sampling, N gradients are one Gaussian mechanism, whose δ has a closed form (Balle and Wang 2018).
    #[test]
    fn it_never_claims_more_than_the_gaussian_mechanism_gives() {
        let below = |z: f64| libm::erfc(-z / std::f64::consts::SQRT_2) / 2.0;
        for (noise, gradients) in [(0.7, 1), (10.0, 20), (3.0, 100), (200.0, 50)] {
            let (epsilon, shift) =
                (Accountant::new(1.0, noise, 1e-5).epsilon(gradients), (gradients as f64).sqrt() / noise);
            let delta = |epsilon: f64| {
                below(shift / 2.0 - epsilon / shift)
                    - libm::exp(epsilon) * below(-shift / 2.0 - epsilon / shift)
            };
            assert!(delta(epsilon) <= 1e-5 && delta(0.8 * epsilon) > 1e-5, "{noise}");
        }
    }

    #[test]
    fn the_least_noise_just_keeps_the_budget() {
        let noise = Accountant::least_noise(0.05, 1e-5, 400, 2.0).unwrap();
        let spent = |noise: f64| Accountant::new(0.05, noise, 1e-5).epsilon(400);
        assert!(spent(noise) <= 2.0 && spent(0.99 * noise) > 2.0 && spent(0.0) == f64::INFINITY);
        assert!(Accountant::least_noise(0.05, 1e-5, 400, 0.001).is_err());
    }
}
