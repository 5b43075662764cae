//! One actor's part in an all-reduce, on each route. Each gives `None` if a message has the wrong length.

use super::AllReduce;
use crate::methods::common::tree::Tree;
use crate::sim::Exchange;
use crate::{Agent, Message, Part, add_scaled, each};
use std::ops::Range;

/// One all-reduce, as far as it has come at one actor.
pub(super) struct Reduction<'a> {
    all_reduce: &'a AllReduce,
    agent: &'a mut Agent,
    v: &'a mut [f64],
    /// Where the run compresses.
    exchange: Option<Exchange>,
    /// The messages that it has packed, each of which has a memory of its own.
    packed: usize,
}

impl<'a> Reduction<'a> {
    pub fn new(
        all_reduce: &'a AllReduce,
        agent: &'a mut Agent,
        v: &'a mut [f64],
        exchange: Option<Exchange>,
    ) -> Self {
        Self { all_reduce, agent, v, exchange, packed: 0 }
    }

    /// Each piece goes round once to gather its sum, and once more to hand out its mean.
    pub async fn round_the_ring(mut self) -> Option<()> {
        let agents = self.all_reduce.agents as isize;
        let (next, previous) = (self.along(1), self.along(-1));
        for hop in 1..agents {
            let sum = self.pack(self.along(1 - hop));
            self.agent.send(next, &sum);
            self.agent.count_round();
            self.add(previous, self.along(-hop)).await?;
        }
        let mut mean = self.finish(self.along(1));
        for hop in 1..agents {
            self.agent.send(next, &mean);
            self.agent.count_round();
            mean = self.adopt(previous, self.along(1 - hop)).await?;
        }
        Some(())
    }

    /// Each piece's sum comes to its agent from both halves of the ring, and its mean goes back both ways.
    pub async fn round_both_ways(mut self) -> Option<()> {
        let agents = self.all_reduce.agents as isize;
        // Each direction that is still in use, with the hops that are left in it.
        let sides = |done: isize| {
            [(1, agents / 2 - done), (-1, (agents - 1) / 2 - done)].into_iter().filter(|side| side.1 > 0)
        };
        for done in 0..agents / 2 {
            for (side, left) in sides(done) {
                let sum = self.pack(self.along(side * left));
                self.agent.send(self.along(side), &sum);
            }
            self.agent.count_round();
            for (side, left) in sides(done) {
                self.add(self.along(-side), self.along(side * (left - 1))).await?;
            }
        }
        let own = self.finish(self.along(0));
        let mut passing = [own.clone(), own];
        for done in 0..agents / 2 {
            for ((side, _), mean) in sides(done).zip(&passing) {
                self.agent.send(self.along(-side), mean);
            }
            self.agent.count_round();
            for ((side, _), mean) in sides(done).zip(&mut passing) {
                *mean = self.adopt(self.along(side), self.along(side * (done + 1))).await?;
            }
        }
        Some(())
    }

    /// Piece j goes to agent j, who sends its mean back.
    pub async fn directly(mut self) -> Option<()> {
        let (own, agents) = (self.agent.id(), self.all_reduce.agents);
        // Each begins with another receiver, so that senders who go in turn do not all meet at one.
        let others = (1..agents).map(|step| (own + step) % agents);
        for other in others.clone() {
            let piece = self.pack(other);
            self.agent.send(other, &piece);
        }
        self.agent.count_round();
        for other in others.clone() {
            self.add(other, own).await?;
        }
        let mean = self.finish(own);
        others.clone().for_each(|other| self.agent.send(other, &mean));
        self.agent.count_round();
        for other in others {
            self.adopt(other, other).await?;
        }
        Some(())
    }

    pub async fn through_trees(mut self, up: &Tree, down: &Tree) -> Option<()> {
        let own = self.agent.id();
        if self.agent.is_hub() {
            self.v.fill(0.0);
        }
        for &child in &up.children[own] {
            self.add(child, 0).await?;
        }
        let mean = if let Some((above, source)) = up.parent[own].zip(down.parent[own]) {
            let sum = self.pack(0);
            self.agent.send(above, &sum);
            self.adopt(source, 0).await?
        } else {
            self.finish(0)
        };
        down.children[own].iter().for_each(|&child| self.agent.send(child, &mean));
        // An actor goes through the hops of the other layers too, as it does a round in which it has no neighbour.
        (0..self.all_reduce.rounds()).for_each(|_| self.agent.count_round());
        Some(())
    }

    /// The agent, or the piece, that is so many places further along the ring.
    fn along(&self, places: isize) -> usize {
        (self.agent.id() as isize + places).rem_euclid(self.all_reduce.agents as isize) as usize
    }

    /// Where the piece lies in the vector.
    fn run(&self, piece: usize) -> Range<usize> {
        let (length, pieces) = (self.v.len(), self.all_reduce.pieces());
        piece * length / pieces..(piece + 1) * length / pieces
    }

    fn entries(&mut self, piece: usize) -> &mut [f64] {
        let run = self.run(piece);
        &mut self.v[run]
    }

    fn pack(&mut self, piece: usize) -> Message {
        let run = self.run(piece);
        let message = self.agent.pack(&[Part::Vector(&self.v[run])]);
        self.packed += 1;
        self.exchange
            .map(|exchange| self.agent.encode_at(&message, exchange, self.packed - 1))
            .unwrap_or(message)
    }

    /// Makes the piece's sum its mean. This agent too takes that from the message, which may have rounded it.
    fn finish(&mut self, piece: usize) -> Message {
        let agents = self.all_reduce.agents as f64;
        each!((entry in self.entries(piece)) { *entry /= agents });
        let mean = self.pack(piece);
        self.entries(piece).copy_from_slice(mean.vector(0));
        mean
    }

    async fn receive(&mut self, from: usize, piece: usize) -> Option<Message> {
        let length = self.run(piece).len();
        self.agent.receive(from).await.filter(|message| message.vector(0).len() == length)
    }

    async fn add(&mut self, from: usize, piece: usize) -> Option<()> {
        let sum = self.receive(from, piece).await?;
        add_scaled(self.entries(piece), 1.0, sum.vector(0));
        Some(())
    }

    async fn adopt(&mut self, from: usize, piece: usize) -> Option<Message> {
        let mean = self.receive(from, piece).await?;
        self.entries(piece).copy_from_slice(mean.vector(0));
        Some(mean)
    }
}
