//! Scenario keys and words that several parts of a problem use.

use crate::settings::{Key, Shape};

/// The `generator` of data that come from a file.
pub(super) const FROM_FILE: &str = "none";

pub(super) const QUADRATIC: &str = "quadratic";
pub(super) const LINEAR_PROGRAM: &str = "linear-program";

pub(super) fn seed_key() -> Key {
    Key::new("seed", Shape::integer(0, u64::MAX), "Fixes these draws whatever the scenario's seed is.")
        .derived("the scenario's seed")
}
