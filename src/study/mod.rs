//! From a scenario to runs, and from runs to results.

mod digest;
mod instance;
mod metrics;
mod row;
mod rules;
mod run;
mod simulator;

pub(crate) use instance::Instance;
pub(crate) use row::{COUNTERS, Row};
pub(crate) use rules::{Stop, Target};
pub(crate) use run::{Flow, Outcome, Run};
pub use simulator::{RunResult, Simulator};
