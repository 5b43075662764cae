//! Where to look next: one key after another, then differential evolution over the whole space, and then steps
//! around the best.
//!
//! All only compare two scores, so a cliff beside the best value does no harm, and a trial may be cut
//! short once it is behind the one that it would replace. Evolution steps along the differences between
//! good settings, and so follows the ridges on which two step sizes must move together.

use super::score::Score;
use super::space::{Point, Space, Values};
use crate::Result;
use crate::math::Stream;
use std::cmp::Ordering;

/// Tries points for a search.
pub(super) trait Objective {
    /// The score of a point. It need not be exact if it is worse than `rival`.
    fn score(&mut self, space: &Space, point: &[f64], rival: Score) -> Result<Score>;

    /// The share of the budget that has been used. The search ends at 1.
    fn used(&self) -> f64;

    /// Whether scores are so noisy that small steps would only follow the noise.
    fn is_noisy(&self) -> bool;
}

/// The share of the budget for evolution, unless scores are noisy.
const EVOLUTION: f64 = 0.75;
const LAST_POPULATION: usize = 5;
/// The most axes that call for a larger population.
const WIDEST: usize = 9;
/// In logarithms: the step of the opening, and the first and the finest step around the best.
const OPENING_STEP: f64 = 0.8;
const FIRST_STEP: f64 = 0.3;
const FINEST_STEP: f64 = 0.005;
const MOST_TIES: usize = 2;

pub(super) struct Search<'a, J> {
    space: Space,
    objective: &'a mut J,
    stream: Stream,
    /// The best first, after each generation.
    population: Vec<(Point, Score)>,
    best: (Point, Score),
}

impl<'a, J: Objective> Search<'a, J> {
    /// Goes on from the `known` points, with about so many more trials. Returns the space as it has been widened,
    /// and the best points, the very best first.
    pub fn run(
        space: Space,
        known: &[Point],
        trials: usize,
        objective: &'a mut J,
    ) -> Result<(Space, Vec<Point>)> {
        let start = space.start();
        let best = (known.first().unwrap_or(&start).clone(), Score::Refused);
        let stream = Stream::new(0, "search", known.len() as u64);
        let mut search = Self { space, objective, stream, population: Vec::new(), best };
        for point in known.iter().take(LAST_POPULATION).chain([&start]) {
            search.enrol(point.clone())?;
        }
        search.open()?;
        search.population.push(search.best.clone());
        let count = (6 + 5 * search.space.axes.len().min(WIDEST)).min(trials / 4);
        if count >= LAST_POPULATION {
            for point in search.space.spread(count, &mut search.stream) {
                search.enrol(point)?;
            }
            search.evolve(trials)?;
        }
        search.refine()?;
        let points = [search.best.0].into_iter().chain(search.population.into_iter().map(|member| member.0));
        Ok((search.space, points.collect()))
    }

    fn enrol(&mut self, point: Point) -> Result<()> {
        let score = self.attempt(&point, Score::Refused)?;
        self.population.push((point, score));
        Ok(())
    }

    /// Changes one key at a time, those that matter most first, so that a few trials find the right family.
    fn open(&mut self) -> Result<()> {
        let mut axes = Vec::from_iter(0..self.space.axes.len());
        axes.sort_by_key(|&axis| self.space.axes[axis].precedence().0);
        self.take_hints()?;
        for axis in axes {
            if !self.space.is_active(axis, &self.best.0) {
                continue;
            }
            if let Values::Listed(values) = &self.space.axes[axis].values {
                let usual = self.best.0[axis];
                let others = (0..values.len()).map(|choice| choice as f64).filter(|&choice| choice != usual);
                for choice in others.take(self.space.axes[axis].precedence().1) {
                    self.shift(&[(axis, choice - self.best.0[axis])])?;
                }
            } else if !self.advance(&[(axis, OPENING_STEP)], 0)? {
                self.advance(&[(axis, -OPENING_STEP)], 0)?;
            }
        }
        Ok(())
    }

