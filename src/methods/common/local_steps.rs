//! How long an agent trains alone: for so many steps, or for so many passes over its rows.

use super::steps::Batch;
use crate::{Agent, Key, Result, Setup, Shape};
use serde_json::Value;

#[derive(Clone, Copy)]
pub(crate) struct LocalSteps {
    length: Length,
    batch: Batch,
}

#[derive(Clone, Copy)]
enum Length {
    Steps(u64),
    /// Each takes every row once, in a new order, and ends with a shorter batch if need be.
    Epochs(u64),
}

impl LocalSteps {
    pub fn steps_key(doc: &'static str) -> Key {
        Key::new("local_steps", Shape::count(), doc).default(10).tuned(0.1, 10.0)
    }

    pub fn epochs_key() -> Key {
        let doc = "In place of `local_steps`: passes over the agent's rows, each in newly shuffled batches.";
        Key::new("local_epochs", Shape::integer(1, 1 << 20), doc)
    }

    /// Reads those keys, and `batch`.
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let length = match setup.settings().optional("local_epochs")? {
            Some(epochs) => {
                setup.tune_among::<Value>("local_steps", []);
                Length::Epochs(epochs)
            }
            None => Length::Steps(setup.settings().get("local_steps")?),
        };
        Ok(Self { length, batch: Batch::read(setup)? })
    }

    /// The rows of a whole batch in an epoch over so many.
    fn batch_rows(self, held: usize) -> usize {
        self.batch.rows_of(held).clamp(1, held.max(1))
    }

    /// The steps of an agent that holds so many rows.
    pub fn count(self, held: usize) -> u64 {
        match self.length {
            Length::Steps(steps) => steps,
            Length::Epochs(epochs) => epochs * held.div_ceil(self.batch_rows(held)) as u64,
        }
    }

    /// The steps of the agent that takes most.
    pub fn most(self, setup: &Setup) -> u64 {
        (0..setup.agents()).map(|agent| self.count(setup.rows(agent))).fold(1, u64::max)
    }

    /// Gradients on a batch that take as long as all the steps.
    pub fn work(self) -> (u64, Batch) {
        match self.length {
            Length::Steps(steps) => (steps, self.batch),
            Length::Epochs(epochs) => (epochs, Batch::All),
        }
    }

    /// `out` = the gradient at `x` for this step, counted from 0.
    #[inline]
    pub fn gradient(self, agent: &mut Agent, step: u64, x: &[f64], out: &mut [f64]) {
        if matches!((self.length, self.batch), (Length::Steps(_), _) | (_, Batch::All)) {
            return self.batch.gradient(agent, x, out);
        }
        let (held, whole) = (agent.rows(), self.batch_rows(agent.rows()));
        let done = (step % held.div_ceil(whole) as u64) as usize * whole;
        if done == 0 {
            agent.begin_epoch();
        }
        agent.batch_gradient(x, whole.min(held - done), out);
    }
}
