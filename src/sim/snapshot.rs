//! The network at one iteration, for measuring.

use super::ledger::{Counters, Traffic, Work};
use crate::math::Vector;
use crate::settings::Nanos;
use parking_lot::Mutex;

/// An actor's state as it last published it, for measuring.
#[derive(Default)]
pub(super) struct PublishedState {
    pub output: Vector,
    /// Those of its [`Training`](crate::problem::Training), once it has trained.
    pub buffers: Vector,
    /// One for each agent that it stands for.
    pub tallies: Box<[Tally]>,
    /// The squared distance between its mirror and its neighbours' copies.
    pub drift: f64,
    /// The latest of each number that the method logs, or `None` before the first.
    pub logged: Vec<Option<f64>>,
    /// In an asynchronous run, the output of an iteration that global time has not reached yet.
    pub coming: Vector,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub work: Work,
    pub sent: Traffic,
    pub clock: Nanos,
}

/// The network as each actor finished an iteration. Looking at it costs the run nothing.
#[derive(Default)]
pub(crate) struct Snapshot {
    pub iteration: u64,
    pub counters: Counters,
    /// The squared distance between all mirrors and their copies.
    pub drift: f64,
    /// Each number that the method logs: its mean over the actors that have logged it, or NaN.
    pub logged: Vec<f64>,
    /// By node.
    pub clocks: Vec<Nanos>,
    /// Those of each node that has trained any, rising.
    pub buffers: Vec<(usize, Vector)>,
    /// All outputs in one run of memory, since metrics pass over them several times.
    values: Vec<f64>,
    /// Where each node's output starts in `values`, and where the last ends.
    bounds: Vec<usize>,
}

impl Snapshot {
    pub(super) fn take(&mut self, iteration: u64, published: &[Mutex<PublishedState>]) {
        self.iteration = iteration;
        self.counters = Counters::default();
        self.drift = 0.0;
        self.clocks.clear();
        self.buffers.clear();
        let mut logs: Vec<(f64, f64)> = Vec::new();
        self.values.clear();
        self.bounds.clear();
        self.bounds.push(0);
        for state in published {
            let state = state.lock();
            self.drift += state.drift;
            self.buffers
                .extend((!state.buffers.is_empty()).then(|| (self.clocks.len(), state.buffers.clone())));
            let (first, width) = (self.values.len(), state.output.len() / state.tallies.len());
            self.values.extend_from_slice(&state.output);
            logs.resize(logs.len().max(state.logged.len()), (0.0, 0.0));
            for (row, Tally { work, sent, clock }) in state.tallies.iter().enumerate() {
                self.counters.add(work, sent, *clock);
                self.clocks.push(*clock);
                self.bounds.push(first + (row + 1) * width);
                for ((sum, count), value) in logs.iter_mut().zip(&state.logged) {
                    *sum += value.unwrap_or(0.0);
                    *count += f64::from(value.is_some());
                }
            }
        }
        self.logged = logs.into_iter().map(|(sum, count)| sum / count).collect();
    }

    pub fn output(&self, node: usize) -> &[f64] {
        &self.values[self.bounds[node]..self.bounds[node + 1]]
    }

    /// The outputs of `node` and of all after it, end to end.
    pub fn outputs_from(&self, node: usize) -> &[f64] {
        &self.values[self.bounds[node]..]
    }
}
