//! Finds out beforehand whether a built-in method bears an attack, a robust rule and privacy, by running it for a moment.
//!
//! The engine refuses the first call that one of those cannot take. So no method need declare how it hears its neighbours or reads its rows.

use super::Run;
use crate::sim::{Executor, MostWork, RunConfig, Schedule, Snapshot, Workers};
use crate::{ErrorKind, Result};

/// A method has shown its ways by then, unless it has yet to send anything.
const USUAL_ITERATIONS: u64 = 3;
const MOST_ITERATIONS: u64 = 300;
const MOST_WORK: MostWork = MostWork { rounds: 300, passes: 300 };

/// `place` is the key of the run's entry.
pub(super) fn check(run: &Run, place: &str) -> Result<()> {
    let graph = &run.instance.network.graph;
    let in_a_sweep =
        if run.config.asynchronous && run.setup.speaker.is_none() { graph.nodes() as u64 } else { 1 };
    let most = (MOST_ITERATIONS * in_a_sweep).min(run.rules.iterations);
    let config = RunConfig {
        timeline: 0,
        keeps_accounts: true,
        shows_accounts: false,
        most_work: MOST_WORK,
        progress: Default::default(),
        ..run.config.clone()
    };
    let mut goes_on = |snapshot: &Snapshot, _: &dyn Fn() -> _| {
        let has_shown = snapshot.iteration >= USUAL_ITERATIONS * in_a_sweep && snapshot.counters.messages > 0;
        snapshot.iteration < most && !has_shown
    };
    match config.run(
        Executor::Pool,
        Workers::Exactly(1),
        Schedule { every: Some(in_a_sweep), last: most },
        &mut goes_on,
    ) {
        Err(error) if error.kind() == ErrorKind::Unsuited => {
            Err(error.within(&format!("{} is refused, since in a trial", run.spec.name)).moved_to_key(place))
        }
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        // Any other failure is the run's to report.
        _ => Ok(()),
    }
}
