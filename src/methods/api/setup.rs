//! What a method is told before a run, and the record of what it asked for. The other files of `api` add to [`Setup`].

use super::prediction::Prediction;
use crate::methods::Registry;
use crate::network::Network;
use crate::problem::Problem;
use crate::settings::{Search, Settings};
use crate::sim::{Compute, Modifiers};
use crate::{Error, ErrorKind, Result};
use serde_json::{Map, Value};
use std::collections::BTreeMap;

/// A method's parameters and the constants of its run. Each constant is computed only if it is
/// asked for, and is then recorded with the results.
pub struct Setup<'a> {
    pub(super) problem: &'a Problem,
    pub(super) network: &'a Network,
    pub(super) compute: &'a Compute,
    pub(super) registry: &'a Registry,
    pub(super) settings: Settings<'a>,
    iterations: u64,
    pub(super) pins: &'a Pins,
    /// Tuning will fill in what the entry leaves open.
    pub(crate) is_tuned: bool,
    pub(super) modifiers: Modifiers,
    pub(super) record: SetupRecord,
}

/// What an earlier set-up of the same run came to. It takes the place of what is computed now, so that the run
/// stays the same when a default, or the last digit of a constant, does not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pins {
    pub parameters: Map<String, Value>,
    pub constants: Map<String, Value>,
}

/// What a method asked for and declared while it was set up, kept for the results.
#[derive(Clone, Debug, Default)]
pub(crate) struct SetupRecord {
    /// Defaults that were computed, by their dotted keys.
    pub derived: Map<String, Value>,
    /// The defaults that are real numbers, also of the keys that were carried over.
    pub real_defaults: BTreeMap<String, f64>,
    /// The values that keys under `relative_to` take here.
    pub carried_over: Map<String, Value>,
    /// The keys whose pins differ from what they would have been.
    pub overruled: Vec<String>,
    pub constants: Map<String, Value>,
    /// The method relies on the run's ending at its iterations.
    pub has_last_iteration: bool,
    /// With its modifiers, it reaches the optimum at a constant step.
    pub is_exact: bool,
    pub has_server: bool,
    /// One of its rounds is a message and the answer to it.
    pub has_two_way_rounds: bool,
    /// A parameter was worked out from x*.
    pub has_used_optimum: bool,
    /// Some of its defaults differ from the first release's, so `relative_to` must name their revision.
    pub has_revised_defaults: bool,
    /// It needs an all-reduce or a server.
    pub is_central: bool,
    pub prediction: Option<Prediction>,
    pub most_gradients: Option<f64>,
    /// The node whose output stands for every agent's, as a server's does.
    pub speaker: Option<usize>,
    /// This run is on the event clock, though the method is not declared so.
    pub is_asynchronous: bool,
    /// It draws among the clients that are online, and bears losing them.
    pub follows_availability: bool,
    /// Numbers that a part of the method logs in this run, beside those that the method declares.
    pub logs: Vec<&'static str>,
    pub notes: Vec<String>,
    pub has_one_worker: bool,
    /// What tuning should try for some keys in this run, in place of what they declare.
    pub searches: BTreeMap<String, Search>,
    /// Settings that tuning should try early.
    pub hints: Vec<Value>,
}

impl<'a> Setup<'a> {
    /// For the entry `settings` of `algorithms`. `MethodSpec::set_up` takes it from here.
    pub(crate) fn new(
        problem: &'a Problem,
        network: &'a Network,
        compute: &'a Compute,
        registry: &'a Registry,
        settings: Settings<'a>,
        iterations: u64,
        pins: &'a Pins,
    ) -> Self {
        Self {
            problem,
            network,
            compute,
            registry,
            settings,
            iterations,
            pins,
            is_tuned: false,
            modifiers: Modifiers::default(),
            record: SetupRecord::default(),
        }
    }

    /// The method's entry in the scenario.
    pub fn settings(&self) -> &Settings<'a> {
        &self.settings
    }

    /// Whether the method reaches the optimum with a constant step.
    pub(crate) fn is_exact(&self) -> bool {
        self.record.is_exact
    }

    /// The length of x.
    pub fn dimension(&self) -> usize {
        self.problem.dimension
    }

    /// The number of agents, without hubs.
    pub fn agents(&self) -> usize {
        self.network.graph.agents()
    }

    /// The iterations that the run is to do. It may go on past them, to see whether a target holds or while tuning
    /// looks for the number that is needed.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// Like [`Self::iterations`], for a method that cannot go on past them, as with a table of steps. The run then
    /// never does, and a target that is pending there stays undecided.
    pub fn last_iteration(&mut self) -> u64 {
        self.record.has_last_iteration = true;
        self.iterations
    }

    /// The number of data rows that an agent holds.
    pub fn rows(&self, agent: usize) -> usize {
        self.problem.rows(agent)
    }

    /// Whether every fᵢ is known to be convex.
    pub fn is_convex(&self) -> bool {
        self.problem.is_convex()
    }

    /// Whether there is an l1 term or a constraint, so that [`Agent::prox`](crate::Agent::prox) does something.
    pub fn has_prox(&self) -> bool {
        self.has_l1() || self.problem.constraint.is_some()
    }

    /// Refuses the run if there is no memory for `what`, which holds so many numbers over all agents.
    pub fn check_memory(&self, numbers: f64, what: &str) -> Result<()> {
        crate::limits::check_memory(numbers * size_of::<f64>() as f64, what)
    }

    /// An error that says why the method cannot run here. `reason` follows its name. In a sweep, the
    /// method is skipped at the points where it says so, provided that it suits another.
    pub fn refusal(&self, reason: &str, cure: &str) -> Error {
        let message = format!("{} {reason}", self.settings.word("method"));
        Error::new(ErrorKind::Unsuited, message).at_key(self.settings.path()).cure(cure)
    }

    /// Tells the user something about this run. The same text is told once.
    pub fn note(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.record.notes.contains(&text) {
            self.record.notes.push(text);
        }
    }

    /// Asks for something, and leaves the record as it was.
    pub(crate) fn unrecorded<T>(&mut self, ask: impl FnOnce(&mut Self) -> T) -> T {
        let record = self.record.clone();
        let answer = ask(self);
        self.record = record;
        answer
    }

    /// Whether all agents start at one point.
    pub fn starts_agree(&self) -> bool {
        self.problem.starts.iter().all(|start| **start == *self.problem.starts[0])
    }
}
