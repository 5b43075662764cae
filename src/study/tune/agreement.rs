//! `gap` and `objective` see only the agents' mean, so a step too long for them to agree can win.

use crate::Result;
use crate::metrics::{Subject, Where};
use crate::results::Target;
use crate::study::Run;
use crate::study::lanes::Lane;

/// An agent is far off once its gap is this many times the target's.
const FAR: f64 = 100.0;
/// Without F*, once it has this share of the way from the start to the target left.
const SHARE_LEFT: f64 = 0.1;
/// F at one agent's output takes a pass over all data.
const MOST_AGENTS: usize = 64;

/// Runs the winner again, and tells if it leaves an agent far from a goal that only their mean must meet.
pub(super) fn warning(mut run: Run, goal: &Target, lane: &Lane) -> Result<Option<String>> {
    let (whole, network) = (run.instance.problem.clone(), run.instance.network.clone());
    let problem = whole.measured();
    let is_of_mean = |part: &Target| {
        run.metric(&part.metric)
            .is_some_and(|metric| matches!(metric.subject, Subject::Objective(Where::Mean)))
    };
    if problem.program.is_some() || problem.coupling.is_some() || !goal.parts().all(is_of_mean) {
        return Ok(None);
    }
    run.rules.goal = Some(0);
    run.rules.targets = vec![goal.clone()];
    run.keeps_solution = true;
    run.config.timeline = 0;
    let outputs = lane.execute(&run, &mut |_| Ok(()))?.solution.unwrap_or_default();
    let honest = outputs.iter().enumerate().filter(|(agent, _)| network.attack_by(*agent).is_none());
    let sample = honest.map(|(_, x)| x).step_by(outputs.len().div_ceil(MOST_AGENTS).max(1));
    let worst = sample.map(|x| problem.value(x)).fold(f64::NEG_INFINITY, f64::max);
    let Target { ref metric, value: level, .. } = *goal;
    let is_gap = run.metric(metric).is_some_and(|metric| metric.uses_optimum());
    let optimum = run.setup.constants.get("optimum").and_then(serde_json::Value::as_f64);
    let (worst, most) = match (is_gap, optimum) {
        (true, Some(optimum)) => (worst - optimum, FAR * level),
        (_, Some(optimum)) => (worst, optimum + FAR * (level - optimum)),
        (_, None) => (worst, level + SHARE_LEFT * (problem.value(problem.start(0)) - level).abs()),
    };
    Ok((worst > most).then(|| {
        format!(
            "the agents' mean meets the target, but one agent's {metric} is still {worst:.2e}, so the \
             winner may diverge later; make worst_{metric} the target"
        )
    }))
}
