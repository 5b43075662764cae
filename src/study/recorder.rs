//! Does a run for its results: the rows of its trace, and its outputs and accounts at the row where it ends.

use super::monitor::{Measuring, Monitor, Sample};
use super::{Run, TraceRow};
use crate::Result;
use crate::math::Vector;
use crate::metrics::{AgentScores, Companion, Subject, View, agent_scores};
use crate::results::{Reached, Stop};
use crate::sim::{Accounts, Ending, Executor, Obstacle, Refusal, Snapshot, Witness, Workers};

/// With this many numbers in the outputs, hashing them is worth a thread of its own.
const HASHED_ASIDE_FROM: usize = 200_000;

/// Is shown each row of the trace.
pub(crate) type Watcher<'a> = &'a mut (dyn FnMut(&TraceRow) -> Result<()> + Send);

pub(crate) struct Outcome {
    pub stop: Stop,
    pub detail: Option<String>,
    pub last: TraceRow,
    /// For each of the rules' targets, where it was met, if it was.
    pub reached: Vec<Option<Reached>>,
    pub solution: Option<Vec<Vector>>,
    /// Empty if the solution is not kept.
    pub companions: Vec<(Companion, Vec<Vector>)>,
    /// By agent; empty unless some metric uses the test rows.
    pub agent_scores: Vec<AgentScores>,
    pub accounts: Accounts,
    /// What is amiss with it, once someone has looked.
    pub remarks: Vec<crate::results::Remark>,
}

/// The run at a row where it may turn out to have ended.
struct Kept {
    iteration: u64,
    /// Empty unless the solution or the agents' scores are wanted.
    outputs: Vec<Vector>,
    companions: Vec<(Companion, Vec<Vector>)>,
    /// `None` at the row where the actors were stopped, since they hand theirs in then.
    accounts: Option<Accounts>,
}

struct Recorder<'a> {
    run: &'a Run,
    monitor: Monitor<'a>,
    watcher: Watcher<'a>,
    /// The iteration of the last row, and that of the next which the schedule asks for.
    last_row: Option<u64>,
    next_row: u64,
    /// The last row that the watcher has been shown, and the rows after it that may yet be.
    shown: TraceRow,
    kept_back: Vec<TraceRow>,
    kept: Vec<Kept>,
}

/// Does the run to its end.
pub(super) fn record(run: &Run, machine: (Executor, Workers), watcher: Watcher) -> Result<Outcome> {
    let looks = run.rules.looks(run.rules.schedule());
    let is_all_rows = looks.every == run.rules.schedule().every;
    let monitor = Monitor::new(run, if is_all_rows { Measuring::Everything } else { Measuring::OnDemand });
    let mut recorder = Recorder {
        run,
        monitor,
        watcher,
        last_row: None,
        next_row: 0,
        shown: TraceRow::default(),
        kept_back: Vec::new(),
        kept: Vec::new(),
    };
    let locate = |error: crate::Error| error.at_key(&run.label);
    let mut observed = Ok(());
    let ending = run.config.run(machine.0, machine.1, looks, &mut |snapshot, accounts| {
        observed = recorder.observe(snapshot, accounts);
        observed.is_ok() && recorder.monitor.goes_on()
    });
    observed?;
    let mut obstacle = None;
    let handed_in = match ending.map_err(locate)? {
        Ending::Finished(accounts) => accounts,
        // Some actors ran past the last iteration that all finished, which may have no row.
        Ending::Stuck { obstacle: met, iterations, last_row } => {
            let mut visited = Ok(());
            let accounts = run
                .config
                .rerun(machine, &last_row, iterations, |snapshot| visited = recorder.revisit(snapshot));
            visited?;
            recorder.monitor.halt(match met {
                Obstacle::Link { refusal: Refusal::BudgetSpent, .. } | Obstacle::PrivacySpent => Stop::Budget,
                Obstacle::AllOffline(_) | Obstacle::NoAnswers(_) => Stop::NoClients,
                Obstacle::Link { .. } | Obstacle::TooMuchWork => Stop::LinkDown,
            });
            obstacle = Some(met);
            accounts.map_err(locate)?
        }
    };
    recorder.finish(handed_in, obstacle, machine).map_err(locate)
}

impl<'a> Recorder<'a> {
    fn observe(&mut self, snapshot: &Snapshot, accounts: &dyn Fn() -> Accounts) -> Result<()> {
        let mut sample = Sample::new(self.run, snapshot)?;
        if snapshot.iteration >= self.next_row {
            self.next_row = self.run.rules.schedule().after(snapshot.iteration);
            self.add_row(&mut sample, Monitor::observe)?;
        } else if self.monitor.look(&mut sample)? {
            self.add_row(&mut sample, |_, _| Ok(()))?;
        }
        let may_end_at = [self.monitor.goal().since(), self.monitor.limit()];
        self.kept.retain(|kept| may_end_at.contains(&Some(kept.iteration)));
        if may_end_at.contains(&Some(snapshot.iteration)) {
            self.keep(&sample.view, self.monitor.goes_on().then(accounts));
        }
        Ok(())
    }

    /// Takes the snapshot at which a run that got stuck is stopped when it is played again.
    fn revisit(&mut self, snapshot: &Snapshot) -> Result<()> {
        let mut sample = Sample::new(self.run, snapshot)?;
        if self.last_row < Some(snapshot.iteration) {
            self.add_row(&mut sample, Monitor::observe)?;
        }
        self.keep(&sample.view, None);
        Ok(())
    }

    fn scores_agents(&self) -> bool {
        self.run.metrics.iter().any(|metric| matches!(metric.subject, Subject::TestRows(_)))
    }

