//! What a block's messages become on each link, under `with.compressor`.
//!
//! Points go up to the block's keeper as changes to a mirror. Changes of its dual come down with what was left out of
//! the earlier ones, so that their sum follows the true one.

use crate::math::Vector;
use crate::methods::{Modifier, Setup, WITH};
use crate::sim::{Channel, Flow};
use crate::wire::Whole;
use crate::{Agent, Message, Part, Result, each};
use std::collections::BTreeSet;

/// A keeper and a member, or a hub and its child. An update of a block sends one vector each way on each of its edges.
pub(super) type Edge = (usize, usize);

pub(super) struct Links {
    /// By node, whether the edges that it is the first end of compress. Empty without a compressor.
    compressing: Vec<bool>,
    gamma: f64,
    /// Of a whole vector, and of a compressed one.
    bits: [f64; 2],
}

impl Links {
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let bits = [setup.whole_bits(setup.dimension()), setup.vector_bits()];
        if !setup.compresses() {
            return Ok(Self { compressing: Vec::new(), gamma: 1.0, bits });
        }
        let flat = vec![0; setup.graph().nodes()];
        let layer_of = setup.hierarchy().map_or(&flat, |hierarchy| &hierarchy.layer);
        let depth = layer_of.iter().copied().fold(1, u32::max);
        let given = setup.settings().at(WITH).at(Modifier::Layers.key());
        if given.is_set() && setup.hierarchy().is_none() {
            return Err(setup.cannot_bear(Modifier::Layers, "only a hierarchy has layers", "remove it"));
        }
        let layers = given.read::<Option<BTreeSet<u32>>>()?.unwrap_or_else(|| (0..depth).collect());
        if let Some(layer) = layers.last().filter(|&&layer| layer >= depth) {
            let cure = format!("the links' layers go from 0, at the root, to {}", depth - 1);
            return Err(given.error(format!("there is no layer {layer}")).cure(cure));
        }
        // The lead must make up for every mirror on the way to the root and back.
        let lag = 2.0 * layers.len() as f64 * setup.mirror_lag()?;
        let gamma = setup.read_gamma(1.0 / (1.0 + lag))?;
        Ok(Self { compressing: layer_of.iter().map(|layer| layers.contains(layer)).collect(), gamma, bits })
    }

    fn compresses(&self, upper: usize) -> bool {
        self.compressing.get(upper) == Some(&true)
    }

    /// Those of one message.
    pub fn bits(&self, (upper, _): Edge) -> f64 {
        self.bits[usize::from(self.compresses(upper))]
    }

    /// γ for a block on these edges.
    pub fn gamma(&self, edges: &[Edge]) -> f64 {
        if edges.iter().any(|&(upper, _)| self.compresses(upper)) { self.gamma } else { 1.0 }
    }

    /// For one block, at either end of an edge whose first end is `upper`.
    pub fn port(&self, upper: usize) -> Port {
        match (self.compressing.is_empty(), self.compresses(upper)) {
            (true, _) => Port::Plain,
            (false, false) => Port::Spared,
            (false, true) => Port::Compressing(Box::default()),
        }
    }
}

/// The sender's side of one block's messages on a link.
pub(super) enum Port {
    Plain,
    /// Other links compress, and this one does not.
    Spared,
    Compressing(Box<Channel>),
}

impl Port {
    pub fn point(&mut self, agent: &mut Agent, x: &[f64]) -> Message {
        self.pack(agent, x, Flow::Up)
    }

    pub fn change(&mut self, agent: &mut Agent, change: &[f64]) -> Message {
        self.pack(agent, change, Flow::Down)
    }

    /// Whether the receiver gets in the end what a change's message leaves out.
    pub fn makes_up(&self) -> bool {
        matches!(self, Self::Compressing(_))
    }

    #[inline]
    fn pack(&mut self, agent: &mut Agent, vector: &[f64], flow: Flow) -> Message {
        match self {
            Self::Plain => agent.pack(&[Part::Vector(vector)]),
            Self::Spared => agent.pack(&[Part::Compressed(vector, &Whole)]),
            Self::Compressing(channel) => {
                let whole = agent.pack(&[Part::Vector(vector)]);
                agent.encode(&whole, flow, channel, 0)
            }
        }
    }
}

/// Mirrors lag, and a lag undoes the extrapolation that keeps PDHG stable. So a block that takes the share γ² of its
/// dual step sends its dual 1/γ − 1 steps ahead.
pub(super) struct Lead {
    steps: f64,
    before: Vector,
}

impl Lead {
    pub fn new(gamma: f64) -> Self {
        Self { steps: 1.0 / gamma - 1.0, before: Vector::default() }
    }

    /// Turns a change of the dual into that of what is sent.
    pub fn apply(&mut self, change: &mut [f64]) {
        if self.steps == 0.0 {
            return;
        }
        if self.before.is_empty() {
            self.before = Vector::zeros(change.len());
        }
        let steps = self.steps;
        each!((change in change, before in &mut self.before) {
            (*change, *before) = (*change + steps * (*change - *before), *change);
        });
    }
}
