//! Reading a result folder, in memory that does not grow with its traces or networks.

mod capacities;
mod choices;
mod key_names;
mod overview;
mod rows;
mod sweep;
mod trace;
mod traffic;

pub(super) use crate::results::Target;
pub(super) use capacities::Sharing;
pub(super) use overview::{Arrival, Overview, Run};
pub(super) use sweep::{Sweep, SweptKey};
pub(crate) use trace::over_seeds;
pub(super) use trace::{Curve, Trace, TraceHead};
pub(super) use traffic::{ACTIVITIES, Node, Traffic};

use crate::results::{damaged, unreadable};
