//! The metrics that every scenario can name. xᵢ is the method's output at agent i, and x̄ their mean.

use super::test_rows::{TestMetric, Whose};
use super::view::{View, worst};
use super::{Metric, Need, Scale, Subject, Where};
use crate::math::{self, Vector};
use crate::problem::{Optimum, Problem, TestScore};

/// The metric that a target on F also asks about, where an output can be infeasible.
pub(crate) const FEASIBILITY: &str = "feasibility";
pub(crate) const EPSILON: &str = "epsilon";
pub(crate) const UTILIZATION: &str = "utilization";

/// An error that tends to zero, and is recorded only if the scenario asks for it.
fn error(
    name: &'static str,
    (rank, title): (u8, &'static str),
    doc: &'static str,
    measure: impl Fn(&View) -> f64 + Send + Sync + 'static,
) -> Metric {
    // A user's function that fails gives NaN, and is then asked why.
    let checked = move |view: &View| match measure(view) {
        value if value.is_nan() => view.failure().map_or(Ok(value), Err),
        value => Ok(value),
    };
    let metric = Metric::of_view(name, doc, checked);
    Metric { title, rank, scale: Scale::Log, subject: Subject::Optimality, is_usual: |_| false, ..metric }
}

fn objective(name: &'static str, heading: (u8, &'static str), doc: &'static str, at: Where) -> Metric {
    let metric = error(name, heading, doc, move |view| view.objective(at));
    Metric { subject: Subject::Objective(at), scale: Scale::Linear, ..metric }
}

fn gap(name: &'static str, heading: (u8, &'static str), doc: &'static str, at: Where) -> Metric {
    let measure = move |view: &View| {
        let gap = view.objective(at) - view.problem.least_value().unwrap_or(f64::NAN);
        // Until the prices have settled, the agents' cost lies below F* as often as above.
        if view.problem.coupling.is_some() { gap.abs() } else { gap }
    };
    let needs: &[Need] = if at == Where::Mean { &[Need::Optimum] } else { &[Need::CommonX, Need::Optimum] };
    Metric { subject: Subject::Objective(at), needs, ..error(name, heading, doc, measure) }
}

