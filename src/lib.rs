//! A simulator for decentralized optimization.
#![allow(dead_code, unused_imports)]

mod error;
mod files;
mod formats;
mod limits;
mod math;
mod network;
mod problem;
mod report;
mod settings;

pub use error::{Error, Result};
pub use math::{Stream, Vector, dot, norm};
pub use network::{Operator, Spectrum};
pub use problem::Loss;
pub use settings::{Key, Settings, Shape};

#[doc(hidden)]
pub mod __macro_support {
    pub use crate::math::simd::{Entries, Slice, vectorized};
}
