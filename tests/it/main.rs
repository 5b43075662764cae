//! The integration tests, in one binary because linking is slow.

mod browser;
mod cli;
#[cfg(unix)]
mod slurm;
mod studies;
mod workspace;
mod determinism;
mod engine;
