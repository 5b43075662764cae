//! What a method is told before a run: its parameters, and the constants that it may assume known.

use super::prediction::Prediction;
use crate::methods::Registry;
use crate::network::{Network, Operator, Spectrum, Weighting};
use crate::problem::{LocalData, Problem};
use crate::settings::{Key, Search, Settings, Shape, three_digits};
use crate::sim::{Compute, Modifiers};
use crate::{Error, ErrorKind, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;

/// A method's parameters and the constants of its run. Each constant is computed only if it is
/// asked for, and is then recorded with the results.
pub struct Setup<'a> {
    pub(super) problem: &'a Problem,
    pub(super) network: &'a Network,
    pub(super) compute: &'a Compute,
    pub(super) registry: &'a Registry,
    settings: Settings<'a>,
    iterations: u64,
    pins: &'a Pins,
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

/// The key under `relative_to` that says whose defaults it means, and the revision that tuning writes there.
pub(crate) const REVISION: (&str, u64) = ("revision", 2);

/// Two releases agree on a metric or a constant if they are this close, relative to its size.
pub(crate) const AGREEMENT: f64 = 1e-9;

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

    /// Keys that any method takes, to override a constant.
    pub(crate) fn constant_keys() -> [Key; 2] {
        [
            Key::new("smoothness", Shape::positive(), "The L that the method is told.")
                .derived("from the data"),
            Key::new("strong_convexity", Shape::non_negative(), "The μ that the method is told.")
                .derived("from the data"),
        ]
    }

    /// The method's entry in the scenario.
    pub fn settings(&self) -> &Settings<'a> {
        &self.settings
    }

    /// The parameter `key`, or else what `default` computes, which is recorded. A real number that is
    /// read this way is tuned as a multiple of its default, and so carries over to other data.
    pub fn parameter<T: Serialize + DeserializeOwned>(
        &mut self,
        key: &str,
        default: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if let Some(given) = self.settings.optional(key)? {
            return self.carry_over(key, given, default);
        }
        // A pinned key's default is asked all the same, for the constants that it records and what it declares.
        let computed =
            default(self).and_then(|value| match serde_json::to_value(&value).unwrap_or_default() {
                // JSON has no infinity or NaN, so they come out as null.
                Value::Null => Err(self
                    .settings
                    .at(key)
                    .error("its default is not a finite number here")
                    .cure("give a value")),
                _ => Ok(value),
            });
        let value = match computed {
            Ok(value) => self.derive(key, value),
            Err(error) => {
                let pinned = self.pinned(key, &Value::Null).ok_or(error)?;
                self.derive(key, pinned)
            }
        };
        if let Some(Value::Number(number)) = self.record.derived.get(key).filter(|value| value.is_f64()) {
            self.record.real_defaults.insert(key.to_owned(), number.as_f64().unwrap_or_default());
        }
        Ok(value)
    }

    /// Records what `key` has come to, as for a word such as `auto`, and returns that or else its pin.
    pub(crate) fn derive<T: Serialize + DeserializeOwned>(&mut self, key: &str, value: T) -> T {
        let value = self.pinned(key, &json!(value)).unwrap_or(value);
        self.record.derived.insert(key.to_owned(), json!(value));
        value
    }

    /// The key's pin, if it has one that is not what was `computed`.
    fn pinned<T: DeserializeOwned>(&mut self, key: &str, computed: &Value) -> Option<T> {
        let pin = match key.split_once('.') {
            Some((outer, inner)) => self.pins.parameters.get(outer)?.get(inner),
            None => self.pins.parameters.get(key),
        };
        let pinned = T::deserialize(pin.filter(|pin| *pin != computed)?).ok()?;
        self.record.overruled.push(key.to_owned());
        Some(pinned)
    }

    /// Scales a given number by how its default here compares with the one under `relative_to`.
    fn carry_over<T: Serialize + DeserializeOwned>(
        &mut self,
        key: &str,
        given: T,
        default: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let Some(there) = self.settings.at("relative_to").optional::<f64>(key)? else { return Ok(given) };
        let here =
            default(self).ok().and_then(|value| serde_json::to_value(value).ok()).filter(Value::is_f64);
        let here = here.and_then(|here| here.as_f64()).filter(|&here| here > 0.0);
        let Some((here, mut value)) = here.zip(self.settings.at(key).value().as_f64()) else {
            return Ok(given);
        };
        if here != there {
            value = three_digits(value * here / there);
        }
        let spec = self.registry.method(self.settings.word("method"));
        let declared = spec.and_then(|spec| spec.keys.iter().find(|declared| declared.name == key));
        let [least, most] = declared.map_or([0.0, f64::MAX], |declared| declared.shape.numeric_limits());
        value = value.clamp(least, most);
        value = self.pinned(key, &value.into()).unwrap_or(value);
        self.record.real_defaults.insert(key.to_owned(), here);
        self.record.carried_over.insert(key.to_owned(), value.into());
        Ok(serde_json::from_value(value.into()).unwrap_or(given))
    }

    /// For a method whose defaults have changed: whether this entry was tuned against the first ones, and keeps them.
    pub(crate) fn keeps_first_defaults(&mut self) -> bool {
        let references = self.settings.at("relative_to");
        let keeps = references
            .value()
            .as_object()
            .is_some_and(|keys| !keys.is_empty() && !keys.contains_key(REVISION.0));
        self.record.has_revised_defaults = !keeps;
        keeps
    }

    /// Like [`Key::tuned_between`], for a range that depends on the problem or the network.
    pub fn tune_between(&mut self, key: &str, low: f64, high: f64) {
        self.record.searches.insert(key.to_owned(), Search::Between(low, high));
    }

    /// Like [`Key::tuned_among`], for values that depend on the problem or the network. With none, the key
    /// is not tuned.
    pub fn tune_among<T: Into<Value>>(&mut self, key: &str, values: impl IntoIterator<Item = T>) {
        self.record
            .searches
            .insert(key.to_owned(), Search::Among(values.into_iter().map(Into::into).collect()));
    }

    /// Has tuning try the key within this range, and the run without it.
    pub(crate) fn tune_absent_or_between(&mut self, key: &str, low: f64, high: f64) {
        self.record.searches.insert(key.to_owned(), Search::Mixed(vec![Value::Null], low, high));
    }

    /// Has tuning try these keys early, far as they may be from their defaults. For a key that is tuned around
    /// its default, the number is a factor on that.
    pub(crate) fn tune_from(&mut self, keys: Value) {
        self.record.hints.push(keys);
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

    /// L, the largest smoothness constant of any fᵢ.
    pub fn smoothness(&mut self) -> Result<f64> {
        self.smoothness_from(Problem::smoothness)
    }

    /// The same for a method whose steps come from L alone. Tuning then searches it as it does a step, since most
    /// losses are far flatter near their minimum than L says.
    pub(crate) fn tuned_smoothness(&mut self) -> Result<f64> {
        self.record.searches.insert("smoothness".to_owned(), Search::Around(0.03, 1.5));
        let value =
            self.parameter("smoothness", |setup| setup.usable_smoothness(setup.problem.smoothness()))?;
        Ok(self.constant("smoothness", value))
    }

    /// The entry's L, or else what is `measured`.
    fn smoothness_from(&mut self, measured: fn(&Problem) -> Option<f64>) -> Result<f64> {
        let known = self.settings.optional("smoothness")?.or_else(|| measured(self.problem));
        Ok(self.constant("smoothness", self.usable_smoothness(known)?))
    }

    fn usable_smoothness(&self, known: Option<f64>) -> Result<f64> {
        known.filter(|&value| value > 0.0 && value.is_finite()).ok_or_else(|| {
            self.refusal(
                "needs a smoothness constant for its defaults, and this problem has none",
                "give its step sizes, or a \"smoothness\" to derive them from",
            )
        })
    }

    /// L or, for a loss that has none, such as the hinge or a neural network, a nominal value. The user
    /// is then told that the default step is a guess.
    pub fn smoothness_or_nominal(&mut self) -> Result<f64> {
        if self.settings.at("smoothness").is_set() || self.problem.smoothness().is_some() {
            return self.smoothness();
        }
        let weights = self.problem.local_data.iter().map(|local| local.weight * local.labels.len() as f64);
        let own =
            self.problem.functions.iter().flat_map(|own| (0..own.agents).map(|agent| own.weight(agent)));
        let heaviest = weights.chain(own).reduce(f64::max).unwrap_or(0.0);
        Ok(self.nominal_smoothness(heaviest, self.l2()))
    }

    /// The same for the agents' mean losses with the whole penalty, where the problem is pooled.
    pub(crate) fn smoothness_of_means(&mut self) -> Result<f64> {
        if self.settings.at("smoothness").is_set() || self.problem.smoothness_of_means().is_some() {
            return self.smoothness_from(Problem::smoothness_of_means);
        }
        let scale = |local: &LocalData| local.weight * self.problem.total_rows() as f64;
        let scale = self.problem.local_data.first().map_or(1.0, scale);
        Ok(self.nominal_smoothness(scale, self.agents() as f64 * self.l2()))
    }

    /// For a function whose rows together have this `weight`.
    fn nominal_smoothness(&mut self, weight: f64, l2: f64) -> f64 {
        /// With it, a step of 1/L is about the largest that a network on unit-range inputs, or a hinge
        /// loss on unit rows, bears.
        const NOMINAL: f64 = 2.0;
        self.note("this loss has no smoothness constant, so the default step is a guess; give one, or use `saddlenet tune`");
        NOMINAL * weight + l2
    }

    /// The largest smoothness constant of any [row function](crate::Agent::rows), from which
    /// variance-reduced methods take their steps. Where it is unknown, L stands in.
    pub fn row_smoothness(&mut self) -> Result<f64> {
        match self.problem.row_smoothness().filter(|&value| value > 0.0 && value.is_finite()) {
            Some(value) => Ok(self.constant("row_smoothness", value)),
            None => self.smoothness_or_nominal(),
        }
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
        self.problem.penalty.l1 > 0.0 || self.problem.constraint.is_some()
    }

    /// μ, the least strong convexity of any fᵢ; it may be 0.
    pub fn strong_convexity(&mut self) -> Result<f64> {
        let value =
            self.settings.optional("strong_convexity")?.unwrap_or_else(|| self.problem.strong_convexity());
        Ok(self.constant("strong_convexity", value))
    }

    /// β, a bound on ‖∇²fᵢ − mean ∇²f‖. For convex least squares it is worked out from the data, unless they
    /// are huge. Otherwise it is L − μ.
    pub fn similarity(&mut self) -> Result<f64> {
        let value = match self.problem.similarity().filter(|_| self.problem.is_convex()) {
            Some(value) => value,
            None => (self.smoothness()? - self.strong_convexity()?).max(0.0),
        };
        Ok(self.constant("similarity", value))
    }

    /// Refuses the run if there is no memory for `what`, which holds so many numbers over all agents.
    pub fn check_memory(&self, numbers: f64, what: &str) -> Result<()> {
        crate::limits::check_memory(numbers * size_of::<f64>() as f64, what)
    }

    /// The ends of the operator's spectrum. A graph that changes has those of its union, with the mean
    /// of the rounds' W where these are directed or bring their own weights, and without directions.
    /// A directed graph whose W is not doubly stochastic has none.
    pub fn spectrum(&mut self, operator: Operator) -> Result<Spectrum> {
        if !self.network.is_doubly_stochastic() {
            return Err(
                self.refusal("needs a spectrum, which a directed graph has not", "give its parameters")
            );
        }
        let mut spectrum = self.network.spectrum(operator);
        let is_mean = self.network.weighting == Weighting::MeanOfRounds;
        if operator == Operator::Mixing && is_mean && spectrum.obstacle().is_some() {
            return Err(
                self.refusal("needs a spectrum, and the rounds' mean W does not mix", "give its parameters")
            );
        }
        let name = operator.name();
        spectrum.second = self.constant(&format!("{name}_second"), spectrum.second);
        spectrum.largest = self.constant(&format!("{name}_largest"), spectrum.largest);
        Ok(spectrum)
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

    pub(crate) fn unrecorded<T>(&mut self, ask: impl FnOnce(&mut Self) -> T) -> T {
        let record = self.record.clone();
        let answer = ask(self);
        self.record = record;
        answer
    }

    /// Records a constant with the results, and returns it. A replay gets the recorded one, if that differs only in
    /// its last digits.
    pub fn constant(&mut self, name: &str, value: f64) -> f64 {
        let pin = self.pins.constants.get(name).and_then(Value::as_f64);
        let value = pin.filter(|pin| (pin - value).abs() <= AGREEMENT * pin.abs()).unwrap_or(value);
        self.record.constants.insert(name.to_owned(), json!(value));
        value
    }

    /// Like [`Self::constant`], for a number that the method chooses rather than measures. A replay gets the
    /// recorded one whatever it is, so that the choice can be mended.
    pub(crate) fn chosen_constant(&mut self, name: &str, value: f64) -> f64 {
        self.constant(name, self.pins.constants.get(name).and_then(Value::as_f64).unwrap_or(value))
    }

    /// Whether all agents start at one point.
    pub fn starts_agree(&self) -> bool {
        self.problem.starts.iter().all(|start| **start == *self.problem.starts[0])
    }
}
