//! Which modifiers a method bears, and why not the others.

use super::spec::{MethodSpec, Need};
use crate::wire::Memory;

/// What a method's messages are, which decides how they are compressed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sends {
    /// Vectors that converge, in rounds of gossip. A user's method is taken to send these, by any route.
    Gossip,
    /// Vectors that converge, which the receiver takes as they come.
    Estimates,
    /// The same, to and from a server where the graph is a star.
    Served,
    /// Moves that the receiver adds up.
    Moves,
    /// Points to the keeper of a dual block, and changes of the dual back.
    DualBlocks,
    /// With the reason, which follows "since".
    Uncompressible(&'static str),
}

impl Sends {
    pub const INNER_LOOPS_REASON: &'static str =
        "it gossips in inner loops that are built for exact products with W";
    pub const INNER_LOOPS: Self = Self::Uncompressible(Self::INNER_LOOPS_REASON);

    /// The memory with which an exact method stays exact.
    pub fn memory(self) -> Memory {
        if self == Self::Moves { Memory::ErrorFeedback } else { Memory::Mirror }
    }
}

/// A key of `with`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Modifier {
    Compressor,
    Down,
    Memory,
    Gamma,
    Layers,
    Sampling,
    Estimator,
}

impl Modifier {
    pub const ALL: [Self; 7] = [
        Self::Compressor,
        Self::Down,
        Self::Memory,
        Self::Gamma,
        Self::Layers,
        Self::Sampling,
        Self::Estimator,
    ];

    pub fn key(self) -> &'static str {
        match self {
            Self::Compressor => "compressor",
            Self::Down => "down",
            Self::Memory => "memory",
            Self::Gamma => "gamma",
            Self::Layers => "layers",
            Self::Sampling => "sampling",
            Self::Estimator => "estimator",
        }
    }

    /// Whether it only says how to compress, and so means nothing without a compressor.
    pub fn is_about_compression(self) -> bool {
        matches!(self, Self::Memory | Self::Gamma | Self::Layers)
    }
}

impl MethodSpec {
    pub(crate) fn sends(self, sends: Sends) -> Self {
        Self { sends, ..self }
    }

    pub(crate) fn takes(&self, key: &str) -> bool {
        self.keys.iter().any(|declared| declared.name == key)
    }

    pub(super) fn has_default(&self, key: &str) -> bool {
        self.keys.iter().any(|declared| declared.name == key && declared.has_default())
    }

    /// Why it cannot bear a modifier, in words that follow "since". What a user's method cannot bear shows as it runs.
    pub(crate) fn obstacle(&self, modifier: Modifier) -> Option<&'static str> {
        let unless = |bears: bool, reason| (!bears).then_some(reason);
        match modifier {
            Modifier::Layers => unless(self.sends == Sends::DualBlocks, "it has no dual blocks on a tree"),
            _ if !self.is_built_in => None,
            Modifier::Compressor => match self.sends {
                _ if self.takes("compressor") => Some("it compresses by its own key `compressor`"),
                _ if self.asynchronous => Some("its agents talk in pairs, at times of their own"),
                Sends::Uncompressible(reason) => Some(reason),
                _ => None,
            },
            Modifier::Down => {
                unless(self.needs.contains(&Need::Star) || self.sends == Sends::Served, "it has no server")
            }
            Modifier::Memory => self.obstacle(Modifier::Down).and(self.obstacle(Modifier::Compressor)),
            Modifier::Gamma => self
                .obstacle(Modifier::Compressor)
                .or(unless(matches!(self.sends, Sends::Gossip | Sends::DualBlocks), "it does not gossip")),
            Modifier::Sampling | Modifier::Estimator => unless(self.takes("batch"), "it takes no `batch`")
                .or(unless(
                    !self.takes("sampling"),
                    "it draws its rows and reduces their variance by itself",
                )),
        }
    }

    pub(crate) fn bears(&self) -> impl Iterator<Item = Modifier> {
        Modifier::ALL.into_iter().filter(|&modifier| self.obstacle(modifier).is_none())
    }
}
