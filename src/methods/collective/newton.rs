//! Newton's method on the whole problem, by an all-reduce of gradients and Hessians.

use super::quasi_newton::QuasiNewton;
use crate::math::{Cholesky, Vector};
use crate::methods::Sends;
use crate::parts::AllReduce;
use crate::{Ability, Agent, Key, Method, MethodSpec, Need, Result, Setup, Shape, add_scaled, each};
use serde_json::json;

/// Every agent factors the Hessian, in d³/3 steps.
const MOST_ENTRIES: usize = 1024;
/// The steps that correct a Hessian until the next, and those that the local steps remember.
const MEMORY: usize = 20;

pub(super) fn specs() -> Vec<MethodSpec> {
    let doc = "Newton's method on all the data, by an all-reduce of gradients and Hessians.";
    let local_steps =
        "The steps of L-BFGS that each agent takes on its own function, before its first Hessian.";
    let refresh = "The iterations from one Hessian to the next. Those between correct it as L-BFGS does.";
    let spec = MethodSpec::new("newton", doc, Newton::new)
        .sends(Sends::Estimates)
        .rule(
            "At first xᵢ comes of K local steps on fᵢ(u) + p/2·‖u − x‖²; later it is x. Hᵢ = ∇²fᵢ(xᵢ).\n\
             x ← mean(Hᵢ)⁻¹ mean(Hᵢxᵢ − ∇fᵢ(xᵢ)), with exact means over all agents\n\
             A Hessian that is not positive definite is damped, and a step that seems to lead uphill is shortened.",
        )
        .reference("Nocedal and Wright, Numerical Optimization, Springer, 2006, chapters 3 and 7.")
        .choose_when(
            "x is short, the problem is ill-conditioned, and latency is what costs. A Hessian is charged as d gradients, and \
             sent as d(d + 1)/2 numbers. It is refused beyond d = 1024.",
        )
        .per_iteration("1 + d gradients and 1 all-reduce; without a new Hessian, 1 gradient")
        .keys([
            Key::new("local_steps", Shape::integer(0, 1 << 53), local_steps).default(0).tuned_among([0, 3, 6, 12, 24]),
            Key::new("pull", Shape::non_negative(), "p, which keeps those steps near the start.").derived("L/1000").tuned(0.1, 30.0),
            Key::new("refresh", Shape::count(), refresh).default(1).tuned_among([1, 2, 4, 1000]),
            AllReduce::key(),
        ])
        .handles([Ability::Directed, Ability::Hubs])
        .needs([Need::EveryMessage]);
    vec![spec]
}

struct Newton {
    all_reduce: AllReduce,
    local_steps: u64,
    pull: f64,
    refresh: u64,
    smoothness: f64,
    starts_agree: bool,
}

impl Newton {
    fn new(setup: &mut Setup) -> Result<Self> {
        let dimension = setup.dimension();
        if dimension > MOST_ENTRIES {
            let reason =
                format!("takes an x of at most {MOST_ENTRIES} entries, and this one has {dimension}");
            return Err(setup.refusal(&reason, "use lbfgs"));
        }
        setup.check_memory(4.0 * (setup.graph().nodes() * dimension * dimension) as f64, "the Hessians")?;
        let smoothness = setup.smoothness_or_nominal()?;
        let method = Self {
            all_reduce: AllReduce::new(setup)?,
            local_steps: setup.settings().get("local_steps")?,
            pull: setup.parameter("pull", |_| Ok(smoothness / 1000.0))?,
            refresh: setup.settings().get("refresh")?,
            smoothness,
            starts_agree: setup.starts_agree(),
        };
        let iterations = setup.iterations() as f64;
        let hessians = setup.iterations().div_ceil(method.refresh) as f64;
        let gradients =
            iterations.min(1.0) * method.local_steps as f64 + iterations + hessians * dimension as f64;
        let lengths = [(hessians, with_triangle(dimension)), (iterations - hessians, dimension)];
        method.all_reduce.predict_lengths(setup, gradients, &lengths);
        // An ill-conditioned Hessian needs its digits.
        setup.tune_between("with.compressor.width", 6.0, 24.0);
        setup.tune_from(json!({"local_steps": 6}));
        setup.tune_from(json!({"local_steps": 12, "refresh": 1000}));
        Ok(method)
    }

