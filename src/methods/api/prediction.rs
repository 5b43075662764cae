//! What a run is expected to take, for `saddlenet check` and for warnings. Results use it only to share out a budget of privacy.

use super::setup::Setup;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Prediction {
    pub gradients: f64,
    pub rounds: f64,
    /// Over all links, without headers and repeats.
    pub messages: f64,
    pub bits: f64,
}

impl Setup<'_> {
    /// Says what the whole run should take, for `saddlenet check` and for a warning if it may never end:
    /// one agent's gradients, the rounds over all links, and the bits of one message. A budget of privacy is spread over those gradients.
    pub fn predict(&mut self, gradients: f64, rounds: f64, message_bits: f64) {
        let links = self.network.graph.links() as f64;
        let messages =
            self.network.variation.as_ref().map_or(rounds * links, |varying| varying.messages(rounds));
        self.predict_messages(gradients, if links > 0.0 { rounds } else { 0.0 }, messages, message_bits);
    }

    /// Like [`Self::predict`], for a method that does not use every link in every round.
    pub fn predict_messages(&mut self, gradients: f64, rounds: f64, messages: f64, message_bits: f64) {
        self.record.prediction =
            Some(Prediction { gradients, rounds, messages, bits: messages * message_bits });
    }

    /// Says that no agent takes more gradients, for a run of which too little is known to predict it.
    pub(crate) fn bound_gradients(&mut self, most: f64) {
        self.record.most_gradients = Some(most);
    }

    /// What has been predicted, for a part of the method to amend.
    pub(crate) fn prediction(&mut self) -> Option<&mut Prediction> {
        self.record.prediction.as_mut()
    }
}

/// Beyond this many iterations a sum is estimated from as many evenly spaced terms.
const MOST_TERMS: u64 = 100_000;

/// Σ `term(k)` for k = 1, …, `iterations`.
pub(crate) fn total(iterations: u64, term: impl Fn(f64) -> f64) -> f64 {
    let terms = iterations.min(MOST_TERMS);
    let stride = iterations as f64 / terms as f64;
    (0..terms).fold(0.0, |sum, index| sum + stride * term(((index as f64 + 0.5) * stride).ceil()))
}

#[cfg(test)]
mod tests {
    use super::total;
    use crate::methods::Registry;
    use crate::problem::DataCache;
    use crate::study::{Instance, Run};
    use crate::{Scenario, Simulator};
    use serde_json::{Value, json};

    fn entries() -> Value {
        json!([
            {"method": "pds"}, {"method": "pds", "radius": 0.2, "operator": "incidence", "schedule": "convex"},
            {"method": "spds"}, {"method": "optra"}, {"method": "optra-n"}, {"method": "primal-dual"},
            {"method": "primal-dual", "matrices": "squared", "accelerated": true, "output": "mean"},
            {"method": "dcs", "inner": 7, "inner_growth": 0.4}, {"method": "sdcs"}, {"method": "diging"},
            {"method": "next"}, {"method": "acc-dngd"}, {"method": "apm-c"},
            {"method": "diffusion", "local_steps": 3}, {"method": "k-gt"}, {"method": "led"}, {"method": "lt-admm"},
            {"method": "gt-saga"}, {"method": "gt-svrg"}, {"method": "gt-sarah", "period": 4},
            {"method": "mudag"}, {"method": "acc-gt"}, {"method": "averaging", "compressor": "sign"},
        ])
    }

