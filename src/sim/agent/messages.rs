//! Sending to and receiving from named neighbours.

use super::{Agent, Suspend};
use crate::math::Vector;
use crate::settings::Nanos;
use crate::sim::halt::{Cause, Obstacle};
use crate::sim::ledger::Activity;
use crate::sim::link::{Delivery, Link, Refusal, sending_time};
use crate::sim::mailboxes::{Envelope, MailboxAddress, Timing};
use crate::sim::world::World;
use crate::wire::Message;

/// The sending end of a link.
pub(super) struct Outlet {
    pub link: Link,
    pub spec: u32,
    thread: u32,
    address: MailboxAddress,
    /// Whether the current round uses it.
    pub in_round: bool,
}

/// The receiving end of a link.
pub(super) struct Inlet {
    /// The sender's mixing weight in the current round.
    pub weight: f64,
    pub in_round: bool,
    pub lost: bool,
    /// What came in the round that is being read.
    pub message: Option<Message>,
    pub held_up: Nanos,
}

impl Outlet {
    pub fn all_of(world: &World, actor: usize) -> Box<[Self]> {
        let (network, graph) = (&world.config.network, world.actors());
        let outlet = |(link, &to): (usize, &u32)| {
            let (thread, address) = world.placement.address(graph, actor, to as usize);
            let (link, spec) = match world.blocks() {
                Some(_) => Default::default(),
                None => (
                    Link::new(network.spec(link), world.config.seed, actor, to as usize),
                    network.spec_of[link],
                ),
            };
            Self { link, spec, thread, address, in_round: true }
        };
        graph.links_of(actor).zip(graph.receivers(actor)).map(outlet).collect()
    }
}

impl Inlet {
    pub fn all_of(world: &World, actor: usize) -> Box<[Self]> {
        let inlet = |inlet: usize| {
            let weight =
                if world.blocks().is_some() { 0.0 } else { world.config.network.weights.by_inlet[inlet] };
            Self { weight, in_round: true, lost: false, message: None, held_up: 0 }
        };
        world.actors().inlets_of(actor).map(inlet).collect()
    }
}

impl Agent {
    /// The neighbours that this actor can send to, rising.
    pub fn receivers(&self) -> Vec<usize> {
        self.graph().receivers(self.id()).iter().map(|&node| node as usize).collect()
    }

    /// The neighbours that can send to this actor, rising. They differ from the receivers only on a directed graph.
    pub fn senders(&self) -> Vec<usize> {
        self.graph().senders(self.id()).iter().map(|&node| node as usize).collect()
    }

    /// Puts a message on the link to `to`. It does not wait.
    pub fn send(&mut self, to: usize, message: &Message) {
        self.send_to(to, message, None);
    }

    #[inline]
    pub(super) fn send_to(&mut self, to: usize, message: &Message, gain: Option<f64>) {
        self.check_encoded(message, "a whole vector that it sends to one neighbour");
        if let Some(outlet) = self.outlet_to(to) {
            self.wait_out_pause();
            self.send_on(outlet, message, gain);
            self.worker.flush();
        }
    }

    /// Fails the run if there is no such link.
    #[inline]
    pub(super) fn outlet_to(&mut self, to: usize) -> Option<usize> {
        let outlet = self.graph().receivers(self.id()).binary_search_by_key(&to, |&node| node as usize);
        outlet.map_err(|_| self.fail(&format!("it has no link to {to}"))).ok()
    }

    /// Fails the run if there is no such link.
    #[inline]
    pub(super) fn inlet_from(&mut self, from: usize) -> Option<usize> {
        let inlet = self.graph().senders(self.id()).binary_search_by_key(&from, |&node| node as usize);
        inlet.map_err(|_| self.fail(&format!("it has no link from {from}"))).ok()
    }

    /// From now on, a message that has arrived makes any unread ones before it needless, and they
    /// are dropped. That bounds the unread messages of a neighbour who is paused. Only for asynchronous methods.
    pub fn supersede_unread(&mut self) {
        if !self.config().asynchronous {
            self.fail("it calls supersede_unread, but the method is not declared asynchronous");
        }
        self.supersedes = true;
    }

    /// Whether an earlier message has yet to leave on the link to `to`. A method that sends without
    /// waiting for answers should ask, or its queue may grow without end.
    ///
    /// Under shared capacity the answer is as of global time, which in an asynchronous method
    /// `wait_until(now())` brings up to this actor's clock.
    pub fn is_sending_to(&self, to: usize) -> bool {
        let outlet = self.graph().receivers(self.id()).binary_search(&(to as u32));
        outlet.is_ok_and(|outlet| match self.worker.world.flows() {
            Some(flows) => flows.lock().is_sending(self.graph().links_of(self.id()).start + outlet),
            None => self.outlets[outlet].link.free > self.account.clock,
        })
    }

    /// Waits for the next message from `from`. `None` means that it was lost on a link that does
    /// not repeat, and that the timeout has passed.
    pub async fn receive(&mut self, from: usize) -> Option<Message> {
        let message = self.receive_as_sent(from).await?;
        Some(if self.distrusts { self.hear_alone(from, message) } else { message })
    }

    /// Like [`Self::receive`] without the lies, for a server and its clients. The server must [judge](Self::judge) the answers.
    #[inline]
    pub(crate) async fn receive_as_sent(&mut self, from: usize) -> Option<Message> {
        // After a failure the wait below never ends, so the inlet does not matter.
        let inlet = self.inlet_from(from).unwrap_or(0);
        self.check_not_listening();
        self.wait_for([inlet].into_iter()).await;
        let envelope = self.worker.mailboxes.borrow_mut().take(self.address.mailbox + inlet as u32);
        if self.codes_slowly {
            let work = envelope.message.as_ref().map_or(0, Message::decoding_time);
            self.await_and_decode(inlet, envelope.timing, work);
        } else {
            self.await_arrival(inlet, envelope.timing);
        }
        envelope.message
    }

