//! Arithmetic that gives the same bits on every machine: SIMD kernels, eigenvalues, random streams.

mod eigen;
mod eigen_lanczos;
mod random;
mod rows;

pub(crate) use eigen::{eigen_decomposition, eigenvalues};
pub(crate) use eigen_lanczos::{extreme_eigenvalues, largest_eigenvalue};
pub use random::Stream;
pub(crate) use rows::{Rows, SparseRows};