    fn keep(&mut self, view: &View, accounts: Option<Accounts>) {
        let are_wanted = self.run.keeps_solution || self.scores_agents();
        let outputs = if are_wanted {
            view.of_every_agent().into_iter().map(Vector::from).collect()
        } else {
            Vec::new()
        };
        let companions = if self.run.keeps_solution { view.companions() } else { Vec::new() };
        self.kept.push(Kept { iteration: view.snapshot.iteration, outputs, companions, accounts });
    }

    /// `judge` shows it to the monitor, once it is measured.
    fn add_row(
        &mut self,
        sample: &mut Sample,
        judge: fn(&mut Monitor<'a>, &mut Sample) -> Result<()>,
    ) -> Result<()> {
        let snapshot = sample.view.snapshot;
        self.last_row = Some(snapshot.iteration);
        let is_within_limit = self.monitor.limit().is_none();
        let (values, digest) = if snapshot.outputs_from(0).len() < HASHED_ASIDE_FROM {
            (sample.values(), snapshot.digest())
        } else {
            crate::parallel::in_pool(|| rayon::join(|| sample.values(), || snapshot.digest()))
        };
        let metrics = self.run.metric_names().into_iter().zip(values?).collect();
        judge(&mut self.monitor, sample)?;
        if is_within_limit {
            self.kept_back.push(TraceRow {
                iteration: snapshot.iteration,
                counters: snapshot.counters,
                metrics,
                digest,
            });
        }
        self.show_rows(self.monitor.goal().since().unwrap_or(u64::MAX))
    }

    fn show_rows(&mut self, until: u64) -> Result<()> {
        let certain = self.kept_back.partition_point(|row| row.iteration <= until);
        for row in self.kept_back.drain(..certain) {
            (self.watcher)(&row)?;
            self.shown = row;
        }
        Ok(())
    }

    fn finish(
        mut self,
        handed_in: Accounts,
        obstacle: Option<Obstacle>,
        machine: (Executor, Workers),
    ) -> Result<Outcome> {
        let run = self.run;
        let (end, stop) = self.monitor.end().expect("a run is stopped only once its end is known");
        self.show_rows(end)?;
        let scores_agents = self.scores_agents();
        let kept = self.kept.into_iter().rfind(|kept| kept.iteration == end);
        let Kept { outputs, companions, accounts, .. } =
            kept.expect("every row that can be the last is kept");
        let accounts = match accounts {
            None => handed_in,
            // A copy has no timeline.
            Some(_) if run.config.timeline > 0 => run.config.rerun(
                machine,
                &Witness { iteration: end, digest: self.shown.digest.clone() },
                end,
                |_| (),
            )?,
            Some(copy) => copy.with_draws_of(&handed_in),
        };
        let points = Vec::from_iter(outputs.iter().map(|x| &**x));
        Ok(Outcome {
            stop,
            detail: match stop {
                Stop::Diverged => Some("the iterates blew up; try a smaller step".to_owned()),
                _ => obstacle.filter(|_| !stop.is_by_rule()).map(Obstacle::describe),
            },
            last: self.shown,
            reached: self.monitor.reached(end),
            agent_scores: if scores_agents {
                agent_scores(&run.instance.problem, &points)
            } else {
                Vec::new()
            },
            solution: run.keeps_solution.then_some(outputs),
            companions,
            accounts,
            remarks: Vec::new(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::DataCache;
    use crate::study::Instance;
    use crate::{Agent, Method, MethodSpec, Scenario, Simulator};
    use serde_json::{Value, json};

    struct Wasteful;

    impl Method for Wasteful {
        async fn run(&self, agent: &mut Agent) {
            loop {
                let x = agent.start();
                agent.finish_iteration(&x).await;
            }
        }
    }

    /// The counter sees only its own thread, so the run has one worker and is started here.
    fn allocations(method: &Value, links: &Value, iterations: u64) -> u64 {
        let scenario = json!({
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 3}},
            "network": {"topology": {"kind": "ring", "agents": 4}, "links": links},
            "algorithms": [method],
            "stop": {"iterations": iterations},
            "record": {"every": 100_000},
        });
        let registry =
            Simulator::new().method(MethodSpec::new("wasteful", "", |_| Ok(Wasteful))).engine.registry;
        let resolved = Scenario::parse(&scenario.to_string()).unwrap().resolve(&registry).unwrap();
        let settings = resolved.settings();
        let instance = Instance::build(&settings, &registry, &DataCache::default()).unwrap();
        let run = Run::prepare(
            &instance,
            &settings,
            &settings.at("algorithms").items()[0],
            &registry,
            Default::default(),
        )
        .unwrap();
        let execute = || {
            let outcome = record(&run, (Executor::Pool, Workers::Exactly(1)), &mut |_| Ok(())).unwrap();
            assert_eq!(outcome.last.iteration, iterations);
        };
        allocation_counter::measure(execute).count_total
    }

    #[test]
    fn the_steady_state_allocates_nothing() {
        let growth = |method: Value, links: Value| {
            allocations(&method, &links, 9000).saturating_sub(allocations(&method, &links, 1000))
        };
        assert!(growth(json!("wasteful"), json!({})) > 30_000);
        assert!(growth(json!("extra"), json!({})) < 20);
        assert!(
            growth(json!({"method": "optra", "horizon": 9000}), json!({"loss": 0.2, "on_loss": "stale"}))
                < 20
        );
        assert!(growth(json!("ad-psgd"), json!({})) < 20);
        assert!(growth(json!({"method": "lead", "compressor": "sign", "batch": 2}), json!({})) < 20);
    }
}
