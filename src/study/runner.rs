//! Sets up the runs of a plan, checks them beforehand, and does them in a good order.

use super::instance::Instances;
use super::lanes::{Lane, Lanes};
use super::{Job, Plan, Reporter, Run, Simulator, metrics};
use crate::scenario::assign;
use crate::settings::Settings;
use crate::{Error, Executor, Result, limits};
use parking_lot::Mutex;
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// After this long, the points that are left are checked only when their turn comes.
const PREFLIGHT_TIME: Duration = Duration::from_secs(20);
/// Hours of work, at the least.
const TOO_MANY_MESSAGES: f64 = 1e12;
const TOO_MANY_ROUNDS: f64 = 1e10;

pub(crate) struct Runner<'a> {
    pub plan: &'a Plan,
    pub(super) simulator: &'a Simulator,
    pub(super) reporter: &'a dyn Reporter,
    pub(super) instances: Instances<'a>,
    /// Whether the runs must fit on this machine.
    is_local: bool,
    reported: Mutex<BTreeSet<String>>,
    /// The labels of the entries that are known to suit some point.
    pub(super) suited: Mutex<BTreeSet<String>>,
    /// By group.
    estimates: Mutex<BTreeMap<usize, Estimate>>,
}

#[derive(Clone, Copy, Default)]
struct Estimate {
    /// Roughly proportional to the real time that the run takes.
    effort: f64,
    instance_bytes: f64,
    run_bytes: f64,
    actors: usize,
}

impl Estimate {
    fn of(run: &Run) -> Self {
        let problem = &run.instance.problem;
        let graph = &run.instance.network.graph;
        let rows: usize = (0..problem.holders()).map(|agent| problem.rows(agent)).sum();
        // A server's iteration sets all its clients to work, also on the event clock.
        let wakes_one = run.config.asynchronous && run.setup.speaker.is_none();
        let sweeps = run.rules.iterations as f64 / if wakes_one { graph.nodes() as f64 } else { 1.0 };
        let (gradients, messages) = match run.setup.prediction {
            Some(prediction) => (prediction.gradients, prediction.messages),
            None => (sweeps, sweeps * graph.links() as f64),
        };
        let dimension = problem.dimension as f64;
        Self {
            effort: gradients * rows as f64 * dimension + messages * (100.0 + dimension),
            instance_bytes: run.instance.size(),
            run_bytes: run.config.bytes(),
            actors: graph.nodes(),
        }
    }
}

impl<'a> Runner<'a> {
    pub fn new(simulator: &'a Simulator, plan: &'a Plan, reporter: &'a dyn Reporter) -> Self {
        plan.scenario.notes.iter().for_each(|note| reporter.note(note));
        plan.scenario.warnings(&plan.points).iter().for_each(|warning| reporter.warn(warning));
        let instances = Instances::new(plan, &simulator.registry);
        Self {
            plan,
            simulator,
            reporter,
            instances,
            is_local: true,
            reported: Mutex::default(),
            suited: Mutex::default(),
            estimates: Mutex::default(),
        }
    }

    /// For runs that another machine will do.
    pub fn elsewhere(self) -> Self {
        Self { is_local: false, ..self }
    }

    /// Tells each note once.
    pub(super) fn note(&self, text: &str) {
        if self.reported.lock().insert(text.to_owned()) {
            self.reporter.note(text);
        }
    }

    pub(super) fn warn(&self, text: &str) {
        if self.reported.lock().insert(text.to_owned()) {
            self.reporter.warn(text);
        }
    }

    /// `changes` are dotted keys within the job's entry, such as tuning's winners.
    pub fn prepare(&self, job: &Job, changes: Option<&Map<String, Value>>) -> Result<Run> {
        let prepare = || {
            let instance = self.instances.get(job)?;
            let mut value = Cow::Borrowed(&self.plan.points[job.point].resolved.value);
            for (key, new) in changes.into_iter().flatten() {
                assign(&mut value.to_mut()["algorithms"][job.entry], key, new)?;
            }
            let settings = Settings::root(&value);
            let entry = &settings.at("algorithms").items()[job.entry];
            let mut run = Run::prepare(&instance, &settings, entry, &self.simulator.registry)?;
            // Only `preflight` checks the memory. Later on other runs hold some, which the number of lanes allows for.
            if self.is_local && !self.estimates.lock().contains_key(&job.group) {
                run.config.check_fits(self.simulator.executor)?;
            }
            run.rules.targets.clone_from(&self.plan.targets);
            instance.problem.notes.iter().chain(&instance.network.notes).for_each(|note| self.note(note));
            instance.problem.warnings.iter().for_each(|warning| self.warn(warning));
            Ok(run)
        };
        prepare().map_err(|error| self.plan.locate(job, error))
    }

