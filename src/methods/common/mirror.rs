//! Mirrors: public copies of a private vector, which follow it by compressed differences.

use crate::methods::Setup;
use crate::network::Operator;
use crate::wire::Shrunk;
use crate::{Agent, Compressor, Message, Part, Result, Round, Vector, each};

/// A run's compressor, and what defaults need to know of it.
pub struct Compression {
    compressor: Box<dyn Compressor>,
    pub(crate) delta: f64,
    pub(crate) unbiased: bool,
    starts_agree: bool,
}

impl Compression {
    /// Reads [`Key::compressor`](crate::Key::compressor).
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let compressor = setup.compressor()?;
        // A compressor from another crate may say so only by its key.
        let has_key = setup.settings().at("compressor").value()["unbiased"] == true;
        let unbiased = has_key || compressor.variance().is_some();
        Ok(Self { delta: compressor.contraction(), compressor, unbiased, starts_agree: setup.starts_agree() })
    }

    /// For a method that takes each difference in full, and so has no way to damp its noise.
    pub(crate) fn read_contractive(setup: &mut Setup) -> Result<Self> {
        let compression = Self::read(setup)?;
        // Whoever could have asked for a shrunk form, and has not, gets the form that they asked for.
        if compression.compressor.variance().is_some() && !compression.compressor.has_shrunk_form() {
            return Ok(compression.shrunk(setup));
        }
        if compression.unbiased && compression.delta <= 0.5 {
            let note = "this method needs a contraction, which so coarse an unbiased compressor need not be; if it diverges, remove \"unbiased\"";
            setup.note(note);
        }
        Ok(compression)
    }

    /// A contraction in any case: an unbiased compressor is divided by 1 + ω.
    pub fn shrunk(self, setup: &mut Setup) -> Self {
        let Some(variance) = self.variance().filter(|&variance| variance > 0.0) else { return self };
        let compressor = Box::new(Shrunk::new(self.compressor, variance));
        let delta = setup.constant("contraction", compressor.contraction());
        Self { compressor, delta, unbiased: false, starts_agree: self.starts_agree }
    }

    /// The share of a difference that a mirror can safely take. An unbiased compressor overshoots.
    pub fn safe_gain(&self) -> f64 {
        if self.unbiased { self.delta } else { 1.0 }
    }

    /// δ, the compressor's [contraction](Compressor::contraction).
    pub fn contraction(&self) -> f64 {
        self.delta
    }

    /// ω, the compressor's [variance](Compressor::variance), if it is unbiased.
    pub fn variance(&self) -> Option<f64> {
        self.compressor.variance().or(self.unbiased.then(|| 1.0 / self.delta - 1.0))
    }

    /// The size of one compressed vector.
    pub fn bits(&self, setup: &Setup) -> f64 {
        setup.compressed_bits(&*self.compressor)
    }

    /// `x` compressed, as a part of a message.
    #[inline]
    pub fn part<'a>(&'a self, x: &'a [f64]) -> Part<'a> {
        Part::Compressed(x, &*self.compressor)
    }

    /// A mirror of x. It must begin where the neighbours know it to be: at a start that all share, or else at 0.
    pub fn mirror(&self, agent: &Agent, operator: Operator) -> Mirror {
        let zero = Mirror::zero(agent, operator);
        if self.starts_agree { Mirror { own: agent.start(), ..zero } } else { zero }
    }
}

/// An agent's mirror x̂, and all that it keeps of its neighbours': its row of G·X̂, for an operator G.
pub struct Mirror {
    operator: Operator,
    /// x̂.
    pub own: Vector,
    /// This agent's row of G·X̂.
    pub disagreement: Vector,
    /// The difference that is to be sent; after the round, this agent's row of G·Q.
    pub change: Vector,
}

impl Mirror {
    /// A mirror that begins at 0, as one of a gradient does.
    pub fn zero(agent: &Agent, operator: Operator) -> Self {
        let [own, disagreement, change] = agent.zeros();
        Self { operator, own, disagreement, change }
    }

    /// Sets `change` to what the mirror lacks of `target`.
    pub fn aim_at(&mut self, target: &[f64]) {
        each!((change in &mut self.change, target in target, own in &self.own) { *change = target - own });
    }

    /// One round, in which every mirror moves by `gain` times its compressed `change`. Returns that as it was sent.
    pub async fn advance(&mut self, agent: &mut Agent, compression: &Compression, gain: f64) -> Message {
        let message = agent.pack(&[compression.part(&self.change)]);
        self.absorb(&agent.exchange_difference(&message, gain).await, &message, 0, gain);
        message
    }

    /// Takes in the differences at `part` of a round's messages.
    pub fn absorb(&mut self, round: &Round, sent: &Message, part: usize, gain: f64) {
        round.apply(self.operator, part, &mut self.change);
        each!((own in &mut self.own, d in &mut self.disagreement, q in sent.vector(part), gq in &self.change) {
            *own += gain * q;
            *d += gain * gq;
        });
    }
}

#[cfg(test)]
mod tests {
    use crate::methods::testing::{error, exact_at, run, run_with};
    use serde_json::{Value, json};

    const EXACT: [&str; 4] = ["ticopd", "cp-sgd", "beer", "lead"];
    const INEXACT: [&str; 2] = ["choco-sgd", "def-atc"];

    fn compressors() -> [Value; 8] {
        [
            json!("natural"),
            json!({"kind": "rand-k", "k": 2, "unbiased": true}),
            json!("none"),
            json!("sign"),
            json!({"kind": "top-k", "k": 1}),
            json!({"kind": "rand-k", "k": 1}),
            json!({"kind": "qsgd", "levels": 1}),
            json!({"kind": "qsgd", "levels": 4, "unbiased": true}),
        ]
    }

    #[test]
    fn the_defaults_suit_every_compressor() {
        for compressor in compressors() {
            for method in EXACT {
                let algorithm = json!({"method": method, "compressor": compressor});
                assert!(exact_at(algorithm.clone(), &[]).is_some(), "{algorithm}");
            }
            for method in INEXACT {
                let algorithm = json!({"method": method, "compressor": compressor});
                assert!(error(&run(algorithm.clone(), 3000)) < 0.5, "{algorithm}");
            }
        }
    }

    #[test]
    fn agents_may_start_anywhere_together_or_apart() {
        for (method, shared) in EXACT.into_iter().flat_map(|method| [(method, true), (method, false)]) {
            let start = ("problem.start", json!({"kind": "random", "shared": shared}));
            let algorithm = json!({"method": method, "compressor": {"kind": "top-k", "k": 3}});
            assert!(exact_at(algorithm, &[start]).is_some(), "{method} {shared}");
        }
    }

    #[test]
    fn mirrors_part_only_when_a_difference_is_lost_for_good() {
        for method in EXACT.into_iter().chain(INEXACT) {
            let drift = |loss: f64, rule: &str| {
                let changes = [
                    ("network.links", json!({"loss": loss, "on_loss": rule})),
                    ("record.metrics", json!(["mirror_drift"])),
                ];
                let result = run_with(json!({"method": method, "compressor": "sign"}), 30, &changes);
                result.value("mirror_drift").unwrap()
            };
            assert_eq!((drift(0.0, "stale"), drift(0.2, "retransmit")), (0.0, 0.0), "{method}");
            assert!(drift(0.2, "stale") > 0.0 && drift(0.2, "self") > 0.0, "{method}");
        }
    }
}
