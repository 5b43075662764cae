//! What becomes of the work and the messages of a node that goes offline.

use super::Agent;
use crate::network::Spell;
use crate::settings::Nanos;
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

    /// The spell of the sender at an inlet, or else of this node. The last is kept, since a drawn trace is dear to look at.
    fn spell_at(&mut self, inlet: Option<usize>, time: Nanos) -> Spell {
        let (place, count) = (inlet.map_or(0, |inlet| inlet + 1), self.inlets.len() + 1);
        let known = &mut self.cold().spells;
        known.resize(count, None);
        if let Some((_, spell)) = known[place].filter(|(from, spell)| (*from..spell.end).contains(&time)) {
            return spell;
        }
        let node = inlet.map_or(self.id(), |inlet| self.graph().senders(self.id())[inlet] as usize);
        let spell = self.spell_of(node, time);
        self.cold().spells[place] = Some((time, spell));
        spell
    }

    /// A message needs its sender online until it has left, and its receiver from its sending until it has come.
    #[inline]
    pub(super) fn gets_through(&mut self, inlet: usize, timing: Timing) -> bool {
        !self.has_availability()
            || [(Some(inlet), timing.departed), (None, timing.arrival)].into_iter().all(|(end, until)| {
                let spell = self.spell_at(end, timing.sent);
                spell.is_online && spell.end > until
            })
    }

    /// Does `work` for as long as this node stays online. If it goes offline first, the work ends there and is lost.
    pub(crate) fn while_online<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        if !self.has_availability() {
            return Some(work(self));
        }
        let spell = self.spell_at(None, self.now());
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
