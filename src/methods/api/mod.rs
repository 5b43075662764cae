//! How a method is declared, checked against a scenario, and given its parameters.

pub(super) mod bearing;
pub(super) mod constants;
pub(super) mod hindsight;
pub(super) mod modifiers;
pub(super) mod parameters;
pub(super) mod prediction;
mod problem_facts;
pub(super) mod registry;
pub(super) mod setup;
mod sizes;
pub(super) mod spec;
mod suitability;
pub(super) mod surroundings;
pub(super) mod threats;
