//! What comes of a search: its winner, that one's iterations, and the checks on it.

use super::agreement;
use super::axes::key_limits;
use super::entry::EntryTuner;
use super::pruner::BEHIND;
use super::record::Tuning;
use super::score::{Charge, Score};
use crate::Result;
use crate::methods::Pins;
use crate::settings::three_digits;
use crate::study::lanes::Lane;
use crate::study::rules::Length;
use crate::study::run::Precedent;
use serde_json::{Map, Value};

/// A winner is at the edge of stability if a key this many times larger or smaller loses the target.
const NUDGE: f64 = 1.2;
const FEW_TRIALS: usize = 40;

impl EntryTuner<'_> {
    /// `is_decided` if some entry of its race has held the target.
    pub fn conclude(&mut self, lane: &Lane, is_decided: bool) -> Result<Tuning> {
        let best = self.scorer.tried[self.scorer.best].clone();
        let held = self.scorer.leader();
        let is_dropped = is_decided && held.is_none();
        let is_full = !self.is_cut_short;
        let mut winner = if best.score == Score::Refused { Map::new() } else { best.changes.clone() };
        let edge_of_stability = match held.filter(|_| is_full) {
            Some((price, _)) => self.edge_of_stability(lane, &winner, price)?,
            None => None,
        };
        let needed = best.attempts.iter().map(|attempt| attempt.spent.iterations).max().unwrap_or(0).max(1);
        // Other draws and other data may take longer than those tried.
        let is_ended_otherwise = held.is_some() || self.scorer.target.goal.is_none();
        let iterations = if is_ended_otherwise { (5 * needed).next_multiple_of(100) } else { needed };
        // An entry that is given up could take far longer over the scenario's iterations than the whole race did.
        if self.iterations.is_none_or(|given| is_dropped && iterations < given) {
            self.bound(&mut winner, iterations)?;
        }
        let mut warnings =
            Vec::from_iter(self.caveat(best.score, is_dropped).into_iter().chain(self.scorer.failures()));
        if let (Some(goal), Some(_), true) =
            (&self.scorer.target.goal, held, is_full && !self.space.axes.is_empty())
        {
            warnings.extend(agreement::warning(self.runner.prepare(self.job, &winner)?, goal, lane)?);
        }
        let trials = self.scorer.tried.len();
        if is_full && held.is_some() && self.has_spent_its_effort && trials < FEW_TRIALS {
            warnings.push(format!(
                "its trials are so long that it had only {trials}, so its price may be above its best"
            ));
        }
        if best.score < Score::Diverged {
            warnings.extend(self.given_edges(&winner)?);
        }
        Ok(Tuning {
            group: self.job.group,
            winner,
            best: self.scorer.best,
            trials: self.scorer.trials(),
            metric: self.scorer.target.metric.name.to_owned(),
            warnings,
            held,
            is_dropped,
            is_cut_short: is_dropped || (self.is_cut_short && !self.space.axes.is_empty()),
            work: self.scorer.work,
            usual_trials: self.usual_trials,
            edge_of_stability,
        })
    }

    /// Gives the entry its iterations, and pins whatever the method would otherwise derive anew from them.
    fn bound(&self, winner: &mut Map<String, Value>, iterations: u64) -> Result<()> {
        let tuned = self.runner.prepare(self.job, winner)?;
        // Its other choices may have made the method ask for its last iteration, which then stays.
        if tuned.rules.length == Length::Final {
            return Ok(());
        }
        winner.insert("iterations".into(), iterations.into());
        let pins = Pins { parameters: tuned.parameters, ..Pins::default() };
        let bounded = self.runner.prepare_as(self.job, winner, Precedent { pins, metrics: None })?;
        let parameters = bounded.parameters.into();
        for key in bounded.setup.overruled {
            winner.shift_remove(&format!("relative_to.{key}"));
            winner.insert(key.clone(), crate::scenario::lookup(&parameters, &key).clone());
        }
        Ok(())
    }

    /// Says which real number, if any, loses the target when it is nudged.
    fn edge_of_stability(
        &mut self,
        lane: &Lane,
        winner: &Map<String, Value>,
        price: Charge,
    ) -> Result<Option<String>> {
        let reals = self.space.axes.iter().filter(|axis| axis.range().is_some_and(|range| !range.is_whole));
        for (key, value) in reals.filter_map(|axis| Some((&axis.key, winner.get(&axis.key)?.as_f64()?))) {
            let most = key_limits(self.runner.plan.entry(self.job), &self.runner.engine.registry, key)[1];
            for (nudged, word) in [(value * NUDGE, "larger"), (value / NUDGE, "smaller")]
                .into_iter()
                .filter(|(nudged, _)| *nudged <= most)
            {
                let mut changes = winner.clone();
                changes[key] = three_digits(nudged).into();
                if self
                    .scorer
                    .attempt(lane, &changes, 0, self.scorer.pruner.at(price.times(BEHIND)))?
                    .is_some_and(|attempt| !attempt.has_held())
                {
                    return Ok(Some(format!("with {key} a fifth {word}, it no longer holds the target")));
                }
            }
        }
        Ok(None)
    }

    /// A range that the user gave is not widened, so a winner at its end is pointed out.
    fn given_edges(&self, winner: &Map<String, Value>) -> Result<Vec<String>> {
        let run = self.runner.prepare(self.job, winner)?;
        let parameters = Value::from(run.parameters);
        let warning = |axis: &super::space::Axis| {
            let key = &axis.key;
            let [low, high] = axis.range().filter(|_| axis.is_given)?.limits;
            let [least, most] =
                key_limits(self.runner.plan.entry(self.job), &self.runner.engine.registry, key);
            let value = crate::scenario::lookup(&parameters, key);
            let edge = match value.as_f64()? {
                best if best <= 1.03 * low && low > least => "low",
                best if best >= high / 1.03 && high < most => "high",
                _ => return None,
            };
            Some(format!(
                "the best {key}, {value}, lies at the {edge} edge of its range; widen it with \"tune\": {{\"{key}\": [low, high]}}"
            ))
        };
        Ok(self.space.axes.iter().filter_map(warning).collect())
    }

    fn caveat(&self, best: Score, is_dropped: bool) -> Option<String> {
        let price = self.runner.plan.price().name();
        match best {
            Score::Held(_, 0.0) => Some("the start meets the target already".to_owned()),
            Score::Held(Charge::Free { .. }, _) if !self.space.axes.is_empty() => {
                Some(format!("it takes no {price} here, so its trials were ranked by gradients plus rounds"))
            }
            Score::Held(..) => None,
            _ if is_dropped => None,
            Score::Behind(_) | Score::Missed(_) if self.scorer.target.goal.is_none() => None,
            Score::Behind(_) | Score::Missed(_) => {
                let cure = if self.iterations.is_some() {
                    "raise its iterations"
                } else {
                    "give stop.iterations to let them run longer"
                };
                Some(format!(
                    "no trial reached the target and held it, so they were ranked by their last {}; {cure}",
                    self.scorer.target.metric.name
                ))
            }
            _ => Some(
                "every trial diverged, failed or was refused; give other ranges under its \"tune\""
                    .to_owned(),
            ),
        }
    }
}
