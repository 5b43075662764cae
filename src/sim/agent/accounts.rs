//! What an agent shows for measuring, and what it hands in as the run ends.

use super::{Agent, ColdState};
use crate::math;
use crate::sim::Accounts;
use crate::sim::ledger::{ActorAccount, Traffic};
use crate::sim::link::Link;
use crate::sim::pauses::Availability;

impl Agent {
    pub(super) fn account(&self) -> ActorAccount {
        ActorAccount { work: self.work, clock: self.clock, time_use: self.time_use }
    }

    fn is_random(&self) -> bool {
        let has_drawn = |cold: &ColdState| {
            let streams = [&cold.speed_stream, &cold.compressor_stream, &cold.batch_stream];
            streams.into_iter().flatten().any(|stream| stream.has_drawn())
                || cold.phases.cursor.has_drawn()
                || cold.availability.as_ref().is_some_and(Availability::is_random)
        };
        self.has_stream.get()
            || self.cold.as_deref().is_some_and(has_drawn)
            || self.outlets.iter().any(|outlet| outlet.link.is_random())
    }

    /// The state of the link at this outlet.
    #[inline]
    pub(super) fn link(&self, outlet: usize) -> &Link {
        self.outlets.get(outlet).map_or(&self.broadcasts, |outlet| &outlet.link)
    }

    /// By link.
    #[inline]
    fn traffic(&self) -> impl Iterator<Item = Traffic> {
        let network = &self.config().network;
        network
            .graph
            .links_of(self.id())
            .enumerate()
            .map(|(outlet, link)| self.link(outlet).traffic(network.spec(link)))
    }

    /// Shows its counters, and any new output.
    pub(super) fn publish(&self, output: Option<&[f64]>) {
        let sent = self.traffic().fold(Traffic::default(), Traffic::plus);
        let undelivered = self.cold.iter().flat_map(|cold| &cold.undelivered);
        let drift = undelivered.fold(0.0, |sum, gap| sum + math::dot(gap, gap));
        if self.config().shows_accounts {
            self.hand_in(&mut self.worker.world.accounts.lock());
        }
        let state = &mut *self.worker.world.published[self.id()].lock();
        output.into_iter().for_each(|output| state.output.assign(output));
        state.work = self.work;
        state.sent = sent;
        state.clock = self.clock;
        state.drift = drift;
        if let Some(cold) = &self.cold {
            state.logged.clone_from(&cold.logged);
        }
    }

    fn hand_in(&self, accounts: &mut Accounts) {
        let node = self.id();
        let graph = self.graph();
        accounts.make_room(graph);
        accounts.actors[node] = self.account();
        let own = accounts.links[graph.links_of(node)].iter_mut();
        for (outlet, (account, traffic)) in own.zip(self.traffic()).enumerate() {
            account.traffic = traffic;
            account.busy = self.link(outlet).busy;
        }
        let board = self.worker.board.try_borrow();
        for (inlet, &sender) in graph.senders(node).iter().enumerate() {
            let on_board =
                || board.as_ref().ok().map(|board| board.held_up[self.address.mailbox as usize + inlet]);
            let held_up = self.inlets.get(inlet).map(|inlet| inlet.held_up).or_else(on_board);
            if let Some((link, held_up)) = graph.link(sender as usize, node).zip(held_up) {
                accounts.links[link].held_up = held_up;
            }
        }
    }

    /// The first few of the neighbours that it waits for.
    fn awaited(&self) -> Vec<u32> {
        let (Ok(mailboxes), Ok(board)) = (self.worker.mailboxes.try_borrow(), self.worker.board.try_borrow())
        else {
            return Vec::new();
        };
        let mut posts = self.has_board.then(|| board.awaited(self.address.actor)).into_iter().flatten();
        let senders = self.graph().senders(self.id()).iter().zip(self.address.mailbox..);
        let awaited =
            senders.filter(|&(_, mailbox)| posts.next() == Some(true) || mailboxes.is_awaited(mailbox));
        awaited.map(|(&sender, _)| sender).take(CULPRITS).collect()
    }
}

/// A deadlock's message names this many actors.
const CULPRITS: usize = 6;

impl Drop for Agent {
    fn drop(&mut self) {
        let node = self.id();
        let awaited = self.awaited();
        let accounts = &mut *self.worker.world.accounts.lock();
        // A panic unwinds through its own actor before any other.
        if std::thread::panicking() {
            accounts.panicked.get_or_insert_with(|| self.place_of_failure());
        }
        accounts.is_random |= self.is_random();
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
