//! Rounds on plain links: a broadcast is written once, and its receivers read it in place.
//!
//! Each worker has a board with a *seat* for each of its actors, and one for each *guest*, a neighbour
//! that another worker runs. An actor waits for its neighbours' posts between two of its own, so by then they
//! have read the one before. Two posts for each seat are thus enough, used in turn.

use super::command::Post;
use super::mailboxes::Timing;
use super::run_queue::{RunQueue, Wait};
use super::world::World;
use super::{Executor, RunConfig};
use crate::math::Region;
use crate::network::{Delay, LinkSpec};
use crate::settings::Nanos;
use crate::wire::Message;
use std::ops::Range;

struct Seat {
    posts: [Post; 2],
    /// For the rounds of each post, how many of the actor and its neighbours have posted.
    posted: [u32; 2],
    /// Where its neighbours are listed.
    neighbours: Range<u32>,
    has_guests: bool,
    /// The posts that it has made.
    count: u32,
}

#[derive(Default)]
pub(super) struct Board {
    /// The actors' come first, under their numbers within the worker.
    seats: Vec<Seat>,
    actors: u32,
    /// The seats of an actor's neighbours, in the order of their nodes, and of those of a guest's that are here.
    neighbours: Vec<u32>,
    /// Each guest's node and worker, rising.
    guests: Vec<(u32, u32)>,
    /// By an actor's place in `neighbours`, the latency from there; empty if all links have `latency`.
    latencies: Vec<Nanos>,
    latency: Nanos,
    /// Likewise, how long the actor was held up by that neighbour.
    pub held_up: Vec<Nanos>,
    /// The workers that the current post has been sent to.
    told: Vec<u32>,
}

impl RunConfig {
    /// Whether a broadcast leaves on all of an actor's links alike, and nothing but their latency can delay it.
    pub(super) fn suits_board(&self, executor: Executor) -> bool {
        let network = &self.network;
        let is_like_the_first = |spec: &LinkSpec| {
            spec.is_plain()
                && spec.bandwidth == network.specs[0].bandwidth
                && spec.header_bits == network.specs[0].header_bits
        };
        executor == Executor::Pool
            && !self.is_ordered()
            && self.timeline == 0
            && !network.graph.is_directed()
            && network.variation.is_none()
            && network.pauses.is_empty()
            && network.uplinks.is_empty()
            && !network.specs.is_empty()
            && network.specs.iter().all(is_like_the_first)
    }
}

impl Board {
    pub fn new(world: &World, thread: u32) -> Self {
        let network = &world.config.network;
        let graph = &network.graph;
        let members = &world.placement.members[thread as usize];
        let actors = members.len() as u32;
        let home = |node: u32| world.placement.home(node as usize);
        let all_neighbours = || members.iter().flat_map(|&node| graph.senders(node as usize));
        let mut guests = Vec::from_iter(
            all_neighbours().map(|&node| (node, home(node).0)).filter(|guest| guest.1 != thread),
        );
        guests.sort_unstable();
        guests.dedup();

        let mut neighbours = Vec::with_capacity(world.placement.mailboxes[thread as usize] as usize);
        let mut seat = |node: u32, is_guest: bool| {
            let first = neighbours.len();
            for &other in graph.senders(node as usize) {
                match home(other) {
                    (worker, address) if worker == thread => neighbours.push(address.actor),
                    _ if is_guest => {}
                    _ => neighbours.push(actors + guests.partition_point(|guest| guest.0 < other) as u32),
                }
            }
            Seat {
                posts: [(); 2].map(|()| Post { message: None, sent: 0, departed: 0 }),
                posted: [0; 2],
                neighbours: first as u32..neighbours.len() as u32,
                has_guests: neighbours[first..].iter().any(|&seat| seat >= actors),
                count: 0,
            }
        };
        let nodes =
            members.iter().map(|&node| (node, false)).chain(guests.iter().map(|guest| (guest.0, true)));
        let seats = nodes.map(|(node, is_guest)| seat(node, is_guest)).collect();

        let latency_of =
            |spec: &LinkSpec| if let Delay::Constant(latency) = spec.latency { latency } else { 0 };
        let inlets = members.iter().flat_map(|&node| {
            graph
                .senders(node as usize)
                .iter()
                .filter_map(move |&from| graph.link(from as usize, node as usize))
        });
        let latencies = match network.specs.len() {
            1 => Vec::new(),
            _ => inlets.map(|link| latency_of(network.spec(link))).collect(),
        };
        Self {
            seats,
            actors,
            held_up: vec![0; world.placement.mailboxes[thread as usize] as usize],
            neighbours,
            guests,
            latencies,
            latency: latency_of(&network.specs[0]),
            told: Vec::new(),
        }
    }

