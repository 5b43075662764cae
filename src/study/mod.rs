//! From a scenario to runs, and from runs to results.

mod bench;
mod conduct;
mod digest;
mod folder;
mod instance;
mod merge;
mod metrics;
mod plan;
mod pool;
mod remarks;
mod replay;
mod row;
mod rules;
mod run;
mod shelf;
mod simulator;
mod tune;

pub(crate) use bench::{Audience, Bench, Nobody};
pub(crate) use conduct::{Destination, conduct};
pub(crate) use folder::{Existing, Manifest, SLURM, SLURM_FILES, create_numbered, shards_in};
pub(crate) use instance::Instance;
pub(crate) use merge::merge;
pub(crate) use plan::{Job, Plan, Shard};
pub(crate) use replay::replay;
pub(crate) use row::{COUNTERS, Row};
pub(crate) use rules::{Stop, Target};
pub(crate) use run::{Flow, Outcome, Run};
pub use simulator::{RunResult, Simulator};
pub(crate) use tune::Tuning;
