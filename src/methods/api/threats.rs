//! Reads `with.aggregate` and `with.privacy`, and refuses what is plain beforehand not to go with them or with an attack.
//!
//! What a method does with its neighbours' vectors and its own rows is not declared. The engine sees it as the method runs, and
//! `study::probe` has a built-in one run for a moment to find out in time.

use super::bearing::Sends;
use super::modifiers::WITH;
use super::setup::Setup;
use super::spec::MethodSpec;
use crate::math::{Accountant, RobustRule};
use crate::network::Attack;
use crate::settings::{Key, Settings, Shape, Variant};
use crate::sim::Privacy;
use crate::{Error, Result};

pub(crate) const AGGREGATE: &str = "aggregate";
pub(crate) const PRIVACY: &str = "privacy";
pub(crate) const RULES: [&str; 3] = ["trimmed-mean", "median", "clipped-gossip"];

pub(super) fn keys() -> [Key; 2] {
    let liars = Key::new(
        "byzantine",
        Shape::integer(0, u32::MAX.into()),
        "b, the most liars that the rule expects among those it hears.",
    );
    let radius = Key::new("radius", Shape::positive(), "τ, to which each neighbour's difference is cut.")
        .derived("the (b + 1)-th largest");
    let [trimmed, median, clipped] = RULES;
    let rules = [
        Variant::new(
            trimmed,
            "By entry, the plain mean without the b largest and the b smallest values.",
            [],
        ),
        Variant::new(median, "By entry; of an even number of values, the mean of the middle two.", []),
        Variant::new(
            clipped,
            "In gossip, the agent's own vector plus its neighbours' weighted, clipped differences.",
            [radius],
        ),
    ];
    let privacy = [
        Key::new(
            "rate",
            Shape::above(0.0, 1.0),
            "q, the chance that a row is taken for a gradient, in place of `batch`.",
        )
        .required(),
        Key::new("clip", Shape::positive(), "C, to which each row's gradient is cut.")
            .default(1)
            .tuned(0.03, 30.0),
        Key::new("noise", Shape::between(0.0, 1e6), "σ, the noise's deviation in units of C.")
            .derived("1, or what `epsilon` needs"),
        Key::new("epsilon", Shape::positive(), "In place of `noise`: the ε that the whole run may spend."),
        Key::new("delta", Shape::above(0.0, 0.5), "δ.").default(1e-5),
    ];
    [
        Key::new(
            AGGREGATE,
            Shape::tagged("kind", [liars.default(1)], rules),
            "A robust rule in place of the weighted mean, in gossip and at a server.",
        ),
        Key::new(
            PRIVACY,
            Shape::object(privacy),
            "Makes every gradient differentially private, against adding or removing one row.",
        ),
    ]
}

