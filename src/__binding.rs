//! What only the Python package needs. It may change in any release.

pub use crate::cli::{Code, Program};
pub use crate::problem::{Trainable, Training};
use crate::{Error, Setup, Simulator};

/// Like [`Simulator::main_with`], and gives the error that it has printed too.
pub fn main(
    simulator: Simulator,
    program: &Program,
    arguments: Vec<std::ffi::OsString>,
) -> (u8, Option<Error>) {
    crate::cli::main(simulator.engine, program, arguments)
}

/// Asks the set-up for something, and leaves its record as it was.
pub fn unrecorded<T>(setup: &mut Setup, ask: impl FnOnce(&mut Setup) -> T) -> T {
    setup.unrecorded(ask)
}

/// Whether the entry has a `with.compressor`.
pub fn compresses(setup: &Setup) -> bool {
    setup.compresses()
}

pub fn has_whole_vectors(message: &crate::Message) -> bool {
    message.has_whole_vectors()
}

pub fn decoding_time(message: &crate::Message) -> u64 {
    message.decoding_time()
}

/// The buffers for each agent's output, and then those for their mean; none unless the problem has some.
pub fn buffers<'a>(outputs: &crate::Outputs<'a>) -> &'a [crate::Vector] {
    outputs.buffers
}

/// Whether all the round's messages have parts of the same lengths.
pub fn is_uniform(round: &crate::Round) -> bool {
    round.is_uniform()
}

/// The error with which [`Round::received`](crate::Round::received) would end the run.
pub fn check_looks(round: &crate::Round) -> crate::Result<()> {
    round.check_looks()
}

/// The error with which a round's Laplacian or its sum would end the run.
pub fn check_plain_sums(round: &crate::Round) -> crate::Result<()> {
    round.check_plain_sums()
}

/// The number that has these bits.
pub fn number(precision: crate::Precision, pattern: u64) -> f64 {
    precision.number(pattern)
}

pub fn has_l1(setup: &Setup) -> bool {
    setup.has_l1()
}

/// The report's curve over seeds, each with its x, its y and whether it diverged: x, the median, and the range.
pub fn over_seeds(seeds: Vec<(Vec<f64>, Vec<f64>, bool)>, higher_is_better: bool) -> [Vec<f64>; 4] {
    let curve = crate::report::over_seeds(seeds, higher_is_better);
    curve.map(|curve| [curve.x, curve.median, curve.low, curve.high]).unwrap_or_default()
}

/// What the command prints of a result folder.
pub fn closing_table(folder: &std::path::Path) -> crate::Result<String> {
    crate::report::closing_table(folder)
}

/// `metrics` for a `summary.json` from before that key.
pub fn built_in_metrics() -> serde_json::Value {
    serde_json::json!(crate::results::built_in_metrics())
}
