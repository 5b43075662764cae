use super::*;
use crate::math;
use crate::problem::{CustomLoss, Loss};

/// The length of a proximal gradient step of size 1/L from the optimum, which is 0 only at a minimiser.
fn residual(problem: &Problem) -> f64 {
    let x = &problem.optimum().unwrap().point;
    let step = 1.0 / problem.smoothness().unwrap();
    let mut next = x.clone();
    math::add_scaled(&mut next, -step / problem.local_data.len() as f64, &problem.gradient(x));
    problem.prox(step, &mut next);
    math::squared_distance(x, &next).sqrt()
}

fn extras() -> [Value; 7] {
    [
        json!({}),
        json!({"l2": 0.01}),
        json!({"l1": 0.05}),
        json!({"constraint": {"ball": 0.3}}),
        json!({"constraint": {"ball": 100}, "l2": 0.001}),
        json!({"constraint": {"box": [-0.1, 0.2]}, "l1": 0.01}),
        json!({"constraint": {"simplex": 1}}),
    ]
}

fn from_text(keys: Value, rows: &str) -> Problem {
    build_with(&[("a", rows)], &with(&keys, &json!({"data": {"file": "a"}})), 1).unwrap()
}

#[track_caller]
fn assert_optimum(problem: &Problem, value: f64, point: &[f64], tolerance: f64) {
    let optimum = problem.optimum().unwrap();
    assert!(optimum.attained);
    assert_close(optimum.value, value, tolerance);
    optimum.point.iter().zip(point).for_each(|(&got, &expected)| assert_close(got, expected, tolerance));
}

#[test]
fn the_sine_problem_has_its_known_minimiser() {
    let known = [0.163086, -0.720892, 0.608801, 0.283880, -0.002845, -0.522936];
    let problem = sine_problem();
    assert_optimum(&problem, problem.value(&known), &known, 5e-7);
    assert!(problem.optimum_is_cheap());
}

#[test]
fn smooth_optima_are_fixed_points_of_the_proximal_gradient_step() {
    for loss in ["least-squares", "logistic", "huber", "softmax"] {
        for extra in extras().into_iter().chain([json!({"l2": 0.2, "nonconvex": 0.3})]) {
            let problem = build(&with(&generated(loss, 150, 6), &extra), 4);
            assert!(residual(&problem) < 2e-14, "{loss} {extra}: {}", residual(&problem));
            assert!(problem.optimum().unwrap().attained && problem.optimum_is_cheap(), "{loss} {extra}");
        }
    }
}

#[test]
fn hard_smooth_problems_converge() {
    let skewed = |generator| json!({"data": {"generator": generator, "condition": 1e12, "rows": 200}});
    for (loss, rows, features, extra) in [
        ("least-squares", 0, 0, skewed("regression")),
        ("logistic", 0, 0, skewed("classification")),
        ("logistic", 0, 0, with(&skewed("classification"), &json!({"l1": 1e-7}))),
        ("huber", 200, 10, json!({"threshold": 1e-4})),
        ("huber", 10, 30, json!({"threshold": 0.01})),
        ("least-squares", 20, 60, json!({"l1": 0.01})),
        ("logistic", 20, 60, json!({"constraint": {"ball": 5}})),
        ("logistic", 20, 60, json!({"l2": 1e-8})),
        ("logistic", 10, 1600, json!({"l2": 0.1})),
        ("least-squares", 10, 1600, json!({})),
    ] {
        let problem = build(&with(&generated(loss, rows, features), &extra), 2);
        assert!(problem.optimum().is_ok_and(|optimum| optimum.attained), "{loss} {extra}");
        assert!(residual(&problem) < 1e-12, "{loss} {extra}: {}", residual(&problem));
    }
}

