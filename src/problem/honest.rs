//! The problem of the honest agents alone, by which a run with liars is measured.

use super::{Functions, Problem, Trainable, Training};
use crate::math::Vector;
use crate::{Error, Result};
use std::sync::Arc;

pub(crate) struct Honest {
    /// Rising. They are numbered from 0 in `problem`.
    pub agents: Vec<usize>,
    pub problem: Problem,
}

impl Problem {
    /// What F, x* and the metrics are of.
    #[inline]
    pub fn measured(&self) -> &Self {
        self.honest.as_ref().map_or(self, |honest| &honest.problem)
    }

    /// Leaves all but these `agents` out of what is measured. Each keeps its function as it is.
    pub fn measure_only(&mut self, agents: Vec<usize>) -> Result<()> {
        if self.can_be_infeasible() {
            let error = Error::input(
                "the honest agents alone have no problem to solve here, since the liars have a part in its constraints",
            );
            return Err(error
                .cure("remove the fault, or the coupling, the linear constraints or the agents' own sets")
                .at_key("network.faults"));
        }
        fn chosen<T: Clone>(all: &[T], agents: &[usize]) -> Vec<T> {
            agents.iter().filter_map(|&agent| all.get(agent).cloned()).collect()
        }
        let mut problem = Self {
            dimension: self.dimension,
            local_data: chosen(&self.local_data, &agents),
            model: self.model.clone(),
            penalty: self.penalty,
            constraint: self.constraint,
            sets: self.sets.clone(),
            quadratics: self.quadratics.as_ref().map(|all| all.of(&agents)),
            starts: if self.starts.len() > 1 { chosen(&self.starts, &agents) } else { self.starts.clone() },
            test: self.test.clone(),
            own_test: chosen(&self.own_test, &agents),
            owners: chosen(&self.owners, &agents),
            ..Self::empty(&self.loss)
        };
        problem.functions = self.functions.as_ref().map(|all| {
            all.with_functions(Subset { all: all.functions.clone(), agents: agents.clone() }, agents.len())
        });
        self.honest = Some(Honest { agents, problem }.into());
        Ok(())
    }
}

/// Some agents' functions, numbered anew. Their minimiser is not the one that all have.
struct Subset {
    all: Arc<dyn Functions>,
    agents: Vec<usize>,
}

impl Functions for Subset {
    fn dimension(&self) -> usize {
        self.all.dimension()
    }

    fn value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        self.all.value(self.agents[agent], x)
    }

    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.all.gradient(self.agents[agent], x, out)
    }

    fn rows(&self, agent: usize) -> usize {
        self.all.rows(self.agents[agent])
    }

    fn smoothness(&self, agent: usize) -> Option<f64> {
        self.all.smoothness(self.agents[agent])
    }

    fn is_smooth(&self) -> bool {
        self.all.is_smooth()
    }

    fn strong_convexity(&self) -> Option<f64> {
        self.all.strong_convexity()
    }

    fn trainable(&self) -> Option<&dyn Trainable> {
        self.all.trainable().map(|_| self as _)
    }
}

impl Trainable for Subset {
    fn buffers(&self) -> Vector {
        self.all.trainable().map(Trainable::buffers).unwrap_or_default()
    }

    fn train(&self, _: usize, _: Option<&[u32]>, _: &[f64], _: &mut Training, _: &mut [f64]) -> Result<()> {
        unreachable!("methods train on the whole problem")
    }

    fn measure(&self, agent: usize, x: &[f64], buffers: &[f64]) -> Result<f64> {
        self.all
            .trainable()
            .map_or_else(|| self.value(agent, x), |all| all.measure(self.agents[agent], x, buffers))
    }
}
