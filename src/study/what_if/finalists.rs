//! The entries at one point, ready to be run on a changed network and judged as the study judges them.

use crate::metrics::UTILIZATION;
use crate::network::{Network, Speedup};
use crate::report::{Spread, verdicts};
use crate::results::{Price, RunSummary, Stop, Summary, Verdict};
use crate::study::folder::{Results, Tables};
use crate::study::lanes::Lane;
use crate::study::{Job, Outcome, Run, Runner, measured};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

/// Of more entries than this, only the best few and the best by each other price are finalists.
const WHOLE_FIELD: usize = 8;
const BEST_FEW: usize = 4;

pub(super) enum Halt {
    OutOfWork,
    Failed(Error),
}

pub(super) type Tried<T> = std::result::Result<T, Halt>;

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub(super) struct Finalists<'a> {
    runner: &'a Runner<'a>,
    results: &'a Results<'a>,
    /// The study's, without its runs.
    summary: &'a Summary,
    point: usize,
    lane: &'a Lane<'a>,
    /// The gradients and rounds that are left.
    work: f64,
    /// By job. Each is set up on the scenario's network, so that what it derives from that stays too.
    runs: BTreeMap<usize, Run>,
    /// By job, its runs under each change so far, since one run answers for every target.
    known: BTreeMap<usize, Vec<(Speedup, RunSummary)>>,
}

impl<'a> Finalists<'a> {
    pub fn new(
        runner: &'a Runner,
        results: &'a Results,
        summary: &'a Summary,
        point: usize,
        lane: &'a Lane,
        work: f64,
    ) -> Self {
        Self { runner, results, summary, point, lane, work, runs: BTreeMap::new(), known: BTreeMap::new() }
    }

    pub fn has_no_limit(&self) -> bool {
        self.work == f64::INFINITY
    }

