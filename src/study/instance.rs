//! The problem and the network that every method of a scenario meets.

use super::cache::{BuildCache, CacheKey};
use super::{Job, Plan};
use crate::methods::Registry;
use crate::network::Network;
use crate::problem::{DataCache, Problem};
use crate::settings::Settings;
use crate::sim::Compute;
use crate::{Error, Result, limits};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Instance {
    pub problem: Arc<Problem>,
    pub network: Arc<Network>,
    pub compute: Arc<Compute>,
    pub seed: u64,
}

impl Instance {
    /// One that shares nothing with others.
    #[cfg(test)]
    pub fn build(scenario: &Settings, registry: &Registry, cache: &DataCache) -> Result<Self> {
        let seed = scenario.get("seed")?;
        let network = Network::build(&scenario.at("network"), seed)?;
        let agents = network.graph.agents();
        let compute = Compute::build(&scenario.at("compute"), &network)?;
        let problem =
            Problem::build(&scenario.at("problem"), agents, &network.names, seed, &registry.losses, cache)?;
        Ok(Self { problem: problem.into(), network: network.into(), compute: compute.into(), seed })
    }

    /// By node. Where the network names none, the agents are named for the owners of their rows, if those have names.
    pub fn names(&self) -> &[String] {
        if self.network.names.is_empty() { &self.problem.owners } else { &self.network.names }
    }

    /// Roughly the bytes that it holds.
    pub fn size(&self) -> f64 {
        problem_size(&self.problem) + network_size(&self.network)
    }
}

fn problem_size(problem: &Problem) -> f64 {
    let entries =
        problem.local_data.iter().chain(&problem.test).map(|local| match local.matrix.sparse_rows() {
            Some(rows) => (0..rows.height()).map(|row| 2 * rows.row(row).0.len()).sum(),
            None => local.matrix.height() * local.matrix.width(),
        });
    let honest = problem.honest.as_ref().map_or(0.0, |honest| problem_size(&honest.problem));
    8.0 * entries.sum::<usize>() as f64 + 200.0 * problem.local_data.len() as f64 + honest
}

fn network_size(network: &Network) -> f64 {
    30.0 * (network.graph.nodes() + network.graph.links()) as f64 + network.presence.bytes()
}

/// A problem depends on the number of agents, on their names where those say who owns which rows, and on who is honest.
fn variant(agents: usize, names: &[String], honest: Option<&[usize]>) -> usize {
    let hash = blake3::hash(serde_json::json!([agents, names, honest]).to_string().as_bytes());
    hash.as_bytes().iter().take(size_of::<usize>()).fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// What the instances of one point are built from. Equal settings have equal numbers.
struct Sources {
    problem: usize,
    problem_uses_seed: bool,
    network: usize,
    /// By entry: its own network, or else the scenario's.
    entry_networks: Vec<usize>,
}

/// Shares problems and networks among the runs of a plan whose settings for them are equal.
pub(super) struct Instances<'a> {
    plan: &'a Plan,
    registry: &'a Registry,
    /// By point.
    sources: Vec<Sources>,
    problems: BuildCache<Problem>,
    networks: BuildCache<Network>,
    files: Mutex<Arc<DataCache>>,
    /// The bytes that idle problems may take, and idle networks too.
    pub room: f64,
}

