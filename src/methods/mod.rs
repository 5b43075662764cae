//! The methods, each written from one agent's view. `api` is the framework, `common` holds the parts
//! that methods share, and every other folder is a family.

mod accelerated;
mod api;
mod asynchronous;
mod collective;
mod common;
mod compressed;
mod federated;
mod gradient;
mod local;
mod primal_dual;
#[cfg(test)]
mod testing;
mod variance_reduced;

pub(crate) use api::bearing::{Modifier, Sends};
pub(crate) use api::constants::AGREEMENT;
pub(crate) use api::hindsight::Hindsight;
pub(crate) use api::modifiers::{WITH, key as modifiers_key};
pub(crate) use api::parameters::REVISION;
pub(crate) use api::registry::Registry;
pub use api::setup::Setup;
pub(crate) use api::setup::{Pins, SetupRecord};
pub use api::spec::{Ability, MethodSpec, Need};
pub use api::surroundings::LinkInfo;
pub(crate) use api::threats::{AGGREGATE, PRIVACY, RULES};
pub use common::chebyshev::Chebyshev;
pub(crate) use common::server::ANSWER_COUNTS;

/// What the built-in methods are made of, for use in your own.
pub mod parts {
    pub use super::common::all_reduce::AllReduce;
    pub use super::common::decay::Decay;
    pub use super::common::local_solver::{LocalSolver, Minimiser};
    pub use super::common::mirror::{Compression, Mirror};
    pub use super::common::server::{Member, Server};
    pub use super::common::steps::Batch;
    pub use super::common::wake_ups::Rest;
}

fn built_in_methods() -> Vec<MethodSpec> {
    [
        accelerated::specs(),
        asynchronous::specs(),
        collective::specs(),
        compressed::specs(),
        federated::specs(),
        gradient::specs(),
        local::specs(),
        primal_dual::specs(),
        variance_reduced::specs(),
    ]
    .into_iter()
    .flatten()
    .map(|spec| MethodSpec { is_built_in: true, ..spec })
    .collect()
}
