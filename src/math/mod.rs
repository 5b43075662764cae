//! Arithmetic that gives the same bits on every machine: SIMD kernels, eigenvalues, random streams.

mod accountant;
pub(crate) mod active_set;
mod cholesky;
mod conjugate;
mod definite;
mod eigen;
mod eigen_lanczos;
pub(crate) mod elementary;
mod laplacian_program;
mod matrix;
mod polytope;
mod product;
mod random;
mod robust;
mod rows;
pub(crate) mod simd;
mod vector;

pub(crate) use accountant::Accountant;
pub(crate) use cholesky::Cholesky;
pub(crate) use conjugate::shortest_solution;
pub(crate) use eigen::eigenvalues;
pub(crate) use eigen_lanczos::{extreme_eigenvalues, largest_eigenvalue};
pub(crate) use laplacian_program::{Bound, Inequality, LaplacianProgram};
pub(crate) use matrix::Matrix;
pub(crate) use polytope::{Bounds, Polytope};
pub(crate) use product::{Factor, add_product};
pub use random::Stream;
pub(crate) use robust::RobustRule;
pub(crate) use rows::{Rows, SparseRows};
pub use vector::{Vector, add_scaled, dot, norm};
pub(crate) use vector::{
    WeightedSum, even_run, move_towards, squared_distance, sum, weighted_rows, weighted_sum,
};