impl<'a> Instances<'a> {
    pub fn new(plan: &'a Plan, registry: &'a Registry) -> Self {
        const MOST_ROOM: u64 = 1 << 30;
        let mut numbers = BTreeMap::new();
        let mut number = |parts: &[Settings]| {
            let next = numbers.len();
            let text = String::from_iter(parts.iter().map(|part| part.value().to_string()));
            *numbers.entry(*blake3::hash(text.as_bytes()).as_bytes()).or_insert(next)
        };
        let sources = plan.points.iter().map(|point| point.resolved.settings()).map(|settings| {
            let network = number(&[settings.at("network")]);
            let entry_network = |entry: &Settings| match own_wiring(entry, registry) {
                Some([topology, weights]) => number(&[settings.at("network"), topology, weights]),
                None => network,
            };
            Sources {
                network,
                entry_networks: settings.at("algorithms").items().iter().map(entry_network).collect(),
                problem: number(&[settings.at("problem")]),
                problem_uses_seed: Problem::uses_seed(&settings.at("problem")),
            }
        });
        let room = limits::free_memory().map_or(MOST_ROOM, |free| MOST_ROOM.min(free / 8)) as f64;
        Self {
            plan,
            registry,
            sources: sources.collect(),
            problems: BuildCache::new(room, problem_size),
            networks: BuildCache::new(room, network_size),
            files: Mutex::default(),
            room,
        }
    }

    /// The keys of the job's problem, of the scenario's network, and of the entry's, which may be the same.
    /// A network has two: the one that all seeds try first, and the job's own in case the first turns out
    /// to have been drawn from another seed.
    pub fn cache_keys(&self, job: &Job) -> [CacheKey; 5] {
        let Sources { problem, problem_uses_seed, network, ref entry_networks } = self.sources[job.point];
        let own = entry_networks[job.entry];
        let seed = Some(job.seed);
        [
            (problem, seed.filter(|_| problem_uses_seed)),
            (network, None),
            (network, seed),
            (own, None),
            (own, seed),
        ]
    }

    pub fn reserve(&self, job: &Job) {
        let [problem, networks @ ..] = self.cache_keys(job);
        self.problems.reserve(problem);
        networks.into_iter().for_each(|key| self.networks.reserve(key));
    }

    pub fn release(&self, job: &Job) {
        let [problem, networks @ ..] = self.cache_keys(job);
        self.problems.release(problem);
        networks.into_iter().for_each(|key| self.networks.release(key));
    }

    /// Keeps the instances of every seed of these entries for as long as `work` takes.
    pub fn holding<T>(&self, entries: &[&Job], work: impl FnOnce() -> T) -> T {
        let all_seeds = || entries.iter().flat_map(|job| self.plan.group(job.group));
        all_seeds().for_each(|job| self.reserve(job));
        let result = work();
        all_seeds().for_each(|job| self.release(job));
        result
    }

    /// Whether every seed at the job's point meets the same problem and network.
    pub fn is_one_for_all(&self, job: &Job) -> bool {
        !self.sources[job.point].problem_uses_seed
            && self.get(job).is_ok_and(|instance| instance.network.seed.is_none())
    }

    pub fn get(&self, job: &Job) -> Result<Instance> {
        let [problem, keys @ ..] = self.cache_keys(job);
        let seed = job.seed;
        let settings = self.plan.points[job.point].resolved.settings();
        let usual = self.network(&keys[..2], seed, || Network::build(&settings.at("network"), seed))?;
        let network = match own_wiring(&settings.at("algorithms").items()[job.entry], self.registry) {
            Some(own) => {
                self.network(&keys[2..], seed, || usual.rewired(&settings.at("network"), own.clone(), seed))?
            }
            None => usual.clone(),
        };
        let agents = network.graph.agents();
        let compute = Compute::build(&settings.at("compute"), &network)?;
        let (mut is_new, honest) = (false, network.honest_agents());
        let problem = self.problems.get(problem, variant(agents, &usual.names, honest.as_deref()), || {
            is_new = true;
            let files = self.files.lock().clone();
            let mut problem = Problem::build(
                &settings.at("problem"),
                agents,
                &usual.names,
                seed,
                &self.registry.losses,
                &files,
            )?;
            honest.map_or(Ok(()), |agents| problem.measure_only(agents)).map(|()| problem)
        })?;
        // A stored study has run, so it is not refused.
        if !settings.at("inputs").is_set() {
            check_churn(&network, &compute, &problem).map_err(|error| error.at_key("network.faults"))?;
        }
        if is_new && self.problems.holds_all_wanted() {
            // The agents have their copies of the rows.
            *self.files.lock() = Arc::default();
        }
        Ok(Instance { problem, network, compute: compute.into(), seed })
    }