impl<'a> Setup<'a> {
    fn threat_key(&self, name: &str) -> Settings<'a> {
        self.settings().at(WITH).at(name)
    }

    fn cannot_keep(&self, key: &str, reason: &str, cure: &str) -> Error {
        self.refusal(&format!("cannot bear with.{key}, since {reason}"), cure)
            .moved_to_key(self.threat_key(key).path())
    }

    /// Before the method is made, since its defaults depend on them.
    pub(super) fn read_threats(&mut self, spec: &MethodSpec) -> Result<()> {
        let [rule, privacy] = [AGGREGATE, PRIVACY]
            .map(|key| Some(self.threat_key(key)).filter(|key| key.is_set() && !spec.takes(WITH)));
        self.record.is_exact &= rule.is_none() && privacy.is_none() && self.network.liars.is_empty();
        if let Some(keys) = rule {
            if spec.sends == Sends::INNER_LOOPS {
                return Err(self.cannot_keep(AGGREGATE, Sends::INNER_LOOPS_REASON, "remove it"));
            }
            let liars = keys.get("byzantine")?;
            self.modifiers.rule = Some(match keys.word("kind") {
                "median" => RobustRule::Median,
                "trimmed-mean" => RobustRule::TrimmedMean(liars),
                _ => RobustRule::ClippedGossip { liars, radius: keys.optional("radius")? },
            });
        }
        privacy.map_or(Ok(()), |keys| self.check_privacy(&keys))
    }

    fn check_privacy(&mut self, keys: &Settings) -> Result<()> {
        if keys.at("noise").is_set() && keys.at("epsilon").is_set() {
            return Err(keys
                .error("both noise and epsilon are given")
                .cure("keep one, since each follows from the other"));
        }
        let wishes = self.settings().at("tune");
        let mut asked = ["rate", "noise", "epsilon", "delta"]
            .map(|key| wishes.at(&format!("{WITH}.{PRIVACY}.{key}")))
            .into_iter();
        if let Some(wish) = asked.find(|wish| wish.is_set() && *wish.value() != false) {
            return Err(wish.error("tuning would only give privacy away").cure("sweep this key instead"));
        }
        let problem = self.problem;
        let reason = if problem.is_quadratic() || problem.program.is_some() {
            "this problem has no rows of data"
        } else if problem.trainable().is_some_and(|module| !module.buffers().is_empty()) {
            "the module keeps statistics of its rows, as BatchNorm does and GroupNorm does not"
        } else if self.modifiers.changes_batches() || self.settings().at("local_epochs").is_set() {
            "epochs, with.sampling and with.estimator do not take each row by chance"
        } else {
            if self.settings().at("batch").is_set() {
                self.note("with.privacy.rate takes the place of its batch");
            }
            return Ok(());
        };
        Err(self.cannot_keep(PRIVACY, reason, "remove one of the two"))
    }

    /// For a server that takes so many `answers` in a step.
    pub(crate) fn check_threats_at_server(&mut self, centre: usize, answers: usize) -> Result<()> {
        if self.network.attack_by(centre).is_some() {
            return Err(self.refusal("cannot take a server that lies", "let other agents lie"));
        }
        if self.network.liars.iter().any(|attack| matches!(attack, Some(Attack::Dissensus { .. }))) {
            return Err(self.refusal(
                "has a server, for which the attack dissensus is not defined",
                "use sign-flip or alie",
            ));
        }
        if let Some(RobustRule::ClippedGossip { .. }) = self.modifiers.rule {
            return Err(self.cannot_keep(
                AGGREGATE,
                "a server has no vector of its own to clip around",
                "use trimmed-mean or median",
            ));
        }
        self.check_votes(answers, "a step of its server has")
    }

    /// `votes` are the fewest vectors that the rule is given anywhere, of which `place` speaks.
    fn check_votes(&mut self, votes: usize, place: &str) -> Result<()> {
        let most = match self.modifiers.rule {
            Some(RobustRule::TrimmedMean(liars)) if 2 * liars >= votes => {
                let reason = format!(
                    "{place} only {votes} vectors, of which a trimmed mean cannot leave out twice {liars}"
                );
                return Err(self.cannot_keep(AGGREGATE, &reason, "lower `byzantine`, or use another rule"));
            }
            Some(RobustRule::TrimmedMean(_)) => (votes - 1) / 2,
            Some(RobustRule::ClippedGossip { radius: None, .. }) => votes.saturating_sub(2),
            _ => 0,
        };
        match most {
            ..=1 => self.tune_among::<u64>("with.aggregate.byzantine", []),
            _ => self.tune_between("with.aggregate.byzantine", 1.0, most as f64),
        }
        Ok(())
    }

    /// Once the method is made, and has shown whether it has a server and how many gradients it takes.
    pub(super) fn settle_threats(&mut self, spec: &MethodSpec) -> Result<()> {
        if self.modifiers.rule.is_some() && !self.record.has_server {
            let honest = (0..self.agents()).filter(|&agent| self.network.attack_by(agent).is_none());
            let fewest = honest.map(|agent| self.graph().senders(agent).len()).min().unwrap_or(0);
            self.check_votes(fewest + 1, "some agent has")?;
            self.tune_absent_or_between("with.aggregate.radius", 1e-3, 10.0);
        }
        let keys = self.threat_key(PRIVACY);
        if !keys.is_set() || spec.takes(WITH) {
            return Ok(());
        }
        let (rate, delta) = (keys.get("rate")?, keys.get("delta")?);
        let (noise, most_gradients) = match keys.optional::<f64>("epsilon")? {
            None => (keys.optional("noise")?.unwrap_or(1.0), u64::MAX),
            Some(epsilon) => {
                let is_in_step = !spec.asynchronous && !self.record.is_asynchronous;
                let predicted =
                    self.record.prediction.filter(|_| is_in_step).map(|prediction| prediction.gradients);
                let unknown = || {
                    self.cannot_keep(
                        PRIVACY,
                        "its number of gradients is not known beforehand",
                        "give `noise` in place of `epsilon`, which is then measured",
                    )
                };
                let gradients = self.record.most_gradients.or(predicted).ok_or_else(unknown)?.ceil() as u64;
                let noise = Accountant::least_noise(rate, delta, gradients, epsilon).map_err(|least| {
                    keys.at("epsilon")
                        .error("no noise is enough for so little")
                        .cure(format!("give more than {least:.3}, or a larger delta"))
                })?;
                self.record.has_last_iteration = true;
                (self.chosen_constant("noise", noise), gradients)
            }
        };
        let accountant = Accountant::new(rate, noise, delta);
        self.modifiers.privacy =
            Some(Privacy { clip: keys.get("clip")?, noise, rate, accountant, most_gradients });
        Ok(())
    }

    pub(super) fn is_private(&self) -> bool {
        self.threat_key(PRIVACY).is_set()
    }
}
