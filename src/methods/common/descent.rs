//! The keys `step`, `decay` and `batch`, which most first-order methods take together.

use super::steps::{Batch, step_key, step_or};
use crate::methods::Setup;
use crate::parts::Decay;
use crate::settings::Key;
use crate::{Agent, Result};

pub(crate) struct Descent {
    /// Before any decay.
    pub first_step: f64,
    decay: Decay,
    pub batch: Batch,
}

impl Descent {
    /// `formula` is the default step.
    pub fn keys(formula: &'static str) -> [Key; 3] {
        [step_key(formula), Decay::key(), Batch::key()]
    }

    /// The default step is `share`/L.
    pub fn read(setup: &mut Setup, share: f64) -> Result<Self> {
        let first_step = step_or(setup, share)?;
        Self::with_step(setup, first_step)
    }

    /// For a method that has read `step` itself.
    pub fn with_step(setup: &mut Setup, first_step: f64) -> Result<Self> {
        Ok(Self { first_step, decay: Decay::read(setup)?, batch: Batch::read(setup)? })
    }

    /// For a `share` that only full gradients bear: with mini-batches the default is a tenth of it, or
    /// under SAGA a third.
    pub fn read_for_full_gradients(setup: &mut Setup, share: f64) -> Result<Self> {
        let part = match Batch::read(setup)? {
            Batch::All => 1.0,
            _ if setup.has_noisy_gradients() => 0.1,
            _ => 1.0 / 3.0,
        };
        Self::read(setup, part * share)
    }

    /// The step of the agent's current iteration.
    #[inline]
    pub fn step(&self, agent: &Agent) -> f64 {
        self.first_step * self.decay.factor(agent)
    }

    #[inline]
    pub fn gradient(&self, agent: &mut Agent, x: &[f64], out: &mut [f64]) {
        self.batch.gradient(agent, x, out);
    }
}
