//! One link under shared capacity: its messages in order, and how far the first has come.

use crate::math::{self, Vector};
use crate::network::{Budget, LinkSpec};
use crate::settings::Nanos;
use crate::sim::ledger::LinkAccount;
use crate::sim::link::{Attempts, Link, Refusal};
use crate::sim::mailboxes::{Envelope, Timing};
use crate::wire::{Message, SharedPacket};
use std::collections::VecDeque;

/// A message that has been sent, and has yet to leave.
pub(in crate::sim) struct Queued {
    pub packet: SharedPacket,
    /// With the header.
    pub bits: u64,
    pub sent: Nanos,
    /// When it may begin to leave, which under an `uplink` is after the sender's earlier messages.
    pub ready: Nanos,
    pub counter: u32,
    pub supersedes: bool,
    /// For a change to a mirror, what the receiver multiplies it by.
    pub gain: Option<f64>,
    /// The iterations that the sender had finished.
    pub iteration: u64,
}

pub(super) enum Item {
    Message(Queued),
    /// The sender finished this recorded iteration after the messages before, and before those after.
    RowEnd(u64),
}

/// What a link does next.
pub(super) enum Next {
    Idle,
    Wait(Nanos),
    /// This amount is to flow, but not past the end of a budget's window.
    Flow {
        amount: f64,
        until: Option<Nanos>,
    },
    RowEnd(u64),
    /// With its size.
    Departed(Envelope<SharedPacket>, u64),
    /// With the iterations that the sender had finished, and the time of sending. The link stays blocked.
    Refused(Refusal, u64, Nanos),
}

/// The first message, once it has begun to leave.
struct Head {
    start: Nanos,
    attempts: Attempts,
    /// Whether the attempt under way will get through; `None` between two attempts.
    succeeds: Option<bool>,
    /// The bits of this attempt that have not yet begun to leave, and what is left of one that has.
    bits_left: u64,
    part_left: f64,
}

pub(super) struct LinkQueue {
    /// The sender and the receiver.
    pub ends: [u32; 2],
    link: Link,
    items: VecDeque<Item>,
    head: Option<Head>,
    /// The timer that counts, and whether the link flows until then.
    timer: Option<(Nanos, bool)>,
    /// The budget's window last used, and the bits that began to leave in it.
    window: (u64, u64),
    /// The sum of the changes to a mirror that never arrived.
    undelivered: Vector,
}

const BIT: f64 = 1e9;

