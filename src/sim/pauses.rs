//! When a node is up.

use crate::math::Stream;
use crate::network::{Churn, Interval, Pauses};
use crate::settings::Nanos;
use std::collections::VecDeque;

#[derive(Debug)]
pub(super) struct Availability {
    scheduled: Vec<Interval>,
    churn: Option<Spells>,
}

/// Random pauses, drawn as far ahead as has been asked about.
#[derive(Debug)]
struct Spells {
    churn: Churn,
    stream: Stream,
    drawn: VecDeque<Interval>,
    drawn_until: Nanos,
}

impl Spells {
    fn first_ending_after(&mut self, time: Nanos) -> Option<Interval> {
        while self.drawn_until <= time && self.drawn_until < Nanos::MAX {
            let mut spell = |mean: Nanos| ((mean as f64 * self.stream.exponential()) as Nanos).max(1);
            let start = self.drawn_until.saturating_add(spell(self.churn.mean_up));
            self.drawn_until = start.saturating_add(spell(self.churn.mean_down));
            self.drawn.push_back(Interval { start, end: self.drawn_until });
        }
        self.drawn.get(self.drawn.partition_point(|pause| pause.end <= time)).copied()
    }
}

impl Availability {
    pub fn new(pauses: &Pauses, seed: u64, node: usize) -> Option<Self> {
        let churn = pauses.churn.map(|churn| Spells {
            churn,
            stream: Stream::new(seed, "churn", node as u64),
            drawn: VecDeque::new(),
            drawn_until: 0,
        });
        (churn.is_some() || !pauses.scheduled.is_empty())
            .then(|| Self { scheduled: pauses.scheduled.clone(), churn })
    }

    /// When `work` that may begin at `time` is done. No work at all still waits for the node to be up.
    pub fn finish(&mut self, mut time: Nanos, mut work: Nanos) -> Nanos {
        loop {
            let scheduled =
                self.scheduled.get(self.scheduled.partition_point(|pause| pause.end <= time)).copied();
            let random = self.churn.as_mut().and_then(|spells| spells.first_ending_after(time));
            match scheduled.into_iter().chain(random).min_by_key(|pause| pause.start) {
                Some(pause) if pause.start < time.saturating_add(work.max(1)) => {
                    work -= pause.start.saturating_sub(time);
                    time = pause.end;
                }
                _ => return time.saturating_add(work),
            }
        }
    }

    /// Nothing earlier will be asked about again.
    pub fn forget_before(&mut self, time: Nanos) {
        if let Some(spells) = &mut self.churn {
            spells.drawn.drain(..spells.drawn.partition_point(|pause| pause.end <= time));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_stops_during_a_pause() {
        let scheduled = vec![Interval { start: 10, end: 20 }, Interval { start: 25, end: 30 }];
        let mut node = Availability::new(&Pauses { scheduled, churn: None }, 0, 0).unwrap();
        let asked = [(0, 10), (0, 11), (10, 0), (12, 3), (5, 11), (9, 0)];
        assert_eq!(asked.map(|(time, work)| node.finish(time, work)), [10, 21, 20, 23, 31, 9]);
    }

    #[test]
    fn churn_takes_its_share_of_the_time() {
        let pauses = Pauses { scheduled: vec![], churn: Some(Churn { mean_up: 3000, mean_down: 1000 }) };
        let end = Availability::new(&pauses, 0, 0).unwrap().finish(0, 30_000_000);
        assert!((end as f64 / 4e7 - 1.0).abs() < 0.02);
    }
}
