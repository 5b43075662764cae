//! The server's step in FedAdam and FedYogi (Reddi et al. 2021), which take the clients' mean move for a gradient.

use crate::{Agent, Key, Result, Setup, Shape, Vector, each};

#[derive(Clone, Copy)]
pub(super) struct Adaptive {
    beta1: f64,
    beta2: f64,
    tau: f64,
    is_yogi: bool,
}

impl Adaptive {
    pub fn keys() -> [Key; 3] {
        let memory = || Shape::between(0.0, 0.999_999);
        [
            Key::new("beta1", memory(), "β₁, the memory of the server's mean move.")
                .default(0.9)
                .tuned_among([0.0, 0.5, 0.9]),
            Key::new("beta2", memory(), "β₂, the memory of its mean square.").default(0.99),
            Key::new("tau", Shape::positive(), "τ; moves much smaller than this are not scaled up.")
                .default(0.001)
                .tuned(0.01, 100.0),
        ]
    }

    pub fn read(setup: &Setup, is_yogi: bool) -> Result<Self> {
        let settings = setup.settings();
        Ok(Self {
            beta1: settings.get("beta1")?,
            beta2: settings.get("beta2")?,
            tau: settings.get("tau")?,
            is_yogi,
        })
    }
}

/// Running means of the clients' move and of its square. Unlike Adam's, they are not corrected for their start at 0.
pub(super) struct Moments {
    rule: Adaptive,
    mean: Vector,
    square: Vector,
}

impl Moments {
    pub fn new(agent: &Agent, rule: Adaptive) -> Self {
        let [mean, square] = agent.zeros();
        Self { rule, mean, square }
    }

    /// Takes in the sum of the clients' `moves`, whose weights add up to `weight`, and overwrites it with the
    /// server's direction.
    pub fn turn(&mut self, moves: &mut [f64], weight: f64) {
        let Adaptive { beta1, beta2, tau, is_yogi } = self.rule;
        each!((entry in &mut *moves, mean in &mut self.mean, square in &mut self.square) {
            let moved = *entry / weight;
            let excess = *square - moved * moved;
            let fall = if is_yogi && excess != 0.0 { (moved * moved).copysign(excess) } else { excess };
            *mean = beta1 * *mean + (1.0 - beta1) * moved;
            *square -= (1.0 - beta2) * fall;
            *entry = *mean / (square.sqrt() + tau);
        });
    }
}