    #[track_caller]
    fn assert_predictions_hold(changes: &[(&str, Value)]) {
        let mut entries = entries();
        entries
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .zip(0..)
            .for_each(|(entry, index)| entry["label"] = json!(format!("entry {index}")));
        let scenario = json!({
            "problem": {"loss": "least-squares", "l2": 0.2, "data": {"generator": "regression", "rows_per_agent": 8}},
            "network": {"topology": {"kind": "star", "agents": 5}},
            "algorithms": entries,
            "stop": {"iterations": 30},
        });
        let set =
            |scenario: Scenario, (key, value): &(&str, Value)| scenario.set(key, &value.to_string()).unwrap();
        let scenario = changes.iter().fold(Scenario::parse(&scenario.to_string()).unwrap(), set);
        let registry = Registry::default();
        let resolved = scenario.resolve(&registry).unwrap();
        let settings = resolved.settings();
        let instance = Instance::build(&settings, &registry, &DataCache::default()).unwrap();
        for (entry, result) in
            settings.at("algorithms").items().iter().zip(Simulator::new().run(&scenario).unwrap())
        {
            let predicted = Run::prepare(&instance, &settings, entry, &registry, Default::default())
                .unwrap()
                .setup
                .prediction
                .unwrap();
            assert_eq!(
                [predicted.gradients, predicted.rounds, predicted.messages, predicted.bits.round()],
                ["gradients", "rounds", "messages", "bits"].map(|counter| result.value(counter).unwrap()),
                "{} with {changes:?}",
                entry.value()
            );
            assert_eq!(result.stop(), "iterations", "{} with {changes:?}", entry.value());
        }
    }

    #[test]
    fn predictions_match_the_ledger_also_in_odd_corners() {
        let apart = ("problem.start", json!({"kind": "random", "shared": false}));
        for change in [
            apart.clone(),
            ("network.topology.agents", json!(1)),
            ("network.topology.agents", json!(2)),
            ("network.topology.kind", json!("complete")),
            ("network.precision", json!(32)),
            ("network.links", json!({"loss": 0.1, "on_loss": "stale"})),
            ("network.links", json!({"loss": 0.1, "on_loss": "self"})),
        ] {
            assert_predictions_hold(&[change]);
        }
        assert_predictions_hold(&[apart.clone(), ("stop.iterations", json!(0))]);
        let collective = json!([
            {"method": "centralized"}, {"method": "local-sgd", "all_reduce": "tree"}, {"method": "alone"},
            {"method": "relay-sgd"}, {"method": "parameter-free"}, {"method": "lbfgs", "all_reduce": "two-way-ring"},
            {"method": "newton", "local_steps": 2, "refresh": 4},
        ]);
        let with_server =
            json!([{"method": "ef21", "compressor": "sign"}, {"method": "diana", "compressor": "natural"}]);
        for change in [("network.topology.agents", json!(1)), ("network.topology.agents", json!(4)), apart] {
            let ring = ("network.topology.kind", json!("ring"));
            assert_predictions_hold(&[("algorithms", collective.clone()), ring, change.clone()]);
            assert_predictions_hold(&[("algorithms", with_server.clone()), change]);
        }
        let with = json!({"compressor": {"kind": "top-k", "k": 5}, "down": {"kind": "integers", "block": 3}});
        let modified = |method: &str, key: &str| json!({"method": method, "with": {key: with[key]}});
        let gossip = ["diging", "push-diging", "dcs", "centralized", "local-sgd"]
            .map(|method| modified(method, "compressor"));
        for agents in [3, 4, 30] {
            let ring = ("network.topology", json!({"kind": "ring", "agents": agents}));
            assert_predictions_hold(&[("algorithms", json!(gossip)), ring, ("network.precision", json!(16))]);
        }
        let served = [
            json!({"method": "scaffold", "with": with}),
            modified("fedavg", "compressor"),
            modified("ef21", "down"),
        ];
        assert_predictions_hold(&[("algorithms", json!(served))]);
        let on_rows = json!([{"method": "pds"}, {"method": "spds"}, {"method": "pdhg", "rates": 2}, modified("amt-pdhg", "compressor")]);
        assert_predictions_hold(&[("algorithms", on_rows), ("problem.inequality", json!({"rows": 3}))]);
        let by_hub = json!([{"method": "mt-pdhg", "rates": [4, [1, 3]], "with": {"compressor": "sign", "layers": [0]}}]);
        let tree = ("network.topology", json!({"kind": "hierarchy", "fanout": [2, 3]}));
        assert_predictions_hold(&[("algorithms", by_hub), tree]);
    }

    #[test]
    fn short_sums_are_exact_and_long_ones_close() {
        assert_eq!([0, 1, 1000].map(|iterations| total(iterations, |k| k)), [0.0, 1.0, 500_500.0]);
        assert!((total(1_000_000_000_000, |k| k * k) * 3.0 / 1e36 - 1.0).abs() < 1e-6);
    }
}
