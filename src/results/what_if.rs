//! What the finalists took on other networks, as a verdict has it.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct WhatIf {
    /// The winner's first run, and the target's place among the summary's.
    pub run: usize,
    pub target: usize,
    /// The labels that were run again.
    pub finalists: Vec<String>,
    /// How many times as fast each upgrade makes its parts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upgrade_factor: Option<f64>,
    /// The one that saves most first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upgrade: Option<Vec<Upgrade>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bandwidth: Option<Vec<Stretch>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latency: Option<Vec<Stretch>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wanted_utilization: Option<f64>,
    /// By label, the least factor on all rates that gives it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utilization: Option<BTreeMap<String, Option<f64>>>,
    /// The parts that nobody asked for, and that would have taken too much work.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub left_out: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Upgrade {
    pub what: String,
    /// In seconds.
    pub saves: f64,
    /// How many links or capacities it takes.
    pub count: usize,
}

/// Factors between which the same labels win.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stretch {
    pub from: f64,
    pub to: f64,
    pub winners: Vec<String>,
}
