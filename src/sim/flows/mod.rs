//! Links that share capacity. When a message leaves then depends on what others send meanwhile, so it cannot
//! be settled at the moment of sending. A send only queues it here, with the sender's clock, and the scheduler
//! moves all flows on in global time whenever no actor can run.
//!
//! Actors still run ahead: one that is woken by a message has a clock no earlier than that message's
//! arrival, so nothing is ever sent into the past.

mod cycles;
mod fair_share;
mod queue;
mod rows;
mod tournament;

pub(super) use queue::Queued;
pub(super) use rows::{ActorRow, FlowRow};

use super::RunConfig;
use super::ledger::{Activity, LinkAccount, Span};
use super::link::Refusal;
use super::mailboxes::Envelope;
use crate::network::Network;
use crate::settings::Nanos;
use crate::wire::SharedPacket;
use cycles::CycleFinder;
use fair_share::FairShare;
use queue::{Item, LinkQueue, Next};
use rows::Rows;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

/// What moving the flows on has brought about on a link.
pub(super) enum News {
    Departed(Envelope<SharedPacket>),
    /// With the iterations that the sender had finished, and the time of sending.
    Refused(Refusal, u64, Nanos),
}

/// For how long one capacity has had any flow.
#[derive(Clone, Copy, Default)]
struct Occupancy {
    flows: u32,
    since: Nanos,
    busy: Nanos,
}

pub(super) struct Flows {
    network: Arc<Network>,
    /// Global time.
    now: Nanos,
    /// By link.
    queues: Vec<LinkQueue>,
    /// By link, its class in `share`; `None` if nothing limits its rate.
    classes: Vec<Option<u32>>,
    share: FairShare,
    /// When links are to be looked at again, for a message to start, a repeat or a new window of a budget.
    timers: BinaryHeap<Reverse<(Nanos, u32)>>,
    /// By capacity.
    occupancy: Vec<Occupancy>,
    rows: Rows,
    /// Each with its link's sender and receiver.
    pub news: Vec<([u32; 2], News)>,
    /// The earliest arrival among `news`.
    first_arrival: Nanos,
    /// By sender, the messages for the timeline, and how many found no room.
    pub timelines: Vec<(Vec<Span>, u64)>,
    timeline_room: usize,
}

impl Flows {
    pub fn new(config: &RunConfig) -> Self {
        let network = &config.network;
        let graph = &network.graph;
        let capacities = &network.capacities;
        let mut users = vec![0; capacities.list.len()];
        (0..graph.links())
            .flat_map(|link| capacities.of_link(link))
            .for_each(|&capacity| users[capacity as usize] += 1);
        let mut known = BTreeMap::new();
        let mut queues = Vec::new();
        let mut classes = Vec::new();
        for from in 0..graph.nodes() {
            for (link, &to) in graph.links_of(from).zip(graph.receivers(from)) {
                // A capacity with one user is only a ceiling, and leaving it out lets more links share a class.
                let rate = |&capacity: &u32| capacities.list[capacity as usize].rate;
                let limited =
                    capacities.of_link(link).iter().copied().filter(|capacity| rate(capacity).is_some());
                let (mut shared, own): (Vec<u32>, Vec<u32>) =
                    limited.partition(|&capacity| users[capacity as usize] > 1);
                shared.sort_unstable();
                let uplink = network.uplinks.get(from).copied().flatten();
                let ceiling =
                    own.iter().filter_map(rate).chain(network.spec(link).bandwidth).chain(uplink).min();
                let next = known.len() as u32;
                classes.push(
                    (ceiling.is_some() || !shared.is_empty())
                        .then(|| *known.entry((shared, ceiling)).or_insert(next)),
                );
                queues.push(LinkQueue::new(network.spec(link), config.seed, [from as u32, to]));
            }
        }
        let mut described = vec![(Vec::new(), 0.0); known.len()];
        for ((shared, ceiling), number) in known {
            described[number as usize] = (shared, ceiling.map_or(f64::INFINITY, |rate| rate as f64));
        }
        Self {
            network: network.clone(),
            now: 0,
            queues,
            classes,
            share: FairShare::new(
                capacities.list.iter().map(|capacity| capacity.rate.unwrap_or(0) as f64),
                described,
            ),
            timers: BinaryHeap::new(),
            occupancy: vec![Occupancy::default(); capacities.list.len()],
            rows: Rows::new(graph),
            news: Vec::new(),
            first_arrival: Nanos::MAX,
            timelines: vec![Default::default(); if config.timeline > 0 { graph.nodes() } else { 0 }],
            timeline_room: config.timeline_room(),
        }
    }

    pub fn send(&mut self, link: usize, message: Queued) {
        let queue = &mut self.queues[link];
        if queue.is_empty() {
            self.timers.push(Reverse((queue.wake_at(message.ready.max(self.now)), link as u32)));
        }
        queue.push(Item::Message(message));
    }

    /// Whether a message has yet to leave on this link, as of global time.
    pub fn is_sending(&self, link: usize) -> bool {
        !self.queues[link].is_empty()
    }

