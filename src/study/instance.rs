//! The problem and the network that every method of a scenario meets.

use crate::Result;
use crate::methods::Registry;
use crate::network::Network;
use crate::problem::{DataCache, Problem};
use crate::settings::Settings;
use crate::sim::Compute;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Instance {
    pub problem: Arc<Problem>,
    pub network: Arc<Network>,
    pub compute: Arc<Compute>,
    pub seed: u64,
}

impl Instance {
    pub fn build(scenario: &Settings, registry: &Registry, cache: &DataCache) -> Result<Self> {
        let seed = scenario.get("seed")?;
        let network = Network::build(&scenario.at("network"), seed)?;
        let agents = network.graph.agents();
        let compute = Compute::build(&scenario.at("compute"), agents)?;
        let problem = Problem::build(&scenario.at("problem"), agents, seed, &registry.losses, cache)?;
        Ok(Self { problem: problem.into(), network: network.into(), compute: compute.into(), seed })
    }
}
