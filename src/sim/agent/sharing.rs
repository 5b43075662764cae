//! What an agent does otherwise where links share capacity.

use super::Agent;
use crate::sim::event_queue::{Event, Kind, LAST_SENDER};
use crate::sim::flows::{ActorRow, Queued};
use crate::sim::link::sending_time;
use crate::sim::scheduler::CATCH_UP_EVERY;
use crate::wire::Message;

impl Agent {
    pub(super) fn send_as_flow(&mut self, outlet: usize, message: &Message, gain: Option<f64>) {
        let bits =
            message.bits() + self.config().network.specs[self.outlets[outlet].spec as usize].header_bits;
        let mut ready = self.account.clock;
        if let Some((rate, free)) = self.cold.as_mut().and_then(|cold| cold.uplink.as_mut()) {
            ready = ready.max(*free);
            *free = ready.saturating_add(sending_time(bits, Some(*rate)));
        }
        let packet = self.worker.share(message);
        let queued = Queued {
            packet,
            bits,
            sent: self.account.clock,
            ready,
            counter: self.counter,
            supersedes: self.supersedes,
            gain,
            iteration: self.iterations,
        };
        if let Some(flows) = self.worker.world.flows() {
            flows.lock().send(self.graph().links_of(self.id()).start + outlet, queued);
        }
        self.counter = self.counter.wrapping_add(1);
    }

    /// Leaves this agent's part of the row, if the iteration that it has just finished is recorded.
    pub(super) fn publish_row(&mut self, output: &[f64]) {
        let world = &self.worker.world;
        let (Some(flows), Some(cold)) = (world.flows(), &mut self.cold) else { return };
        if self.iterations == world.schedule.after(cold.last_row) {
            cold.last_row = self.iterations;
            let logged = cold.logged.clone();
            let held_up = self.inlets.iter().map(|inlet| inlet.held_up).collect();
            flows.lock().publish(
                self.iterations,
                self.id(),
                ActorRow {
                    output: output.into(),
                    buffers: self.trained_buffers().into(),
                    account: self.account,
                    logged,
                    held_up,
                },
            );
        }
    }

    /// Every so often waits for global time to reach this actor's clock, which changes no time. An actor
    /// that needs no message would otherwise never let the others run.
    pub(super) async fn catch_up(&self) {
        if self.iterations.is_multiple_of(CATCH_UP_EVERY) {
            let waits = (self.iterations / CATCH_UP_EVERY).min(LAST_SENDER.into()) as u32;
            let event = Event { sender: waits, ..self.own_event(self.account.clock, Kind::CatchUp) };
            while !self.await_event(Some(event)).await {}
        }
    }
}
