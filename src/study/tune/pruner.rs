//! Every rule by which tuning gives up: on a run, on a setting, and on an entry.

use super::score::{Charge, Score};

/// An entry is dropped unless it holds the target at this many times the leader's price.
pub(super) const BEHIND: f64 = 10.0;
/// The work, in gradients plus rounds, of a trial while nobody is known to reach the target.
const BLIND_WORK: f64 = 4000.0;
/// How many times its limit on work a run may do, to finish an iteration or to see a target hold.
const OVERRUN: f64 = 10.0;

/// The first share of its price at which a run's pace is judged. Any earlier, a slow start would mislead.
const FIRST_LOOK: f64 = 0.25;
/// A run is hopeless if at its pace it would need this many times that price.
const HOPELESS: f64 = 2.5;

/// A setting this many times dearer than the best is not worth telling from a dearer one.
const WORTH_KNOWING: f64 = 2.5;
/// One draw of a random run may be this many times dearer than the mean that it has to beat.
pub(super) const LUCK: f64 = 1.5;

/// Within this many times the leader's price an entry gets its whole budget, and far behind this share of it.
const CONTENDS: f64 = 1.5;
const LEAST_SHARE: f64 = 0.5;
/// No entry is given up on fewer trials, unless the user allows no more.
const FEWEST_TRIALS: usize = 24;

/// The least price at which some entry is known to hold the target, and its work.
pub(super) type Leader = Option<(Charge, f64)>;

/// Where a run is given up unless it has met the target.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pruner {
    pub price: Charge,
    /// Gradients plus rounds of the busiest agent. It bounds runs whose work is free in the price.
    pub work: f64,
    /// The price at which its pace is next judged. That is safe only against a price far above the best.
    next_look: Charge,
}

impl Pruner {
    pub fn by_work(work: f64) -> Self {
        Self { price: Charge::UNLIMITED, work, next_look: Charge::UNLIMITED }
    }

    /// For a whole search. Where the user bounds the `iterations`, only a loop within them that never ends needs a
    /// limit on work.
    pub fn against(leader: Leader, iterations: Option<u64>) -> Self {
        let usual = leader.map_or(BLIND_WORK, |(_, work)| (100.0 * work).max(50_000.0));
        let work = iterations.map_or(usual, |iterations| (1e3 * iterations as f64).max(1e6));
        let price = leader.map_or(Charge::UNLIMITED, |(price, _)| price.times(BEHIND));
        Self { price, work, next_look: price.times(FIRST_LOOK) }
    }

    /// For one run of that search, which matters only up to this price.
    pub fn at(self, price: Charge) -> Self {
        let judges_pace = self.next_look.is_limited() && price >= self.price;
        Self {
            price,
            next_look: if judges_pace { price.times(FIRST_LOOK) } else { Charge::UNLIMITED },
            ..self
        }
    }

    /// The price up to which a setting matters, if it has to beat `rival`.
    pub fn price_against(self, rival: Score, best: Score) -> Charge {
        let bounds = [rival.price(), best.price().map(|best| best.times(WORTH_KNOWING))];
        bounds.into_iter().flatten().fold(self.price, Charge::least)
    }

    pub fn most_work(self) -> u64 {
        (OVERRUN * self.work) as u64
    }

    pub fn is_past(self, price: Charge, work: f64) -> bool {
        price > self.price || work > self.work
    }

    /// Whether it is time to judge a run's pace. The next time is at twice the price.
    pub fn takes_a_look(&mut self, price: Charge) -> bool {
        let is_due = price > self.next_look;
        if is_due {
            self.next_look = self.next_look.times(2.0);
        }
        is_due
    }

    /// `progress` is the share of the way to the target that the run has come for `price`.
    pub fn is_hopeless(self, price: Charge, progress: f64) -> bool {
        self.price.times(HOPELESS * progress) < price
    }

    /// Whether a run that spent this much, and is guessed to need that much, was given up for the leader's sake.
    pub fn has_dropped(self, spent: Charge, guess: Charge) -> bool {
        self.price.is_limited() && spent >= self.price.times(FIRST_LOOK) && guess >= self.price
    }
}

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    trials: usize,
    /// In all trials together.
    work: f64,
    /// Without a trial that held, the search ends at this share unless one came close.
    patience: f64,
    pub leader: Charge,
}

impl Budget {
    /// A trial has up to `draws` runs.
    pub fn new(trials: usize, draws: usize, leader: Leader) -> Self {
        let Some((leader, work)) = leader else {
            return Self { trials, work: f64::INFINITY, patience: 1.0, leader: Charge::UNLIMITED };
        };
        // Settings that do much cheap work get fewer trials, so that no search takes far longer than the others.
        Self { trials, work: trials as f64 * draws as f64 * (10.0 * work).max(1500.0), patience: 0.5, leader }
    }

    /// The share of it that so many trials and so much work have used. `best` has come this share of the way.
    pub fn used(self, trials: usize, work: f64, best: Score, progress: f64) -> f64 {
        let used = (trials as f64 / self.trials as f64).max(work / self.work);
        // The further an entry is behind, the less its last few percent matter.
        let behind = best.price().map_or(f64::INFINITY, |best| best.over(self.leader));
        let used =
            used / if self.leader.is_limited() { (CONTENDS / behind).clamp(LEAST_SHARE, 1.0) } else { 1.0 };
        let used = if used >= self.patience && progress < 0.6 { 1.0 } else { used };
        used.min(trials as f64 / self.trials.min(FEWEST_TRIALS) as f64)
    }
}