    /// The derived keys of `run` that its entry may be given to the same effect. That is not always all of
    /// them: a method may refuse one key beside another that is derived from it.
    pub(super) fn restatable(
        &self,
        job: &Job,
        changes: Option<&Map<String, Value>>,
        run: &Run,
    ) -> Vec<String> {
        let derived = &run.setup.derived;
        let is_the_same = |keys: &[String]| {
            let mut given = changes.cloned().unwrap_or_default();
            given.extend(keys.iter().map(|key| (key.clone(), derived[key].clone())));
            self.prepare(job, Some(&given)).is_ok_and(|again| again.parameters == run.parameters)
        };
        let all: Vec<String> = derived.keys().cloned().collect();
        if all.is_empty() || is_the_same(&all) {
            return all;
        }
        let mut kept = Vec::new();
        for key in all {
            kept.push(key);
            if !is_the_same(&kept) {
                kept.pop();
            }
        }
        kept
    }

    /// Finds bad input before any work is done, by setting up each entry at each point with its first seed.
    /// What it builds is kept for the jobs, each of which must then be run or released.
    pub fn preflight(&self, jobs: &[&Job]) -> Result<()> {
        jobs.iter().for_each(|job| self.instances.reserve(job));
        let mut started: Option<Instant> = None;
        for at_point in jobs.chunk_by(|one, other| one.point == other.point) {
            for job in at_point.chunk_by(|one, other| one.group == other.group).map(|group| group[0]) {
                if let Some(run) = self.try_out(job)? {
                    self.estimates.lock().insert(job.group, Estimate::of(&run));
                }
            }
            if started.get_or_insert_with(Instant::now).elapsed() > PREFLIGHT_TIME {
                break;
            }
        }
        Ok(())
    }

