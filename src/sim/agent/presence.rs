//! What becomes of the work and the messages of a node that goes offline.

use super::Agent;
use crate::network::Spell;
use crate::sim::halt::{Cause, Obstacle};
use crate::sim::mailboxes::Timing;

impl Agent {
    /// Whether a node is online at this time, and until when. A server knows that much, since its clients check in.
    pub(crate) fn spell_of(&self, node: usize, time: u64) -> Spell {
        self.config().network.presence.spell(node, time, self.config().seed)
    }

    /// Whether some nodes are offline at times.
    pub(crate) fn has_availability(&self) -> bool {
        !self.config().network.presence.is_empty()
    }

    /// A message needs its sender online until it has left, and its receiver from its sending until it has come.
    #[inline]
    pub(super) fn gets_through(&self, inlet: usize, timing: Timing) -> bool {
        let stays = |node: usize, until| {
            let spell = self.spell_of(node, timing.sent);
            spell.is_online && spell.end > until
        };
        !self.has_availability()
            || (stays(self.graph().senders(self.id())[inlet] as usize, timing.departed)
                && stays(self.id(), timing.arrival))
    }

    /// Does `work` for as long as this node stays online. If it goes offline first, the work ends there and is lost.
    pub(crate) fn while_online<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if !self.has_availability() {
            return Some(work(self));
        }
        let spell = self.spell_of(self.id(), self.now());
        if !spell.is_online {
            return None;
        }
        self.cold().cut_off = Some(spell.end);
        let result = Some(work(self)).filter(|_| !self.is_cut_off());
        self.cold().cut_off = None;
        result
    }

    /// Whether this node has gone offline in the middle of its work, so that no more of it counts.
    #[inline]
    pub(crate) fn is_cut_off(&self) -> bool {
        self.cold.as_ref().and_then(|cold| cold.cut_off).is_some_and(|end| self.account.clock >= end)
    }

    /// Ends the run, whose results so far stand, at a server that will never get another answer.
    pub(crate) async fn give_up(&mut self, obstacle: Obstacle) {
        self.halt(Cause::Stuck(obstacle));
        self.stay_if_halted().await;
    }
}
