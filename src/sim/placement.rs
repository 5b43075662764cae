//! Which thread runs which actor. Results never depend on it; speed does.

use super::mailboxes::MailboxAddress;
use crate::network::Graph;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub(super) struct Placement {
    /// By thread, its nodes, rising.
    pub members: Vec<Vec<u32>>,
    /// By thread, the number of its mailboxes.
    pub mailboxes: Vec<u32>,
    /// By node: its thread, and its number and first mailbox there.
    homes: Vec<(u32, MailboxAddress)>,
}

impl Placement {
    /// Shares the nodes among at most `threads`, evenly by `load` and with few links between threads.
    pub fn new(graph: &Graph, threads: usize, load: impl Fn(usize) -> f64) -> Self {
        let nodes = graph.nodes();
        let thread_of = if threads >= nodes {
            (0..nodes as u32).collect()
        } else if threads == 1 {
            vec![0; nodes]
        } else {
            // Small graphs are cheap to try from many nodes, and gain most from a good cut.
            let roots = (0..nodes).step_by(nodes.div_ceil((200_000 / (nodes + graph.links())).clamp(1, 64)));
            let orders =
                [(0..nodes as u32).collect()].into_iter().chain(roots.map(|root| grown_from(graph, root)));
            let cuts = orders.map(|order: Vec<u32>| cut_evenly(&order, threads, &load));
            cuts.min_by_key(|thread_of| crossing_edges(graph, thread_of)).unwrap_or_default()
        };
        let threads = thread_of.iter().max().map_or(0, |&last| last as usize + 1);
        let mut members = vec![Vec::new(); threads];
        let mut mailboxes = vec![0; threads];
        let place = |(node, thread): (usize, u32)| {
            let members = &mut members[thread as usize];
            let mailboxes = &mut mailboxes[thread as usize];
            let address = MailboxAddress { actor: members.len() as u32, mailbox: *mailboxes };
            members.push(node as u32);
            *mailboxes += graph.inlets_of(node).len() as u32;
            (thread, address)
        };
        let homes = thread_of.into_iter().enumerate().map(place).collect();
        Self { members, mailboxes, homes }
    }

    pub fn home(&self, node: usize) -> (u32, MailboxAddress) {
        self.homes[node]
    }

    /// The thread and mailbox at which the link from `from` to `to` ends.
    pub fn address(&self, graph: &Graph, from: usize, to: usize) -> (u32, MailboxAddress) {
        let (thread, first) = self.homes[to];
        let offset = graph.senders(to).partition_point(|&sender| (sender as usize) < from);
        (thread, MailboxAddress { mailbox: first.mailbox + offset as u32, ..first })
    }

    pub fn crossing_edges(&self, graph: &Graph) -> usize {
        crossing_edges(graph, &self.homes.iter().map(|home| home.0).collect::<Vec<_>>())
    }
}

fn crossing_edges(graph: &Graph, thread_of: &[u32]) -> usize {
    graph.edges().iter().filter(|&&(from, to)| thread_of[from as usize] != thread_of[to as usize]).count()
}

/// The nodes in the order in which a part takes them that grows from `root`, each time by the node that adds least to its
/// border. Of several it takes the one that has waited longest, which keeps it round.
fn grown_from(graph: &Graph, root: usize) -> Vec<u32> {
    const TAKEN: i32 = i32::MIN;
    let mut gains = Vec::from_iter((0..graph.nodes()).map(|node| -(graph.receivers(node).len() as i32)));
    gains[root] = 1;
    let candidate = |(node, &gain): (usize, &i32)| (gain, Reverse(u32::MAX), node as u32);
    let mut candidates = BinaryHeap::from_iter(gains.iter().enumerate().map(candidate));
    let mut order = Vec::with_capacity(graph.nodes());
    while let Some((gain, _, node)) = candidates.pop().filter(|_| order.len() < graph.nodes()) {
        if gain != gains[node as usize] {
            continue;
        }
        gains[node as usize] = TAKEN;
        order.push(node);
        for &other in graph.receivers(node as usize) {
            let gain = &mut gains[other as usize];
            if *gain != TAKEN {
                *gain += 2;
                candidates.push((*gain, Reverse(order.len() as u32), other));
            }
        }
    }
    order
}

/// No thread number is skipped, so no thread is empty.
pub(super) fn cut_evenly(order: &[u32], threads: usize, load: impl Fn(usize) -> f64) -> Vec<u32> {
    let share = order.iter().map(|&node| load(node as usize)).sum::<f64>() / threads as f64;
    let mut thread_of = vec![0; order.len()];
    let mut thread = 0;
    let mut before = 0.0;
    for &node in order {
        let own = load(node as usize);
        thread += usize::from(
            before > 0.0 && thread + 1 < threads && before + own / 2.0 > share * (thread + 1) as f64,
        );
        thread_of[node as usize] = thread as u32;
        before += own;
    }
    thread_of
}
