//! The mailboxes of the actors on one thread, and which of those actors can run.

use crate::settings::Nanos;
use crate::wire::Message;
use std::collections::VecDeque;

/// A message on its way, or the news that it was lost.
#[derive(Debug)]
pub(super) struct Letter<M = Message> {
    pub message: Option<M>,
    pub timing: Timing,
    pub counter: u32,
    /// Its sender's messages make the ones before them needless.
    pub supersedes: bool,
}

impl<M> Letter<M> {
    #[inline(always)]
    pub fn map<N>(self, convert: impl FnOnce(M) -> N) -> Letter<N> {
        Letter {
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

/// The end of a link, within its thread.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot {
    pub actor: u32,
    pub mailbox: u32,
}

/// What an actor is waiting for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wait {
    Nothing,
    /// This many of its mailboxes are awaited and empty.
    Letters(u32),
    /// Its turn in global time; a new letter may change which event that is.
    Turn,
    /// Its turn has come.
    Granted,
    /// The others, at an iteration where all stop.
    Barrier,
}

const NONE: u32 = u32::MAX;
/// As a mailbox's head: it is empty, and its actor waits for it.
const AWAITED: u32 = u32::MAX - 1;

/// A queue threaded through `Mail::letters`.
#[derive(Clone, Copy)]
struct Mailbox {
    head: u32,
    tail: u32,
}

pub(super) struct Mail {
    mailboxes: Vec<Mailbox>,
    /// Each with the next in its mailbox, or in the free list. Reusing the last freed keeps them in cache.
    letters: Vec<(Letter, u32)>,
    free: u32,
    waits: Vec<Wait>,
    pub ready: VecDeque<u32>,
    at_barrier: usize,
    /// The actors do not all fit in cache, so one that is woken runs next, while what it reads is still there.
    pub depth_first: bool,
}

impl Mail {
    pub fn new(actors: usize, mailboxes: usize) -> Self {
        Self {
            mailboxes: vec![Mailbox { head: NONE, tail: NONE }; mailboxes],
            letters: Vec::new(),
            free: NONE,
            waits: vec![Wait::Nothing; actors],
            ready: (0..actors as u32).collect(),
            at_barrier: 0,
            depth_first: false,
        }
    }

    #[inline(always)]
    pub fn deliver(&mut self, to: Slot, letter: Letter) {
        if letter.supersedes {
            self.drop_superseded(to, letter.timing.sent);
        }
        if self.free == NONE {
            self.add_room();
        }
        let (place, entry) = (self.free, &mut self.letters[self.free as usize]);
        // A free entry holds no message, so there is nothing to drop.
        std::mem::forget(std::mem::replace(&mut entry.0, letter));
        self.free = std::mem::replace(&mut entry.1, NONE);
        let mailbox = &mut self.mailboxes[to.mailbox as usize];
        let (head, tail) = (mailbox.head, std::mem::replace(&mut mailbox.tail, place));
        if head < AWAITED {
            self.letters[tail as usize].1 = place;
            return;
        }
        mailbox.head = place;
        match &mut self.waits[to.actor as usize] {
            Wait::Letters(missing @ 2..) if head == AWAITED => *missing -= 1,
            Wait::Letters(_) if head == AWAITED => self.wake(to.actor, Wait::Nothing),
            Wait::Turn => self.wake(to.actor, Wait::Nothing),
            _ => {}
        }
    }

    #[cold]
    fn add_room(&mut self) {
        self.free = self.letters.len() as u32;
        self.letters
            .push((Letter { message: None, timing: Timing::default(), counter: 0, supersedes: false }, NONE));
    }

    /// Drops each unread letter behind which another had arrived by `now`, and old news of losses.
    #[inline(never)]
    fn drop_superseded(&mut self, to: Slot, now: Nanos) {
        let arrived =
            |entry: Option<&(Letter, u32)>| entry.is_some_and(|entry| entry.0.timing.arrival <= now);
        loop {
            let head = self.mailboxes[to.mailbox as usize].head as usize;
            let Some(&(_, second)) =
                self.letters.get(head).filter(|first| arrived(self.letters.get(first.1 as usize)))
            else {
                return;
            };
            if self.letters[second as usize].0.message.is_none() {
                let first = &mut self.letters[head].0;
                self.letters[second as usize].0 = Letter { message: first.message.take(), ..*first };
            }
            self.take(to.mailbox);
            if self.waits[to.actor as usize] == Wait::Turn {
                self.wake(to.actor, Wait::Nothing);
            }
        }
    }

    #[inline]
    pub fn wake(&mut self, actor: u32, why: Wait) {
        self.waits[actor as usize] = why;
        if self.depth_first { self.ready.push_front(actor) } else { self.ready.push_back(actor) }
    }

    pub fn peek(&self, mailbox: u32) -> Option<&Letter> {
        self.letters.get(self.mailboxes[mailbox as usize].head as usize).map(|entry| &entry.0)
    }

    /// The mailbox is not empty.
    #[inline(always)]
    pub fn take(&mut self, mailbox: u32) -> Letter {
        let head = &mut self.mailboxes[mailbox as usize].head;
        let (letter, next) = &mut self.letters[*head as usize];
        (*head, *next, self.free) = (*next, self.free, *head);
        Letter { message: letter.message.take(), ..*letter }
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
            self.waits[actor as usize] = Wait::Letters(missing);
        }
        missing > 0
    }

    pub fn is_awaited(&self, mailbox: u32) -> bool {
        self.mailboxes[mailbox as usize].head == AWAITED
    }

    /// Returns what the actor waited for until now.
    pub fn set_wait(&mut self, actor: u32, wait: Wait) -> Wait {
        self.at_barrier += usize::from(wait == Wait::Barrier);
        std::mem::replace(&mut self.waits[actor as usize], wait)
    }

    pub fn all_at_barrier(&self) -> bool {
        self.at_barrier == self.waits.len()
    }

    pub fn leave_barrier(&mut self) {
        self.at_barrier = 0;
        self.waits.fill(Wait::Nothing);
        self.ready.extend(0..self.waits.len() as u32);
    }

    /// Fewer new letters than this can let no actor here go on.
    pub fn letters_needed(&self) -> usize {
        match self.waits[..] {
            _ if self.all_at_barrier() => usize::MAX,
            [Wait::Letters(missing)] => missing as usize,
            _ => 1,
        }
    }
}
