//! Seeded random streams and the few samplers that we need, the same on every machine.

use crate::cancel::checkpoint_at;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A stream of random numbers, fixed by a seed, a purpose and an index.
///
/// Streams are independent, so drawing more from one never changes another.
#[derive(Clone, Debug)]
pub struct Stream(ChaCha8Rng);

impl Stream {
    /// The stream for `purpose` of the agent or link numbered `index`.
    pub fn new(seed: u64, purpose: &str, index: u64) -> Self {
        let key = blake3::Hasher::new().update(&seed.to_le_bytes()).update(purpose.as_bytes()).finalize();
        let mut generator = ChaCha8Rng::from_seed(*key.as_bytes());
        generator.set_stream(index);
        Self(generator)
    }

    /// Uniform on `[0, 1)`.
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform on `0..n`, or 0 if `n` is 0. The bias is below n/2⁶⁴.
    #[inline]
    pub fn below(&mut self, n: usize) -> usize {
        ((u128::from(self.0.next_u64()) * n as u128) >> 64) as usize
    }

    /// True with the given probability.
    #[inline]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// Exponential with mean 1.
    pub fn exponential(&mut self) -> f64 {
        -libm::log(1.0 - self.uniform())
    }

    /// Standard normal, by Marsaglia's polar method.
    pub fn normal(&mut self) -> f64 {
        self.normal_pair()[0]
    }

    /// Two independent standard normals, for the price of one.
    #[inline]
    pub(crate) fn normal_pair(&mut self) -> [f64; 2] {
        loop {
            let u = 2.0 * self.uniform() - 1.0;
            let v = 2.0 * self.uniform() - 1.0;
            let square = u * u + v * v;
            if square < 1.0 && square > 0.0 {
                let factor = (-2.0 * libm::log(square) / square).sqrt();
                return [u * factor, v * factor];
            }
        }
    }

    /// Puts `items` in a uniformly random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            checkpoint_at(last);
            items.swap(last, self.below(last + 1));
        }
    }

    /// Whether anything has been drawn from it.
    pub(crate) fn has_drawn(&self) -> bool {
        self.0.get_word_pos() > 0
    }

    /// Raw bits, for kernels that need many draws at once.
    pub(crate) fn fill(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samplers_have_their_moments() {
        let mut stream = Stream::new(1, "test", 0);
        type Sampler = fn(&mut Stream) -> f64;
        let samplers: [(Sampler, f64, f64); 3] =
            [(Stream::uniform, 0.5, 1.0 / 3.0), (Stream::exponential, 1.0, 2.0), (Stream::normal, 0.0, 1.0)];
        for (draw, mean, square) in samplers {
            let draws: Vec<f64> = (0..100_000).map(|_| draw(&mut stream)).collect();
            assert!((draws.iter().sum::<f64>() / 1e5 - mean).abs() < 0.02);
            assert!((draws.iter().map(|x| x * x).sum::<f64>() / 1e5 - square).abs() < 0.06);
        }
    }

    #[test]
    fn each_part_of_the_key_gives_another_stream() {
        let first = |seed, purpose, index| Stream::new(seed, purpose, index).uniform();
        assert_eq!(first(1, "a", 2), first(1, "a", 2));
        assert!(
            [first(2, "a", 2), first(1, "b", 2), first(1, "a", 3)].iter().all(|&x| x != first(1, "a", 2))
        );
    }
}