    /// Books one round, for an exchange that is made of [`Self::send`] and [`Self::receive`].
    /// [`Self::exchange`] books its own.
    #[inline]
    pub fn count_round(&mut self) {
        self.check_alone();
        self.book_round();
    }

    #[inline]
    pub(super) fn book_round(&mut self) {
        self.account.work.rounds += u64::from(self.has_outlets);
        if self.account.work.rounds > self.config().most_work.rounds {
            self.halt(Cause::Stuck(Obstacle::TooMuchWork));
        }
    }

    /// `gain` is given for a change to a mirror, whose loss leaves the receiver's copy off by that many times it.
    #[inline(always)]
    pub(super) fn send_on(&mut self, outlet: usize, message: &Message, gain: Option<f64>) {
        let config = &self.worker.world.config;
        let Outlet { link, spec, .. } = &mut self.outlets[outlet];
        let spec = &config.network.specs[*spec as usize];
        let ordinary = self.sends_plainly && !self.halted;
        if ordinary
            && let Some(delivery) =
                link.send_if_plain(spec, self.account.clock, message.bits() + spec.header_bits)
        {
            return self.deliver(outlet, message, delivery);
        }
        self.send_in_general(outlet, message, gain);
    }

    #[inline(never)]
    fn send_in_general(&mut self, outlet: usize, message: &Message, gain: Option<f64>) {
        if self.halted {
            return;
        }
        if self.worker.world.flows().is_some() {
            return self.send_as_flow(outlet, message, gain);
        }
        let Outlet { link, spec, .. } = &mut self.outlets[outlet];
        let spec = &self.worker.world.config.network.specs[*spec as usize];
        let bits = message.bits() + spec.header_bits;
        let delivery = match self.cold.as_mut().and_then(|cold| cold.uplink.as_mut()) {
            None => link.send(spec, self.account.clock, bits, spec.bandwidth),
            Some((rate, free)) => {
                let start = self.account.clock.max(*free);
                let slower = spec.bandwidth.map_or(*rate, |own| own.min(*rate));
                link.send(spec, start, bits, Some(slower)).inspect(|delivery| {
                    *free = start
                        .saturating_add(sending_time(bits.saturating_mul(delivery.attempts), Some(*rate)));
                })
            }
        };
        let Ok(delivery) = delivery.map_err(|refusal| self.refused(outlet, refusal)) else { return };
        self.deliver(outlet, message, delivery);
        let to = self.graph().receivers(self.id())[outlet];
        self.record_span(
            self.account.clock,
            delivery.arrival,
            Activity::Message { to, bits, delivered: delivery.delivered },
        );
        if let Some(gain) = gain.filter(|_| !delivery.delivered) {
            self.book_undelivered(outlet, message, gain);
        }
    }

    pub(super) fn book_undelivered(&mut self, outlet: usize, message: &Message, gain: f64) {
        let undelivered = &mut self.cold().undelivered;
        undelivered.resize_with(undelivered.len().max(outlet + 1), Vector::default);
        message.add_to(&mut undelivered[outlet], gain);
    }

    #[inline(always)]
    pub(super) fn deliver(&mut self, outlet: usize, message: &Message, delivery: Delivery) {
        let Outlet { thread, address, .. } = self.outlets[outlet];
        // Made in each branch, so that the usual one writes it straight into the mailbox.
        let envelope = || Envelope {
            message: delivery.delivered.then_some(message),
            timing: Timing {
                sent: self.account.clock,
                departed: delivery.departed,
                arrival: delivery.arrival,
            },
            counter: self.counter,
            supersedes: self.supersedes,
        };
        if thread == self.worker.thread {
            self.worker.mailboxes.borrow_mut().deliver(address, envelope(), Message::clone);
        } else {
            self.worker.send_remote(thread, address, envelope());
        }
        self.counter = self.counter.wrapping_add(1);
    }

    #[cold]
    fn refused(&mut self, outlet: usize, refusal: Refusal) {
        let ends = [self.node, self.graph().receivers(self.id())[outlet]];
        self.halt(Cause::Stuck(Obstacle::Link { refusal, ends, sent: self.account.clock }));
    }

    #[inline]
    pub(super) fn check_not_listening(&mut self) {
        if self.listens && self.config().network.drops_messages() {
            self.fail("where messages can be lost, a method that uses receive_any cannot also wait for named neighbours");
        }
    }

    /// Waits, in real time, until each of `inlets` holds an envelope.
    #[inline]
    pub(super) fn wait_for(&self, inlets: impl Iterator<Item = usize>) -> Suspend {
        if self.halted {
            return Suspend::ForEver;
        }
        let MailboxAddress { actor, mailbox } = self.address;
        if !self
            .worker
            .mailboxes
            .borrow_mut()
            .must_wait_for(actor, inlets.map(|inlet| mailbox + inlet as u32))
        {
            return Suspend::None;
        }
        self.publish_before_waiting();
        Suspend::Once
    }

    /// Moves the clock to the envelope's arrival, if that is later, and books where the wait went.
    #[inline]
    pub(super) fn await_arrival(&mut self, inlet: usize, envelope: Timing) {
        if envelope.arrival > self.account.clock {
            self.inlets[inlet].held_up += self.account.wait_for(envelope);
        }
    }
}
