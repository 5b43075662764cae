//! Links whose every attempt fails, as in an outage, can go through the same motions for billions of attempts.
//! Once the flows are seen to have come full circle, whole cycles are booked without being played.

use super::Flows;
use crate::settings::Nanos;
use crate::sim::link::{Attempts, fails_until};
use std::cmp::Reverse;

/// All that decides what comes next, at a time when nothing flows.
struct Lull {
    /// When it ends, and by which link's timer.
    end: (Nanos, u32),
    /// By link, its timer and the attempts at its first message.
    timers: Vec<(u32, Nanos, Attempts)>,
    /// By capacity.
    busy: Vec<Nanos>,
}

#[derive(Default)]
pub(super) struct CycleFinder {
    last: Option<Lull>,
    /// The lulls since that one. A look takes a pass over the timers and the capacities, and so is rare.
    lulls: usize,
}

impl Flows {
    /// To be called when nothing flows. It moves no timer that is due by `limit` past that.
    pub(super) fn skip_cycles(&mut self, finder: &mut CycleFinder, limit: Nanos) {
        let Some(&Reverse(end)) = self.timers.peek() else { return };
        finder.lulls += 1;
        let spacing = 16 + self.timers.len() + self.occupancy.len() / 8;
        let is_in_step = finder.last.as_ref().is_some_and(|last| last.end.1 == end.1);
        if finder.lulls < if is_in_step { spacing } else { 3 * spacing } {
            return;
        }
        let timer = |&Reverse((time, link)): &Reverse<(Nanos, u32)>| {
            (link, time, self.queues[link as usize].attempts())
        };
        let mut timers = Vec::from_iter(self.timers.iter().map(timer));
        timers.sort_unstable_by_key(|&(link, time, _)| (link, time));
        let lull = Lull { end, timers, busy: self.busy_times() };
        finder.lulls = 0;
        match finder.last.take().and_then(|last| Some((self.cycles_ahead(&last, &lull, limit)?, last))) {
            Some((cycles, last)) => self.book_cycles(&last, &lull, cycles),
            None => finder.last = Some(lull),
        }
    }

    /// How often what happened between two lulls is sure to happen again.
    fn cycles_ahead(&self, last: &Lull, lull: &Lull, mut limit: Nanos) -> Option<u64> {
        let period = lull.end.0 - last.end.0;
        let mut cycles = u64::MAX;
        for (&(other, then, earlier), &(link, time, attempts)) in last.timers.iter().zip(&lull.timers) {
            if (other, then) == (link, time) {
                limit = limit.min(time);
            } else if (other, then.checked_add(period)?) == (link, time) && attempts.made > earlier.made {
                limit = limit.min(fails_until(self.network.spec(link as usize), last.end.0));
                cycles = cycles.min(attempts.most_repeats_of(earlier));
            } else {
                return None;
            }
        }
        // The timers lie up to a period ahead.
        let fitting = limit.checked_sub(lull.end.0)?.checked_div(period)?.checked_sub(1)?;
        (last.timers.len() == lull.timers.len()).then_some(cycles.min(fitting))
    }

    fn book_cycles(&mut self, last: &Lull, lull: &Lull, cycles: u64) {
        self.timers.clear();
        for (&(_, then, earlier), &(link, time, _)) in last.timers.iter().zip(&lull.timers) {
            let later = time + cycles * (time - then);
            if later > time {
                self.queues[link as usize].repeat_attempts(earlier, cycles, later);
            }
            self.timers.push(Reverse((later, link)));
        }
        for (own, (then, now)) in self.occupancy.iter_mut().zip(last.busy.iter().zip(&lull.busy)) {
            own.busy += cycles * (now - then);
        }
    }
}
