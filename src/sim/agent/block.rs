//! An actor that stands for a [block](crate::sim::blocks) of agents. Each keeps its own clock, streams and accounts.

use super::{Agent, ColdState, Suspend};
use crate::network::Network;
use crate::settings::Nanos;
use crate::sim::blocks::Blocks;
use crate::sim::ledger::ActorAccount;
use crate::sim::link::{Delivery, Link, constant_latency};
use crate::sim::mailboxes::Timing;
use crate::wire::{Message, Precision};
use std::ops::Range;

pub(super) struct Block {
    pub agents: Range<usize>,
    /// By row, which is an agent's place in the block.
    pub members: Box<[Member]>,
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
        let mut senders =
            Vec::with_capacity(graph.inlets_of(agents.end - 1).end - graph.inlets_of(agents.start).start);
        senders.extend(inlets().map(sender));
        let latency = |(from, to)| Some(constant_latency(network.spec(graph.link(from, to)?)));
        Self {
            members: agents.clone().map(|_| Member::default()).collect(),
            held_up: vec![0; senders.len()].into(),
            senders: senders.into(),
            latencies: if network.specs.len() > 1 {
                inlets().filter_map(latency).collect()
            } else {
                Box::default()
            },
            agents,
        }
    }

    /// Each agent, with the places of its inlets in the block's lists.
    #[inline(always)]
    pub fn inlets<'a>(&self, network: &'a Network) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a> {
        let first = network.graph.inlets_of(self.agents.start).start;
        self.agents.clone().map(move |agent| {
            let Range { start, end } = network.graph.inlets_of(agent);
            (agent, start - first..end - first)
        })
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

    /// Books the message on each agent's links, and sends it to the neighbouring blocks. Ahead of it goes another
    /// with the times at which each agent sent its row and that left, which is returned.
    pub(super) fn send_rows(&mut self, own: &Message) -> Message {
        self.book_round();
        let network = &self.worker.world.config.network;
        let block = self.block.as_mut().expect("only a block sends rows");
        let rows = block.members.len();
        let inlets = block.inlets(network);
        let spec = &network.specs[0];
        let times = Message::written(2 * rows, Precision::new(64), |times| {
            let members = block.members.iter_mut().zip(inlets).zip(own.bits_by_row(rows));
            for (((Member { account, link, .. }, (_, inlets)), bits), times) in
                members.zip(times.as_chunks_mut().0)
            {
                account.work.rounds += u64::from(!inlets.is_empty());
                let departed = link.send_plain(spec, account.clock, bits + spec.header_bits).departed;
                *times = [account.clock, departed].map(f64::from_bits);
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
        let network = &self.worker.world.config.network;
        let block = self.block.as_mut().expect("only a block awaits rows");
        let messages = [&own_times].into_iter().chain(self.inlets.iter().flat_map(|inlet| &inlet.message));
        let times = Vec::from_iter(messages.map(|message| message.vector(0).as_chunks::<2>().0));
        let usual_latency = constant_latency(&network.specs[0]);
        let inlets = block.inlets(network);
        for (member, (_, inlets)) in block.members.iter_mut().zip(inlets) {
            let mut last = (0, Timing::default());
            for (inlet, sender) in inlets.clone().zip(&block.senders[inlets]) {
                let [sent, departed] = times[sender.message as usize][sender.row as usize].map(f64::to_bits);
                let arrival =
                    departed.saturating_add(block.latencies.get(inlet).copied().unwrap_or(usual_latency));
                if arrival > last.1.arrival {
                    last = (inlet, Timing { sent, departed, arrival });
                }
            }
            if last.1.arrival > member.account.clock {
                block.held_up[last.0] += member.account.wait_for(last.1);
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