    /// The memory that an actor's round reads first.
    pub fn regions(&self, actor: u32) -> [Region; 3] {
        let seat = &self.seats[actor as usize];
        let places = span(&seat.neighbours);
        [Region::of(seat), Region::of(&self.neighbours[places.clone()]), Region::of(&self.held_up[places])]
    }

    /// Puts up an actor's post, wakes those who waited only for it, and has `tell` each other worker that runs a
    /// neighbour. Returns whether the neighbours' posts for this round are all there.
    #[inline(always)]
    pub fn post(
        &mut self,
        actor: u32,
        message: &Message,
        [sent, departed]: [Nanos; 2],
        run_queue: &mut RunQueue,
        mut tell: impl FnMut(u32),
    ) -> bool {
        let seat = &self.seats[actor as usize];
        if seat.has_guests {
            self.told.clear();
            for &other in &self.neighbours[span(&seat.neighbours)] {
                let worker = other.checked_sub(self.actors).map(|guest| self.guests[guest as usize].1);
                if let Some(worker) = worker.filter(|worker| !self.told.contains(worker)) {
                    self.told.push(worker);
                    tell(worker);
                }
            }
        }
        let turn = self.put_up(actor, Post { message: Some(message.clone()), sent, departed }, run_queue);
        let is_whole = self.seats[actor as usize].count_post(turn);
        if !is_whole {
            run_queue.set_wait(actor, Wait::Posts);
        }
        is_whole
    }

    pub fn post_for_guest(&mut self, node: u32, post: Post, run_queue: &mut RunQueue) {
        self.put_up(
            self.actors + self.guests.partition_point(|guest| guest.0 < node) as u32,
            post,
            run_queue,
        );
    }

    /// Returns which of the seat's two posts it is.
    #[inline(always)]
    fn put_up(&mut self, seat: u32, post: Post, run_queue: &mut RunQueue) -> usize {
        let seat = &mut self.seats[seat as usize];
        seat.count = seat.count.wrapping_add(1);
        let turn = seat.turn();
        let place = &mut seat.posts[turn];
        // Field by field, since a copy of the whole would wait for the parts to be stored first.
        (place.sent, place.departed, place.message) = (post.sent, post.departed, post.message);
        for &other in &self.neighbours[span(&seat.neighbours)] {
            if other < self.actors && self.seats[other as usize].count_post(turn) {
                run_queue.wake(other, Wait::Nothing);
            }
        }
        turn
    }

    /// Of the posts for an actor's current round, the first of those that arrive last, with its place in `held_up`.
    #[inline]
    pub fn last_to_arrive(&self, actor: u32) -> (usize, Timing) {
        let seat = &self.seats[actor as usize];
        let mut last = (0, Timing::default());
        for place in span(&seat.neighbours) {
            let Post { sent, departed, .. } = self.seats[self.neighbours[place] as usize].posts[seat.turn()];
            let arrival = departed.saturating_add(self.latencies.get(place).copied().unwrap_or(self.latency));
            if arrival > last.1.arrival {
                last = (place, Timing { sent, departed, arrival });
            }
        }
        last
    }

    /// What its neighbours have posted for its current round, in order.
    #[inline(always)]
    pub fn messages(&self, actor: u32) -> impl Iterator<Item = &Message> {
        let seat = &self.seats[actor as usize];
        let turn = seat.turn();
        let message = move |&other: &u32| {
            self.seats[other as usize].posts[turn]
                .message
                .as_ref()
                .expect("a post stays until all have read it")
        };
        self.neighbours[span(&seat.neighbours)].iter().map(message)
    }

    /// Frees the actor's last post but one. Its next message takes that buffer, so that each actor keeps to
    /// the same two, which lie in memory as the actors do.
    #[inline]
    pub fn end_round(&mut self, actor: u32) {
        let seat = &mut self.seats[actor as usize];
        seat.posts[1 - seat.turn()].message = None;
    }

    /// For each of its neighbours, whether it has yet to post for this actor's current round.
    pub fn awaited(&self, actor: u32) -> impl Iterator<Item = bool> {
        let seat = &self.seats[actor as usize];
        let is_behind = |&other: &u32| seat.count.wrapping_sub(self.seats[other as usize].count) == 1;
        self.neighbours[span(&seat.neighbours)].iter().map(is_behind)
    }
}

impl Seat {
    #[inline(always)]
    fn turn(&self) -> usize {
        self.count as usize % 2
    }

    /// Returns whether that was the last post that the round lacked.
    #[inline(always)]
    fn count_post(&mut self, turn: usize) -> bool {
        let is_last = self.posted[turn] == self.neighbours.end - self.neighbours.start;
        self.posted[turn] = if is_last { 0 } else { self.posted[turn] + 1 };
        is_last
    }
}

#[inline(always)]
fn span(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}
