//! The methods, each written from one agent's view, and what they share.

mod chebyshev;
mod dgd;
mod distance;
mod extra;
mod optra;
mod registry;
mod setup;
mod spec;
mod steps;
mod suitability;
#[cfg(test)]
mod testing;

pub use chebyshev::Chebyshev;
pub(crate) use registry::Registry;
pub use setup::Setup;
pub(crate) use setup::{Findings, Prediction};
pub use spec::{Ability, MethodSpec, Need};

/// Each file's methods, one line to a file.
#[rustfmt::skip]
const FAMILIES: &[fn() -> Vec<MethodSpec>] = &[
    dgd::specs,
    extra::specs,
    optra::specs,
];
