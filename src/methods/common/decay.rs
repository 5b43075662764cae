//! How a step changes with the iterations.

use crate::methods::Setup;
use crate::settings::{Key, Shape, Variant};
use crate::{Agent, Result};
use parking_lot::Mutex;
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// It stands for 0, since some methods divide by their step.
const LEAST_FACTOR: f64 = 1e-100;

/// How a step shrinks with the iterations: the key `decay`.
#[derive(Clone, Copy, Debug)]
pub struct Decay {
    kind: Kind,
    warm_up: u64,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Constant,
    Power { power: f64, after: f64 },
    Cosine { horizon: u64 },
    Steps { factor: f64, at: &'static [u64] },
}

/// Each list is kept once for the whole program, so that a [`Decay`] can be copied.
fn lasting(list: Vec<u64>) -> &'static [u64] {
    static LISTS: Mutex<BTreeSet<&'static [u64]>> = Mutex::new(BTreeSet::new());
    let mut lists = LISTS.lock();
    let list = lists.get(&*list).copied().unwrap_or_else(|| list.leak());
    lists.insert(list);
    list
}

impl Decay {
    /// The key, for [`MethodSpec::keys`](crate::MethodSpec::keys).
    pub fn key() -> Key {
        Self::key_with_power(0.5)
    }

    pub(crate) fn key_with_power(usual: f64) -> Key {
        let power = [
            Key::new("power", Shape::between(0.0, 2.0), "0.5 suits convex problems, 1 strongly convex ones.")
                .default(usual)
                .tuned_between(0.3, 2.0),
            Key::new("after", Shape::positive(), "The iterations over which the step stays about level.")
                .default(1)
                .tuned_between(3.0, 1000.0),
        ];
        let horizon = Key::new("horizon", Shape::count(), "The iteration at which the step reaches 0.");
        let steps = [
            Key::new(
                "at",
                Shape::list(Shape::integer(0, 1 << 53)),
                "The iterations at which the step drops.",
            )
            .required(),
            Key::new("factor", Shape::above(0.0, 1.0), "What each drop multiplies it by.").default(0.1),
        ];
        let kinds = [
            Variant::new("power", "(1 + k/after)^−power.", power),
            Variant::new(
                "cosine",
                "(1 + cos(πk/horizon))/2, and 0 beyond.",
                [horizon.derived("the iterations")],
            ),
            Variant::new("steps", "`factor` to the power of how many numbers in `at` are at most k.", steps),
        ];
        let common = [
            Key::new("kind", Shape::text(), "The form of the factor.").derived("power"),
            Key::new("warm_up", Shape::count(), "The factor is also multiplied by min(1, (k + 1)/warm_up)."),
        ];
        let doc = "A factor on the step of iteration k = 0, 1, ….";
        Key::new("decay", Shape::tagged("kind", common, kinds), doc).tuned_among([json!({})])
    }

    /// Reads the key. Tuning leaves it out where a constant step reaches the optimum.
    pub fn read(setup: &mut Setup) -> Result<Self> {
        if setup.is_exact() && setup.is_smooth() && !setup.has_noisy_gradients() {
            setup.tune_among::<Value>("decay", []);
        }
        let decay = setup.settings().at("decay");
        let kind = match decay.word("kind") {
            _ if !decay.is_set() => Kind::Constant,
            "cosine" => {
                let iterations = setup.iterations().max(1);
                let horizon = decay.optional("horizon")?;
                Kind::Cosine { horizon: horizon.unwrap_or_else(|| setup.derive("decay.horizon", iterations)) }
            }
            "steps" => {
                let mut at: Vec<u64> = decay.get("at")?;
                at.sort_unstable();
                Kind::Steps { factor: decay.get("factor")?, at: lasting(at) }
            }
            _ => Kind::Power { power: decay.get("power")?, after: decay.get("after")? },
        };
        Ok(Self { kind, warm_up: decay.optional("warm_up")?.unwrap_or(0) })
    }

    /// What the step is multiplied by in the agent's current iteration.
    #[inline]
    pub fn factor(self, agent: &Agent) -> f64 {
        self.at(agent.iterations())
    }

    /// The same in iteration k = 0, 1, …. It is never below 10⁻¹⁰⁰, so a method may divide by it.
    #[inline]
    pub fn at(self, k: u64) -> f64 {
        let factor = match self.kind {
            Kind::Constant => return 1.0,
            Kind::Power { power, after } => libm::pow(1.0 + k as f64 / after, -power),
            Kind::Cosine { horizon } => {
                (1.0 + libm::cos(std::f64::consts::PI * k.min(horizon) as f64 / horizon as f64)) / 2.0
            }
            Kind::Steps { factor, at } => libm::pow(factor, at.partition_point(|&drop| drop <= k) as f64),
        };
        let warmth = if k + 1 < self.warm_up { (k + 1) as f64 / self.warm_up as f64 } else { 1.0 };
        (factor * warmth).max(LEAST_FACTOR)
    }
}
