//! Primal-dual sliding (Lan, Ouyang, Zhou 2021): many rounds to a gradient, so that the gradients,
//! or with SPDS the samples, do not depend on the graph.

mod coupling;
mod radius;
mod schedule;
#[cfg(test)]
mod tests;

use super::star::CENTRE;
use crate::math::{self, Vector};
use crate::methods::Sends;
use crate::methods::common::bregman::Distance;
use crate::methods::{Ability, MethodSpec, Setup};
use crate::problem::{Constraint, LinearConstraints};
use crate::settings::{Duration, Key, Nanos, Shape};
use crate::{Agent, Method, Result, each};
use coupling::Coupling;
use schedule::{Constants, Schedule, Stage};

pub(super) fn specs() -> Vec<MethodSpec> {
    let spec = |name, doc, sampled| {
        MethodSpec::new(name, doc, move |setup| Pds::new(setup, sampled)).sends(Sends::INNER_LOOPS)
            .rule(
                "Λv is the sum of v − vⱼ over the neighbours, x⁻ is the x before the last, and z starts at 0.\n\
                 w ← (x + λ(x̂ − x⁻) + τw)/(1 + τ);  y = g(w) − μw;  v = x\n\
                 Tₖ times:  z ← z + Λ(v + its last change)/q;  v ← project((ηv + p·x − y − Λz)/(μ + η + p))\n\
                 x⁻ ← x;  x ← v;  x̂ ← the mean of these v\n\
                 The schedule sets λ, τ, p, q and η. The output is a weighted mean of all x̂.",
            )
            .reference(
                "Lan, Ouyang and Zhou, Graph topology invariant gradient and sampling complexity for decentralized \
                 and stochastic optimization, SIAM Journal on Optimization, 2023; arXiv:2101.00143, 2021.",
            )
            .keys([radius::key(), Coupling::key()])
            .keys(Schedule::keys())
            .handles([Ability::Constraint, Ability::Equality])
    };
    let collecting = "The time to collect one sample, as from a stream, before its gradient is computed.";
    let overlap = "Whether the next batch is collected while the agents communicate.";
    vec![
        spec(
            "pds",
            "Primal-dual sliding, whose gradients do not depend on the graph (Lan et al. 2021).",
            false,
        )
        .also_called(["primal-dual-sliding"])
        .choose_when(
            "Gradients cost far more than rounds, and the problem is smooth and convex. A poorly connected graph \
             then adds only rounds.",
        )
        .keys([Distance::key()])
        .per_iteration("1 gradient, 2Tₖ rounds, with Tₖ growing"),
        spec("spds", "PDS with growing mini-batches (Lan et al. 2021).", true)
            .choose_when("As for pds, where samples are what is dear: their number does not depend on the graph.")
            .keys([
                Schedule::batch_key(),
                Key::new("sample_time", Shape::duration(), collecting).default(0),
                Key::new("overlap", Shape::flag(), overlap).default(true),
            ])
            .per_iteration("cₖ samples, 2Tₖ rounds, with both growing"),
    ]
}

/// How SPDS comes by its samples. Their gradients need the point that the rounds lead to, so only
/// collecting them can overlap those.
#[derive(Clone, Copy)]
struct Sampling {
    time: Nanos,
    overlap: bool,
}

struct Pds {
    schedule: Schedule,
    coupling: Coupling,
    distance: Distance,
    sampling: Option<Sampling>,
}

/// L̃ and μ. The entropy is not the l2 term's distance, so there that term stays in the smooth part.
fn curvature(setup: &mut Setup, distance: Distance) -> Result<(f64, f64)> {
    if distance != Distance::Euclidean {
        let in_l1 = setup.smoothness_in_l1().filter(|&value| value > 0.0 && value.is_finite());
        return match in_l1.filter(|_| !setup.settings().at("smoothness").is_set()) {
            Some(value) => Ok((setup.constant("smoothness_in_l1", value), 0.0)),
            None => Ok((setup.smoothness()?, 0.0)),
        };
    }
    let mu = setup.settings().optional("strong_convexity")?.unwrap_or(setup.l2());
    let smoothness = setup.tuned_smoothness()? - setup.constant("strong_convexity", mu);
    if smoothness <= 0.0 {
        return Err(setup.refusal("needs L to exceed μ", &format!("give a smoothness above {mu}")));
    }
    Ok((smoothness, mu))
}

