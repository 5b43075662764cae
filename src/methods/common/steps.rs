//! Step sizes and mini-batches, for the methods that take them.

use crate::methods::Setup;
use crate::network::{Operator, Trial};
use crate::settings::{Key, Shape};
use crate::{Agent, Result};

/// The key `step`, whose default is `formula`.
pub(crate) fn step_key(formula: &'static str) -> Key {
    Key::new("step", Shape::positive(), "The step size.").derived(formula).tuned(0.01, 100.0)
}

/// The parameter `step`, by default `share`/L.
pub(crate) fn step_or(setup: &mut Setup, share: f64) -> Result<f64> {
    setup.parameter("step", |setup| Ok(share / setup.smoothness_or_nominal()?))
}

/// 1 + λmin(W) for the fastest weights, which take it near 0 on a slow graph; otherwise infinity.
pub(crate) fn margin_of_fastest(setup: &mut Setup) -> Result<f64> {
    Ok(if setup.has_fastest_weights() {
        2.0 - setup.spectrum(Operator::Mixing)?.largest
    } else {
        f64::INFINITY
    })
}

/// The default step of a method that mixes and then steps, for [`step_key`].
pub(crate) const DESCENT_STEP: &str = "0.1/L, or less where the fastest weights or a topology's own need it";

/// That step as a share of 1/L. The step pushes W's eigenvalues down, and none may pass −1.
pub(crate) fn descent_share(setup: &mut Setup) -> Result<f64> {
    let limit = match setup.step_limit(Trial::Descent) {
        Some(limit) => limit,
        None => margin_of_fastest(setup)? / 2.0,
    };
    Ok(limit.min(0.1))
}

/// The largest share of 1/L that gradient tracking is given by default. On one-way links the
/// agents' disagreement circles as it fades, and a step that is large beside the gap ρ feeds it.
/// Where rounds bring their own weights, no eigenvalue tells the limit, and a trial finds it.
pub(crate) fn tracking_share(setup: &mut Setup, usual: f64) -> f64 {
    if let Some(limit) = setup.step_limit(Trial::Tracking) {
        return usual.min(limit);
    }
    if !setup.graph().is_directed() || setup.settings().at("step").is_set() {
        return usual;
    }
    let gap = setup.directed_gap();
    usual.min(gap * gap.sqrt())
}

/// The rows that a gradient uses: the key `batch`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Batch {
    /// All that the agent holds.
    All,
    /// This many, drawn as in [`Agent::batch_gradient`].
    Rows(usize),
    /// This share of the agent's rows, drawn likewise.
    Share(f64),
}

impl Batch {
    /// The key, for [`MethodSpec::keys`](crate::MethodSpec::keys).
    pub fn key() -> Key {
        let doc = "Rows drawn for each gradient; below 1, a share of the agent's rows. Without it, the full gradient.";
        Key::new("batch", Shape::above(0.0, 1e12), doc)
    }

    /// Reads the key.
    pub fn read(setup: &Setup) -> Result<Self> {
        match setup.settings().optional::<f64>("batch")? {
            None => Ok(Self::All),
            Some(share) if share < 1.0 => Ok(Self::Share(share)),
            Some(rows) if rows.fract() == 0.0 => Ok(Self::Rows(rows as usize)),
            Some(_) => Err(setup
                .settings()
                .at("batch")
                .error("this is not a number of rows")
                .cure("give a whole number, or a share below 1")),
        }
    }

    /// Its size at an agent that holds so many rows.
    pub(crate) fn rows_of(self, held: usize) -> usize {
        match self {
            Self::All => held,
            Self::Rows(rows) => rows,
            Self::Share(share) => (share * held as f64).round() as usize,
        }
    }

    /// `out` = the gradient at `x`, or its estimate from a new batch.
    #[inline]
    pub fn gradient(self, agent: &mut Agent, x: &[f64], out: &mut [f64]) {
        match self {
            Self::All => agent.gradient(x, out),
            Self::Rows(rows) => agent.batch_gradient(x, rows, out),
            Self::Share(_) => agent.by_rows(x, out, |agent, x, out| {
                agent.batch_gradient(x, self.rows_of(agent.rows()), out);
            }),
        }
    }
}
