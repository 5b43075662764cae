//! Chebyshev gossip: the polynomial in the graph's operator that has the best gap for its degree.

use crate::methods::Setup;
use crate::network::{Operator, Spectrum};
use crate::settings::{Key, Shape};
use crate::wire::Precision;
use crate::{Agent, Message, Part, Result, Round, each};

/// P(X) = X − T(M·X), with T the Chebyshev polynomial scaled to 1 on consensus, in as many rounds as its depth.
#[derive(Clone, Copy, Debug)]
pub struct Chebyshev {
    operator: Operator,
    spectrum: Spectrum,
    depth: u64,
}

/// Keeps a gap of 1, computed as 0.999…, from asking for a second round.
const SLACK: f64 = 1e-9;

impl Chebyshev {
    /// `depth` is at least 1.
    pub fn new(operator: Operator, spectrum: Spectrum, depth: u64) -> Self {
        Self { operator, spectrum, depth: depth.max(1) }
    }

    /// The key `operator`.
    pub fn operator_key() -> Key {
        let doc = "The gossip matrix G: the Laplacian, or I − W.";
        Key::new("operator", Shape::choice(["laplacian", "mixing"]), doc)
            .default("laplacian")
            .tuned_among(["mixing"])
    }

    pub(crate) fn operator(setup: &Setup) -> Operator {
        if setup.settings().word("operator") == "mixing" { Operator::Mixing } else { Operator::Laplacian }
    }

    /// The key `depth`; `formula` tells users its default.
    pub fn depth_key(formula: &'static str) -> Key {
        Key::new("depth", Shape::count(), "The rounds K of one Chebyshev gossip.")
            .derived(formula)
            .tuned(0.1, 4.0)
    }

    /// From the keys `operator` and `depth`. The default depth is √(λₘ/λ₂), rounded up or down.
    pub fn read(setup: &mut Setup, round_up: bool) -> Result<Self> {
        let operator = Self::operator(setup);
        let spectrum = setup.spectrum(operator)?;
        let root = (spectrum.largest / spectrum.second).sqrt();
        let rounded = if round_up { (root - SLACK).ceil() } else { (root + SLACK).floor() };
        Ok(Self::new(operator, spectrum, setup.parameter("depth", |_| Ok((rounded as u64).max(1)))?))
    }

    /// The rounds that one application takes.
    pub fn depth(&self) -> u64 {
        self.depth
    }

    /// c₀ᴷ, with c₀ = (1 − √g)/(1 + √g) for the gap g.
    pub(crate) fn decay(&self) -> f64 {
        let root = (self.spectrum.second / self.spectrum.largest).sqrt();
        libm::pow(((1.0 - root) / (1.0 + root)).max(0.0), self.depth as f64)
    }

    /// Off consensus, P's eigenvalues lie within this distance of 1.
    pub fn spread(&self) -> f64 {
        2.0 * self.decay() / (1.0 + self.decay() * self.decay())
    }

    /// `out = P(x)`.
    pub async fn apply(&self, agent: &mut Agent, x: &[f64], out: &mut [f64]) {
        let sent = agent.pack(&[Part::Vector(x)]);
        let smoothed = self.smoothed(agent, &sent).await;
        // At 32 bits, only x as it was sent keeps the agents' results summing to zero.
        each!((out in &mut *out, x in sent.vector(0), z in smoothed.vector(0)) { *out = x - z });
    }

    /// `out = x − P(x)`, which is nearer to the agents' mean, for the x in `first`.
    pub async fn smooth(&self, agent: &mut Agent, first: &Message, out: &mut [f64]) {
        out.copy_from_slice(self.smoothed(agent, first).await.vector(0));
    }

    /// The same in a message's buffer, which is more likely to be in cache than a vector of the agent's own.
    pub(crate) async fn smoothed(&self, agent: &mut Agent, first: &Message) -> Message {
        let (mut recursion, length) = (self.recursion(), first.vector(0).len());
        // Each Z is written straight into the message that carries it, which later serves as Z⁻.
        let format = agent.vector_format();
        let mut before = None;
        let mut current = first.clone();
        for _ in 1..self.depth {
            let round = agent.exchange(&current).await;
            let next = Message::written(length, format, |next| recursion.step(&round, before.as_ref(), next));
            drop(round);
            before = Some(std::mem::replace(&mut current, next));
        }
        let round = agent.exchange(&current).await;
        Message::written(length, Precision::DOUBLE, |last| recursion.step(&round, before.as_ref(), last))
    }

    pub(crate) fn recursion(&self) -> Recursion {
        let Spectrum { second, largest } = self.spectrum;
        let shift = 2.0 / (second + largest);
        let ratio = (largest - second) / (largest + second);
        Recursion { operator: self.operator, shift, ratio, weight: 2.0 }
    }
}

/// Z ← wMZ + (1 − w)Z⁻, with M = I − 2G/(λ₂ + λₘ).
pub(crate) struct Recursion {
    operator: Operator,
    shift: f64,
    ratio: f64,
    weight: f64,
}

impl Recursion {
    /// The next Z, from the round that carried Z. There is no Z⁻ at the first step.
    pub fn step(&mut self, round: &Round, before: Option<&Message>, out: &mut [f64]) {
        let Some(before) = before else {
            return round.affine(self.operator, 0, (1.0, -self.shift), None, out);
        };
        self.weight = 1.0 / (1.0 - self.ratio * self.ratio * self.weight / 4.0);
        let earlier = (1.0 - self.weight, before.vector(0));
        round.affine(self.operator, 0, (self.weight, -self.weight * self.shift), Some(earlier), out);
    }
}