fn on_test_rows(
    name: &'static str,
    heading: (u8, &'static str),
    doc: &'static str,
    test: TestMetric,
) -> Metric {
    Metric {
        subject: Subject::TestRows(test),
        scale: Scale::Linear,
        higher_is_better: !matches!(test.0, TestScore::Loss),
        needs: &[Need::LocalFunctions],
        ..error(name, heading, doc, move |view| test.measure(view.problem, &view.outputs, view.mean()))
    }
}

pub(crate) fn built_in() -> Vec<Metric> {
    const WORST_ACCURACY: TestMetric = TestMetric(TestScore::Accuracy, Whose::WorstAgent);
    let accuracy = |whose| TestMetric(TestScore::Accuracy, whose);
    vec![
        Metric {
            is_usual: |_| true,
            floor: below_optimum,
            ..objective(
                "objective",
                (11, "Objective"),
                "F(x̄), the objective at the mean of the agents' outputs.",
                Where::Mean,
            )
        },
        Metric {
            subject: Subject::Agreement,
            is_usual: |problem| problem.program.is_none(),
            ..error("consensus", (14, "Consensus error"), "Σᵢ‖xᵢ − x̄‖², the agents' disagreement.", consensus)
        },
        Metric {
            is_usual: Problem::optimum_is_cheap,
            ..gap(
                "gap",
                (0, "Optimality gap"),
                "F(x̄) − F*, how far the objective is above its minimum.",
                Where::Mean,
            )
        },
        Metric {
            needs: &[Need::CommonX],
            floor: below_optimum,
            ..objective(
                "worst_objective",
                (12, "Objective of the worst agent"),
                "maxᵢ F(xᵢ), the objective at the worst agent's output.",
                Where::WorstAgent,
            )
        },
        gap(
            "worst_gap",
            (2, "Gap of the worst agent"),
            "maxᵢ F(xᵢ) − F*, how far the loss of the worst agent's model is above the least possible.",
            Where::WorstAgent,
        ),
        Metric {
            needs: &[Need::Optimum, Need::Minimiser],
            floor: among_minimisers,
            ..error(
                "distance",
                (17, "Relative distance to the solution"),
                "maxᵢ‖xᵢ − x*‖/‖x*‖; not divided if x* is zero.",
                distance,
            )
        },
        Metric {
            needs: &[Need::LocalFunctions, Need::CommonX],
            ..objective(
                "local_objective",
                (13, "Sum of local objectives"),
                "Σᵢ fᵢ(xᵢ), which can lie below F*.",
                Where::EachOwn,
            )
        },
        Metric {
            needs: &[Need::LocalFunctions, Need::CommonX, Need::Optimum, Need::Minimiser],
            ..error("bregman", (3, "Bregman distance"), "Σᵢ fᵢ(xᵢ) − fᵢ(x*) − ∇fᵢ(x*)·(xᵢ − x*).", bregman)
        },
        Metric {
            subject: Subject::Agreement,
            is_usual: Problem::can_be_infeasible,
            ..error(
                FEASIBILITY,
                (15, "Constraint violation"),
                "‖ΛX‖; under linear constraints, own sets or a coupling, or in a linear program, how far those are from being met.",
                |view| view.violation().unwrap_or_else(|| laplacian_norm(view)),
            )
        },
        Metric {
            needs: &[Need::LocalFunctions, Need::CommonX],
            floor: steep_at_optimum,
            ..error(
                "gradient_norm",
                (4, "Gradient norm"),
                "maxᵢ‖∇F(xᵢ)‖, without an l1 term.",
                |view| worst(view.outputs.iter().map(|x| math::norm(&view.problem.gradient(x)))),
            )
        },
        Metric {
            needs: &[Need::LocalFunctions, Need::CommonX],
            floor: |problem, level| steep_at_optimum(problem, level.sqrt()),
            ..error("stationarity", (4, "Stationarity"), "‖∇F(x̄)‖², without an l1 term.", |view| {
                let gradient = view.problem.gradient(view.mean());
                math::dot(&gradient, &gradient)
            })
        },
        Metric {
            subject: Subject::Agreement,
            scale: Scale::Linear,
            needs: &[Need::LocalFunctions, Need::CommonX],
            ..error(
                "similarity",
                (18, "Spread of the agents' gradients"),
                "The root of the agents' mean of ‖∇fᵢ(x̄) − ∇F(x̄)/m‖², with subgradients at kinks.",
                similarity,
            )
        },
        Metric {
            is_usual: |_| true,
            ..on_test_rows(
                "accuracy",
                (5, "Test accuracy of the worst agent"),
                "The worst agent's share of test rows classified rightly.",
                WORST_ACCURACY,
            )
        },
        on_test_rows(
            "mean_accuracy",
            (6, "Test accuracy, mean over the agents"),
            "The agents' mean accuracy.",
            accuracy(Whose::MeanAgent),
        ),
        on_test_rows(
            "pooled_accuracy",
            (7, "Test accuracy of the mean model"),
            "The accuracy of x̄.",
            accuracy(Whose::MeanOutput),
        ),
        on_test_rows(
            "own_accuracy",
            (8, "Accuracy on each agent's own test rows"),
            "The share of test rows that their owners classify rightly.",
            accuracy(Whose::Owner),
        ),
        Metric {
            is_usual: |problem| WORST_ACCURACY.objection(problem).is_some(),
            ..on_test_rows(
                "test_loss",
                (10, "Test loss of the mean model"),
                "The mean loss of x̄ on the test rows, without penalties.",
                TestMetric(TestScore::Loss, Whose::MeanOutput),
            )
        },
        on_test_rows(
            "auc",
            (9, "Test AUC of the mean model"),
            "The area under the ROC curve of x̄ on the test rows.",
            TestMetric(TestScore::Auc, Whose::MeanOutput),
        ),
        Metric {
            subject: Subject::Agreement,
            needs: &[Need::LocalFunctions],
            ..error(
                "mirror_drift",
                (16, "Mirror drift"),
                "In a compressed method, how far lost messages have put the neighbours' copies of x̂ out of step.",
                |view| view.snapshot.drift.sqrt(),
            )
        },
        Metric {
            needs: &[Need::Program],
            is_usual: |_| true,
            ..error("kkt", (1, "KKT residual"), "A linear program's residual of optimality.", kkt)
        },
        Metric {
            scale: Scale::Linear,
            higher_is_better: true,
            subject: Subject::Unknown,
            ..error(
                UTILIZATION,
                (40, "Utilisation"),
                "The share of the time that the mean agent has spent on gradients, overlapped ones too.",
                utilization,
            )
        },
        Metric {
            scale: Scale::Linear,
            subject: Subject::Spent,
            ..error(
                EPSILON,
                (30, "Privacy spent, ε"),
                "The worst agent's ε under `with.privacy`, from the gradients that it has taken; else infinite.",
                |view| {
                    let privacy = view.config.modifiers.privacy.as_ref();
                    privacy.map_or(f64::INFINITY, |privacy| {
                        privacy.accountant.epsilon(view.snapshot.counters.gradients)
                    })
                },
            )
        },
    ]
}

fn consensus(view: &View) -> f64 {
    view.outputs.iter().map(|x| math::squared_distance(x, view.mean())).sum()
}

fn distance(view: &View) -> f64 {
    if let Some(coupling) = &view.problem.coupling {
        let scale = Some(worst(coupling.optimum.iter().map(|x| math::norm(x))))
            .filter(|&norm| norm > 0.0)
            .unwrap_or(1.0);
        return worst(
            view.decisions().iter().zip(&coupling.optimum).map(|(x, best)| math::squared_distance(x, best)),
        )
        .sqrt()
            / scale;
    }
    view.with_optimum(|Optimum { point, .. }| {
        let scale = Some(math::norm(point)).filter(|&norm| norm > 0.0).unwrap_or(1.0);
        worst(view.outputs.iter().map(|x| math::squared_distance(x, point))).sqrt() / scale
    })
}

fn bregman(view: &View) -> f64 {
    let problem = view.problem;
    let l1_slope = |entry: f64| if entry == 0.0 { 0.0 } else { problem.penalty.l1.copysign(entry) };
    view.with_optimum(|Optimum { point, .. }| {
        problem.sum_over_agents(|agent| {
            let x = view.outputs[agent];
            let mut gradient = Vector::zeros(x.len());
            problem.local_gradient(agent, point, &mut gradient);
            let linear: f64 =
                (0..x.len()).map(|j| (gradient[j] + l1_slope(point[j])) * (x[j] - point[j])).sum();
            problem.local_value(agent, x) - problem.local_value(agent, point) - linear
        })
    })
}

fn similarity(view: &View) -> f64 {
    let (problem, x) = (view.problem, view.mean());
    let agents = problem.holders() as f64;
    let total = problem.gradient(x);
    let squares = problem.sum_over_agents(|agent| {
        let mut own = Vector::zeros(x.len());
        problem.local_gradient(agent, x, &mut own);
        math::add_scaled(&mut own, -1.0 / agents, &total);
        math::dot(&own, &own)
    });
    (squares / agents).sqrt()
}

fn kkt(view: &View) -> f64 {
    let Some(program) = &view.problem.program else { return f64::NAN };
    program.kkt(view.outputs[0], &view.duals(program.rows.height()))
}

/// ‖ΛX‖, in which a hub is given the mean of the agents below it. Liars are left out.
fn laplacian_norm(view: &View) -> f64 {
    let graph = &view.network.graph;
    let of_agent = |agent: usize| view.place_of(agent).map(|place| view.outputs[place]);
    let hubs = (graph.agents()..graph.nodes()).map(|hub| {
        let leaves = view.network.hierarchy.as_ref()?.leaves[hub].clone();
        let below = Vec::from_iter(leaves.filter_map(|leaf| of_agent(leaf as usize)));
        let mut mean = Vector::zeros(view.problem.dimension);
        let share = 1.0 / below.len() as f64;
        (!below.is_empty())
            .then(|| math::weighted_sum(&mut mean, below.into_iter().map(|x| (share, x))))
            .map(|()| mean)
    });
    let hubs: Vec<Option<Vector>> = hubs.collect();
    let at = |node: usize| {
        node.checked_sub(graph.agents()).map_or_else(|| of_agent(node), |hub| hubs[hub].as_deref())
    };
    let mut row = Vector::zeros(view.problem.dimension);
    let squared = |node: usize| {
        let others = graph.senders(node).iter().filter_map(|&other| Some((-1.0, at(other as usize)?)));
        math::weighted_sum(&mut row, [(others.clone().count() as f64, at(node)?)].into_iter().chain(others));
        Some(math::dot(&row, &row))
    };
    (0..graph.nodes()).filter_map(squared).sum::<f64>().sqrt()
}

fn known_optimum(problem: &Problem) -> Option<&Optimum> {
    problem.optimum_is_cheap().then(|| problem.optimum().ok())?
}

fn below_optimum(problem: &Problem, level: f64) -> Option<String> {
    let least = known_optimum(problem).and_then(|_| problem.least_value())?;
    (level < least).then(|| format!("F is {least:.6e} even at the minimiser; raise the level, or use gap"))
}

fn among_minimisers(problem: &Problem, _: f64) -> Option<String> {
    problem.may_have_many_minimisers().then(|| {
        "the minimiser is not unique, and distance is measured to just one; use gap, or give problem.l2"
            .to_owned()
    })
}

fn steep_at_optimum(problem: &Problem, level: f64) -> Option<String> {
    let is_bare = problem.constraint.is_none() && problem.linear.is_none() && problem.penalty.l1 == 0.0;
    let is_flat = |optimum: &Optimum| math::norm(&problem.gradient(&optimum.point)) <= level;
    let vanishes = is_bare && problem.is_smooth() || known_optimum(problem).is_some_and(is_flat);
    (!vanishes).then(|| {
        "under a constraint, an l1 term or a kink, the gradient need not vanish at the minimiser; use gap"
            .to_owned()
    })
}

fn utilization(view: &View) -> f64 {
    let counters = &view.snapshot.counters;
    let available = counters.time as f64 * view.network.graph.agents() as f64;
    if available > 0.0 { counters.gradient_time / available } else { 0.0 }
}