    /// An actor has finished a recorded iteration. Its links' part of that row is known once all that it
    /// has sent so far has left.
    pub fn publish(&mut self, iteration: u64, node: usize, actor: ActorRow) {
        self.rows.add_actor(iteration, node, actor);
        for link in self.network.graph.links_of(node) {
            if self.queues[link].is_empty() {
                self.enter_in_row(iteration, link)
            } else {
                self.queues[link].push(Item::RowEnd(iteration))
            }
        }
        self.close_row_if_whole(iteration);
    }

    /// The earliest row, if it is whole.
    pub fn take_row(&mut self) -> Option<FlowRow> {
        self.rows.take()
    }

    /// A link's account and its mirror's drift as of global time, with the messages that are queued on it.
    pub fn account(&self, link: usize) -> (LinkAccount, f64) {
        self.queues[link].account(self.network.spec(link), true)
    }

    /// By capacity, the time for which it has had any flow.
    pub fn busy_times(&self) -> Vec<Nanos> {
        self.occupancy
            .iter()
            .map(|own| own.busy + if own.flows > 0 { self.now - own.since } else { 0 })
            .collect()
    }

    /// Moves global time on to `until`, or to the first arrival of a message that leaves before then. Its
    /// receiver may answer from that time on, and so must run before the flows go further.
    pub fn advance(&mut self, until: Option<Nanos>) {
        self.first_arrival = Nanos::MAX;
        let mut finder = CycleFinder::default();
        loop {
            crate::cancel::checkpoint();
            while let Some(&Reverse((time, link))) = self.timers.peek().filter(|timer| timer.0.0 <= self.now)
            {
                self.timers.pop();
                self.ring(time, link as usize);
            }
            let limit = until.unwrap_or(Nanos::MAX).min(self.first_arrival);
            let next_end = self.share.next_end(self.now);
            if next_end.is_none() && self.news.is_empty() {
                self.skip_cycles(&mut finder, limit);
            }
            let next = next_end.into_iter().chain(self.timers.peek().map(|timer| timer.0.0)).min();
            let Some(next) = next.filter(|&next| next <= limit) else { break };
            self.now = self.now.max(next);
            while let Some(link) = self.share.take_ended(self.now) {
                self.occupy(link as usize, false);
                self.proceed(link as usize);
            }
        }
        if self.news.is_empty() {
            self.now = self.now.max(until.unwrap_or(0));
        }
    }

    /// A timer of this link is due. It is ignored if the link has set another since.
    fn ring(&mut self, time: Nanos, link: usize) {
        let Some(is_flowing) = self.queues[link].take_timer(time) else { return };
        if let Some(class) = self.classes[link].filter(|_| is_flowing) {
            let left = self.share.interrupt(self.now, class, link as u32);
            self.occupy(link, false);
            self.queues[link].put_back(left);
        }
        self.proceed(link);
    }

    /// Lets a link that is not flowing do all that it can at this instant.
    fn proceed(&mut self, link: usize) {
        loop {
            let queue = &mut self.queues[link];
            let ends = queue.ends;
            match queue.next(self.network.spec(link), self.now) {
                Next::Idle => return,
                Next::Wait(time) => return self.timers.push(Reverse((time, link as u32))),
                Next::Flow { amount, until } => {
                    let Some(class) = self.classes[link] else { continue };
                    self.timers.extend(until.map(|time| Reverse((time, link as u32))));
                    self.share.start(self.now, class, link as u32, amount);
                    return self.occupy(link, true);
                }
                Next::RowEnd(iteration) => {
                    self.enter_in_row(iteration, link);
                    self.close_row_if_whole(iteration);
                }
                Next::Departed(envelope, bits) => {
                    self.record_span(ends, &envelope, bits);
                    self.first_arrival = self.first_arrival.min(envelope.timing.arrival);
                    self.news.push((ends, News::Departed(envelope)));
                }
                Next::Refused(refusal, iteration, sent) => {
                    self.first_arrival = self.now;
                    return self.news.push((ends, News::Refused(refusal, iteration, sent)));
                }
            }
        }
    }

    fn occupy(&mut self, link: usize, is_start: bool) {
        for &capacity in self.network.capacities.of_link(link) {
            let own = &mut self.occupancy[capacity as usize];
            own.busy += if own.flows > 0 { self.now - own.since } else { 0 };
            own.since = self.now;
            own.flows = if is_start { own.flows + 1 } else { own.flows - 1 };
        }
    }

    fn enter_in_row(&mut self, iteration: u64, link: usize) {
        self.rows.add_link(iteration, link, self.queues[link].account(self.network.spec(link), false));
    }

    fn close_row_if_whole(&mut self, iteration: u64) {
        if self.rows.is_whole(iteration) {
            self.rows.close(iteration, self.busy_times());
        }
    }

    fn record_span(&mut self, [node, to]: [u32; 2], envelope: &Envelope<SharedPacket>, bits: u64) {
        let Some((spans, left_out)) = self.timelines.get_mut(node as usize) else { return };
        if spans.len() < self.timeline_room {
            let what = Activity::Message { to, bits, delivered: envelope.message.is_some() };
            spans.push(Span { node, start: envelope.timing.sent, end: envelope.timing.arrival, what });
        } else {
            *left_out += 1;
        }
    }
}
