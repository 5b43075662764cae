//! The general primal-dual scheme (12) of Xu, Tian, Sun and Scutari (2020), and its accelerated form (15).

use crate::math;
use crate::methods::accelerated::optra::{Horizon, next_theta};
use crate::methods::common::steps::Batch;
use crate::methods::{MethodSpec, Setup};
use crate::network::{Operator, Spectrum};
use crate::settings::{Key, Shape};
use crate::{Agent, Method, Part, Result, each};

pub(super) fn specs() -> Vec<MethodSpec> {
    let matrices = "lazy is A = (I + W)/2 with B = I − W; squared is A = W² with B = (I − W)².";
    let output = "The last iterate, or the running mean that the plain scheme's theorem bounds.";
    let keys = [
        Key::new("matrices", Shape::choice(["lazy", "squared"]), matrices)
            .default("lazy")
            .tuned_among(["lazy", "squared"]),
        Key::new("output", Shape::choice(["last", "mean"]), output)
            .default("last")
            .tuned_among(["last", "mean"]),
        Key::new("accelerated", Shape::flag(), "Whether to add Nesterov's momentum, as OPTRA does.")
            .default(false)
            .tuned_among([false, true]),
        Batch::key(),
    ];
    let doc = "The primal-dual scheme behind OPTRA, plain or accelerated (Xu et al. 2020).";
    vec![
        MethodSpec::new("primal-dual", doc, PrimalDual::new)
            .rule(
                "A(v) = (v + mix(v))/2 and B(v) = v − mix(v), or the squared matrices; y and ŷ start at 0.\n\
                 x ← A(x − γ(g(x) + ŷ))\n\
                 y⁺ = y + τ·B(x);  ŷ ← 2y⁺ − y;  y ← y⁺\n\
                 The accelerated form adds Nesterov's momentum to x, and lets τ grow.",
            )
            .reference(
                "Xu, Tian, Sun and Scutari, Accelerated primal-dual algorithms for distributed smooth convex \
                 optimization over networks, AISTATS, 2020.",
            )
            .choose_when(
                "To see what momentum and the choice of matrices each add to OPTRA. To solve a problem, optra or \
                 nids is usually cheaper.",
            )
            .keys(Horizon::keys())
            .keys(keys)
            .per_iteration("1 gradient, 2 rounds; 4 with squared matrices"),
    ]
}

/// (a·I + b·(I − W))^power, which takes `power` rounds.
#[derive(Clone, Copy)]
struct Polynomial {
    factor: (f64, f64),
    power: u32,
}

impl Polynomial {
    /// Overwrites `x` with its product.
    async fn apply(self, agent: &mut Agent, x: &mut [f64]) {
        for _ in 0..self.power {
            let message = agent.pack(&[Part::Vector(x)]);
            agent.exchange(&message).await.affine(Operator::Mixing, 0, self.factor, None, x);
        }
    }
}

struct PrimalDual {
    a: Polynomial,
    b: Polynomial,
    gamma: f64,
    tau: f64,
    accelerated: bool,
    horizon: Horizon,
    /// Whether Ŷ starts at τBX, because that is not zero.
    starts_dual: bool,
    averages: bool,
    batch: Batch,
}

fn plain_horizon(setup: &mut Setup) -> Result<Horizon> {
    let cure = "remove it, or set accelerated to true";
    if setup.settings().at("horizon").is_set() {
        return Err(setup.refusal("has a horizon only when accelerated", cure));
    }
    if setup.settings().optional("restart")? == Some(true) {
        return Err(setup.refusal("has a restart only when accelerated", cure));
    }
    // Tuning may turn the acceleration on, and must be able to leave the horizon out where it does not.
    setup.tune_among("horizon", [None, Some(10), Some(30), Some(100), Some(300), Some(1000)]);
    Ok(Horizon::PLAIN)
}

impl PrimalDual {
    fn new(setup: &mut Setup) -> Result<Self> {
        let accelerated = setup.settings().get("accelerated")?;
        let Spectrum { second, largest } = setup.spectrum(Operator::Mixing)?;
        let (weight, power, second, largest) = match setup.settings().word("matrices") {
            "squared" => (1.0, 2, second * second, largest * largest),
            _ => (0.5, 1, second, largest),
        };
        let nu = Horizon::nu(setup, second / largest)?;
        let horizon = if accelerated { Horizon::read(setup, nu)? } else { plain_horizon(setup)? };
        let (gamma, dual_divisor) = horizon.steps(setup, nu)?;
        let iterations = setup.iterations() as f64;
        let starts_dual = accelerated && !setup.starts_agree();
        let products = 2.0 * iterations + f64::from(starts_dual).min(iterations);
        setup.predict(iterations, f64::from(power) * products, setup.vector_bits());
        Ok(Self {
            a: Polynomial { factor: (1.0, -weight), power },
            b: Polynomial { factor: (0.0, 1.0), power },
            gamma,
            tau: 1.0 / (dual_divisor * largest),
            horizon,
            accelerated,
            starts_dual,
            averages: setup.settings().word("output") == "mean",
            batch: Batch::read(setup)?,
        })
    }
}

impl Method for PrimalDual {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let [mut x, mut u, mut mean] = std::array::from_fn(|_| agent.start());
        let [mut y, mut y_hat, mut work] = agent.zeros();
        let gamma = self.gamma;
        let mut theta = 1.0f64;
        if self.starts_dual {
            math::add_scaled(&mut y_hat, self.tau, &x);
            self.b.apply(agent, &mut y_hat).await;
            agent.end_setup();
        }
        loop {
            if self.horizon.is_restart(agent.iterations()) {
                theta = 1.0;
                x.copy_from_slice(&u);
                y_hat.copy_from_slice(&y);
            }
            // With θ held at 1 there is no momentum, and (15) is (12).
            let next = if self.accelerated { next_theta(theta) } else { 1.0 };
            let momentum = next / theta - next;
            let lead = 1.0 / theta - 1.0;
            self.batch.gradient(agent, &x, &mut work);
            each!((work in &mut work, x in &x, y_hat in &y_hat) { *work = x - gamma * (*work + y_hat) });
            self.a.apply(agent, &mut work).await;
            each!((x in &mut x, u in &mut u, work in &mut work) {
                let new = *work;
                let change = *work - *u;
                *x = new + momentum * change;
                *work = new + lead * change;
                *u = new;
            });
            self.b.apply(agent, &mut work).await;
            let dual_step = self.tau / theta;
            let extrapolated = self.tau / next;
            each!((y in &mut y, y_hat in &mut y_hat, product in &work) {
                *y += dual_step * product;
                *y_hat = *y + extrapolated * product;
            });
            theta = next;
            if self.averages {
                math::move_towards(&mut mean, 1.0 / (agent.iterations() as f64 + 1.0), &u);
            }
            agent.finish_iteration(if self.averages { &mean } else { &u }).await;
        }
    }
}
