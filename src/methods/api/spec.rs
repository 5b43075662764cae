//! What a method tells the simulator about itself.

use crate::Result;
use crate::methods::{Sends, Setup, SetupRecord};
use crate::settings::Key;
use crate::sim::{DynMethod, Method, Modifiers};
use std::sync::Arc;

/// Something that a problem or a network may ask of a method. A method that does not declare it
/// is refused there, with the reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ability {
    /// A loss with kinks, such as the hinge.
    Nonsmooth,
    /// A ball, box or simplex, through [`Agent::project`](crate::Agent::project).
    Constraint,
    /// An l1 term, through [`Agent::prox`](crate::Agent::prox).
    L1,
    /// One-way links on which only the rows of W sum to 1.
    Directed,
    /// A graph that changes from round to round. Each W is doubly stochastic, but need not be symmetric; a
    /// method that needs that refuses where [`Graph::is_directed`](crate::Graph::is_directed).
    TimeVarying,
    /// A hierarchy, whose hubs run the method too but hold no data.
    Hubs,
    /// Still converges to the optimum when lost messages are not repeated. Other methods are not
    /// refused there; their error is shown as it is.
    MessageLoss,
    /// A set for each agent, of which [`Agent::project`](crate::Agent::project) knows only the agent's own.
    OwnSets,
    /// The prices of a coupling with linear costs, since it uses its function only in local minimisations.
    #[doc(hidden)]
    LinearCosts,
    /// A linear program.
    #[doc(hidden)]
    LinearProgram,
    /// Ax = b and Ax ≤ b.
    #[doc(hidden)]
    Equality,
}

/// Something that a method cannot run without.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// Every fᵢ is strongly convex.
    StrongConvexity,
    /// Lost messages are repeated.
    EveryMessage,
    /// One centre, linked to all others and they to nothing else.
    Star,
}

impl Ability {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::Nonsmooth => "a loss with kinks",
            Self::Constraint => "a constraint",
            Self::L1 => "an l1 term",
            Self::Directed => "a directed graph",
            Self::TimeVarying => "a time-varying graph",
            Self::Hubs => "a hierarchy with hubs",
            Self::MessageLoss => "loss without repeats",
            Self::OwnSets => "a set for each agent",
            Self::LinearCosts => "a coupling with linear costs",
            Self::LinearProgram => "a linear program",
            Self::Equality => "linear constraints",
        }
    }
}

impl Need {
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Self::StrongConvexity => "strong convexity",
            Self::EveryMessage => "every message to arrive",
            Self::Star => "a star",
        }
    }
}

type Build = dyn Fn(&mut Setup) -> Result<Arc<dyn DynMethod>> + Send + Sync;

/// A method's name, parameters and abilities, and how to make it for a run.
#[derive(Clone)]
pub struct MethodSpec {
    pub(crate) name: &'static str,
    pub(crate) doc: &'static str,
    pub(crate) other_names: Vec<&'static str>,
    pub(crate) rule: &'static str,
    pub(crate) reference: &'static str,
    pub(crate) choose_when: &'static str,
    pub(crate) per_iteration: &'static str,
    pub(crate) keys: Vec<Key>,
    pub(crate) abilities: Vec<Ability>,
    pub(crate) needs: Vec<Need>,
    pub(crate) logs: Vec<&'static str>,
    pub(crate) asynchronous: bool,
    pub(crate) is_exact: bool,
    /// False for a method that only averages, which `"all"` leaves out.
    pub(crate) optimizes: bool,
    pub(crate) sends: Sends,
    pub(crate) is_built_in: bool,
    pub(crate) build: Arc<Build>,
}

