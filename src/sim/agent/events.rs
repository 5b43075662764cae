//! Timers and receive-from-any: the waits whose outcome depends on global time.

use super::{Agent, Suspend};
use crate::settings::Nanos;
use crate::sim::event_queue::{Event, Kind};
use crate::sim::mailboxes::MailboxAddress;
use crate::sim::run_queue::Wait;
use crate::wire::Message;

impl Agent {
    /// This actor's clock, in nanoseconds of simulated time.
    pub fn now(&self) -> u64 {
        self.check_alone();
        self.account.clock
    }

    /// Lets the clock run on to `time`, in nanoseconds. In an asynchronous method it also waits for
    /// global time to get there, so `wait_until(now())` puts what follows in its place among the events.
    pub async fn wait_until(&mut self, time: u64) {
        self.stay_if_halted().await;
        let time = time.max(self.now());
        if self.config().asynchronous {
            let due = self.done_at(time, 0);
            while !self.await_event(Some(self.own_event(due, Kind::Timer))).await {}
        }
        self.idle_until(time);
    }

    /// The next message to arrive from anyone, with its sender, or `None` if none has come by
    /// `deadline`, in nanoseconds. Only for asynchronous methods. Lost messages pass unnoticed, so
    /// where links lose them for good it cannot be mixed with [`Self::receive`] or rounds.
    pub async fn receive_any(&mut self, deadline: Option<u64>) -> Option<(usize, Message)> {
        let (sender, message) = self.receive_encoded(deadline).await?;
        self.decode(&message);
        Some((sender, if self.distrusts { self.hear_alone(sender, message) } else { message }))
    }

    /// Like [`Self::receive_any`], for a server and its clients, who first look whether the message is worth [decoding](Self::decode).
    /// It puts in no lies: the server must [judge](Self::judge) the answers.
    pub(crate) async fn receive_encoded(&mut self, deadline: Option<u64>) -> Option<(usize, Message)> {
        if !self.config().asynchronous {
            self.fail("it receives from any neighbour, but the method is not declared asynchronous");
        }
        if !std::mem::replace(&mut self.listens, true) {
            let MailboxAddress { actor, mailbox } = self.address;
            self.worker.mailboxes.borrow_mut().listen(actor, mailbox..mailbox + self.inlets.len() as u32);
        }
        self.stay_if_halted().await;
        let deadline = deadline.map(|time| time.max(self.account.clock));
        let timer = deadline.map(|time| self.done_at(time, 0)).map(|due| self.own_event(due, Kind::Timer));
        loop {
            let envelope =
                self.earliest_envelope().filter(|(event, _)| timer.is_none_or(|timer| *event < timer));
            if !self.await_event(envelope.map(|(event, _)| event).or(timer)).await {
                continue;
            }
            let Some((event, inlet)) = envelope else {
                self.idle_until(deadline.unwrap_or(self.account.clock));
                return None;
            };
            let envelope = self.worker.mailboxes.borrow_mut().take(self.address.mailbox + inlet as u32);
            // While its own work is under way, the actor is not waiting for the envelope.
            self.compute_until(envelope.timing.arrival);
            self.await_arrival(inlet, envelope.timing);
            self.wait_out_pause();
            return envelope.message.map(|message| (event.sender as usize, message));
        }
    }

    /// Sets what [`Self::iterations`] gives, so that a client who finishes none can follow its server's
    /// count, as a [`Decay`](crate::parts::Decay) needs. Only for asynchronous methods.
    pub fn set_iterations(&mut self, iterations: u64) {
        if self.config().asynchronous {
            self.iterations = iterations;
        } else {
            self.fail("it sets its iterations, but the method is not declared asynchronous");
        }
    }

    pub(super) async fn finish_wake_up(&mut self, output: &[f64]) {
        self.worker.world.published[self.id()].lock().coming.assign(output);
        if self.sets_the_pace
            && self.iterations
                == self.worker.world.schedule.after(self.cold.as_ref().map_or(0, |cold| cold.last_row))
        {
            self.cold().last_row = self.iterations;
            self.publish(None);
        }
        while !self.await_event(Some(self.own_event(self.account.clock, Kind::Iteration))).await {}
    }

    /// For the one actor that finishes the iterations of an asynchronous run. It then shows its counters only at recorded
    /// iterations, which spares a server a pass over all its links at each message.
    pub(crate) fn set_the_pace(&mut self) {
        self.sets_the_pace = true;
    }

    /// In an asynchronous run, a row may be measured whenever this actor waits.
    #[inline]
    pub(super) fn publish_before_waiting(&self) {
        if self.config().asynchronous && !self.sets_the_pace {
            self.publish(None);
        }
    }

    pub(super) fn own_event(&self, time: Nanos, kind: Kind) -> Event {
        Event { time, kind, sender: self.node, counter: self.counter, actor: self.node }
    }

    /// The event of reading the first envelope to arrive, and its inlet.
    fn earliest_envelope(&mut self) -> Option<(Event, usize)> {
        let (arrival, inlet, counter) = loop {
            let mut mailboxes = self.worker.mailboxes.borrow_mut();
            let mailbox = mailboxes.earliest(self.address.actor)?;
            let (timing, counter) =
                mailboxes.peek(mailbox).map(|envelope| (envelope.timing, envelope.counter))?;
            drop(mailboxes);
            let inlet = (mailbox - self.address.mailbox) as usize;
            if self.gets_through(inlet, timing) {
                break (timing.arrival, inlet, counter);
            }
            self.worker.mailboxes.borrow_mut().take(mailbox);
        };
        let time = self.done_at(arrival.max(self.account.clock), 0);
        let sender = self.graph().senders(self.id())[inlet];
        Some((Event { time, kind: Kind::Message, sender, counter, actor: self.node }, inlet))
    }

    /// Whether `event` is the earliest in the whole network. If not, an envelope has come that may be earlier.
    pub(super) async fn await_event(&self, event: Option<Event>) -> bool {
        if self.enter_event(event) {
            return true;
        }
        self.publish_before_waiting();
        self.worker.mailboxes.borrow_mut().run_queue.set_wait(self.address.actor, Wait::Event);
        Suspend::Once.await;
        self.worker.mailboxes.borrow_mut().run_queue.set_wait(self.address.actor, Wait::Nothing)
            == Wait::Granted
    }

    /// Puts the event in the queue. If the scheduler would grant it next and do nothing else, it is taken out
    /// again, and the actor need not stop. Returns whether that is so.
    fn enter_event(&self, event: Option<Event>) -> bool {
        let world = &self.worker.world;
        let mut queue = world.event_queue.lock();
        queue.set(self.id(), event);
        let is_next =
            event.is_some_and(|event| event.kind != Kind::Iteration && queue.earliest() == Some(event));
        let is_alone = || world.inboxes.len() == 1 && self.worker.mailboxes.borrow().run_queue.is_empty();
        let is_ending = || world.has_halted() || world.config.token.is_cancelled();
        is_next && world.flows().is_none() && is_alone() && !is_ending() && queue.pop().is_some()
    }

    /// Books the time until `time` as computing, as far as work in the background fills it.
    fn compute_until(&mut self, time: Nanos) {
        let until =
            self.cold.as_ref().map_or(0, |cold| cold.background_until).min(time).max(self.account.clock);
        self.account.time_use.computing += until - self.account.clock;
        self.account.clock = until;
    }

    fn idle_until(&mut self, time: Nanos) {
        self.compute_until(time);
        self.account.time_use.waiting += time - self.account.clock;
        self.account.clock = time;
        self.wait_out_pause();
    }
}