impl Pds {
    fn new(setup: &mut Setup, sampled: bool) -> Result<Self> {
        let distance = Distance::read(setup)?;
        if !sampled && matches!(setup.constraint(), Some(Constraint::Simplex { .. })) {
            setup.tune_among("distance", ["euclidean", "entropy"]);
        }
        let (coupling, size) = Coupling::read(setup, distance)?;
        let (smoothness, mu) = curvature(setup, distance)?;
        let radius = radius::read(setup, &coupling, size, smoothness)?;
        let norm = if setup.agents() == 1 { 0.0 } else { size.norm };
        let rounds_per_step = coupling.rounds_per_step();
        let constants = Constants { smoothness, mu, norm, radius, rounds_per_step, sampled };
        let schedule = Schedule::read(setup, constants)?;
        coupling.predict(setup, schedule.price_after(setup.iterations()).0);
        let sampling = match setup.settings().optional("sample_time")? {
            Some(Duration(time)) => Some(Sampling { time, overlap: setup.settings().get("overlap")? }),
            None => None,
        };
        Ok(Self { schedule, coupling, distance, sampling })
    }

    /// `out` = ∇f̃(x) in iteration k. `since` is when the last gradient was done.
    async fn gradient(&self, agent: &mut Agent, k: f64, since: &mut Nanos, x: &[f64], out: &mut [f64]) {
        if let Some(Sampling { time, overlap }) = self.sampling {
            let rows = self.schedule.batch(k) as u64;
            let begun = if overlap { *since } else { agent.now() };
            agent.wait_until(begun.saturating_add(time.saturating_mul(rows))).await;
            agent.batch_gradient(x, rows as usize, out);
            *since = agent.now();
        } else {
            agent.gradient(x, out);
        }
        math::add_scaled(out, -self.schedule.constants.mu, x);
    }

    /// Algorithm 2.1, or the centre's part of Algorithm 4.1.
    async fn hold_x(&self, agent: &mut Agent) {
        let [mut x, mut x_hat, mut earlier, mut low, mut v, mut v_before, mut output] =
            std::array::from_fn(|_| agent.start());
        let [mut gradient, mut dual, mut work, origin] = agent.zeros();
        // `weights` is Σβⱼ/βₖ, which stays small while βₖ overflows.
        let mu = self.schedule.constants.mu;
        let mut weights = 0.0;
        let mut last_steps = 1.0;
        let mut since = 0;
        loop {
            let k = agent.iterations() as f64 + 1.0;
            let Stage { tau, lambda, p, steps, dual_step } = self.schedule.stage(k);
            let shrink = 1.0 / (1.0 + tau);
            each!((low in &mut low, x in &x, x_hat in &x_hat, earlier in &earlier) {
                *low = shrink * (x + lambda * (x_hat - earlier) + tau * *low);
            });
            self.gradient(agent, k, &mut since, &low, &mut gradient).await;
            for t in 0..steps as u64 {
                let alpha = if t == 0 { lambda * steps / last_steps } else { 1.0 };
                each!((ahead in &mut work, v in &v, before in &v_before) { *ahead = v + alpha * (v - before) });
                self.coupling.pull(agent, dual_step, &mut dual, &gradient, &mut work).await;
                let centres = [((p + mu) * t as f64 + p * steps, &*v), (p, &*x), (mu, &*origin)];
                self.distance.prox(agent, &work, &centres[..2 + usize::from(mu > 0.0)], &mut v_before);
                std::mem::swap(&mut v, &mut v_before);
                math::move_towards(&mut x_hat, 1.0 / (t as f64 + 1.0), &v);
            }
            std::mem::swap(&mut x, &mut earlier);
            x.copy_from_slice(&v);
            weights = 1.0 + lambda * weights;
            last_steps = steps;
            math::move_towards(&mut output, 1.0 / weights, &x_hat);
            agent.finish_iteration(&output).await;
        }
    }

    /// A leaf's part of Algorithm 4.1.
    async fn hold_rows(&self, agent: &mut Agent, block: &LinearConstraints) {
        let mut dual = Vector::zeros(block.right.len());
        let [mut reply] = agent.zeros();
        loop {
            let Stage { steps, dual_step, .. } = self.schedule.stage(agent.iterations() as f64 + 1.0);
            for _ in 0..steps as u64 {
                coupling::answer(agent, block, dual_step, &mut dual, &mut reply).await;
            }
            agent.finish_iteration(&dual).await;
        }
    }
}

impl Method for Pds {
    fn is_entrywise(&self) -> bool {
        !matches!(self.coupling, Coupling::Rows(_))
            && self.distance == Distance::Euclidean
            && self.sampling.is_none()
    }

    async fn run(&self, agent: &mut Agent) {
        match &self.coupling {
            Coupling::Rows(blocks) if agent.id() != CENTRE => {
                self.hold_rows(agent, &blocks[agent.id() - 1]).await
            }
            _ => self.hold_x(agent).await,
        }
    }
}
