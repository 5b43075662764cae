//! Agents that each hold a copy of one x, and keep the copies equal by one all-reduce in each iteration.

use crate::parts::AllReduce;
use crate::{Agent, Result, Setup, Vector};

pub(super) struct Replicas {
    pub all_reduce: AllReduce,
    starts_agree: bool,
}

impl Replicas {
    /// An agent takes this many `gradients` in an iteration.
    pub fn new(setup: &mut Setup, gradients: u64) -> Result<Self> {
        Self::in_fragments(setup, gradients, &[setup.dimension()])
    }

    /// The same, where x is averaged in runs of these lengths.
    pub fn in_fragments(setup: &mut Setup, gradients: u64, lengths: &[usize]) -> Result<Self> {
        let all_reduce = AllReduce::new(setup)?;
        let starts_agree = setup.starts_agree();
        let iterations = setup.iterations() as f64;
        let first = (f64::from(!starts_agree).min(iterations), setup.dimension());
        let means = Vec::from_iter(lengths.iter().map(|&length| (iterations, length)).chain([first]));
        all_reduce.predict_lengths(setup, iterations * gradients as f64, &means);
        all_reduce.note_on_unequal_pieces(setup, lengths[0]);
        Ok(Self { all_reduce, starts_agree })
    }

    /// The first x. Agents that start apart pay one more all-reduce for it.
    pub async fn start(&self, agent: &mut Agent) -> Vector {
        let mut x = agent.start();
        if !self.starts_agree {
            self.all_reduce.mean(agent, &mut x).await;
        }
        x
    }
}
