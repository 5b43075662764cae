//! Why an actor, and so a run, cannot go on.

use super::link::Refusal;
use crate::Error;
use crate::settings::{Nanos, seconds};

#[derive(Clone, Debug)]
pub(super) struct Halt {
    /// The iterations that the actor had finished.
    pub iteration: u64,
    pub time: Nanos,
    pub node: usize,
    pub cause: Cause,
}

#[derive(Clone, Debug)]
pub(super) enum Cause {
    /// The run starts again with fewer, which changes no result.
    TooManyWorkers,
    Stuck(Obstacle),
    Failure(Error),
}

/// What ends a run whose results so far stand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Obstacle {
    /// The link between these ends has refused the message that was sent at this time.
    Link {
        refusal: Refusal,
        ends: [u32; 2],
        sent: Nanos,
    },
    TooMuchWork,
    /// One more gradient would take an agent past its ε.
    PrivacySpent,
    /// From this time on, no client is ever online.
    AllOffline(Nanos),
    /// So many jobs in a row have missed their deadline.
    NoAnswers(u64),
}

impl Halt {
    /// Of several halts the least counts. Whether a later iteration's happens at all depends on how far the actors
    /// run ahead, so the iteration is compared first.
    pub fn rank(&self) -> impl Ord + use<> {
        let cause = match self.cause {
            Cause::TooManyWorkers => (1, 0),
            Cause::Stuck(Obstacle::Link { refusal, ends, .. }) => (2 + refusal as u8, ends[1]),
            Cause::Stuck(_) => (4, 0),
            Cause::Failure(_) => (5, 0),
        };
        (self.iteration, self.time, self.node, cause)
    }
}

impl Obstacle {
    pub fn describe(self) -> String {
        match self {
            Self::Link { refusal, ends: [from, to], sent } => {
                let (what, cure) = match refusal {
                    Refusal::BudgetSpent => ("had no budget left for", ""),
                    Refusal::NeverDelivers => {
                        ("gave up on", "; to go on without it, set on_loss to \"stale\" or \"self\"")
                    }
                };
                format!("the link from {from} to {to} {what} the message sent at {} s{cure}", seconds(sent))
            }
            Self::TooMuchWork => "it did more work than it was allowed".to_owned(),
            Self::PrivacySpent => "an agent has taken all the gradients that its epsilon allows".to_owned(),
            Self::AllOffline(time) => {
                format!(
                    "no client is online after {} s; to repeat the trace, give it a period",
                    seconds(time)
                )
            }
            Self::NoAnswers(jobs) => {
                format!("{jobs} jobs in a row got no answer in time; lengthen the deadline")
            }
        }
    }
}
