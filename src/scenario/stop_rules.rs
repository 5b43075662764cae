//! The defaults under `stop` that depend on whether the study is tuned.

use crate::results::Price;
use crate::{Error, Result};
use serde_json::Value;

/// Whether release 0.1 stored this scenario. That wrote `inputs`, but no `stored_by`.
pub(super) fn is_of_first_release(scenario: &Value) -> bool {
    !scenario["inputs"].is_null() && scenario["stored_by"].is_null()
}

/// Release 0.1 counted the first passage, and stored no `hold`.
pub(super) fn usual_hold(given: &Value) -> u64 {
    if given["tune"].is_null() || is_of_first_release(given) { 1 } else { 3 }
}

/// A stored scenario that lacks the key is from before it.
pub(super) fn usual_check(given: &Value) -> &'static str {
    if given["tune"].is_null() || !given["inputs"].is_null() { "rows" } else { "iterations" }
}

/// Fills in `hold`, `check` and `price`, so that a stored scenario keeps them when its `tune` is gone.
pub(super) fn complete(given: &Value, resolved: &mut Value) -> Result<()> {
    let is_tuned = !resolved["tune"].is_null();
    let has_target = [&resolved["stop"]["target"], &resolved["record"]["targets"]]
        .into_iter()
        .any(|levels| levels.as_object().is_some_and(|levels| !levels.is_empty()));
    let minimize = resolved["tune"]["minimize"].clone();
    let has_budget = Price::RANKED.iter().any(|price| !resolved["stop"][price.name()].is_null());
    let has_other_end = if resolved["tune"]["metric"].is_null() { has_target } else { has_budget };
    let Some(stop) = resolved["stop"].as_object_mut() else { return Ok(()) };
    stop.entry("hold").or_insert(usual_hold(given).into());
    stop.entry("check").or_insert(usual_check(given).into());
    if is_tuned && has_other_end && given["stop"]["iterations"].is_null() {
        stop.shift_remove("iterations");
    }
    if !minimize.is_null() && *stop.entry("price").or_insert(minimize.clone()) != minimize {
        let error =
            Error::input(format!("methods would be tuned for {minimize}, and ranked by another price"));
        return Err(error.cure("make them equal, or remove stop.price").at_key("stop.price"));
    }
    Ok(())
}