    pub fn label(&self, job: &Job) -> &'a str {
        self.runner.plan.label(job)
    }

    fn done(&self, job: &Job) -> Option<&'a RunSummary> {
        self.results.records.get(&job.number)?.done()
    }

    /// The first job of each entry that ran.
    pub fn entries(&self) -> Vec<&'a Job> {
        self.runner.plan.entries_at(self.point).into_iter().filter(|job| self.done(job).is_some()).collect()
    }

    fn judge(&self, runs: Vec<RunSummary>, target: usize, price: Option<Price>) -> Option<Verdict> {
        let [verdicts, _] = verdicts(&Summary { runs, price, ..self.summary.clone() });
        verdicts.into_iter().nth(target)
    }

    /// The winner first. `None` unless there is one by time.
    pub fn field(&self, target: usize) -> Option<Vec<&'a Job>> {
        let entries = self.entries();
        let runs =
            || Vec::from_iter(self.jobs_of(&entries).into_iter().filter_map(|job| self.done(job).cloned()));
        let verdict =
            self.judge(runs(), target, self.summary.price).filter(|verdict| verdict.price == Price::Time)?;
        let mut labels = vec![verdict.winners.first()?.clone()];
        labels.extend(verdict.ranking.iter().take(BEST_FEW).map(|rank| rank.label.clone()));
        labels.extend(verdict.among_neighbours.into_iter().take(1));
        // Those that send, wait or compute least are the ones to win where that grows dear.
        for price in [Price::Bits, Price::Rounds, Price::Gradients] {
            labels.extend(self.judge(runs(), target, Some(price))?.winners.into_iter().take(1));
        }
        let place = |job: &Job| labels.iter().position(|label| label == self.label(job));
        let mut field = entries.clone();
        field.retain(|job| entries.len() <= WHOLE_FIELD || place(job).is_some());
        field.sort_by_key(|job| place(job).unwrap_or(usize::MAX));
        Some(field)
    }

    fn run(&mut self, job: &Job) -> Result<&mut Run> {
        let Self { runner, results, runs, .. } = self;
        match runs.entry(job.number) {
            Entry::Occupied(known) => Ok(known.into_mut()),
            Entry::Vacant(place) => {
                let winner = results.tunings.get(&job.group).map(|tuning| tuning.winner.clone());
                let mut run = runner.prepare(job, &winner.unwrap_or_default())?;
                (run.keeps_solution, run.config.timeline, run.config.keeps_accounts) = (false, 0, true);
                run.config.shows_accounts = run.rules.hold.factor > 1.0;
                if run.metric(UTILIZATION).is_none() {
                    run.metrics.push(measured::named(
                        UTILIZATION,
                        &run.instance.problem,
                        &runner.engine.registry,
                    )?);
                }
                Ok(place.insert(run))
            }
        }
    }

    pub fn network(&mut self, job: &Job) -> Result<Arc<Network>> {
        Ok(self.run(job)?.instance.network.clone())
    }

    pub fn is_on_event_clock(&mut self, job: &Job) -> Result<bool> {
        Ok(self.run(job)?.config.asynchronous)
    }

    pub fn names(&mut self, job: &Job) -> Result<Vec<String>> {
        Ok(self.run(job)?.instance.names().to_vec())
    }

    /// One run, if there is work left for as much as it took in the study.
    pub fn play(&mut self, job: &Job, speedup: &Speedup) -> Tried<Outcome> {
        let hold = self.summary.hold.unwrap_or(1.0);
        let work = |run: &RunSummary| {
            let spent = run.spent.gradients + run.spent.function_values + run.spent.rounds;
            // A run goes on past its target to see that hold.
            spent as f64 * if run.stop == Stop::Target { hold } else { 1.0 }
        };
        if self.done(job).is_some_and(|run| work(run) > self.work) {
            return Err(Halt::OutOfWork);
        }
        let (lane, runner) = (self.lane, self.runner);
        let run = self.run(job)?;
        run.config.network = Arc::new(run.instance.network.sped_up(speedup));
        let outcome = lane.execute(run, &mut |_| Ok(()))?;
        let entry = Tables { plan: runner.plan, job, run }.entry(&outcome, runner.engine.executor);
        self.work -= work(&entry);
        self.known.entry(job.number).or_default().push((speedup.clone(), entry));
        Ok(outcome)
    }

    /// Every seed of these entries that ran.
    fn jobs_of(&self, field: &[&Job]) -> Vec<&'a Job> {
        field
            .iter()
            .flat_map(|job| self.runner.plan.group(job.group))
            .filter(|job| self.done(job).is_some())
            .collect()
    }

    /// The seeds of an entry that have the links and capacities of its first. A random graph's differ.
    pub fn seeds_alike(&mut self, first: &Job) -> Result<Vec<&'a Job>> {
        let usual = self.network(first)?;
        let names =
            |network: &Network| Vec::from_iter(network.capacities.list.iter().map(|one| one.name.clone()));
        let mut alike = Vec::new();
        for job in self.jobs_of(&[first]) {
            let own = self.network(job)?;
            alike.extend(
                (own.graph.edges() == usual.graph.edges() && names(&own) == names(&usual)).then_some(job),
            );
        }
        Ok(alike)
    }

    fn recall(&self, job: &Job, speedup: &Speedup) -> Option<&RunSummary> {
        self.known.get(&job.number)?.iter().find(|(known, _)| known == speedup).map(|(_, run)| run)
    }

    fn replayed(&mut self, jobs: &[&Job], speedup: &Speedup) -> Tried<Vec<RunSummary>> {
        let mut runs = Vec::new();
        for job in jobs {
            if self.recall(job, speedup).is_none() {
                self.play(job, speedup)?;
            }
            runs.extend(self.recall(job, speedup).cloned());
        }
        Ok(runs)
    }

    /// In the order of the alphabet, so that a tie is the same whoever leads it.
    pub fn winners(&mut self, field: &[&Job], target: usize, speedup: &Speedup) -> Tried<Vec<String>> {
        let runs = self.replayed(&self.jobs_of(field), speedup)?;
        let winners =
            self.judge(runs, target, Some(Price::Time)).into_iter().flat_map(|verdict| verdict.winners);
        let mut labels = Vec::from_iter(winners.filter_map(|label| label.as_str().map(str::to_owned)));
        labels.sort();
        Ok(labels)
    }

    /// The median time to the target, which is infinite if most seeds miss it.
    pub fn time(&mut self, seeds: &[&Job], target: usize, speedup: &Speedup) -> Tried<f64> {
        let held = |run: RunSummary| Some(run.reached.get(target).copied()??.held?.price(Price::Time));
        Ok(Spread::of(
            self.replayed(seeds, speedup)?.into_iter().map(|run| held(run).unwrap_or(f64::INFINITY)),
        )
        .median)
    }

    /// The median at the runs' ends, with every rate multiplied by `factor`.
    pub fn utilization(&mut self, job: &Job, factor: f64) -> Tried<f64> {
        let runs = self.replayed(&self.jobs_of(&[job]), &Speedup::Rates(factor))?;
        Ok(Spread::of(runs.iter().map(|run| run.last(UTILIZATION).unwrap_or(0.0))).median)
    }
}
