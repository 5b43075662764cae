//! What an agent remembers of its iterates: no more of them than the largest rate.

use super::timescales::Timescales;
use crate::each;
use crate::math::{self, Vector};

pub(super) struct History<'a> {
    pub scales: &'a Timescales,
    start: Vector,
    /// Xᵏ is at k modulo the largest rate. It grows to that length in the first iterations.
    ring: Vec<Vector>,
    /// By rate, rising: the running sum of the next X̃, over the sum of θ in the period that it is for.
    extrapolations: Vec<(u64, Vector)>,
    /// ΣθₖX̂ᵏ/Σθₖ.
    pub output: Vector,
    /// The iterations recorded.
    k: u64,
}

impl<'a> History<'a> {
    /// `rates` are those to extrapolate for, in any order and with repeats. One above those of `scales` counts as their
    /// largest, which makes plain PDHG.
    pub fn new(scales: &'a Timescales, start: Vector, mut rates: Vec<u64>) -> Self {
        rates.iter_mut().for_each(|rate| *rate = scales.largest_rate().min(*rate));
        rates.sort_unstable();
        rates.dedup();
        let extrapolations = rates.into_iter().map(|rate| (rate, start.clone())).collect();
        Self { scales, output: Vector::zeros(start.len()), start, ring: Vec::new(), extrapolations, k: 0 }
    }

    /// What a block of this rate is updated with, in an iteration in which it is due.
    pub fn extrapolation(&self, rate: u64) -> &[f64] {
        let rate = rate.min(self.scales.largest_rate());
        &self.extrapolations[self.extrapolations.partition_point(|known| known.0 < rate)].1
    }

    pub fn iterations(&self) -> u64 {
        self.k
    }

    /// The terms of C = ΣρₛX^(k−rₛ).
    pub fn mixture(&self) -> impl Iterator<Item = (f64, &[f64])> {
        self.scales.shares.iter().map(|&(rate, share)| (share, self.past(rate)))
    }

    fn past(&self, rate: u64) -> &[f64] {
        self.k.checked_sub(rate).map_or(&self.start, |then| &self.ring[self.place(then)])
    }

    fn place(&self, k: u64) -> usize {
        (k % self.scales.largest_rate()) as usize
    }

    /// Ends iteration k with Xᵏ and X̂ᵏ.
    pub fn record(&mut self, x: &[f64], x_hat: &[f64]) {
        let k = self.k;
        let scales = self.scales;
        let mut extrapolations = std::mem::take(&mut self.extrapolations);
        for (rate, sum) in &mut extrapolations {
            let rate = *rate;
            if k.is_multiple_of(rate) {
                sum.fill(0.0);
            }
            let total = scales.total_weight(k - k % rate + rate, rate);
            let now = scales.weight(k) / total;
            let later = scales.weight(k + rate) / total;
            each!((sum in &mut *sum, x in x, x_hat in x_hat, before in self.past(rate)) {
                *sum += now * (x_hat - before) + later * x;
            });
        }
        self.extrapolations = extrapolations;
        math::move_towards(&mut self.output, scales.share_in_mean(k), x_hat);
        let place = self.place(k);
        match self.ring.get_mut(place) {
            Some(oldest) => oldest.copy_from_slice(x),
            None => self.ring.push(x.into()),
        }
        self.k += 1;
    }
}
