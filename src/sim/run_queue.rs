//! What each actor of one worker waits for, and which of them can run.

use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Wait {
    Nothing,
    /// This many of the mailboxes that it needs are still empty.
    Envelopes(u32),
    /// Global time has yet to reach its next event. A new envelope may change which event that is.
    Event,
    /// Global time has reached its event, and it has not run since.
    Granted,
    /// It has finished an iteration at which all actors stop.
    Barrier,
    /// It waits for the others at a meeting.
    Meeting,
}

/// Actors are known by their number within the worker.
pub(super) struct RunQueue {
    waits: Vec<Wait>,
    ready: VecDeque<u32>,
    /// Those that could run, but have not had their turn since a barrier or have just used it up.
    /// They are let in one at a time, when nobody else can run. The actors that one wakes, and that those
    /// wake in turn, thus run while what they read is still in cache.
    queued: VecDeque<u32>,
    at_barrier: usize,
    at_meeting: usize,
}

impl RunQueue {
    pub fn new(actors: usize) -> Self {
        Self {
            waits: vec![Wait::Nothing; actors],
            ready: VecDeque::new(),
            queued: (0..actors as u32).collect(),
            at_barrier: 0,
            at_meeting: 0,
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        self.ready.pop_front().or_else(|| self.queued.pop_front())
    }

    pub fn is_empty(&self) -> bool {
        self.ready.is_empty() && self.queued.is_empty()
    }

    /// For an actor that could go on, but lets the others run first.
    pub fn defer(&mut self, actor: u32) {
        self.queued.push_back(actor);
    }

    #[inline]
    pub fn wake(&mut self, actor: u32, state: Wait) {
        self.waits[actor as usize] = state;
        self.ready.push_back(actor);
    }

    /// One of the actor's mailboxes has another envelope at its head. `was_awaited` says whether the
    /// actor was waiting for that very mailbox.
    #[inline(always)]
    pub fn notify(&mut self, actor: u32, was_awaited: bool) {
        match &mut self.waits[actor as usize] {
            Wait::Envelopes(missing @ 2..) if was_awaited => *missing -= 1,
            Wait::Envelopes(_) if was_awaited => self.wake(actor, Wait::Nothing),
            Wait::Event => self.wake(actor, Wait::Nothing),
            _ => {}
        }
    }

    /// Returns what the actor waited for until now.
    #[inline]
    pub fn set_wait(&mut self, actor: u32, wait: Wait) -> Wait {
        self.at_barrier += usize::from(wait == Wait::Barrier);
        std::mem::replace(&mut self.waits[actor as usize], wait)
    }

    pub fn all_at_barrier(&self) -> bool {
        self.at_barrier == self.waits.len()
    }

    /// Returns whether all are there.
    pub fn join_meeting(&mut self, actor: u32) -> bool {
        self.waits[actor as usize] = Wait::Meeting;
        self.at_meeting += 1;
        self.at_meeting == self.waits.len()
    }

    /// Lets all go on from a barrier or a meeting.
    pub fn release_all(&mut self) {
        self.at_barrier = 0;
        self.at_meeting = 0;
        self.waits.fill(Wait::Nothing);
        self.queued.extend(0..self.waits.len() as u32);
    }

    /// Fewer new envelopes than this can let no actor here go on.
    pub fn envelopes_needed(&self) -> usize {
        match self.waits[..] {
            _ if self.all_at_barrier() => usize::MAX,
            [Wait::Envelopes(missing)] => missing as usize,
            _ => 1,
        }
    }
}
