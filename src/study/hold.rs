//! When a target counts: from the first row after which it stays met for long enough.

use crate::Result;
use crate::results::{Price, SpentAt};
use crate::settings::Settings;

/// `stop.hold` and `stop.price`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub factor: f64,
    pub price: Price,
}

/// A price can stand still, as bits do once a method falls silent. A target is therefore held at the
/// latest after this many times as many iterations as `hold` asks of the price.
const PATIENCE: f64 = 100.0;

impl Hold {
    pub fn read(stop: &Settings) -> Result<Self> {
        Ok(Self {
            factor: stop.optional("hold")?.unwrap_or(1.0),
            price: stop.optional("price")?.unwrap_or(Price::Time),
        })
    }

    /// Whether `now` lies beyond the stretch for which a target met at `since` must hold. Where nothing
    /// had been paid, iterations stand in for the price.
    fn is_over(self, since: &SpentAt, now: &SpentAt) -> bool {
        let stretch = now.iteration as f64 / (self.factor * since.iteration as f64);
        if since.price(self.price) > 0.0 {
            now.price(self.price) > self.factor * since.price(self.price) || stretch > PATIENCE
        } else {
            stretch > 1.0
        }
    }
}

/// Follows one target through a run's rows.
#[derive(Clone, Copy, Debug)]
pub(super) enum TargetState {
    Unmet,
    /// Met since this row, but not yet for long enough.
    Pending(SpentAt),
    Held(SpentAt),
}

impl TargetState {
    /// `is_met` tells whether this row meets the target. It is not asked once the answer is known.
    pub fn observe(&mut self, hold: Hold, now: SpentAt, is_met: impl FnOnce() -> Result<bool>) -> Result<()> {
        *self = match *self {
            Self::Held(since) => Self::Held(since),
            Self::Pending(since) if hold.is_over(&since, &now) => Self::Held(since),
            state => match (state, is_met()?) {
                (_, false) => Self::Unmet,
                (Self::Unmet, true) if hold.factor == 1.0 || now.iteration == 0 => Self::Held(now),
                (Self::Unmet, true) => Self::Pending(now),
                (pending, true) => pending,
            },
        };
        Ok(())
    }

    /// The iteration from which the target is, or may yet turn out to be, held.
    pub fn since(&self) -> Option<u64> {
        match self {
            Self::Unmet => None,
            Self::Pending(since) | Self::Held(since) => Some(since.iteration),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Stream;

    #[test]
    fn the_held_row_is_the_first_whose_whole_stretch_meets_the_target() {
        let mut stream = Stream::new(0, "test", 0);
        let mut lost_again = 0;
        for _ in 0..2000 {
            let hold = Hold { factor: [1.0, 1.5, 3.0][stream.below(3)], price: Price::Cost };
            let mut cost = 0.0;
            let rows = Vec::from_iter((1..60).map(|iteration| {
                cost += 0.1 + stream.uniform();
                (iteration, cost, stream.chance(iteration as f64 / 12.0))
            }));
            let holds = |since: &&(u64, f64, bool)| {
                let end = hold.factor * since.1;
                let mut stretch = rows.iter().filter(|row| (since.1..=end).contains(&row.1));
                stretch.all(|row| row.2) && (hold.factor == 1.0 || cost > end)
            };
            let expected = rows.iter().find(holds).map(|row| row.0);
            let mut state = TargetState::Unmet;
            for &(iteration, cost, is_met) in &rows {
                let now = SpentAt::new(iteration, &crate::sim::Counters { cost, ..Default::default() });
                state.observe(hold, now, || Ok(is_met)).unwrap();
            }
            assert_eq!(state.since().filter(|_| matches!(state, TargetState::Held(_))), expected);
            lost_again += usize::from(expected != rows.iter().find(|row| row.2).map(|row| row.0));
        }
        assert!(lost_again > 200);
    }
}
