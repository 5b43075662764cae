//! A problem of the user's own, whose functions are code rather than a loss on rows of data.

use super::{Trainable, Training};
use crate::math::Vector;
use crate::settings::{Key, Settings};
use crate::{Error, Result};
use std::sync::Arc;

/// Every agent's function fᵢ. Agents are numbered from 0, and each is asked only about its own.
///
/// The scenario's `l2`, `l1`, `nonconvex` and `constraint` apply on top. An error ends the run and is
/// reported with the agent and the iteration. The functions are called from several threads and also
/// for measuring, so the same x must always give the same result.
pub trait Functions: Send + Sync + 'static {
    /// The length of x.
    fn dimension(&self) -> usize;

    /// fᵢ(x).
    fn value(&self, agent: usize, x: &[f64]) -> Result<f64>;

    /// `out = ∇fᵢ(x)`, or a subgradient. `out` comes filled with zeros.
    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()>;

    /// The number of terms of which fᵢ is the mean, for mini-batches. With more than one, give
    /// [`Self::gradient_on_rows`] too.
    fn rows(&self, _agent: usize) -> usize {
        1
    }

    /// `out` = the mean gradient of these terms, which may repeat. `out` comes filled with zeros.
    fn gradient_on_rows(&self, agent: usize, _rows: &[u32], x: &[f64], out: &mut [f64]) -> Result<()> {
        if self.rows(agent) > 1 {
            return Err(Error::failure("the problem has several rows, but no `gradient_on_rows`"));
        }
        self.gradient(agent, x, out)
    }

    /// Lᵢ, if it is known. Methods derive their default steps from it.
    fn smoothness(&self, _agent: usize) -> Option<f64> {
        None
    }

    /// Whether the gradients are continuous. Otherwise only methods for losses with kinks may run.
    fn is_smooth(&self) -> bool {
        true
    }

    /// The least strong convexity of any fᵢ, which may be 0; `None` unless all are convex.
    fn strong_convexity(&self) -> Option<f64> {
        None
    }

    /// A minimiser of Σᵢ fᵢ, if one is known, for metrics such as `gap`. Without it, and under a penalty or a
    /// constraint, a convex problem with known Lᵢ is solved for its optimum when such a metric is asked for.
    fn optimum(&self) -> Option<Vector> {
        None
    }

    #[doc(hidden)]
    fn trainable(&self) -> Option<&dyn Trainable> {
        None
    }
}

/// Makes the functions from the keys under `problem`, the number of agents and the seed.
pub(crate) type BuildFunctions = dyn Fn(&Settings, usize, u64) -> Result<Box<dyn Functions>> + Send + Sync;
pub(crate) type BuildLoss = dyn Fn(&Settings) -> Result<Box<dyn super::Loss>> + Send + Sync;

/// A value of `problem.loss` from another crate.
#[derive(Clone)]
pub(crate) struct CustomLoss {
    pub name: &'static str,
    pub doc: &'static str,
    pub keys: Vec<Key>,
    pub build: Custom,
}

#[derive(Clone)]
pub(crate) enum Custom {
    Loss(Arc<BuildLoss>),
    Functions(Arc<BuildFunctions>),
}

/// A user's functions, and how many agents have one.
pub(crate) struct OwnFunctions {
    pub functions: Arc<dyn Functions>,
    pub agents: usize,
    /// If the problem is pooled, the rows of all agents.
    pooled_rows: Option<f64>,
}

impl OwnFunctions {
    /// `settings` is the whole of `problem`.
    pub fn build(build: &BuildFunctions, settings: &Settings, agents: usize, seed: u64) -> Result<Self> {
        let is_given = |key: &&str| match *key {
            "split" => settings.at(key).word("kind") != "contiguous",
            "reduction" => settings.word(key) == "sum",
            "scale" => settings.at(key).value().as_f64() != Some(1.0),
            _ => settings.at(key).is_set() && *settings.at(key).value() != false,
        };
        if let Some(key) =
            ["data", "split", "test", "reduction", "scale", "intercept"].into_iter().find(is_given)
        {
            let message =
                format!("the problem \"{}\" has no rows of data for this key", settings.word("loss"));
            return Err(settings.at(key).error(message).cure("remove it"));
        }
        let agents = if super::LinearConstraints::are_given(settings) { 1 } else { agents };
        let functions = build(settings, agents, seed).map_err(|error| error.at_key(settings.path()))?;
        let dimension = functions.dimension();
        let fault = if !(1..=crate::limits::DIMENSION).contains(&dimension) {
            format!("its dimension is {dimension}, and must be from 1 to {}", crate::limits::DIMENSION)
        } else if let Some(agent) =
            (0..agents).find(|&agent| !(1..=u32::MAX as usize).contains(&functions.rows(agent)))
        {
            format!("agent {agent} has {} rows, and must have from 1 to 2³² − 1", functions.rows(agent))
        } else if let Some(point) = functions.optimum().filter(|point| point.len() != dimension) {
            format!("its optimum has {} entries, and x has {dimension}", point.len())
        } else {
            let rows = || (0..agents).map(|agent| functions.rows(agent) as f64).sum();
            return Ok(Self {
                pooled_rows: super::data::is_pooled(settings).then(rows),
                functions: functions.into(),
                agents,
            });
        };
        Err(settings.at("loss").error(fault).cure("mend its `Functions`"))
    }

    /// For functions that the crate itself has made.
    pub fn built_in(functions: impl Functions, agents: usize) -> Self {
        Self { functions: Arc::new(functions), agents, pooled_rows: None }
    }

    /// Others, whose rows weigh as these do.
    pub fn with_functions(&self, functions: impl Functions, agents: usize) -> Self {
        Self { pooled_rows: self.pooled_rows, ..Self::built_in(functions, agents) }
    }

    /// What an agent's function is multiplied by.
    pub fn weight(&self, agent: usize) -> f64 {
        self.pooled_rows.map_or(1.0, |all| self.functions.rows(agent) as f64 / all)
    }

    /// `buffers` are empty unless a metric asks, and the functions have some.
    pub fn value(&self, agent: usize, x: &[f64], buffers: &[f64]) -> Result<f64> {
        let value = match self.functions.trainable().filter(|_| !buffers.is_empty()) {
            Some(trainable) => trainable.measure(agent, x, buffers),
            None => self.functions.value(agent, x),
        };
        Ok(self.weight(agent) * value?)
    }

    /// `out` = `share` times the mean gradient of these rows, or of all.
    pub fn gradient(
        &self,
        (agent, training): (usize, Option<&mut Training>),
        rows: Option<&[u32]>,
        share: f64,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        out.fill(0.0);
        match (self.functions.trainable().zip(training), rows) {
            (Some((trainable, training)), _) => trainable.train(agent, rows, x, training, out),
            (None, Some(rows)) => self.functions.gradient_on_rows(agent, rows, x, out),
            (None, None) => self.functions.gradient(agent, x, out),
        }?;
        let factor = share * self.weight(agent);
        if factor != 1.0 {
            crate::each!((entry in &mut *out) { *entry *= factor });
        }
        Ok(())
    }
}