    fn network(
        &self,
        keys: &[CacheKey],
        seed: u64,
        build: impl Fn() -> Result<Network>,
    ) -> Result<Arc<Network>> {
        match self.networks.get(keys[0], 0, &build)? {
            common if common.seed.is_none_or(|drawn_from| drawn_from == seed) => Ok(common),
            _ => self.networks.get(keys[1], 0, build),
        }
    }
}

/// An entry's `topology` and `weights`, if it gives either. A method's own key of that name takes its place.
fn own_wiring<'a>(entry: &Settings<'a>, registry: &Registry) -> Option<[Settings<'a>; 2]> {
    let declared = registry.method(entry.word("method")).map_or(&[][..], |spec| &spec.keys);
    let own = ["topology", "weights"].map(|name| match declared.iter().any(|key| key.name == name) {
        true => entry.at(name).with_value(&serde_json::Value::Null),
        false => entry.at(name),
    });
    own.iter().any(Settings::is_set).then_some(own)
}

/// Each pause is drawn in turn, so a gradient that spans countless ones would never end.
fn check_churn(network: &Network, compute: &Compute, problem: &Problem) -> Result<()> {
    const MOST_PAUSES: f64 = 1e5;
    for (agent, pauses) in network.pauses.iter().enumerate() {
        let Some(churn) = pauses.churn else { continue };
        let processor = compute.processor(agent);
        let (chance, slowdown) = processor.straggling;
        let count = processor.full_time(problem.rows(agent)) * (1.0 + chance * (slowdown - 1.0))
            / churn.mean_up as f64;
        if count >= MOST_PAUSES {
            let slowed = crate::settings::three_digits(1.0 + churn.mean_down as f64 / churn.mean_up as f64);
            let error =
                Error::input(format!("one gradient of agent {agent} would span {count:.0} pauses of churn"));
            return Err(error.cure(format!(
                "lengthen mean_up and mean_down, or leave churn out and make compute.time {slowed} times as long"
            )));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;
    use serde_json::json;

    #[test]
    fn seeds_share_a_network_unless_it_drew_from_theirs() {
        let ring = json!({"kind": "ring", "agents": 6});
        let jitter = |per_link: bool| json!({"kind": "uniform", "high": "1ms", "per_link": per_link});
        let sparse =
            |seed: Option<u64>| json!({"kind": "erdos-renyi", "agents": 6, "probability": 0.6, "seed": seed});
        for (network, is_shared) in [
            (json!({"topology": ring, "links": {"latency": jitter(false)}}), true),
            (json!({"topology": ring, "overrides": [{"agents": 0, "latency": jitter(true)}]}), false),
            (json!({"topology": sparse(None)}), false),
            (json!({"topology": sparse(Some(1))}), true),
            (json!({"topology": ring, "matchings": {}}), false),
            (json!({"topology": ring, "matchings": {"seed": 1}}), true),
        ] {
            let problem = json!({"loss": "least-squares", "data": {"generator": "regression"}});
            let scenario = json!({"problem": problem, "network": network, "algorithms": ["dgd"], "seeds": 2});
            let registry = Registry::default();
            let plan = Plan::new(&Scenario::parse(&scenario.to_string()).unwrap(), &registry).unwrap();
            let instances = Instances::new(&plan, &registry);
            plan.jobs.iter().for_each(|job| instances.reserve(job));
            let [first, second] = [0, 1].map(|job| instances.get(&plan.jobs[job]).unwrap().network);
            assert_eq!(Arc::ptr_eq(&first, &second), is_shared, "{network}");
            assert_eq!(second.seed, (!is_shared).then_some(1), "{network}");
        }
    }
}
