//! What `summary.json` holds, as types. The study writes them, and the report and a replay read them.

mod run;
mod spent;
mod summary;
mod target;
mod what_if;

pub(crate) use run::{Reached, RunSummary, Skipped, Stop};
pub(crate) use spent::{COUNTERS, Price, Real, Spent, SpentAt};
pub(crate) use summary::{
    Baseline, FORMAT, Failed, Rank, Remark, SUMMARY, Shard, Summary, Tuned, Verdict, built_in_metrics,
};
pub(crate) use target::Target;
pub(crate) use what_if::{Stretch, Upgrade, WhatIf};

use crate::Error;
use std::path::Path;

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The column of a sweep's key in a table whose other columns `is_taken` knows.
pub(crate) fn sweep_column(key: &str, is_taken: impl Fn(&str) -> bool) -> String {
    if is_taken(key) { format!("sweep.{key}") } else { key.to_owned() }
}

pub(crate) fn damaged(file: &Path, what: impl Into<String>) -> Error {
    Error::input(what).in_file(file).cure("the result folder is damaged; run the scenario again")
}

pub(crate) fn unreadable(file: &Path, error: &std::io::Error) -> Error {
    Error::input(format!("cannot read the file: {error}"))
        .in_file(file)
        .cure("name a folder that `saddlenet run` wrote")
}
