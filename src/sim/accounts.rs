//! What the actors hand in for a run's tables.

use super::ledger::{ActorAccount, LinkAccount, Span};
use super::modifiers::Conduct;
use crate::network::Graph;
use crate::settings::Nanos;

#[derive(Clone, Default)]
pub(crate) struct Accounts {
    /// By node.
    pub actors: Vec<ActorAccount>,
    /// By link.
    pub links: Vec<LinkAccount>,
    /// By capacity, the time for which it had any flow; empty if none is shared.
    pub capacities_busy: Vec<Nanos>,
    pub timeline: Vec<Span>,
    /// Spans that the timeline had no room for.
    pub spans_left_out: u64,
    /// Whether anything was drawn, so that another seed could have given another run.
    pub is_random: bool,
    pub conduct: Conduct,
    pub(super) fewest_iterations: Option<u64>,
    /// Which actor panicked and when, in words.
    pub(super) panicked: Option<String>,
    /// For the first few nodes that were waiting when the run ended, the senders that they waited for.
    pub(super) waiting: std::collections::BTreeMap<usize, Vec<u32>>,
}

impl Accounts {
    /// Only the accounts at the very end tell whether the run drew anything, and what its method did.
    pub fn with_draws_of(self, last: &Self) -> Self {
        Self { is_random: last.is_random, conduct: last.conduct, ..self }
    }

    /// The lists are made only as the actors end and free their own memory, which lowers the peak.
    pub(super) fn make_room(&mut self, graph: &Graph) {
        self.actors.resize(graph.nodes(), ActorAccount::default());
        self.links.resize(graph.links(), LinkAccount::default());
    }
}
