//! Functions that behave otherwise while a method trains on them, as a network with dropout does, or a solver that starts from its last answer.

use super::Problem;
use crate::Result;
use crate::math::{Stream, Vector};

/// What one agent of one run keeps for such functions.
#[doc(hidden)]
pub struct Training {
    /// The numbers beside x that its gradients change, such as running statistics.
    pub buffers: Vector,
    pub stream: Stream,
}

/// The part of [`Functions`](super::Functions) that only the Python package's modules and a coupling's prices have.
#[doc(hidden)]
pub trait Trainable {
    /// As they start.
    fn buffers(&self) -> Vector;

    /// A gradient that a method has asked for, on these rows or else on all. `out` comes filled with zeros.
    fn train(
        &self,
        agent: usize,
        rows: Option<&[u32]>,
        x: &[f64],
        training: &mut Training,
        out: &mut [f64],
    ) -> Result<()>;

    /// fᵢ(x) with these buffers, for a metric.
    fn measure(&self, agent: usize, x: &[f64], buffers: &[f64]) -> Result<f64>;
}

impl Problem {
    pub fn trainable(&self) -> Option<&dyn Trainable> {
        self.functions.as_ref()?.functions.trainable()
    }

    /// What this node starts a run with, if its function needs anything.
    pub fn training(&self, node: usize, seed: u64) -> Option<Box<Training>> {
        let buffers = self.trainable().filter(|_| node < self.holders())?.buffers();
        Some(Training { buffers, stream: Stream::new(seed, "training", node as u64) }.into())
    }
}
