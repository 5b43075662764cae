//! A simulator for decentralized optimization.
#![allow(dead_code, unused_imports)]

mod error;
mod files;
mod formats;
mod limits;
mod math;
mod network;
mod settings;

pub use error::{Error, Result};
pub use math::Stream;
pub use network::{Operator, Spectrum};
pub use settings::{Key, Settings, Shape};
