//! A simulator for decentralized optimization.
#![allow(dead_code, unused_imports)]

mod error;
mod files;
mod formats;
mod limits;
mod math;
mod methods;
mod network;
mod problem;
mod report;
mod scenario;
mod settings;
mod sim;
mod study;
mod wire;

pub use error::{Error, Result};
pub use math::{Stream, Vector, dot, norm};
pub use methods::{Ability, Chebyshev, MethodSpec, Need, Setup};
pub use network::{Operator, Spectrum};
pub use problem::Loss;
pub use scenario::Scenario;
pub use settings::{Key, Settings, Shape};
pub use sim::{Agent, Executor, Method, Round};
pub use study::{RunResult, Simulator};
pub use wire::{BitReader, BitWriter, Compressor, Message, Part, Precision};

#[doc(hidden)]
pub mod __macro_support {
    pub use crate::math::simd::{Entries, Slice, vectorized};
}
