//! What has been spent: by a link, by an actor, and by the whole network.

use super::mailboxes::Timing;
use crate::settings::Nanos;

/// One directed link's traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Traffic {
    pub messages: u64,
    pub transmissions: u64,
    pub lost: u64,
    pub bits: u64,
    pub cost: f64,
}

/// One actor's own work.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Work {
    pub gradients: u64,
    pub samples: u64,
    pub rounds: u64,
    pub dual_updates: u64,
    pub function_values: u64,
    pub cost: f64,
    /// Also of those in the background.
    pub gradient_time: Nanos,
}

/// Where an actor's time went. The parts add up to its clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TimeUse {
    pub computing: Nanos,
    pub sending: Nanos,
    pub in_flight: Nanos,
    pub waiting: Nanos,
    pub paused: Nanos,
}

/// The network's counters at one iteration.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Counters {
    /// Of the actor that has most; likewise `samples` and `rounds`.
    pub gradients: u64,
    pub samples: u64,
    pub total_gradients: u64,
    pub rounds: u64,
    pub dual_updates: u64,
    pub messages: u64,
    pub transmissions: u64,
    pub lost: u64,
    pub bits: u64,
    pub time: Nanos,
    pub cost: f64,
    /// Of the actor that has most.
    pub function_values: u64,
    /// Of all actors together, in nanoseconds.
    pub gradient_time: f64,
}

impl Traffic {
    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            messages: self.messages + other.messages,
            transmissions: self.transmissions.saturating_add(other.transmissions),
            lost: self.lost.saturating_add(other.lost),
            bits: self.bits.saturating_add(other.bits),
            cost: self.cost + other.cost,
        }
    }
}

impl Counters {
    /// The counters that come before time, in the order of the trace's columns.
    pub fn whole_numbers(&self) -> [u64; 9] {
        let Self {
            gradients,
            samples,
            total_gradients,
            rounds,
            dual_updates,
            messages,
            transmissions,
            lost,
            bits,
            ..
        } = *self;
        [gradients, samples, total_gradients, rounds, dual_updates, messages, transmissions, lost, bits]
    }

    /// Actors are added in the order of their numbers, which fixes the rounding of `cost`.
    pub(super) fn add(&mut self, work: &Work, sent: &Traffic, clock: Nanos) {
        self.gradients = self.gradients.max(work.gradients);
        self.samples = self.samples.max(work.samples);
        self.function_values = self.function_values.max(work.function_values);
        self.gradient_time += work.gradient_time as f64;
        self.total_gradients += work.gradients;
        self.rounds = self.rounds.max(work.rounds);
        self.dual_updates += work.dual_updates;
        self.messages += sent.messages;
        self.transmissions = self.transmissions.saturating_add(sent.transmissions);
        self.lost = self.lost.saturating_add(sent.lost);
        self.bits = self.bits.saturating_add(sent.bits);
        self.time = self.time.max(clock);
        self.cost += work.cost + sent.cost;
    }
}

/// A link's account at the end of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LinkAccount {
    pub traffic: Traffic,
    pub busy: Nanos,
    pub held_up: Nanos,
}

/// An actor's account at the end of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ActorAccount {
    pub work: Work,
    pub clock: Nanos,
    pub time_use: TimeUse,
}

impl ActorAccount {
    /// Moves the clock to a message's arrival, if that is later, and books where the wait went. Returns the wait.
    #[inline(always)]
    pub(super) fn wait_for(&mut self, message: Timing) -> Nanos {
        let [sent, departed, arrival] =
            [message.sent, message.departed, message.arrival].map(|time| time.max(self.clock));
        self.time_use.waiting += sent - self.clock;
        self.time_use.sending += departed - sent;
        self.time_use.in_flight += arrival - departed;
        arrival - std::mem::replace(&mut self.clock, arrival)
    }
}

/// One entry of the timeline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub node: u32,
    pub start: Nanos,
    pub end: Nanos,
    pub what: Activity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Activity {
    Gradient { rows: u64 },
    FunctionValue,
    Coding,
    Message { to: u32, bits: u64, delivered: bool },
}
