//! Reads the key `with`, and tells a method what it must know of that.

use super::bearing::{Modifier, Sends};
use super::registry::Registry;
use super::setup::Setup;
use super::spec::MethodSpec;
use crate::Result;
use crate::settings::{Key, Settings, Shape, Variant, three_digits};
use crate::sim::Flow;
use crate::wire::{Codec, Memory, takes_time};
use serde_json::Value;

pub(crate) const WITH: &str = "with";

/// Where tuning's range for γ begins, unless its default lies near or below that.
const LEAST_GAMMA: f64 = 0.05;

pub(crate) fn key(registry: &Registry) -> Key {
    let bias =
        Key::new("bias", Shape::above(0.0, 1.0), "What the difference from the table is multiplied by.");
    let estimators = [
        Variant::new("plain", "The batch's mean gradient.", []),
        Variant::new(
            "saga",
            "The batch corrects a table of each row's last gradient, so that the noise vanishes.",
            [bias.default(1).tuned_between(0.1, 1.0)],
        ),
    ];
    let key = |modifier: Modifier, shape, doc| Key::new(modifier.key(), shape, doc);
    let keys = [
        key(Modifier::Compressor, registry.compressor_shape(), "Compresses gossip, an all-reduce, the answers to a server, or the messages of PDHG's blocks."),
        key(Modifier::Down, registry.compressor_shape(), "Compresses a server's requests."),
        key(Modifier::Memory, Shape::choice(["mirror", "error-feedback", "none"]), "What makes up for the compressors' errors.")
            .derived("error-feedback for moves, such as FedAvg's answers; else mirror"),
        key(Modifier::Gamma, Shape::above(0.0, 1.0), "γ: compressed gossip takes v + γ(W − I)v̂ for mix(v), and a compressed block of PDHG shortens its dual step.")
            .derived("from the compressor's usual error or lag")
            .tuned_between(LEAST_GAMMA, 1.0),
        key(Modifier::Layers, Shape::list(Shape::integer(0, u32::MAX.into())), "For PDHG on a hierarchy, the layers whose links compress; the root's are layer 0.")
            .derived("all"),
        key(
            Modifier::Sampling,
            Shape::choice(["independent", "reshuffle"]),
            "Whether a batch's rows are drawn with replacement, or each pass takes them once, in a new order.",
        )
        .derived("independent"),
        key(Modifier::Estimator, Shape::tagged("kind", [], estimators), "How a gradient is estimated from a batch.")
            .derived("plain"),
    ];
    Key::new(
        WITH,
        Shape::object(keys.into_iter().chain(super::threats::keys())),
        "Modifiers, which the engine applies to the method's messages and gradients.",
    )
}

/// Whether the key asks for anything. A value that stands for no change suits every method, so that a sweep can have it.
fn is_asked(with: &Settings, modifier: Modifier) -> bool {
    let given = with.at(modifier.key());
    match modifier {
        Modifier::Compressor | Modifier::Down => {
            given.is_set() && (given.word("kind") != "none" || takes_time(&given))
        }
        Modifier::Memory | Modifier::Gamma | Modifier::Layers => {
            given.is_set() && (is_asked(with, Modifier::Compressor) || is_asked(with, Modifier::Down))
        }
        Modifier::Sampling => given.value() == "reshuffle",
        Modifier::Estimator => given.word("kind") == "saga",
    }
}

