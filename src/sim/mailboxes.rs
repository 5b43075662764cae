//! The mailboxes of one worker: a queue of envelopes for each link that ends at one of its actors.

use super::run_queue::{RunQueue, Wait};
use crate::settings::Nanos;
use crate::wire::Message;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// A message on its way, or the news that it was lost.
#[derive(Debug)]
pub(super) struct Envelope<M = Message> {
    pub message: Option<M>,
    pub timing: Timing,
    /// How many messages its sender had sent before it, which breaks ties between events.
    pub counter: u32,
    /// Once it has arrived, the unread envelopes before it in the mailbox may be dropped.
    pub supersedes: bool,
}

impl<M> Envelope<M> {
    #[inline(always)]
    pub fn map<N>(self, convert: impl FnOnce(M) -> N) -> Envelope<N> {
        Envelope {
            message: self.message.map(convert),
            timing: self.timing,
            counter: self.counter,
            supersedes: self.supersedes,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Timing {
    pub sent: Nanos,
    /// When the last bit left.
    pub departed: Nanos,
    pub arrival: Nanos,
}

/// Where a link ends: the receiver and the mailbox, both numbered within their worker.
#[derive(Clone, Copy, Debug)]
pub(super) struct MailboxAddress {
    pub actor: u32,
    pub mailbox: u32,
}

/// In place of an entry's number: there is none.
const NONE: u32 = u32::MAX;
/// As a mailbox's head: it is empty, and its actor waits for it.
const AWAITED: u32 = u32::MAX - 1;

/// A linked list of entries.
#[derive(Clone, Copy)]
struct Mailbox {
    head: u32,
    tail: u32,
}

struct Entry {
    envelope: Envelope,
    /// The next entry of its mailbox, or of the free list.
    next: u32,
}

/// The arrival and the mailbox of each envelope that has come for one actor. Those that have been taken stay until they are on top.
type Arrivals = BinaryHeap<Reverse<(Nanos, u32)>>;

pub(super) struct Mailboxes {
    /// By actor, if it receives from any neighbour. A server then need not look through the mailboxes of all its clients.
    listeners: Vec<Option<Arrivals>>,
    mailboxes: Vec<Mailbox>,
    /// All mailboxes share them. The one freed last is used next, since it is still in cache.
    entries: Vec<Entry>,
    first_free: u32,
    /// Kept here because a delivery may wake the receiver.
    pub run_queue: RunQueue,
}

impl Mailboxes {
    pub fn new(mailboxes: usize, run_queue: RunQueue) -> Self {
        Self {
            listeners: Vec::new(),
            mailboxes: vec![Mailbox { head: NONE, tail: NONE }; mailboxes],
            entries: Vec::new(),
            first_free: NONE,
            run_queue,
        }
    }

    #[inline(always)]
    pub fn deliver<M>(&mut self, to: MailboxAddress, envelope: Envelope<M>, open: impl FnOnce(M) -> Message) {
        if envelope.supersedes {
            self.drop_superseded(to, envelope.timing.sent);
        }
        if let Some(Some(arrivals)) = self.listeners.get_mut(to.actor as usize) {
            // Lost messages pass a listener unnoticed.
            if envelope.message.is_none() {
                return;
            }
            arrivals.push(Reverse((envelope.timing.arrival, to.mailbox)));
        }
        if self.first_free == NONE {
            self.add_entry();
        }
        let place = self.first_free;
        let entry = &mut self.entries[place as usize];
        // The message is made only now, or the envelope would go by way of the stack. A free entry has none to drop.
        std::mem::forget(std::mem::replace(&mut entry.envelope, envelope.map(open)));
        self.first_free = entry.next;
        entry.next = NONE;

        let mailbox = &mut self.mailboxes[to.mailbox as usize];
        let before = *mailbox;
        mailbox.tail = place;
        if before.head < AWAITED {
            self.entries[before.tail as usize].next = place;
        } else {
            mailbox.head = place;
            self.run_queue.notify(to.actor, before.head == AWAITED);
        }
    }

    #[cold]
    fn add_entry(&mut self) {
        self.first_free = self.entries.len() as u32;
        let envelope = Envelope { message: None, timing: Timing::default(), counter: 0, supersedes: false };
        self.entries.push(Entry { envelope, next: NONE });
    }

    /// Of the unread envelopes that had arrived by `now`, keeps only the newest that holds a message.
    #[inline(never)]
    fn drop_superseded(&mut self, to: MailboxAddress, now: Nanos) {
        loop {
            let first = self.mailboxes[to.mailbox as usize].head as usize;
            let second = self.entries.get(first).map_or(NONE, |entry| entry.next) as usize;
            if self.entries.get(second).is_none_or(|entry| entry.envelope.timing.arrival > now) {
                return;
            }
            let older = self.take(to.mailbox);
            let newer = &mut self.entries[second].envelope;
            // The news of a loss replaces no message.
            if newer.message.is_none() {
                *newer = older;
            }
            self.run_queue.notify(to.actor, false);
        }
    }

    /// From now on [`Self::earliest`] follows these mailboxes, which are the actor's.
    pub fn listen(&mut self, actor: u32, mailboxes: Range<u32>) {
        self.listeners.resize_with(self.listeners.len().max(actor as usize + 1), || None);
        self.listeners[actor as usize] = Some(Arrivals::new());
        for mailbox in mailboxes {
            let early = Vec::from_iter(std::iter::from_fn(|| {
                self.peek(mailbox).is_some().then(|| self.take(mailbox))
            }));
            for envelope in early {
                let envelope = Envelope { supersedes: false, ..envelope };
                self.deliver(MailboxAddress { actor, mailbox }, envelope, |message| message);
            }
        }
    }

    /// The mailbox whose next message is a listener's first to arrive; of several, the lowest.
    pub fn earliest(&mut self, actor: u32) -> Option<u32> {
        loop {
            let &Reverse((arrival, mailbox)) = self.listeners[actor as usize].as_ref()?.peek()?;
            if self.peek(mailbox).is_some_and(|envelope| envelope.timing.arrival <= arrival) {
                return Some(mailbox);
            }
            self.listeners[actor as usize].as_mut()?.pop();
        }
    }

    pub fn peek(&self, mailbox: u32) -> Option<&Envelope> {
        self.entries.get(self.mailboxes[mailbox as usize].head as usize).map(|entry| &entry.envelope)
    }

    /// The mailbox must not be empty.
    #[inline(always)]
    pub fn take(&mut self, mailbox: u32) -> Envelope {
        let mailbox = &mut self.mailboxes[mailbox as usize];
        let place = mailbox.head;
        let entry = &mut self.entries[place as usize];
        mailbox.head = entry.next;
        entry.next = self.first_free;
        self.first_free = place;
        Envelope { message: entry.envelope.message.take(), ..entry.envelope }
    }

    /// Whether any of `mailboxes` is empty. If so, `actor` is woken once none is.
    #[inline]
    pub fn must_wait_for(&mut self, actor: u32, mailboxes: impl Iterator<Item = u32>) -> bool {
        let mut missing = 0;
        for mailbox in mailboxes {
            let head = &mut self.mailboxes[mailbox as usize].head;
            if *head >= AWAITED {
                *head = AWAITED;
                missing += 1;
            }
        }
        if missing > 0 {
            self.run_queue.set_wait(actor, Wait::Envelopes(missing));
        }
        missing > 0
    }

    pub fn is_awaited(&self, mailbox: u32) -> bool {
        self.mailboxes[mailbox as usize].head == AWAITED
    }
}