impl MethodSpec {
    /// A method for smooth problems without constraints, on fixed undirected graphs. `doc` is one
    /// sentence; `build` may be called, and the method run, more than once for one result, so neither may keep state.
    pub fn new<M: Method>(
        name: &'static str,
        doc: &'static str,
        build: impl Fn(&mut Setup) -> Result<M> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            doc,
            other_names: Vec::new(),
            rule: "",
            reference: "",
            choose_when: "",
            per_iteration: "",
            keys: Vec::new(),
            abilities: Vec::new(),
            needs: Vec::new(),
            logs: Vec::new(),
            asynchronous: false,
            is_exact: true,
            optimizes: true,
            sends: Sends::Gossip,
            is_built_in: false,
            build: Arc::new(move |setup| Ok(Arc::new(build(setup)?))),
        }
    }

    /// Adds parameters. One with the name of a key that every method takes, such as `smoothness`, takes its place.
    #[must_use]
    pub fn keys(mut self, keys: impl IntoIterator<Item = Key>) -> Self {
        self.keys.extend(keys);
        self
    }

    /// Adds other names by which a scenario may ask for it.
    #[must_use]
    pub fn also_called(mut self, names: impl IntoIterator<Item = &'static str>) -> Self {
        self.other_names.extend(names);
        self
    }

    /// One agent's update rule, in a few lines of plain text, for `saddlenet list`.
    #[must_use]
    pub fn rule(self, rule: &'static str) -> Self {
        Self { rule, ..self }
    }

    /// The paper that it comes from, for `saddlenet list`.
    #[must_use]
    pub fn reference(self, reference: &'static str) -> Self {
        Self { reference, ..self }
    }

    /// When to choose it, in a sentence or two, for `saddlenet list`.
    #[must_use]
    pub fn choose_when(self, choose_when: &'static str) -> Self {
        Self { choose_when, ..self }
    }

    /// What an iteration costs, in words, for `saddlenet list`.
    #[must_use]
    pub fn per_iteration(self, per_iteration: &'static str) -> Self {
        Self { per_iteration, ..self }
    }

    /// Adds kinds of problem and network that it can take.
    #[must_use]
    pub fn handles(mut self, abilities: impl IntoIterator<Item = Ability>) -> Self {
        self.abilities.extend(abilities);
        self
    }

    /// Adds things that it cannot run without.
    #[must_use]
    pub fn needs(mut self, needs: impl IntoIterator<Item = Need>) -> Self {
        self.needs.extend(needs);
        self
    }

    /// Adds numbers that its agents [log](crate::Agent::log). Each becomes a column of the trace.
    #[must_use]
    pub fn logs(mut self, names: impl IntoIterator<Item = &'static str>) -> Self {
        self.logs.extend(names);
        self
    }

    /// With a constant step it stops short of the optimum, so tuning tries a [`Decay`](crate::parts::Decay).
    #[must_use]
    pub fn inexact(self) -> Self {
        Self { is_exact: false, ..self }
    }

    /// Its agents run on the event clock, and may use [`Agent::receive_any`](crate::Agent::receive_any).
    /// An iteration is then one wake-up anywhere.
    #[must_use]
    pub fn asynchronous(self) -> Self {
        Self { asynchronous: true, ..self }
    }

    /// Makes the method for one run, unless it does not suit that, and tells what it asked for and declared.
    pub(crate) fn set_up(&self, mut setup: Setup) -> Result<(Arc<dyn DynMethod>, Modifiers, SetupRecord)> {
        self.check_suits(&mut setup)?;
        setup.read_modifiers(self)?;
        setup.read_threats(self)?;
        let method = (self.build)(&mut setup).map_err(|error| error.at_key(setup.settings().path()))?;
        setup.check_modifiers_apply(self)?;
        if setup.has_availability() && !setup.record.follows_availability {
            let cure = "use fedavg, fedbuff, fedprox, fedadam or fedyogi, or the fault \"churn\", which it waits out";
            return Err(setup.refusal("cannot take clients that go offline", cure));
        }
        setup.settle_threats(self)?;
        setup.note_on_times();
        Ok((method, setup.modifiers, setup.record))
    }
}
