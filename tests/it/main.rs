//! The integration tests, in one binary because linking is slow.

mod blocks;
mod browser;
mod capacity;
mod cli;
mod corrections;
mod deployments;
mod determinism;
mod diagnostics;
mod engine;
mod figures;
mod inputs;
mod ledger;
mod library;
mod manual;
mod modifiers;
mod outside;
mod papers;
mod races;
mod repeats;
mod resources;
mod silence;
#[cfg(unix)]
mod slurm;
mod studies;
mod threats;
mod topologies;
mod verdicts;
mod what_if;
mod workspace;
