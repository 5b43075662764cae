//! An actor that stands for a [block](crate::sim::blocks) of agents. Each keeps its own clock, streams and accounts.

use super::{Agent, ColdState, Suspend};
use crate::network::Network;
use crate::settings::Nanos;
use crate::sim::blocks::Blocks;
use crate::sim::compute::Processor;
use crate::sim::ledger::ActorAccount;
use crate::sim::link::{Delivery, Link};
use crate::sim::mailboxes::Timing;
use crate::wire::{Message, Precision};
use std::ops::Range;

/// Something for a block's own message and for each that it gets. Few blocks have more neighbours than fit on the stack.
pub(super) type ByMessage<T> = smallvec::SmallVec<[T; 8]>;

pub(super) struct Block {
    pub agents: Range<usize>,
    /// By row, which is an agent's place in the block.
    pub members: Box<[Member]>,
    /// Where each row's inlets begin in the lists below, and where the last end.
    pub bounds: Box<[u32]>,
    /// By inlet of its agents, one agent after another.
    pub senders: Box<[Sender]>,
    pub held_up: Box<[Nanos]>,
    /// Likewise; empty if all links are the same.
    latencies: Box<[Nanos]>,
}

#[derive(Default)]
pub(super) struct Member {
    pub account: ActorAccount,
    /// All its links carry the same messages at the same times, so this is the account of each.
    pub link: Link,
    pub cold: Option<Box<ColdState>>,
}

/// Where a neighbour's part of a round is.
#[derive(Clone, Copy)]
pub(super) struct Sender {
    /// 0 for the block's own message, and then one for each of its inlets.
    pub message: u32,
    pub row: u32,
}

impl Block {
    pub fn new(network: &Network, blocks: &Blocks, number: usize) -> Self {
        let graph = &network.graph;
        let agents = blocks.agents_of(number);
        let inlets =
            || agents.clone().flat_map(|to| graph.senders(to).iter().map(move |&from| (from as usize, to)));
        let sender = |(from, _): (usize, usize)| {
            let block = blocks.block_of[from];
            Sender {
                message: blocks
                    .graph
                    .senders(number)
                    .binary_search(&block)
                    .map_or(0, |inlet| inlet as u32 + 1),
                row: (from - blocks.agents_of(block as usize).start) as u32,
            }
        };
        let first = graph.inlets_of(agents.start).start;
        let ends = agents.clone().map(|agent| (graph.inlets_of(agent).end - first) as u32);
        let bounds: Box<[u32]> = [0].into_iter().chain(ends).collect();
        let mut senders = Vec::with_capacity(bounds[agents.len()] as usize);
        senders.extend(inlets().map(sender));
        let latency = |(from, to)| network.spec(graph.link(from, to)?).latency.constant();
        Self {
            members: agents.clone().map(|_| Member::default()).collect(),
            held_up: vec![0; senders.len()].into(),
            senders: senders.into(),
            latencies: if network.specs.len() > 1 {
                inlets().filter_map(latency).collect()
            } else {
                Box::default()
            },
            bounds,
            agents,
        }
    }
}

impl Agent {
    /// Does `work` as each agent of a block in turn, with that agent's row, or else once as this agent.
    #[inline]
    pub(super) fn as_each_agent(&mut self, mut work: impl FnMut(&mut Self, usize)) {
        let Some(mut block) = self.block.take() else { return work(self, 0) };
        let (account, cold, mut halted) = (self.account, self.cold.take(), self.halted);
        let had_halted = halted;
        for (row, member) in block.members.iter_mut().enumerate() {
            // Of several failures the earliest is told, so each must be recorded.
            self.halted = had_halted;
            self.node = (block.agents.start + row) as u32;
            self.account = member.account;
            std::mem::swap(&mut self.cold, &mut member.cold);
            work(self, row);
            std::mem::swap(&mut self.cold, &mut member.cold);
            member.account = self.account;
            halted |= self.halted;
        }
        (self.node, self.account, self.cold, self.halted) =
            (block.agents.start as u32, account, cold, halted);
        self.block = Some(block);
    }

    /// Does `work` for each agent that this actor stands for, on its own part of `x` and `out`.
    #[inline]
    pub(crate) fn by_rows(
        &mut self,
        x: &[f64],
        out: &mut [f64],
        mut work: impl FnMut(&mut Self, &[f64], &mut [f64]),
    ) {
        assert!(self.block.is_none() || x.len() == out.len(), "the vectors differ in length");
        let [taken, given] = [x.len(), out.len()].map(|length| length / self.agents());
        self.as_each_agent(|agent, row| {
            work(agent, &x[row * taken..][..taken], &mut out[row * given..][..given])
        });
    }

    /// The number of agents that this actor stands for.
    #[inline]
    pub(super) fn agents(&self) -> usize {
        self.block.as_ref().map_or(1, |block| block.members.len())
    }