    fn approach_own_minimiser(&self, agent: &mut Agent, x: &mut Vector) {
        let (start, [mut gradient]) = (x.clone(), agent.zeros());
        let smoothness = self.smoothness + self.pull;
        let mut rule = QuasiNewton::new(MEMORY, 1.0 / smoothness, smoothness);
        for _ in 0..self.local_steps {
            agent.gradient(x, &mut gradient);
            each!((g in &mut gradient, x in &*x, start in &start) { *g += self.pull * (x - start) });
            rule.observe(x, &gradient);
            rule.step(x);
        }
    }

    /// Writes the gradient at `common` of this agent's quadratic model at `x`, and then the lower triangle of its Hessian.
    fn model(agent: &mut Agent, x: &[f64], common: &[f64], out: &mut [f64]) {
        let (gradient, triangle) = out.split_at_mut(x.len());
        agent.gradient(x, gradient);
        let hessian = agent.hessian(x, gradient);
        for (row, entries) in hessian.chunks(x.len()).enumerate() {
            triangle[row * (row + 1) / 2..][..=row].copy_from_slice(&entries[..=row]);
            add_scaled(gradient, common[row] - x[row], entries);
        }
    }

    /// With the least multiple of the identity, to a factor of ten, that makes it positive definite.
    fn factor(&self, triangle: &[f64], width: usize) -> Cholesky {
        let mut matrix = vec![0.0; width * width];
        let mut damping = 0.0;
        loop {
            for (row, entries) in matrix.chunks_mut(width).enumerate() {
                entries[..=row].copy_from_slice(&triangle[row * (row + 1) / 2..][..=row]);
                entries[row] += damping;
            }
            let factor = Cholesky::new(&matrix, width, 1e-12, &[]);
            if factor.left_out().is_empty() || damping > 1e6 * self.smoothness {
                return factor;
            }
            damping = (10.0 * damping).max(1e-6 * self.smoothness);
        }
    }
}

/// The entries of a vector and of a symmetric matrix.
fn with_triangle(dimension: usize) -> usize {
    dimension + dimension * (dimension + 1) / 2
}

impl Method for Newton {
    async fn run(&self, agent: &mut Agent) {
        let dimension = agent.dimension();
        let mut own = agent.start();
        if !agent.is_hub() {
            self.approach_own_minimiser(agent, &mut own);
        }
        let mut x = if self.starts_agree { agent.start() } else { Vector::zeros(dimension) };
        let mut means = vec![0.0; with_triangle(dimension)];
        let mut rule = QuasiNewton::new(MEMORY, 1.0 / self.smoothness, self.smoothness);
        loop {
            let has_hessian = agent.iterations().is_multiple_of(self.refresh);
            // The two all-reduces are apart, so that each has its own mirrors.
            if has_hessian {
                if !agent.is_hub() {
                    Self::model(agent, &own, &x, &mut means);
                }
                self.all_reduce.mean(agent, &mut means).await;
            } else {
                if !agent.is_hub() {
                    agent.gradient(&x, &mut means[..dimension]);
                }
                self.all_reduce.mean(agent, &mut means[..dimension]).await;
            }
            let (gradient, triangle) = means.split_at(dimension);
            if rule.observe(&x, gradient) && has_hessian {
                rule.restart_from(self.factor(triangle, dimension));
            }
            rule.step(&mut x);
            if agent.iterations() == 0 && (self.local_steps > 0 || !self.starts_agree) {
                rule.forget_point();
            }
            own.assign(&x);
            agent.finish_iteration(&x).await;
        }
    }
}
