//! What L-BFGS remembers of a function: its last steps, and how the gradient changed along each (Nocedal 1980).

use crate::math::{Vector, add_scaled, dot};
use std::collections::VecDeque;

/// A step s, the change y of the gradient along it, and s·y.
#[derive(Default)]
struct Pair {
    step: Vector,
    change: Vector,
    curvature: f64,
    /// For the recursion.
    share: f64,
}

pub(crate) struct Curvature {
    memory: usize,
    /// Newest first.
    pairs: VecDeque<Pair>,
}

impl Curvature {
    pub fn new(memory: usize) -> Self {
        Self { memory, pairs: VecDeque::new() }
    }

    pub fn forget(&mut self) {
        self.pairs.clear();
    }

    /// Keeps the pair that `write` makes, if the function curves upwards along it. A full memory loses its oldest either way.
    pub fn learn(&mut self, write: impl FnOnce(&mut Vector, &mut Vector)) {
        let oldest = if self.pairs.len() == self.memory { self.pairs.pop_back() } else { None };
        let mut pair = oldest.unwrap_or_default();
        write(&mut pair.step, &mut pair.change);
        pair.curvature = dot(&pair.step, &pair.change);
        if pair.curvature.is_normal() && pair.curvature > 0.0 {
            self.pairs.push_front(pair);
        }
    }

    /// The step that suits the curvature along the newest pair.
    pub fn scale(&self) -> Option<f64> {
        self.pairs.front().map(|pair| pair.curvature / dot(&pair.change, &pair.change))
    }

    /// Multiplies `v` by the estimate of the inverse Hessian. `guess` multiplies by the one that the pairs correct.
    pub fn solve(&mut self, v: &mut [f64], guess: impl FnOnce(&mut [f64])) {
        for pair in &mut self.pairs {
            pair.share = dot(&pair.step, v) / pair.curvature;
            add_scaled(v, -pair.share, &pair.change);
        }
        guess(v);
        for pair in self.pairs.iter().rev() {
            let excess = dot(&pair.change, v) / pair.curvature;
            add_scaled(v, pair.share - excess, &pair.step);
        }
    }
}