    /// Books a full gradient for each agent.
    pub(super) fn charge_gradients(&mut self) {
        let config = &self.worker.world.config;
        match &mut self.block {
            Some(block) if config.compute.is_steady && !config.token.is_cancelled() => {
                let locals = block.agents.clone().zip(&config.problem.local_data[block.agents.clone()]);
                for (Member { account, .. }, (agent, local)) in block.members.iter_mut().zip(locals) {
                    let Processor { time, cost, .. } = config.compute.processor(agent);
                    let done = account.clock.saturating_add(time.constant().unwrap_or(0));
                    let began = std::mem::replace(&mut account.clock, done);
                    account.time_use.computing += done - began;
                    account.work.gradient_time = account.work.gradient_time.saturating_add(done - began);
                    account.work.gradients += 1;
                    account.work.samples += local.labels.len() as u64;
                    account.work.cost += cost;
                }
            }
            _ => self.as_each_agent(|agent, _| agent.charge_gradient(agent.rows())),
        }
    }

    /// Books the message on each agent's links, and sends it to the neighbouring blocks. Ahead of it goes another, which
    /// is returned: the times at which each agent sent its row and that left, or one such pair if all are the same.
    pub(super) fn send_rows(&mut self, own: &Message) -> Message {
        self.book_round();
        let spec = &self.worker.world.config.network.specs[0];
        let block = self.block.as_mut().expect("only a block sends rows");
        let sizes = own.bits_by_row(block.members.len());
        let (mut first, mut are_in_step) = (None, true);
        for ((Member { account, link, .. }, inlets), bits) in
            block.members.iter_mut().zip(block.bounds.windows(2)).zip(sizes)
        {
            account.work.rounds += u64::from(inlets[0] < inlets[1]);
            let times =
                (account.clock, link.send_plain(spec, account.clock, bits + spec.header_bits).departed);
            are_in_step &= *first.get_or_insert(times) == times;
        }
        let told = if are_in_step { &block.members[..1] } else { &block.members[..] };
        let times = Message::written(2 * told.len(), Precision::DOUBLE, |times| {
            for (member, times) in told.iter().zip(times.as_chunks_mut().0) {
                *times = [member.account.clock, member.link.free].map(f64::from_bits);
            }
        });
        if !self.halted {
            for message in [&times, own] {
                (0..self.outlets.len()).for_each(|outlet| self.deliver(outlet, message, Delivery::AT_ONCE));
                self.worker.end_message();
            }
            self.worker.flush();
        }
        times
    }

    /// Moves each agent's clock to the first of its messages that arrive last, and waits for the rows themselves.
    pub(super) fn await_rows(&mut self, own_times: Message) -> Suspend {
        self.take_envelopes();
        let usual_latency = self.worker.world.config.network.specs[0].latency.constant().unwrap_or(0);
        let Block { members, bounds, senders, held_up, latencies, .. } =
            &mut **self.block.as_mut().expect("only a block awaits rows");
        let messages = [&own_times].into_iter().chain(self.inlets.iter().flat_map(|inlet| &inlet.message));
        let times = ByMessage::from_iter(messages.map(|message| message.vector(0).as_chunks::<2>().0));
        let timing = |inlet: usize| {
            let Sender { message, row } = senders[inlet];
            let times = times[message as usize];
            let [sent, departed] = times.get(row as usize).unwrap_or(&times[0]).map(f64::to_bits);
            let latency = latencies.get(inlet).copied().unwrap_or(usual_latency);
            (inlet, Timing { sent, departed, arrival: departed.saturating_add(latency) })
        };
        // Where all messages have the same times, as on an even network, an agent's first stands for its others.
        let is_alike = |other: &&[[f64; 2]]| {
            other.len() == 1 && other[0].map(f64::to_bits) == times[0][0].map(f64::to_bits)
        };
        let common =
            (!senders.is_empty() && latencies.is_empty() && times.iter().all(is_alike)).then(|| timing(0).1);
        for (Member { account, .. }, inlets) in members.iter_mut().zip(bounds.windows(2)) {
            let mut inlets = inlets[0] as usize..inlets[1] as usize;
            let last = match common {
                Some(timing) => inlets.next().map(|first| (first, timing)),
                None => inlets
                    .map(timing)
                    .reduce(|last, next| if next.1.arrival > last.1.arrival { next } else { last }),
            };
            if let Some((inlet, timing)) = last {
                held_up[inlet] += account.wait_for(timing);
            }
        }
        self.wait_for(0..self.inlets.len())
    }

    /// The clock of the agent that is furthest on.
    pub(super) fn latest_clock(&self) -> Nanos {
        let members = self.block.iter().flat_map(|block| &block.members);
        members.fold(self.account.clock, |latest, member| latest.max(member.account.clock))
    }
}
