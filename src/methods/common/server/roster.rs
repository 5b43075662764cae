//! The clients that a server can call: those who are online and idle.

use crate::{Agent, Stream};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// No operation passes over all clients, so a step costs what it calls, and the comings and goings meanwhile.
pub(super) struct Roster {
    /// The first `free` can be called.
    order: Vec<usize>,
    free: usize,
    /// By client.
    states: Vec<State>,
    /// When each client next comes or goes, if it ever does.
    changes: BinaryHeap<Reverse<(u64, usize)>>,
    /// Made at the first draw, so that a run in which all take part does not count as random.
    stream: Option<Stream>,
}

struct State {
    place: usize,
    is_online: bool,
    is_busy: bool,
}

impl Roster {
    pub fn new(agent: &Agent, clients: usize) -> Self {
        let unknown = (0..clients).filter(|_| agent.has_availability());
        Self {
            order: (0..clients).collect(),
            free: clients,
            states: (0..clients).map(|place| State { place, is_online: true, is_busy: false }).collect(),
            changes: unknown.map(|client| Reverse((0, client))).collect(),
            stream: None,
        }
    }

    /// So many of those who can be called now, or all if they are fewer.
    pub fn draw(&mut self, agent: &Agent, wanted: usize) -> Vec<usize> {
        while let Some(&Reverse((_, client))) = self.changes.peek().filter(|change| change.0.0 <= agent.now())
        {
            self.changes.pop();
            let spell = agent.spell_of(client, agent.now());
            self.changes.extend((spell.end < u64::MAX).then_some(Reverse((spell.end, client))));
            self.states[client].is_online = spell.is_online;
            self.sort_in(client);
        }
        for front in 0..if wanted < self.free { wanted } else { 0 } {
            let stream = self.stream.get_or_insert_with(|| agent.shared_stream("clients"));
            let other = front + stream.below(self.free - front);
            self.swap(front, other);
        }
        self.order[..wanted.min(self.free)].to_vec()
    }

    pub fn set_busy(&mut self, client: usize, is_busy: bool) {
        self.states[client].is_busy = is_busy;
        self.sort_in(client);
    }

    /// When a client next comes or goes, as of the last draw.
    pub fn next_change(&self) -> Option<u64> {
        self.changes.peek().map(|change| change.0.0)
    }

    fn sort_in(&mut self, client: usize) {
        let State { place, is_online, is_busy } = self.states[client];
        match (is_online && !is_busy, place < self.free) {
            (true, false) => {
                self.swap(place, self.free);
                self.free += 1;
            }
            (false, true) => {
                self.free -= 1;
                self.swap(place, self.free);
            }
            _ => {}
        }
    }

    fn swap(&mut self, one: usize, other: usize) {
        self.order.swap(one, other);
        [one, other].into_iter().for_each(|place| self.states[self.order[place]].place = place);
    }
}