#[test]
fn closed_forms_are_met() {
    let squares = json!({"loss": "least-squares", "reduction": "sum"});
    // Singular, with the shortest minimiser.
    assert_optimum(&from_text(squares.clone(), "1,2,0,4\n1,2,0,6\n"), 1.0, &[1.0, 2.0, 0.0], 1e-14);
    // Features of very different sizes.
    assert_optimum(&from_text(squares.clone(), "1e9,1e-6,3\n1e9,-1e-6,1\n"), 0.0, &[2e-9, 1e6], 1e-14);
    // Features that are almost, but not quite, the same.
    assert_optimum(&from_text(squares.clone(), "1,1,0\n1,1.000002,1\n"), 0.0, &[-5e5, 5e5], 1e-9);
    assert_optimum(
        &from_text(with(&squares, &json!({"l1": 1})), "1,0,3\n0,1,0.5\n"),
        2.625,
        &[2.0, 0.0],
        1e-14,
    );
    assert_optimum(&from_text(squares, "1,0\n2,0\n"), 0.0, &[0.0], 0.0);
    let odds = libm::log(2.0);
    assert_optimum(
        &from_text(json!({"loss": "logistic"}), "1,1\n1,1\n1,0\n"),
        libm::log(6.75) / 3.0,
        &[odds],
        1e-14,
    );
    let hinge = json!({"loss": "hinge", "reduction": "sum"});
    let rows = "1 1:3 2:4\n-1 1:-3 2:-4\n1\n";
    assert_optimum(&from_text(with(&hinge, &json!({"l2": 1})), rows), 1.02, &[0.12, 0.16], 1e-10);
    assert_optimum(
        &from_text(with(&hinge, &json!({"constraint": {"ball": 0.1}})), rows),
        2.0,
        &[0.06, 0.08],
        1e-9,
    );
    assert_optimum(&from_text(with(&hinge, &json!({"l1": 1})), rows), 1.25, &[0.0, 0.25], 1e-10);
}

#[test]
fn separable_data_have_an_infimum_but_no_minimiser() {
    let partly = "1,0,1\n1,0,0\n0,1,1\n";
    for (loss, rows, infimum) in [
        ("logistic", "1,1\n-2,0\n", 0.0),
        ("logistic", partly, 2.0 * libm::log(2.0) / 3.0),
        ("softmax", "1,1\n-2,0\n", 0.0),
    ] {
        let problem = from_text(json!({"loss": loss}), rows);
        assert!(!problem.optimum().unwrap().attained);
        assert_close(problem.optimum().unwrap().value, infimum, 1e-15);
    }
}

#[test]
fn there_is_no_optimum_where_it_cannot_be_trusted() {
    for keys in [generated("mlp", 10, 2), with(&generated("logistic", 10, 2), &json!({"nonconvex": 1}))] {
        let problem = build(&keys, 2);
        assert!(!problem.optimum_is_cheap() && problem.optimum().err().unwrap().contains("not convex"));
    }
    let problem = from_text(json!({"loss": "least-squares"}), "1,1,0\n1,1.00000003,1\n");
    assert!(problem.optimum().err().unwrap().contains("almost"));
    assert!(from_text(json!({"loss": "huber"}), "1e200,1\n1e200,2\n").optimum().is_err());
    for loss in ["logistic", "hinge"] {
        let keys = json!({"constraint": {"ball": 1}, "equality": {"file": "a"}});
        let problem = build_with(&[("a", "1,1,5\n")], &with(&generated(loss, 10, 2), &keys), 2).unwrap();
        assert!(problem.optimum().err().unwrap().starts_with("no point"));
    }
}

#[test]
fn no_nearby_point_beats_a_hinge_optimum() {
    for extra in extras() {
        let problem = build(&with(&generated("hinge", 80, 4), &extra), 3);
        let optimum = problem.optimum().unwrap();
        for index in 0..300 {
            let mut other = optimum.point.clone();
            math::add_scaled(&mut other, [1e-1, 1e-3, 1e-6][index % 3], &random_point(4, index as u64));
            problem.project(&mut other);
            assert!(problem.value(&other) > optimum.value - 1e-10, "{extra}");
        }
    }
}

#[test]
fn optima_respect_an_equality() {
    let keys = json!({"loss": "least-squares", "data": {"file": "a"}, "equality": {"file": "b"}});
    let problem = build_with(&[("a", "1,0,3\n0,1,1\n"), ("b", "1,1,2\n2,2,4\n")], &keys, 7).unwrap();
    assert_eq!(problem.local_data.len(), 1);
    assert_optimum(&problem, 0.5, &[2.0, 0.0], 1e-13);
    for loss in ["least-squares", "logistic", "hinge", "softmax"] {
        for extra in extras() {
            let keys = with(&with(&generated(loss, 60, 5), &extra), &json!({"equality": {"rows": 2}}));
            let problem = build(&keys, 3);
            let optimum = problem.optimum().unwrap_or_else(|why| panic!("{loss} {extra}: {why}"));
            assert!(math::norm(&problem.linear.as_ref().unwrap().residual(&optimum.point)) < 1e-10);
        }
    }
}