    /// Sets the job up and comments on it; `None` if it is skipped.
    fn try_out(&self, job: &Job) -> Result<Option<Run>> {
        match self.prepare(job, None) {
            Ok(run) => self.comment_on(job, &run).map(|()| Some(run)),
            Err(error) if self.skips(job, &error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Says what a user should know before this run, and checks what its entry asks of tuning.
    fn comment_on(&self, job: &Job, run: &Run) -> Result<()> {
        if self.plan.is_tuned() || !self.plan.entry(job)["tune"].is_null() {
            self.search_space(job, run)?;
        }
        self.warn_of_formulas(job, run);
        let scenario = self.plan.points[job.point].resolved.settings();
        metrics::left_out(&scenario, &run.instance.problem, &run.metrics)
            .iter()
            .for_each(|note| self.note(note));
        run.setup.notes.iter().for_each(|note| self.note(&format!("{}: {note}", run.label)));
        if run
            .setup
            .carried_over
            .iter()
            .any(|(key, value)| value.as_f64() != self.plan.entry(job)[key].as_f64())
        {
            self.note(&format!("{}: its tuned values are scaled with their defaults, which differ here from those under `relative_to`", run.label));
        }
        if let Some(prediction) = run.setup.prediction
            && (prediction.rounds > TOO_MANY_ROUNDS || prediction.messages > TOO_MANY_MESSAGES)
            && run.rules.early_stops().is_empty()
        {
            self.warn(&format!(
                "{} is predicted to take {:.1e} rounds and {:.1e} messages, and may never end; \
                 lower its iterations or change its parameters",
                self.plan.describe_group(job),
                prediction.rounds,
                prediction.messages
            ));
        }
        Ok(())
    }

    /// Puts a measure in place of the guess at how long a job's group takes beside the others.
    pub(super) fn revise_effort(&self, job: &Job, effort: f64) {
        self.estimates.lock().entry(job.group).and_modify(|estimate| estimate.effort = effort);
    }

    /// The jobs in the order to start them in, and as many lanes as fit in memory.
    pub(super) fn arrange<'j>(&self, jobs: &[&'j Job]) -> (Vec<&'j Job>, Lanes) {
        let estimates = self.estimates.lock();
        let estimate = |job: &Job| estimates.get(&job.group).copied().unwrap_or_default();
        let mut jobs = jobs.to_vec();
        jobs.sort_by(|one, other| estimate(other).effort.total_cmp(&estimate(one).effort));
        let sizes: BTreeMap<_, f64> =
            jobs.iter().map(|job| (self.instances.cache_keys(job), estimate(job).instance_bytes)).collect();
        if sizes.values().sum::<f64>() > self.instances.room {
            // They cannot all be kept, so each instance's runs go together.
            jobs.sort_by_key(|job| self.instances.cache_keys(job));
        }
        let largest = |bytes: fn(&Estimate) -> f64| estimates.values().map(bytes).fold(1.0, f64::max);
        let own_instance = if sizes.len() > 1 { largest(|estimate| estimate.instance_bytes) } else { 0.0 };
        let per_lane = largest(|estimate| estimate.run_bytes) + own_instance;
        let most_lanes =
            limits::free_memory().map_or(usize::MAX, |free| (0.8 * free as f64 / per_lane) as usize);
        let most_lanes = match (self.simulator.executor, estimates.values().map(|one| one.actors).max()) {
            (Executor::Threads, Some(actors)) => most_lanes.min(limits::THREADS / (actors + 1)),
            _ => most_lanes,
        };
        (jobs, Lanes { executor: self.simulator.executor, threads: self.simulator.threads, most_lanes })
    }

    /// Does jobs that `preflight` has checked. `collect` is as in [`Lanes::run`].
    pub(super) fn run_all<R: Send>(
        &self,
        jobs: &[&Job],
        work: impl Fn(&Job, &Lane) -> Result<R> + Sync,
        mut collect: impl FnMut(Option<(&Job, Result<R>)>),
    ) {
        let (jobs, lanes) = self.arrange(jobs);
        let work = |job: &&Job, lane: &Lane| {
            let result = work(job, lane);
            self.instances.release(job);
            result
        };
        lanes.run(&jobs, (self.reporter, "runs"), work, |ended| {
            collect(ended.map(|(job, result)| (*job, result)))
        });
    }

    /// By entry, why it cannot be set up at a point where it would not be skipped. A fault of the problem or
    /// the network is an error.
    pub(super) fn refusals(&self) -> Result<BTreeMap<usize, Error>> {
        self.plan.first_seeds().for_each(|job| self.instances.reserve(job));
        let mut refusals = BTreeMap::new();
        for job in self.plan.first_seeds() {
            self.instances.get(job).map_err(|error| self.plan.locate(job, error))?;
            if !refusals.contains_key(&job.entry)
                && let Err(error) = self.prepare(job, None)
                && !self.skips(job, &error)
            {
                refusals.insert(job.entry, error);
            }
            self.instances.release(job);
        }
        Ok(refusals)
    }

    /// Shows each entry at each point, set up with its first seed, without running it.
    pub fn inspect(&self, mut visit: impl FnMut(&Job, &Run)) -> Result<()> {
        self.plan.first_seeds().for_each(|job| self.instances.reserve(job));
        for job in self.plan.first_seeds() {
            self.try_out(job)?.inspect(|run| visit(job, run));
            self.instances.release(job);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;
    use crate::study::Silent;

    #[test]
    fn lanes_of_a_thread_per_actor_stay_within_the_limit_together() {
        let text = r#"{"problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 1}},
            "network": {"topology": {"kind": "ring", "agents": 3000}},
            "algorithms": [{"method": "dgd", "step": 0.1}], "record": {"metrics": []}, "seeds": 8}"#;
        let simulator = Simulator::new().executor(Executor::Threads);
        let plan = Plan::new(&Scenario::parse(text).unwrap(), &simulator.registry).unwrap();
        let runner = Runner::new(&simulator, &plan, &Silent);
        let jobs = Vec::from_iter(&plan.jobs);
        runner.preflight(&jobs).unwrap();
        assert_eq!(runner.arrange(&jobs).1.most_lanes, 3);
    }
}
