//! What the engine does to a method's messages and gradients, whatever the method.

use crate::math::{Accountant, RobustRule};
use crate::wire::Codec;

/// The key `with`, resolved. An absent one changes no bit of a run.
#[derive(Default)]
pub(crate) struct Modifiers {
    /// By [`Flow`].
    pub codecs: [Option<Codec>; 2],
    /// The share of its usual step that compressed gossip takes.
    pub gamma: f64,
    /// Some compressor, of these or of the method's own, takes time.
    pub codes_slowly: bool,
    /// Each pass takes an agent's rows once, in a new order.
    pub reshuffles: bool,
    /// What SAGA multiplies the difference from its table by, if batches go through that.
    pub saga_bias: Option<f64>,
    /// What takes the place of a weighted mean.
    pub rule: Option<RobustRule>,
    pub privacy: Option<Privacy>,
}

/// Every gradient is of a Poisson sample of the rows, each clipped, with noise added (Abadi et al. 2016).
pub(crate) struct Privacy {
    pub clip: f64,
    /// In units of `clip`.
    pub noise: f64,
    pub rate: f64,
    pub accountant: Accountant,
    /// Those that the budget allows one agent.
    pub most_gradients: u64,
}

/// The two kinds of message that have a codec each.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    /// What an agent tells its neighbours or its server.
    Up,
    /// A server's requests, or the changes of a dual block.
    Down,
}

impl Modifiers {
    #[inline]
    pub fn codec(&self, flow: Flow) -> Option<&Codec> {
        self.codecs[flow as usize].as_ref()
    }

    pub fn changes_batches(&self) -> bool {
        self.reshuffles || self.saga_bias.is_some()
    }
}

/// What a method turned out to do, where its declaration does not tell.
#[derive(Clone, Copy, Default)]
pub(crate) struct Conduct {
    pub has_compressed: bool,
    pub has_batched: bool,
    pub has_reduced: bool,
    /// It sent a change to a mirror in a round that left out some neighbour.
    pub has_missed_mirror: bool,
}

impl Conduct {
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            has_compressed: self.has_compressed || other.has_compressed,
            has_batched: self.has_batched || other.has_batched,
            has_reduced: self.has_reduced || other.has_reduced,
            has_missed_mirror: self.has_missed_mirror || other.has_missed_mirror,
        }
    }
}
