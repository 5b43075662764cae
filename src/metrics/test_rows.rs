//! The metrics that are measured on test rows.

use crate::problem::{Problem, TestScore};

/// Whose output is scored, and on which rows.
#[derive(Clone, Copy)]
pub(crate) enum Whose {
    WorstAgent,
    MeanAgent,
    /// x̄.
    MeanOutput,
    /// Each agent's, on the test rows that it owns.
    Owner,
}

#[derive(Clone, Copy)]
pub(crate) struct TestMetric(pub TestScore, pub Whose);

/// The columns of `test.csv`, for all test rows and then for the agent's own.
pub(crate) const AGENT_SCORES: [&str; 7] =
    ["accuracy", "test_loss", "auc", "own_rows", "own_accuracy", "own_test_loss", "own_auc"];
pub(crate) type AgentScores = [Option<f64>; AGENT_SCORES.len()];

impl TestMetric {
    /// Why it does not apply, and the cure.
    pub fn objection(self, problem: &Problem) -> Option<(&'static str, &'static str)> {
        let Some(test) = &problem.test else { return Some(("there are no test data", "give problem.test")) };
        match (self, problem.test_score(self.0, test, problem.start(0))) {
            (Self(TestScore::Auc, _), None) => Some((
                "it needs a classifier of two classes, and test rows of both",
                "use accuracy or test_loss",
            )),
            (_, None) => Some(("this loss does not classify", "use test_loss")),
            (Self(_, Whose::Owner), _) if problem.own_test.iter().all(Option::is_none) => Some((
                "the test rows have no owners",
                "split by a column, by sizes or by files, and hold out a share or give a test file with that column",
            )),
            _ => None,
        }
    }

    pub fn measure(self, problem: &Problem, outputs: &[&[f64]], mean: &[f64]) -> f64 {
        let Self(score, whose) = self;
        let on_all = |x: &[f64]| {
            problem.test.as_ref().and_then(|test| problem.test_score(score, test, x)).unwrap_or(f64::NAN)
        };
        let each =
            || problem.map_runs(|agents| Vec::from_iter(outputs[agents].iter().map(|x| on_all(x)))).concat();
        match whose {
            Whose::WorstAgent => each().into_iter().fold(f64::INFINITY, f64::min),
            Whose::MeanAgent => each().iter().sum::<f64>() / outputs.len() as f64,
            Whose::MeanOutput => on_all(mean),
            Whose::Owner => {
                let mut total = 0.0;
                let mut count = 0.0;
                for (rows, x) in problem.own_test.iter().zip(outputs) {
                    let Some(rows) = rows else { continue };
                    total +=
                        rows.labels.len() as f64 * problem.test_score(score, rows, x).unwrap_or(f64::NAN);
                    count += rows.labels.len() as f64;
                }
                total / count
            }
        }
    }
}

pub(crate) fn agent_scores(problem: &Problem, outputs: &[&[f64]]) -> Vec<AgentScores> {
    let of_agent = |agent: usize| {
        let own = problem.own_test.get(agent).and_then(Option::as_ref);
        let [[accuracy, loss, auc], [own_accuracy, own_loss, own_auc]] =
            [problem.test.as_ref(), own].map(|rows| {
                [TestScore::Accuracy, TestScore::Loss, TestScore::Auc]
                    .map(|score| problem.test_score(score, rows?, outputs[agent]))
            });
        let own_rows = own.map(|rows| rows.labels.len() as f64);
        [accuracy, loss, auc, own_rows, own_accuracy, own_loss, own_auc]
    };
    problem.map_runs(|agents| Vec::from_iter(agents.map(of_agent))).concat()
}
