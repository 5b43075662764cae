//! What a run counts on its method to do, and whether the method does. That shows only in the calls that it makes.

use crate::host::Host;
use saddlenet::{Agent, Error, Reporter, Setup, norm};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

/// A point is within the constraint if projecting moves it less than this, relative to its size.
const TOLERANCE: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum Duty {
    /// To project, unless its outputs are within the constraint anyway.
    Project,
    /// To take the l1 term's proximal step.
    Prox,
    /// To use the entry's `compressor`.
    Compress,
    /// To use the entry's `all_reduce`.
    AllReduce,
    /// To use the entry's `decay`.
    Decay,
    /// To give its output at the agents, where it is measured, and not only at a hub.
    Output,
}

impl Duty {
    /// What is wrong with a method that neglects it, and the cure.
    fn neglect(self) -> (&'static str, &'static str) {
        match self {
            Self::Project => (
                "cannot take a constraint: its outputs leave it, and it never calls project or prox",
                "call one of them, or add handles=[\"constraint\"] to its decorator",
            ),
            Self::Prox => (
                "cannot take an l1 term: it never calls prox",
                "call it, or add handles=[\"l1\"] to its decorator",
            ),
            Self::Compress => ("never calls compress", "its entry's `compressor` has no effect"),
            Self::AllReduce => ("never calls all_reduce", "its entry's `all_reduce` has no effect"),
            Self::Decay => ("never asks for the factor `decay`", "its entry's `decay` has no effect"),
            Self::Output => (
                "gives its output only at a hub, where it is ignored",
                "add output_from=\"centre\", or the hub's number, to its decorator",
            ),
        }
    }
}

struct Watch {
    duty: Duty,
    is_met: AtomicBool,
    /// The last iteration in which it was neglected, or 0.
    neglected_until: AtomicU64,
    /// Ignoring a part of the problem could pass for a win, so a method that does so to the end is refused.
    refusal: Option<Error>,
}

/// The duties of one run.
pub struct Duties {
    watches: Vec<Watch>,
    label: String,
    host: Host,
    /// The node whose output stands for all, if there is one.
    speaker: Option<usize>,
    iterations: u64,
    nodes: usize,
    /// How many have come to the end of the last iteration.
    at_end: AtomicUsize,
}

impl Duties {
    pub fn new(setup: &Setup, duties: &[Duty], label: &str, speaker: Option<usize>, host: &Host) -> Self {
        let watch = |&duty: &Duty| {
            let (reason, cure) = duty.neglect();
            let refusal = matches!(duty, Duty::Project | Duty::Prox).then(|| setup.refusal(reason, cure));
            Watch { duty, is_met: false.into(), neglected_until: 0.into(), refusal }
        };
        Self {
            watches: duties.iter().map(watch).collect(),
            label: label.to_owned(),
            host: host.clone(),
            speaker,
            iterations: setup.iterations(),
            nodes: setup.graph().nodes(),
            at_end: 0.into(),
        }
    }

    fn unmet(&self) -> impl Iterator<Item = &Watch> {
        self.watches.iter().filter(|watch| !watch.is_met.load(Relaxed))
    }

    pub fn meet(&self, duty: Duty) {
        self.unmet().filter(|watch| watch.duty == duty).for_each(|watch| watch.is_met.store(true, Relaxed));
    }

    /// `text` follows the method's label.
    pub fn note(&self, text: &str) {
        self.host.neglect.lock().notes.insert(format!("\"{}\" {text}", self.label));
    }

    /// Like [`Self::note`], as a warning that no other run excuses.
    pub fn warn(&self, text: &str) {
        let always = Longest { for_a_while: 0, to_the_end: u64::MAX };
        self.host.neglect.lock().warnings.insert(format!("\"{}\" {text}", self.label), always);
    }

    /// Sees an output that the agent is about to give.
    pub fn see(&self, agent: &Agent, x: &[f64]) {
        let is_measured = self.speaker.map_or(!agent.is_hub(), |speaker| speaker == agent.id());
        for watch in self.unmet() {
            let is_neglected = match watch.duty {
                Duty::Project => is_measured && is_outside(agent, x),
                // An actor with nothing to say gives zeros, or its start.
                Duty::Output if x.iter().all(|&entry| entry == 0.0) || *x == *agent.start() => false,
                Duty::Output if is_measured => {
                    watch.is_met.store(true, Relaxed);
                    false
                }
                _ => true,
            };
            if is_neglected {
                watch.neglected_until.fetch_max(agent.iterations() + 1, Relaxed);
            }
        }
    }

    /// Like [`Self::see`], as an iteration ends. The last actor to end the last one may have to refuse the run.
    pub fn see_finish(&self, agent: &mut Agent, x: &[f64]) {
        self.see(agent, x);
        if agent.iterations() + 1 != self.iterations
            || !(self.at_end.fetch_add(1, Relaxed) + 1).is_multiple_of(self.nodes)
        {
            return;
        }
        let mut neglected = self.unmet().filter(|watch| watch.neglected_until.load(Relaxed) > 0);
        if let Some(refusal) = neglected.find_map(|watch| watch.refusal.clone()) {
            // A run that is refused has no results to warn of.
            self.watches.iter().for_each(|watch| watch.neglected_until.store(0, Relaxed));
            agent.fail_with(refusal);
        }
    }
}

fn is_outside(agent: &Agent, x: &[f64]) -> bool {
    let mut moved = x.to_vec();
    agent.project(&mut moved);
    saddlenet::add_scaled(&mut moved, -1.0, x);
    norm(&moved) > TOLERANCE * norm(x)
}

impl Drop for Duties {
    fn drop(&mut self) {
        for watch in &self.watches {
            let (reason, cure) = watch.duty.neglect();
            let mut neglect = self.host.neglect.lock();
            let longest = neglect.warnings.entry(format!("\"{}\" {reason}; {cure}", self.label)).or_default();
            let longest =
                if watch.is_met.load(Relaxed) { &mut longest.for_a_while } else { &mut longest.to_the_end };
            *longest = watch.neglected_until.load(Relaxed).max(*longest);
        }
    }
}

/// The most iterations for which some run neglected a duty.
#[derive(Default)]
struct Longest {
    for_a_while: u64,
    to_the_end: u64,
}

/// What the runs of a study have neglected.
#[derive(Default)]
pub struct Neglect {
    notes: BTreeSet<String>,
    warnings: BTreeMap<String, Longest>,
}

impl Neglect {
    /// A run is excused if it ended before others got round to the duty, as a short trial of tuning may.
    pub fn tell(&self, reporter: &dyn Reporter) {
        self.notes.iter().for_each(|text| reporter.note(text));
        let unexcused = self.warnings.iter().filter(|(_, longest)| longest.to_the_end > longest.for_a_while);
        unexcused.for_each(|(text, _)| reporter.warn(text));
    }
}
