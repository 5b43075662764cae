//! OPTRA and OPTRA-N (Xu, Tian, Sun, Scutari 2020): accelerated primal-dual methods whose gradients
//! and rounds both meet the lower bounds for smooth convex problems.

mod horizon;
#[cfg(test)]
mod tests;

use crate::methods::Sends;
use crate::methods::{Chebyshev, MethodSpec, Setup};
use crate::network::Operator;
use crate::wire::Precision;
use crate::{Agent, Message, Method, Part, Result, each};
pub(crate) use horizon::{Horizon, next_theta};

const REFERENCE: &str = "Xu, Tian, Sun and Scutari, Accelerated primal-dual algorithms for distributed smooth \
                         convex optimization over networks, AISTATS, 2020.";

pub(super) fn specs() -> Vec<MethodSpec> {
    let keys = || Horizon::keys().into_iter().chain([Chebyshev::operator_key()]);
    let optra = MethodSpec::new(
        "optra",
        "Accelerated primal-dual with Chebyshev gossip (Xu et al. 2020).",
        |setup| {
            let gossip = Gossip::Chebyshev(Chebyshev::read(setup, true)?);
            Optra::new(setup, gossip)
        },
    );
    let plain = MethodSpec::new("optra-n", "OPTRA with plain gossip (Xu et al. 2020).", |setup| {
        let operator = Chebyshev::operator(setup);
        let gossip = Gossip::Plain { operator, largest: setup.spectrum(operator)?.largest };
        Optra::new(setup, gossip)
    });
    let optra = optra
        .keys(keys())
        .keys([Chebyshev::depth_key("⌈√(λₘ/λ₂)⌉")])
        .per_iteration("1 gradient, 2K rounds")
        .rule("P(v) is about v less the agents' mean, found by K rounds of Chebyshev gossip. c is 1/‖P‖.\n\
             The output is u, at first x. With T the horizon, γ = ν/(νL + T) and τ = c/(νT).\n\
             θ starts at 1 and falls about as 2/k; θ⁺ is its next value.\n\
             h = x − γ(∇fᵢ(x) + ŷ);  u⁺ = h − cP(h);  x ← u⁺ + θ⁺(1/θ − 1)(u⁺ − u)\n\
             y⁺ = y + τ/θ·P(u⁺ + (1/θ − 1)(u⁺ − u));  ŷ ← y⁺ + θ/θ⁺·(y⁺ − y);  u ← u⁺;  y ← y⁺")
        .reference(REFERENCE)
        .choose_when("The problem is smooth and convex but not strongly so, the graph mixes slowly, and both gradients \
             and rounds count. Give a `horizon`, and tune `nu`.");
    let plain = plain
        .keys(keys())
        .per_iteration("1 gradient, 2 rounds")
        .rule("That of optra, with c = 1 and a P(v) of one round: the Laplacian, or I − W, times v, over its largest\n\
             eigenvalue.")
        .reference(REFERENCE)
        .choose_when("As optra, where the graph mixes well or the agents' minimisers are close, so that deeper gossip \
             does not pay.");
    vec![optra.sends(Sends::INNER_LOOPS), plain]
}

/// The paper's P.
enum Gossip {
    Chebyshev(Chebyshev),
    Plain { operator: Operator, largest: f64 },
}

impl Gossip {
    /// x − P(x), for the x in `message`.
    async fn smoothed(&self, agent: &mut Agent, message: &Message) -> Message {
        match *self {
            Self::Chebyshev(ref chebyshev) => chebyshev.smoothed(agent, message).await,
            Self::Plain { operator, largest } => {
                let round = agent.exchange(message).await;
                Message::written(message.vector(0).len(), Precision::DOUBLE, |out| {
                    round.affine(operator, 0, (1.0, -1.0 / largest), None, out);
                })
            }
        }
    }
}

struct Optra {
    gossip: Gossip,
    c2: f64,
    gamma: f64,
    tau: f64,
    horizon: Horizon,
    starts_agree: bool,
}

impl Optra {
    fn new(setup: &mut Setup, gossip: Gossip) -> Result<Self> {
        let (c2, depth, gap) = match gossip {
            Gossip::Chebyshev(chebyshev) => (1.0 / (1.0 + chebyshev.spread()), chebyshev.depth() as f64, 1.0),
            Gossip::Plain { operator, largest } => (1.0, 1.0, setup.spectrum(operator)?.second / largest),
        };
        let nu = Horizon::nu(setup, gap)?;
        let horizon = Horizon::read(setup, nu)?;
        let (gamma, dual_divisor) = horizon.steps(setup, nu)?;
        let iterations = setup.iterations() as f64;
        let starts_agree = setup.starts_agree();
        setup.predict(
            iterations,
            depth * (2.0 * iterations + f64::from(!starts_agree).min(iterations)),
            setup.vector_bits(),
        );
        Ok(Self { gossip, c2, gamma, tau: c2 / dual_divisor, horizon, starts_agree })
    }
}

impl Method for Optra {
    fn is_entrywise(&self) -> bool {
        true
    }

    async fn run(&self, agent: &mut Agent) {
        let &Self { c2, gamma, tau, .. } = self;
        let mut x = agent.start();
        let mut u = agent.start();
        let mut theta = 1.0f64;
        let [mut y, mut y_hat] = agent.zeros();
        if !self.starts_agree {
            let sent = agent.pack(&[Part::Vector(&x)]);
            let z = self.gossip.smoothed(agent, &sent).await;
            each!((y_hat in &mut y_hat, x in sent.vector(0), z in z.vector(0)) { *y_hat = tau * (x - z) });
            agent.end_setup();
        }
        loop {
            if self.horizon.is_restart(agent.iterations()) {
                theta = 1.0;
                x.copy_from_slice(&u);
                y_hat.copy_from_slice(&y);
            }
            let next = next_theta(theta);
            let momentum = next / theta - next;
            let lead = 1.0 / theta - 1.0;
            let h = Message::written(x.len(), agent.vector_format(), |h| {
                agent.gradient(&x, h);
                each!((h in h, x in &x, y_hat in &y_hat) { *h = x - gamma * (*h + y_hat) });
            });
            let z = self.gossip.smoothed(agent, &h).await;
            let ahead = agent.pack_with(x.len(), |ahead| {
                each!((x in &mut x, u in &mut u, ahead in ahead, h in h.vector(0), z in z.vector(0)) {
                    let new = h - c2 * (h - z);
                    *x = new + momentum * (new - *u);
                    *ahead = new + lead * (new - *u);
                    *u = new;
                });
            });
            drop((h, z));
            let z = self.gossip.smoothed(agent, &ahead).await;
            let dual_step = tau / theta;
            let extrapolation = theta / next;
            each!((y in &mut y, y_hat in &mut y_hat, ahead in ahead.vector(0), z in z.vector(0)) {
                let change = dual_step * (ahead - z);
                *y += change;
                *y_hat = *y + extrapolation * change;
            });
            drop((ahead, z));
            theta = next;
            agent.finish_iteration(&u).await;
        }
    }
}
