//! Where tuning gives up on a run, and on a search.

use super::score::{Charge, Score};

/// A run is given up at this many times the leader's price.
pub(super) const BEHIND: f64 = 10.0;
/// How many times its limit on effort a run may take, to finish an iteration or to see a target hold.
pub(super) const OVERRUN: f64 = 10.0;

/// The first share of its bounds at which a run's pace is judged. Any earlier, a slow start would mislead.
pub(super) const FIRST_LOOK: f64 = 0.25;
/// A run is hopeless if at its pace it would need this many times its bounds.
pub(super) const HOPELESS: f64 = 2.5;

/// A setting this many times dearer than the best is not worth telling from a dearer one.
const WORTH_KNOWING: f64 = 2.5;
/// One draw of a random run may be this many times dearer than the mean that it has to beat.
pub(super) const LUCK: f64 = 1.5;

/// The least price at which some setting is known to hold the target, and the effort of getting there.
pub(super) type Leader = Option<(Charge, f64)>;

/// Where a run is given up unless it has met the target.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pruner {
    pub price: Charge,
    /// It bounds runs whose work is cheap in the price, or free.
    pub effort: f64,
    /// A run may be given up sooner, and those that miss the target are ranked by a guess at its price.
    pub judges_pace: bool,
    /// The target is tested as the reported runs will, and not only at rows.
    pub is_strict: bool,
}

impl Pruner {
    /// Runs go all the way, and are ranked by how far they come.
    pub fn blind(effort: f64) -> Self {
        Self { price: Charge::UNLIMITED, effort, judges_pace: false, is_strict: false }
    }

    pub fn against(leader: Leader, effort: f64) -> Self {
        let price = leader.map_or(Charge::UNLIMITED, |(price, _)| price.times(BEHIND));
        Self { price, effort, judges_pace: true, is_strict: false }
    }

    /// For one run, which matters only up to this price. Judging its pace is safe only far above the best.
    pub fn at(self, price: Charge) -> Self {
        Self { price, judges_pace: self.judges_pace && price >= self.price, ..self }
    }

    /// The price up to which a setting matters, if it has to beat `rival`.
    pub fn price_against(self, rival: Score, best: Score) -> Charge {
        let bounds = [rival.price(), best.price().map(|best| best.times(WORTH_KNOWING))];
        bounds.into_iter().flatten().fold(self.price, Charge::least)
    }

    /// The share of the nearer bound that a run has used.
    pub fn used(self, price: Charge, effort: f64) -> f64 {
        let of_price = if self.price.is_limited() { price.over(self.price) } else { 0.0 };
        of_price.max(effort / self.effort)
    }
}

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub trials: usize,
    /// In all trials together.
    pub effort: f64,
}

impl Budget {
    /// However dear they are, so many trials are made, unless the budget has fewer.
    const FEWEST_TRIALS: usize = 12;

    /// The share of it that is used.
    pub fn used(self, trials: usize, effort: f64) -> f64 {
        let share = |of: usize| trials as f64 / of as f64;
        share(self.trials).max(effort / self.effort).min(share(self.trials.min(Self::FEWEST_TRIALS)))
    }
}