    fn take_hints(&mut self) -> Result<()> {
        let from = self.best.0.clone();
        for hint in self.space.hints.clone() {
            let mut point = from.clone();
            hint.into_iter().for_each(|(axis, coordinate)| point[axis] = coordinate);
            self.attempt(&point, self.best.1)?;
        }
        Ok(())
    }

    fn attempt(&mut self, point: &[f64], rival: Score) -> Result<Score> {
        if self.objective.used() >= 1.0 {
            return Ok(Score::Refused);
        }
        let score = self.objective.score(&self.space, point, rival)?;
        if score < self.best.1 {
            self.best = (point.to_vec(), score);
            self.space.widen_around(point);
        }
        Ok(score)
    }

    fn evolve(&mut self, trials: usize) -> Result<()> {
        let first_size = self.population.len();
        // A small space runs out of new points, which cost nothing and so would never end the search.
        for _ in 0..trials {
            self.population.sort_by(|one, other| one.1.order(&other.1));
            let along = self.objective.used() / if self.objective.is_noisy() { 1.0 } else { EVOLUTION };
            if along >= 1.0 {
                break;
            }
            // The population shrinks, so that the search turns from exploring to closing in.
            self.population
                .truncate(LAST_POPULATION + ((first_size - LAST_POPULATION) as f64 * (1.0 - along)) as usize);
            for member in 0..self.population.len() {
                let child = self.breed(member);
                let score = self.attempt(&child, self.population[member].1)?;
                if score <= self.population[member].1 && score != Score::Refused {
                    self.population[member] = (child, score);
                }
            }
        }
        Ok(())
    }

    /// Moves a member towards one of the best, and along the difference between two others.
    fn breed(&mut self, member: usize) -> Point {
        let Self { space, stream, population, .. } = self;
        let size = population.len();
        let own = &population[member].0;
        let leader = &population[stream.below(size.div_ceil(5).max(2))].0;
        let one = stream.below(size);
        let other = (one + 1 + stream.below(size - 1)) % size;
        let pull = 0.4 + 0.6 * stream.uniform();
        let crossover = if stream.chance(0.75) { 0.9 } else { 0.4 };
        let coordinate = |(number, axis): (usize, &super::space::Axis)| match &axis.values {
            Values::Listed(_) => match stream.uniform() {
                ..0.12 => axis.at_share(stream.uniform()),
                ..0.5 => leader[number],
                _ => own[number],
            },
            Values::Range(_) if !stream.chance(crossover) => own[number],
            Values::Range(range) => {
                let difference = population[one].0[number] - population[other].0[number];
                let moved =
                    own[number] + pull * (leader[number] - own[number] + difference) + 0.03 * stream.normal();
                moved.clamp(range.ends[0], range.ends[1])
            }
        };
        space.axes.iter().enumerate().map(coordinate).collect()
    }

    /// Tries every other choice, and steps along each range and each pair of ranges, ever more finely.
    fn refine(&mut self) -> Result<()> {
        let mut step = FIRST_STEP;
        while step >= FINEST_STEP && self.objective.used() < 1.0 {
            let before = self.best.1;
            let active = Vec::from_iter(
                (0..self.space.axes.len()).filter(|&axis| self.space.is_active(axis, &self.best.0)),
            );
            for &axis in &active {
                if let Values::Listed(values) = &self.space.axes[axis].values {
                    for choice in 0..values.len() {
                        self.shift(&[(axis, choice as f64 - self.best.0[axis])])?;
                    }
                } else if !self.advance(&[(axis, step)], MOST_TIES)? {
                    self.advance(&[(axis, -step)], MOST_TIES)?;
                }
            }
            let ranges =
                Vec::from_iter(active.into_iter().filter(|&axis| self.space.axes[axis].range().is_some()));
            for _ in 0..if ranges.len() > 1 { 2 * ranges.len() } else { 0 } {
                let moves =
                    Vec::from_iter(ranges.iter().map(|&axis| (axis, 0.7 * step * self.stream.normal())));
                self.advance(&moves, 0)?;
            }
            step /= if self.best.1 < before { 1.3 } else { 2.0 };
        }
        Ok(())
    }