impl Setup<'_> {
    /// Before the method is made, since its defaults and its prediction depend on them.
    pub(super) fn read_modifiers(&mut self, spec: &MethodSpec) -> Result<()> {
        let with = self.settings().at(WITH);
        self.record.is_exact = spec.is_exact;
        if !with.is_set() || spec.takes(WITH) {
            return Ok(());
        }
        for modifier in Modifier::ALL.into_iter().filter(|&modifier| is_asked(&with, modifier)) {
            if let Some(reason) = spec.obstacle(modifier) {
                let cure = format!("remove it; `saddlenet list {}` shows what it bears", spec.name);
                return Err(self.cannot_bear(modifier, reason, &cure));
            }
        }
        for modifier in Modifier::ALL.into_iter().filter(|modifier| modifier.is_about_compression()) {
            if with.at(modifier.key()).is_set()
                && !with.at("compressor").is_set()
                && !with.at("down").is_set()
            {
                let error = with.at(modifier.key()).error("this has no effect without a compressor");
                return Err(error.cure("add with.compressor, or remove it"));
            }
        }
        self.read_compression(spec, &with)?;
        self.read_batches(spec, &with)
    }

    pub(crate) fn cannot_bear(&self, modifier: Modifier, reason: &str, cure: &str) -> crate::Error {
        let refusal = self.refusal(&format!("cannot bear with.{}, since {reason}", modifier.key()), cure);
        refusal.moved_to_key(self.settings().at(WITH).at(modifier.key()).path())
    }

    fn read_compression(&mut self, spec: &MethodSpec, with: &Settings) -> Result<()> {
        let given: Option<Memory> = with.optional("memory")?;
        self.tune_among::<Value>("with.gamma", []);
        if is_asked(with, Modifier::Compressor) {
            let contraction = self.read_codec(Flow::Up, with, given, spec.sends.memory())?;
            self.modifiers.gamma = 1.0;
            if spec.sends == Sends::Gossip {
                self.modifiers.gamma = self.read_gamma(contraction * contraction)?;
            }
        }
        if is_asked(with, Modifier::Down) {
            self.read_codec(Flow::Down, with, given, Memory::Mirror)?;
        } else if let Some(up) = self.modifiers.codec(Flow::Up) {
            let down = match (spec.sends, up.memory) {
                (Sends::DualBlocks, Memory::None) => up.with_memory(Memory::None),
                // What is left out of the changes is the distance of their sum from its mirror.
                (Sends::DualBlocks, _) => up.with_memory(Memory::ErrorFeedback),
                // Whole vectors are then packed without rounding, which a request must still get.
                _ => {
                    let (kind, keys) = (self.compressor_kind(&with.at("down"))?, with.at("down"));
                    Codec::new(kind, &keys, self.dimension(), self.network.precision, Memory::None)
                }
            };
            self.modifiers.codecs[Flow::Down as usize] = Some(down);
        }
        Ok(())
    }

    /// Returns the share of a change that usually gets through.
    fn read_codec(
        &mut self,
        flow: Flow,
        with: &Settings,
        given: Option<Memory>,
        usual: Memory,
    ) -> Result<f64> {
        let key = modifier_of(flow).key();
        let keys = with.at(key);
        // Whole vectors that only take time leave no error to make up for.
        let usual = if keys.word("kind") == "none" { Memory::None } else { usual };
        let memory = given.unwrap_or(usual);
        let kind = self.compressor_kind(&keys)?;
        let mut codec = Codec::new(kind, &keys, self.dimension(), self.network.precision, memory);
        let compressor = codec.compressor(self.dimension())?;
        self.adopt_compressor(kind, &*compressor)?;
        let error = codec.usual_error()?;
        let overshoots = error >= 1.0 || (compressor.variance().is_some() && error >= 0.5);
        let gain = if overshoots { 1.0 / (1.0 + error) } else { 1.0 };
        codec.gain = self.chosen_constant(&format!("{key}_gain"), gain);
        self.modifiers.codecs[flow as usize] = Some(codec);

        self.tune_between(&format!("with.{key}.k"), 1.0, self.dimension() as f64);
        if keys.at("bits").is_set() {
            ["k", "levels"]
                .iter()
                .for_each(|fitted| self.tune_among::<Value>(&format!("with.{key}.{fitted}"), []));
        }
        if memory != usual && std::mem::take(&mut self.record.is_exact) {
            self.note("with this `memory` the compressor's error need not vanish, so it may stop short of the optimum");
        }
        if self.drops_messages() {
            self.refuse_mirrors(
                flow,
                "a neighbour misses the changes that are lost",
                "set on_loss to \"retransmit\"",
            )?;
        }
        if self.is_time_varying() {
            self.refuse_mirrors(
                flow,
                "a neighbour misses changes on a time-varying graph",
                "use a fixed graph",
            )?;
        }
        Ok(if overshoots { gain } else { 1.0 - error })
    }

    /// For where the two ends of a mirror would part.
    pub(crate) fn refuse_mirrors(&self, flow: Flow, reason: &str, cure: &str) -> Result<()> {
        match self.modifiers.codec(flow) {
            Some(codec) if codec.memory == Memory::Mirror => Err(self.cannot_bear(
                modifier_of(flow),
                &format!("it would send changes to mirrors, and {reason}"),
                &format!("{cure}, or set with.memory to \"error-feedback\" or \"none\""),
            )),
            _ => Ok(()),
        }
    }

    fn read_batches(&mut self, spec: &MethodSpec, with: &Settings) -> Result<()> {
        let asked =
            [Modifier::Sampling, Modifier::Estimator].into_iter().find(|&modifier| is_asked(with, modifier));
        let Some(asked) = asked else { return Ok(()) };
        if spec.is_built_in && !self.settings().at("batch").is_set() {
            return Err(self.cannot_bear(asked, "it takes full gradients here", "give it a `batch`"));
        }
        self.modifiers.reshuffles = is_asked(with, Modifier::Sampling);
        if is_asked(with, Modifier::Estimator) {
            let rows: usize = (0..self.agents()).map(|agent| self.rows(agent)).sum();
            self.check_memory(rows as f64 * self.dimension() as f64, "SAGA's table")?;
            self.modifiers.saga_bias = Some(with.at("estimator").get("bias")?);
        }
        Ok(())
    }

    /// Once the method is made, and has shown whether it has a server.
    pub(super) fn check_modifiers_apply(&self, spec: &MethodSpec) -> Result<()> {
        if !spec.takes(WITH) && is_asked(&self.settings().at(WITH), Modifier::Down) && !self.record.has_server
        {
            return Err(self.cannot_bear(Modifier::Down, "it has no `Server`", "remove it"));
        }
        Ok(())
    }

    /// Whether its entry has a `with.compressor`.
    pub(crate) fn compresses(&self) -> bool {
        self.modifiers.codec(Flow::Up).is_some()
    }

    /// `with.gamma`, which tuning then searches.
    pub(crate) fn read_gamma(&mut self, usual: f64) -> Result<f64> {
        self.tune_between("with.gamma", LEAST_GAMMA.min(usual / 2.0), 1.0);
        let given = self.settings().at(WITH).optional("gamma")?;
        Ok(given.unwrap_or_else(|| self.derive("with.gamma", three_digits(usual))))
    }

    /// By how many messages the mirrors of `with.compressor` usually fall behind.
    pub(crate) fn mirror_lag(&self) -> Result<f64> {
        self.modifiers.codec(Flow::Up).map_or(Ok(0.0), Codec::usual_lag)
    }

    /// Whether the noise of mini-batches stays, however near the optimum.
    pub(crate) fn has_noisy_gradients(&self) -> bool {
        self.is_private() || (self.settings().at("batch").is_set() && self.modifiers.saga_bias.is_none())
    }
}

fn modifier_of(flow: Flow) -> Modifier {
    match flow {
        Flow::Up => Modifier::Compressor,
        Flow::Down => Modifier::Down,
    }
}
