//! Arithmetic that gives the same bits on every machine: SIMD kernels, eigenvalues, random streams.

mod random;
mod rows;

pub use random::Stream;
pub(crate) use rows::{Rows, SparseRows};
