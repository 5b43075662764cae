//! What a round does about order and loss, for exchanges made of single sends and receives.

use super::Agent;
use crate::network::OnLoss;
use crate::settings::Nanos;
use crate::sim::event_queue::Kind;
use crate::wire::Message;

/// Tells in which order the next messages of some neighbours arrive, so that an agent can serve each
/// as it comes. Unlike [`Agent::receive_any`], it needs no asynchronous method.
#[derive(Debug, Default)]
pub struct Arrivals {
    /// Latest first, once they are sorted.
    expected: Vec<Expected>,
    is_sorted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Expected {
    arrival: Nanos,
    tag: usize,
    inlet: usize,
}

impl Arrivals {
    /// Adds the next message from `from`, for which [`Self::next`] will give `tag`. A sender may be added once.
    pub fn expect(&mut self, agent: &mut Agent, from: usize, tag: usize) {
        self.expected.extend(agent.inlet_from(from).map(|inlet| Expected { arrival: 0, tag, inlet }));
        self.is_sorted = false;
    }

    /// The tag of the earliest message not yet named, lost ones included; of several, the lowest.
    /// The clock does not move until [`Agent::receive`] takes the message.
    pub async fn next(&mut self, agent: &mut Agent) -> Option<usize> {
        while !self.is_sorted {
            if agent.worker.world.flows().is_none() {
                agent.wait_for(self.expected.iter().map(|expected| expected.inlet)).await;
            }
            agent.stay_if_halted().await;
            self.is_sorted = self.sort(agent);
            if self.is_sorted {
                break;
            }
            // Under shared capacity the later messages may depend on the answer to the first. So the first
            // is named as soon as global time has shown that no other comes sooner.
            let first = self.expected.last().filter(|first| first.arrival < Nanos::MAX);
            if agent.await_event(first.map(|first| agent.own_event(first.arrival, Kind::Message))).await {
                break;
            }
            agent.worker.world.event_queue.lock().set(agent.id(), None);
        }
        self.expected.pop().map(|expected| expected.tag)
    }

    /// Puts the earliest last, and returns whether every arrival is known.
    fn sort(&mut self, agent: &Agent) -> bool {
        let mailboxes = agent.worker.mailboxes.borrow();
        let mut are_known = true;
        for expected in &mut self.expected {
            let envelope = mailboxes.peek(agent.address.mailbox + expected.inlet as u32);
            expected.arrival = envelope.map_or(Nanos::MAX, |envelope| envelope.timing.arrival);
            are_known &= envelope.is_some();
        }
        self.expected.sort_unstable_by(|one, other| other.cmp(one));
        are_known
    }
}

impl Agent {
    /// Like [`Self::receive`]. Under the rule `stale`, `last` keeps what came at this step of the
    /// method, and stands in for a lost message.
    pub async fn receive_or_stale(&mut self, from: usize, last: &mut Option<Message>) -> Option<Message> {
        let message = self.receive(from).await;
        let network = &self.config().network;
        let link = network.graph.link(from, self.id())?;
        if network.spec(link).on_loss != OnLoss::Stale {
            return message;
        }
        *last = message.or(last.take());
        last.clone()
    }

    /// Like [`Self::send`], for a change of which the receiver adds `gain` times to a sum that it
    /// keeps. If it is lost, the metric `mirror_drift` shows the harm.
    pub fn send_difference(&mut self, to: usize, message: &Message, gain: f64) {
        self.send_to(to, message, Some(gain));
    }
}
