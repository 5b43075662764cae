//! Timers and receive-from-any: the waits whose outcome depends on global time.

use super::{Agent, Pause};
use crate::settings::Nanos;
use crate::sim::calendar::{Event, Kind};
use crate::sim::mail::Wait;
use crate::wire::Message;

impl Agent {
    /// This actor's clock, in nanoseconds of simulated time.
    pub fn now(&self) -> u64 {
        self.clock
    }

    /// Lets the clock run on to `time`, in nanoseconds. In an asynchronous method it also waits for
    /// global time to get there, so `wait_until(now())` puts what follows in its place among the events.
    pub async fn wait_until(&mut self, time: u64) {
        self.stay_if_halted().await;
        let time = time.max(self.clock);
        if self.simulation().asynchronous {
            let due = self.done_at(time, 0);
            while !self.await_turn(Some(self.own_event(due, Kind::Timer))).await {}
        }
        self.idle_until(time);
    }

    /// The next message to arrive from anyone, with its sender, or `None` if none has come by
    /// `deadline`, in nanoseconds. Only for asynchronous methods. Lost messages pass unnoticed, so
    /// where links lose them for good it cannot be mixed with [`Self::receive`] or rounds.
    pub async fn receive_any(&mut self, deadline: Option<u64>) -> Option<(usize, Message)> {
        if !self.simulation().asynchronous {
            self.fail("it receives from any neighbour, but the method is not declared asynchronous");
        }
        self.listens = true;
        self.stay_if_halted().await;
        let deadline = deadline.map(|time| time.max(self.clock));
        let timer = deadline.map(|time| self.done_at(time, 0)).map(|due| self.own_event(due, Kind::Timer));
        loop {
            let letter = self.earliest_letter().filter(|(event, _)| timer.is_none_or(|timer| *event < timer));
            if !self.await_turn(letter.map(|(event, _)| event).or(timer)).await {
                continue;
            }
            let Some((event, inlet)) = letter else {
                self.idle_until(deadline.unwrap_or(self.clock));
                return None;
            };
            let letter = self.post.mail.borrow_mut().take(self.slot.mailbox + inlet as u32);
            // While its own work is under way, the actor is not waiting for the letter.
            self.compute_until(letter.timing.arrival);
            self.await_arrival(inlet, letter.timing);
            self.wait_out_pause();
            return letter.message.map(|message| (event.sender as usize, message));
        }
    }

    pub(super) async fn finish_wake_up(&mut self, output: &[f64]) {
        self.post.world.reports[self.id()].lock().coming.assign(output);
        while !self.await_turn(Some(self.own_event(self.clock, Kind::Iteration))).await {}
    }

    fn own_event(&self, time: Nanos, kind: Kind) -> Event {
        Event { time, kind, sender: self.node, counter: self.counter, actor: self.node }
    }

    /// The event of reading the first letter to arrive, and its inlet.
    fn earliest_letter(&mut self) -> Option<(Event, usize)> {
        let mut mail = self.post.mail.borrow_mut();
        let heads = (0..self.inlets.len()).filter_map(|inlet| {
            let mailbox = self.slot.mailbox + inlet as u32;
            while mail.peek(mailbox)?.message.is_none() {
                mail.take(mailbox);
            }
            mail.peek(mailbox).map(|letter| (letter.timing.arrival, inlet, letter.counter))
        });
        let (arrival, inlet, counter) = heads.min()?;
        drop(mail);
        let (time, sender) =
            (self.done_at(arrival.max(self.clock), 0), self.graph().senders(self.id())[inlet]);
        Some((Event { time, kind: Kind::Message, sender, counter, actor: self.node }, inlet))
    }

    /// Whether `event` is the earliest in the whole network. If not, a letter has come that may be earlier.
    async fn await_turn(&self, event: Option<Event>) -> bool {
        self.report();
        self.post.world.calendar.lock().set(self.id(), event);
        self.post.mail.borrow_mut().set_wait(self.slot.actor, Wait::Turn);
        Pause::Once.await;
        self.post.mail.borrow_mut().set_wait(self.slot.actor, Wait::Nothing) == Wait::Granted
    }

    /// Books the time until `time` as computing, as far as work in the background fills it.
    fn compute_until(&mut self, time: Nanos) {
        let until =
            self.extras.as_ref().map_or(0, |extras| extras.background_until).min(time).max(self.clock);
        self.time_use.computing += until - self.clock;
        self.clock = until;
    }

    fn idle_until(&mut self, time: Nanos) {
        self.compute_until(time);
        self.time_use.waiting += time - self.clock;
        self.clock = time;
        self.wait_out_pause();
    }
}