#[test]
fn optima_under_inequalities_meet_the_conditions_of_karush_kuhn_and_tucker() {
    for (loss, rows) in ["least-squares", "logistic", "huber", "softmax"]
        .into_iter()
        .flat_map(|loss| [1, 6, 20].map(|rows| (loss, rows)))
    {
        let keys = json!({"l2": 0.01, "equality": {"rows": 1}, "inequality": {"rows": rows}});
        let problem = build_in(Path::new("."), &with(&generated(loss, 60, 5), &keys), 3, rows).unwrap();
        let (linear, optimum) = (problem.linear.as_ref().unwrap(), problem.optimum().unwrap());
        let mut slope = problem.gradient(&optimum.point);
        for (row, (residual, &z)) in
            linear.residual(&optimum.point).into_iter().zip(&optimum.multipliers).enumerate()
        {
            linear.rows.add_row(row, z, &mut slope);
            assert!(
                residual < 1e-9 && (z * residual).abs() < 1e-9 && (row == 0 || z >= 0.0),
                "{loss}, {rows}"
            );
        }
        assert!(math::norm(&slope) < 1e-6, "{loss}, {rows}");
    }
    let keys = json!({"loss": "least-squares", "data": {"file": "a"}, "inequality": {"file": "b"}});
    let problem = build_with(&[("a", "1,0,3\n0,1,1\n"), ("b", "1,0,-1\n-1,0,-1\n")], &keys, 3).unwrap();
    assert!(problem.optimum().is_err_and(|why| why.contains("there may be none")));
}

#[test]
fn a_hinge_loss_in_a_ball_always_has_its_optimum() {
    let data =
        json!({"generator": "classification", "features": 8, "rows": 100, "noise": 0.5, "normalize": "rows"});
    for seed in 0..40 {
        let keys = json!({"loss": "hinge", "constraint": {"ball": 1 + seed % 2}, "data": data});
        let problem = build_in(Path::new("."), &keys, 10, seed).unwrap();
        let optimum = problem.optimum().unwrap_or_else(|why| panic!("{seed}: {why}"));
        for index in 0..20 {
            let mut near = optimum.point.clone();
            math::add_scaled(&mut near, 0.01, &random_point(8, index));
            problem.project(&mut near);
            assert!(problem.value(&near) > optimum.value - 1e-7);
        }
    }
}

#[test]
fn a_custom_loss_gets_its_keys_its_constants_and_an_optimum() {
    struct Shifted(f64);
    impl Loss for Shifted {
        fn is_convex(&self) -> bool {
            true
        }
        fn value(&self, prediction: f64, label: f64) -> f64 {
            self.slope(prediction, label) * self.slope(prediction, label) / 4.0
        }
        fn slope(&self, prediction: f64, label: f64) -> f64 {
            2.0 * (prediction - label - self.0)
        }
        fn curvature(&self) -> Option<f64> {
            Some(2.0)
        }
    }
    let custom = [CustomLoss {
        name: "shifted",
        doc: "",
        keys: vec![crate::Key::new("shift", crate::Shape::number(), "").default(3)],
        build: crate::problem::Custom::Loss(std::sync::Arc::new(|settings| {
            Ok(Box::new(Shifted(settings.get("shift")?)))
        })),
    }];
    let keys = with(&generated("shifted", 30, 2), &json!({"intercept": true}));
    let filled = Validator::new(Path::new(".")).check(&Problem::shape(&custom), &keys, "").unwrap();
    let shifted =
        Problem::build(&Settings::root(&filled), 2, &[], 0, &custom, &DataCache::default()).unwrap();
    let plain = build(&with(&keys, &json!({"loss": "least-squares", "scale": 2})), 2);
    let best = plain.optimum().unwrap();
    assert_optimum(&shifted, best.value, &[best.point[0], best.point[1], best.point[2] + 3.0], 1e-13);
    assert_eq!(shifted.smoothness(), plain.smoothness());
}

#[test]
fn heterogeneity_parts_the_agents_minimisers() {
    let least = |heterogeneity: f64| {
        let data =
            json!({"generator": "regression", "noise": 0, "rows": 1001, "heterogeneity": heterogeneity});
        build(&json!({"loss": "least-squares", "data": data}), 3)
    };
    assert!(least(0.0).optimum().unwrap().value < 1e-28 && least(1.0).optimum().unwrap().value > 0.3);
    for agent in 0..3 {
        let mut alone = least(1.0);
        alone.local_data = vec![alone.local_data.swap_remove(agent)];
        assert!(alone.optimum().unwrap().value < 1e-28);
    }
}
