//! Result folders made from formulas, so that tests know what the report must say.
//! The browser test includes this file too, so it uses nothing else of the crate.

use std::fmt::Write;
use std::path::Path;

use serde_json::{Value, json};

/// A run on a ring whose gap starts at 1 and is multiplied by `rate` in each iteration, which takes
/// one gradient and `rounds` rounds. The link from 0 to 1 is the slow one.
#[derive(Clone, Debug)]
pub struct Geometric {
    pub label: String,
    pub seed: u64,
    pub sweep: Value,
    pub rate: f64,
    pub iterations: u64,
    pub rounds: u64,
    pub seconds_per_gradient: f64,
    pub seconds_per_round: f64,
    pub agents: u64,
}

impl Geometric {
    pub fn new(label: &str, rate: f64, rounds: u64) -> Self {
        let label = label.to_owned();
        let sweep = json!({});
        Self {
            label,
            seed: 0,
            sweep,
            rate,
            iterations: 100,
            rounds,
            seconds_per_gradient: 0.01,
            seconds_per_round: 0.001,
            agents: 6,
        }
    }

    fn gap(&self, iteration: u64) -> f64 {
        libm::pow(self.rate, iteration as f64)
    }

    fn counters(&self, iteration: u64) -> Value {
        let rounds = iteration * self.rounds;
        let time = iteration as f64 * self.seconds_per_gradient + rounds as f64 * self.seconds_per_round;
        json!({"iteration": iteration, "gradients": iteration, "rounds": rounds, "bits": rounds * 128 * self.agents, "time": time, "cost": rounds})
    }

    fn summary(&self, run: usize, targets: &[f64]) -> Value {
        let reached =
            |&target: &f64| (0..=self.iterations).find(|&k| self.gap(k) <= target).map(|k| self.counters(k));
        let gap = self.gap(self.iterations);
        let mut keys = json!({
            "run": run, "label": self.label, "method": "geometric", "seed": self.seed, "sweep": self.sweep,
            "stop": if self.rate > 1.0 { "diverged" } else { "iterations" }, "iterations": self.iterations,
            "parameters": {"rate": self.rate, "note": self.label}, "constants": {"agents": self.agents},
            "reached": targets.iter().map(reached).collect::<Vec<_>>(),
            "gap": if gap.is_finite() { json!(gap) } else { json!("inf") }, "consensus": 0,
        });
        keys.as_object_mut().unwrap().extend(self.counters(self.iterations).as_object().unwrap().clone());
        keys
    }
}

pub fn write_folder(folder: &Path, targets: &[f64], runs: &[Geometric]) {
    let mut trace =
        "label,seed,iteration,gradients,samples,rounds,messages,bits,time,cost,consensus,gap,digest,run\n"
            .to_owned();
    let mut links = "run,from,to,lost,bits,busy,held_up\n".to_owned();
    let mut agents = "run,agent,role,name,x,y,computing,sending,in_flight,waiting,paused\n".to_owned();
    for (number, run) in runs.iter().enumerate() {
        let label = run.label.replace('"', "\"\"");
        for k in 0..=run.iterations {
            let at = run.counters(k);
            let counters = ["gradients", "gradients", "rounds", "rounds", "bits", "time", "cost"]
                .map(|key| at[key].to_string());
            writeln!(
                trace,
                "\"{label}\",{},{k},{},0,{:e},00,{number}",
                run.seed,
                counters.join(","),
                run.gap(k)
            )
            .unwrap();
        }
        let rounds = run.iterations * run.rounds;
        let computing = run.iterations as f64 * run.seconds_per_gradient;
        let waited = rounds as f64 * run.seconds_per_round;
        for agent in 0..run.agents {
            // Everyone waits as long for the agent before, but only agent 1 because of the link.
            let next = (agent + 1) % run.agents;
            let in_flight = if agent == 1 { waited } else { waited / 10.0 };
            writeln!(
                links,
                "{number},{agent},{next},0,{0},0,{waited}\n{number},{next},{agent},0,{0},0,0",
                64 * rounds
            )
            .unwrap();
            writeln!(agents, "{number},{agent},agent,,,,{computing},0,{in_flight},{},0", waited - in_flight)
                .unwrap();
        }
    }
    let summary = json!({
        "format": 1, "name": runs.last().map(|run| &run.label), "description": runs.last().map(|run| &run.label),
        "targets": targets.iter().map(|value| json!({"metric": "gap", "value": value})).collect::<Vec<_>>(),
        "runs": runs.iter().enumerate().map(|(number, run)| run.summary(number, targets)).collect::<Vec<_>>(),
    });
    for (name, text) in [
        ("summary.json", summary.to_string()),
        ("trace.csv", trace),
        ("links.csv", links),
        ("agents.csv", agents),
    ] {
        std::fs::write(folder.join(name), text).unwrap();
    }
}

/// `chatty` needs half the iterations of `quiet` but ten rounds in each, so it wins on fast links only.
pub fn latency_sweep(seeds: u64) -> Vec<Geometric> {
    let mut runs = Vec::new();
    for (latency, seconds_per_round) in [("100us", 1e-4), ("1ms", 1e-3), ("10ms", 1e-2), ("100ms", 0.1)] {
        for run in [Geometric::new("chatty", 0.25, 10), Geometric::new("quiet", 0.5, 1)] {
            let sweep = json!({"network.links.latency": latency});
            let with_seed = |seed| Geometric {
                seed,
                sweep: sweep.clone(),
                seconds_per_round,
                rate: run.rate * (1.0 + seed as f64 / 20.0),
                ..run.clone()
            };
            runs.extend((0..seeds).map(with_seed));
        }
    }
    runs
}
