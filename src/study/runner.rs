//! Sets up the runs of a plan, and does them in a good order.

use super::instance::Instances;
use super::lanes::{Lane, Lanes};
use super::run::Precedent;
use super::{Engine, Job, Plan, Reporter, Run};
use crate::scenario::assign;
use crate::settings::Settings;
use crate::{Error, ErrorKind, Executor, Result, limits};
use parking_lot::Mutex;
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

/// Dotted keys within an entry, with their values, such as tuning's winners.
pub(super) type Changes = Map<String, Value>;

pub(crate) struct Runner<'a> {
    pub plan: &'a Plan,
    pub(super) engine: &'a Engine,
    pub(super) reporter: &'a dyn Reporter,
    pub(super) instances: Instances<'a>,
    /// Whether the runs must fit on this machine.
    is_local: bool,
    /// Whether what there is to say of single entries waits for the report.
    is_brief: bool,
    /// The labels of the entries that are known to suit some point.
    suited: Mutex<BTreeSet<String>>,
    /// The groups whose method has been seen to bear their threats.
    probed: Mutex<BTreeSet<usize>>,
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
    pub fn new(engine: &'a Engine, plan: &'a Plan, reporter: &'a dyn Reporter) -> Self {
        plan.scenario.notes.iter().for_each(|note| reporter.note(note));
        plan.scenario.warnings(&plan.points).iter().for_each(|warning| reporter.warn(warning));
        let instances = Instances::new(plan, &engine.registry);
        Self {
            plan,
            engine,
            reporter,
            instances,
            is_local: true,
            is_brief: false,
            suited: Mutex::default(),
            probed: Mutex::default(),
            estimates: Mutex::default(),
        }
    }

    /// For runs that another machine will do.
    pub fn elsewhere(self) -> Self {
        Self { is_local: false, ..self }
    }

    /// For a study with a report, which takes the remarks on a large field until the best few are known.
    pub(super) fn reported(self) -> Self {
        Self {
            is_brief: self.plan.entries_at(0).len() > crate::report::SMALL_FIELD
                && !self.plan.targets.is_empty(),
            ..self
        }
    }

    pub(super) fn is_brief(&self) -> bool {
        self.is_brief
    }

    /// Who hears of single entries as the study goes.
    pub(super) fn about_entries(&self) -> &dyn Reporter {
        if self.is_brief { &super::Silent } else { self.reporter }
    }

    pub(super) fn prepare(&self, job: &Job, changes: &Changes) -> Result<Run> {
        self.prepare_as(job, changes, Precedent::default())
    }

    pub(super) fn prepare_as(&self, job: &Job, changes: &Changes, precedent: Precedent) -> Result<Run> {
        let prepare = || {
            let instance = self.instances.get(job)?;
            let mut value = Cow::Borrowed(&self.plan.points[job.point].resolved.value);
            for (key, new) in changes {
                assign(&mut value.to_mut()["algorithms"][job.entry], key, new)?;
            }
            let settings = Settings::root(&value);
            let entry = &settings.at("algorithms").items()[job.entry];
            let mut run = Run::prepare(&instance, &settings, entry, &self.engine.registry, precedent)?;
            // The memory is checked only beforehand. Later on other runs hold some, which the number of lanes allows for.
            if self.is_local && !self.estimates.lock().contains_key(&job.group) {
                run.config.check_fits(self.engine.executor)?;
            }
            if run.spec.is_built_in
                && run.config.has_threats()
                && changes.is_empty()
                && !self.probed.lock().contains(&job.group)
            {
                super::probe::check(&run, entry.path())?;
                self.probed.lock().insert(job.group);
            }
            run.rules.adopt(&self.plan.targets);
            run.config.shows_accounts &= !run.rules.targets.is_empty();
            instance
                .problem
                .notes
                .iter()
                .chain(&instance.network.notes)
                .for_each(|note| self.reporter.note(note));
            instance.problem.warnings.iter().for_each(|warning| self.reporter.warn(warning));
            Ok(run)
        };
        prepare().map_err(|error| self.plan.locate(job, error))
    }

    /// Whether this error of setting up the job only means that it is skipped at its point of the sweep, which the
    /// user is then told. An entry that suits no point at all is a mistake, and stays an error.
    pub fn skips(&self, job: &Job, error: &Error) -> bool {
        let is_skipped = error.kind() == ErrorKind::Unsuited
            && (self.plan.is_of_every_method || self.suits_another_point(job));
        if is_skipped {
            self.reporter.note(&format!("{} is skipped: {}", self.plan.describe_group(job), error.reason()));
        }
        is_skipped
    }

    fn suits_another_point(&self, job: &Job) -> bool {
        let label = self.plan.label(job);
        if self.suited.lock().contains(label) {
            return true;
        }
        let is_refused =
            |job| self.prepare(job, &Map::new()).is_err_and(|error| error.kind() == ErrorKind::Unsuited);
        let mut others = self.plan.first_seeds().filter(|other| other.point != job.point);
        let suits = others.any(|other| self.plan.label(other) == label && !is_refused(other));
        if suits {
            self.suited.lock().insert(label.to_owned());
        }
        suits
    }

    /// Takes this run for the size of its job's whole group.
    pub(super) fn estimate(&self, job: &Job, run: &Run) {
        self.estimates.lock().insert(job.group, Estimate::of(run));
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
        let most_lanes = match (self.engine.executor, estimates.values().map(|one| one.actors).max()) {
            (Executor::Threads, Some(actors)) => most_lanes.min(limits::THREADS / (actors + 1)),
            _ => most_lanes,
        };
        (jobs, Lanes { executor: self.engine.executor, threads: self.engine.threads, most_lanes })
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
        let engine = Engine { executor: Executor::Threads, ..Engine::default() };
        let plan = Plan::new(&Scenario::parse(text).unwrap(), &engine.registry).unwrap();
        let runner = Runner::new(&engine, &plan, &Silent);
        let jobs = Vec::from_iter(&plan.jobs);
        crate::study::preflight(&runner, &jobs).unwrap();
        assert_eq!(runner.arrange(&jobs).1.most_lanes, 3);
    }
}