impl LinkQueue {
    pub fn new(spec: &LinkSpec, seed: u64, ends: [u32; 2]) -> Self {
        let link = Link::new(spec, seed, ends[0] as usize, ends[1] as usize);
        Self {
            ends,
            link,
            items: VecDeque::new(),
            head: None,
            timer: None,
            window: (0, 0),
            undelivered: Vector::default(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn push(&mut self, item: Item) {
        self.items.push_back(item);
    }

    /// Returns `time`, for which the caller must set a timer.
    pub fn wake_at(&mut self, time: Nanos) -> Nanos {
        self.timer = Some((time, false));
        time
    }

    /// Whether the link is flowing, if its timer is the one for `time`.
    pub fn take_timer(&mut self, time: Nanos) -> Option<bool> {
        self.timer.take_if(|timer| timer.0 == time).map(|(_, is_flowing)| is_flowing)
    }

    /// Those at its first message.
    pub fn attempts(&self) -> Attempts {
        self.head.as_ref().map_or_else(Attempts::default, |head| head.attempts)
    }

    /// Books the failed attempts since `earlier` so many times more, after which the next is due at `time`.
    pub fn repeat_attempts(&mut self, earlier: Attempts, times: u64, time: Nanos) {
        self.head.iter_mut().for_each(|head| head.attempts.repeat(earlier, times));
        self.wake_at(time);
    }

    /// The window has ended with this amount still to flow.
    pub fn put_back(&mut self, amount: f64) {
        if let Some(head) = &mut self.head {
            let whole = (amount / BIT).floor();
            head.bits_left += whole as u64;
            head.part_left = amount - whole * BIT;
        }
    }

    /// The account of the messages that have left and, `with_queued`, of those still here. Also the
    /// squared drift of the receiver's copy of a mirror.
    pub fn account(&self, spec: &LinkSpec, with_queued: bool) -> (LinkAccount, f64) {
        let mut traffic = self.link.traffic(spec);
        let mut repeats = self.head.as_ref().map_or(0, |head| head.attempts.made.saturating_sub(1));
        for item in self.items.iter().take(if with_queued { usize::MAX } else { 0 }) {
            if let Item::Message(message) = item {
                traffic = traffic.plus(Link::traffic_of(spec, message.bits, std::mem::take(&mut repeats)));
            }
        }
        (
            LinkAccount { traffic, busy: self.link.busy, held_up: 0 },
            math::dot(&self.undelivered, &self.undelivered),
        )
    }

    /// To be called when what it last asked for is over.
    pub fn next(&mut self, spec: &LinkSpec, now: Nanos) -> Next {
        self.timer = None;
        let message = match self.items.front() {
            None => return Next::Idle,
            Some(&Item::RowEnd(iteration)) => {
                self.items.pop_front();
                return Next::RowEnd(iteration);
            }
            Some(Item::Message(message)) if message.ready > now => {
                return Next::Wait(self.wake_at(message.ready));
            }
            Some(Item::Message(message)) => message,
        };
        let head = self.head.get_or_insert(Head {
            start: now,
            attempts: Attempts::default(),
            succeeds: None,
            bits_left: 0,
            part_left: 0.0,
        });
        match head.succeeds {
            None => match self.link.attempt(spec, now, message.bits, &mut head.attempts) {
                Err(refusal) => return Next::Refused(refusal, message.iteration, message.sent),
                Ok(succeeds) => {
                    head.succeeds = Some(succeeds);
                    head.bits_left = message.bits;
                }
            },
            Some(_) if head.bits_left > 0 || head.part_left > 0.0 => {}
            Some(false) if spec.repeats() => {
                head.succeeds = None;
                return Next::Wait(self.wake_at(now.saturating_add(spec.timeout)));
            }
            Some(delivered) => return self.depart(spec, now, delivered),
        }
        let mut bits = head.bits_left;
        let mut until = None;
        if let Some(Budget::Window { bits: allowance, per }) = spec.budget {
            if self.window.0 != now / per {
                self.window = (now / per, 0);
            }
            let end = (now - now % per).saturating_add(per);
            bits = bits.min(allowance - self.window.1);
            if bits == 0 && head.bits_left > 0 && head.part_left == 0.0 && end > now {
                return Next::Wait(self.wake_at(end));
            }
            // At the end of time no window is left to wait for.
            if end == now {
                bits = head.bits_left
            } else {
                self.window.1 += bits
            }
            until = Some(end).filter(|&end| end > now);
            self.timer = until.map(|end| (end, true));
        }
        head.bits_left -= bits;
        Next::Flow { amount: bits as f64 * BIT + std::mem::take(&mut head.part_left), until }
    }

    fn depart(&mut self, spec: &LinkSpec, now: Nanos, delivered: bool) -> Next {
        let (Some(head), Some(Item::Message(message))) = (self.head.take(), self.items.pop_front()) else {
            unreachable!("only a message at the head departs")
        };
        let delivery = self.link.depart(spec, [head.start, now], message.bits, head.attempts, delivered);
        if let Some(gain) = message.gain.filter(|_| !delivered) {
            Message::from(message.packet.clone()).add_to(&mut self.undelivered, gain);
        }
        let timing = Timing { sent: message.sent, departed: now, arrival: delivery.arrival };
        let envelope = Envelope {
            message: delivered.then_some(message.packet),
            timing,
            counter: message.counter,
            supersedes: message.supersedes,
        };
        Next::Departed(envelope, message.bits)
    }
}
