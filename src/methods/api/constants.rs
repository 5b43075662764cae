//! The constants that a method may assume known, each recorded as it is asked for.

use super::setup::Setup;
use crate::Result;
use crate::network::{Operator, Spectrum, Weighting};
use crate::problem::{LocalData, Problem};
use crate::settings::{Key, Search, Shape};
use serde_json::{Value, json};

/// Two releases agree on a metric or a constant if they are this close, relative to its size.
pub(crate) const AGREEMENT: f64 = 1e-9;

impl Setup<'_> {
    /// Keys that any method takes, to override a constant.
    pub(crate) fn constant_keys() -> [Key; 2] {
        [
            Key::new("smoothness", Shape::positive(), "The L that the method is told.")
                .derived("from the data"),
            Key::new("strong_convexity", Shape::non_negative(), "The μ that the method is told.")
                .derived("from the data"),
        ]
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
}