    /// Makes these moves, and then twice as long ones, for as long as that helps. Returns whether it did. It looks
    /// beyond so many `ties`, since a price of few iterations falls in steps.
    fn advance(&mut self, moves: &[(usize, f64)], mut ties: usize) -> Result<bool> {
        let mut moves = moves.to_vec();
        let mut has_helped = false;
        loop {
            match self.shift(&moves)? {
                Ordering::Less => has_helped = true,
                Ordering::Equal if ties > 0 => ties -= 1,
                _ => return Ok(has_helped),
            }
            moves.iter_mut().for_each(|(_, length)| *length *= 2.0);
        }
    }

    /// Tries the best point with these coordinates moved, and compares that with it.
    fn shift(&mut self, moves: &[(usize, f64)]) -> Result<Ordering> {
        let (mut point, best) = self.best.clone();
        for &(axis, length) in moves {
            point[axis] = match self.space.axes[axis].range() {
                // A lone move of a whole number changes it by at least 1.
                Some(range) if range.is_whole && moves.len() == 1 => {
                    let now = libm::exp(point[axis]).round();
                    let change = (now * libm::expm1(length)).abs().round().max(1.0).copysign(length);
                    libm::log((now + change).clamp(range.limits[0], range.limits[1]))
                }
                Some(range) => {
                    (point[axis] + length).clamp(libm::log(range.limits[0]), libm::log(range.limits[1]))
                }
                None => point[axis] + length,
            };
        }
        Ok(self.attempt(&point, best)?.order(&best))
    }
}

#[cfg(test)]
mod tests {
    use super::super::space::{Axis, Range};
    use super::*;

    /// Knows a function of the point, and 400 trials.
    struct Formula(fn(&[f64]) -> f64, usize);

    impl Objective for Formula {
        fn score(&mut self, _: &Space, point: &[f64], _: Score) -> Result<Score> {
            self.1 += 1;
            Ok(Some(self.0(point))
                .filter(|price| price.is_finite())
                .map_or(Score::Diverged, |price| Score::Held(super::super::score::Charge::Paid(price), 0.0)))
        }

        fn used(&self) -> f64 {
            self.1 as f64 / 400.0
        }

        fn is_noisy(&self) -> bool {
            false
        }
    }

    /// Three ranges from −4 to 4, and two choices among four.
    fn minimum(formula: fn(&[f64]) -> f64) -> f64 {
        let range = Values::Range(Range {
            ends: [-4.0, 4.0],
            limits: [1e-9, 1e9],
            is_whole: false,
            is_factor: false,
        });
        let choice = Values::Listed((0..4).map(Into::into).collect());
        let axis = |values: &Values| Axis {
            key: "key".to_owned(),
            values: values.clone(),
            start: 0.0,
            is_given: false,
            parent: None,
        };
        let space = Space {
            axes: [&range, &range, &range, &choice, &choice].map(axis).into(),
            hints: Vec::new(),
            is_revised: false,
        };
        let mut objective = Formula(formula, 0);
        let best = Search::run(space, &[], 400, &mut objective).unwrap().1.remove(0);
        assert!(objective.1 <= 400);
        formula(&best)
    }

    #[test]
    fn it_follows_a_slanted_cliff_among_five_mixed_keys() {
        // The least is 0, at (1.5, 0.5, −1) on the cliff's edge, with the choices 2 and 3.
        let found = minimum(|x| {
            let choices = (x[3] - 2.0).abs().min(1.0) + (x[4] - 3.0).abs().min(1.0);
            if x[0] + x[1] > 2.0 {
                f64::INFINITY
            } else {
                2.0 - x[0] - x[1] + 0.3 * (x[0] - x[1] - 1.0).abs() + 0.3 * (x[2] + 1.0).abs() + choices
            }
        });
        assert!(found < 0.1, "{found}");
    }

    #[test]
    fn it_finds_a_best_value_far_outside_its_range() {
        let found = minimum(|x| (x[0] - 13.0).abs() + (x[1] + 9.0).abs() + x[2].abs());
        assert!(found < 0.3, "{found}");
    }
}
