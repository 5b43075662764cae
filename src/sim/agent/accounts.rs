//! What an agent shows for measuring, and what it hands in as the run ends.

use super::{Agent, ColdState};
use crate::math;
use crate::settings::Nanos;
use crate::sim::Accounts;
use crate::sim::ledger::{ActorAccount, Traffic};
use crate::sim::link::Link;
use crate::sim::pauses::Availability;
use crate::sim::snapshot::Tally;

impl Agent {
    /// The actor's own, and those of the agents in its block.
    fn cold_states(&self) -> impl Iterator<Item = &ColdState> {
        let of_members = self.block.iter().flat_map(|block| &block.members).flat_map(|member| &member.cold);
        self.cold.iter().chain(of_members).map(|cold| &**cold)
    }

    fn is_random(&self) -> bool {
        let has_drawn = |cold: &ColdState| {
            [&cold.speed_stream, &cold.compressor_stream, &cold.privacy_stream]
                .into_iter()
                .flatten()
                .any(|stream| stream.has_drawn())
                || cold.batches.as_ref().is_some_and(|batches| batches.has_drawn())
                || cold.training.as_ref().is_some_and(|training| training.stream.has_drawn())
                || cold.phases.cursor.has_drawn()
                || cold.availability.as_ref().is_some_and(Availability::is_random)
        };
        self.has_stream.get()
            || self.config().network.presence.is_drawn(self.node as usize)
            || self.cold_states().any(has_drawn)
            || self.outlets.iter().any(|outlet| outlet.link.is_random())
    }

    /// The account of the agent in this row.
    #[inline]
    fn account_of(&self, row: usize) -> ActorAccount {
        self.block.as_ref().map_or(self.account, |block| block.members[row].account)
    }

    /// The numbers and the states of the links from the agent in this row.
    #[inline]
    fn links_of(&self, row: usize) -> impl Iterator<Item = (usize, &Link)> {
        let state = move |outlet: usize| match &self.block {
            Some(block) => &block.members[row].link,
            None => &self.outlets[outlet].link,
        };
        self.graph().links_of(self.node as usize + row).zip((0..).map(state))
    }

    /// How long the sender at each of its agents' inlets has held them up.
    fn held_up(&self) -> impl Iterator<Item = Nanos> {
        let alone = self.inlets.iter().filter(|_| self.block.is_none()).map(|inlet| inlet.held_up);
        self.block.iter().flat_map(|block| block.held_up.iter().copied()).chain(alone)
    }

    /// Empty unless it has some, and has trained.
    pub(super) fn trained_buffers(&self) -> &[f64] {
        let training = self.cold.as_ref().and_then(|cold| cold.training.as_ref());
        training.filter(|_| self.account.work.gradients > 0).map_or(&[], |training| &training.buffers)
    }

    /// Shows its counters, and any new output.
    pub(super) fn publish(&self, output: Option<&[f64]>) {
        if self.config().shows_accounts {
            self.hand_in(&mut self.worker.world.accounts.lock());
        }
        let state = &mut *self.worker.world.published[self.number as usize].lock();
        output.into_iter().for_each(|output| state.output.assign(output));
        for (row, tally) in state.tallies.iter_mut().enumerate() {
            let traffic =
                self.links_of(row).map(|(link, state)| state.traffic(self.config().network.spec(link)));
            let ActorAccount { work, clock, .. } = self.account_of(row);
            *tally = Tally { work, clock, sent: traffic.fold(Traffic::default(), Traffic::plus) };
        }
        let undelivered = self.cold.iter().flat_map(|cold| &cold.undelivered);
        state.drift = undelivered.fold(0.0, |sum, gap| sum + math::dot(gap, gap));
        if let Some(cold) = &self.cold {
            state.logged.clone_from(&cold.logged);
            state.buffers.assign(self.trained_buffers());
        }
    }

    fn hand_in(&self, accounts: &mut Accounts) {
        let graph = self.graph();
        accounts.make_room(graph);
        let mut held_up = self.held_up();
        for (row, node) in (self.node as usize..).take(self.agents()).enumerate() {
            accounts.actors[node] = self.account_of(row);
            for (link, state) in self.links_of(row) {
                accounts.links[link].traffic = state.traffic(self.config().network.spec(link));
                accounts.links[link].busy = state.busy;
            }
            for (&sender, held_up) in graph.senders(node).iter().zip(&mut held_up) {
                graph
                    .link(sender as usize, node)
                    .into_iter()
                    .for_each(|link| accounts.links[link].held_up = held_up);
            }
        }
    }

    /// The first few of the neighbours that it waits for.
    fn awaited(&self) -> Vec<u32> {
        let Ok(mailboxes) = self.worker.mailboxes.try_borrow() else { return Vec::new() };
        let world = &self.worker.world;
        let senders = world.actors().senders(self.number as usize).iter().zip(self.address.mailbox..);
        let awaited = senders.filter(|&(_, mailbox)| mailboxes.is_awaited(mailbox));
        awaited.map(|(&sender, _)| world.nodes_of(sender as usize).start as u32).take(CULPRITS).collect()
    }
}

/// A deadlock's message names this many actors.
const CULPRITS: usize = 6;

impl Drop for Agent {
    fn drop(&mut self) {
        let node = self.node as usize;
        let awaited = self.awaited();
        let accounts = &mut *self.worker.world.accounts.lock();
        // A panic unwinds through its own actor before any other.
        if std::thread::panicking() {
            accounts.panicked.get_or_insert_with(|| self.place_of_failure());
        }
        accounts.is_random |= self.is_random();
        accounts.conduct = self.cold_states().fold(accounts.conduct, |all, cold| all.or(cold.conduct));
        accounts.fewest_iterations = accounts.fewest_iterations.into_iter().chain([self.iterations]).min();
        if self.config().keeps_accounts {
            self.hand_in(accounts);
        }
        if !awaited.is_empty() {
            accounts.waiting.insert(node, awaited);
            if accounts.waiting.len() > CULPRITS {
                accounts.waiting.pop_last();
            }
        }
        if let Some(cold) = &self.cold {
            accounts.timeline.extend(&cold.timeline);
            accounts.spans_left_out += cold.spans_left_out;
        }
    }
}
