//! The check of a user's own gradients against their values.

use super::*;

/// A sum over the entries of x, each with its distance from a centre that depends on the agent.
#[derive(Clone)]
struct Separable {
    value: fn(f64) -> f64,
    slope: fn(f64) -> f64,
    /// What the total is rounded by.
    round: fn(f64) -> f64,
    calls: Arc<AtomicUsize>,
}

impl Separable {
    fn offset(agent: usize, place: usize, x: f64) -> f64 {
        x - 0.05 * libm::sin((1 + 7 * agent + place) as f64) * (agent % 4) as f64
    }

    /// The warnings, and the calls that the check has made.
    fn check(value: fn(f64) -> f64, slope: fn(f64) -> f64, round: fn(f64) -> f64) -> (String, usize) {
        let functions = Self { value, slope, round, calls: Arc::default() };
        let calls = functions.calls.clone();
        (warnings_for(functions, 40), calls.load(Relaxed))
    }
}

impl Functions for Separable {
    fn dimension(&self) -> usize {
        30
    }

    fn value(&self, agent: usize, x: &[f64]) -> Result<f64> {
        Ok((self.round)(
            x.iter().enumerate().map(|(place, &x)| (self.value)(Self::offset(agent, place, x))).sum(),
        ))
    }

    fn gradient(&self, agent: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.calls.fetch_add(1, Relaxed);
        (0..x.len()).for_each(|place| out[place] = (self.slope)(Self::offset(agent, place, x[place])));
        Ok(())
    }
}

/// The run itself takes no gradient.
fn warnings_for(functions: impl Functions + Clone, agents: usize) -> String {
    let scenario = json!({
        "problem": {"loss": "own"},
        "network": {"topology": {"kind": "ring", "agents": agents}},
        "algorithms": [{"method": "dgd", "step": 0.1}],
        "stop": {"iterations": 0},
        "record": {"metrics": ["consensus"]},
    });
    let simulator = Simulator::new().problem("own", "", [], move |_, _, _| Ok(functions.clone()));
    try_run(simulator, &scenario, &json!({})).unwrap().warnings
}

#[test]
fn sound_gradients_pass_with_kinks_few_digits_and_any_scale() {
    type Function = fn(f64) -> f64;
    let sound: [(Function, Function); 9] = [
        (|t| t * t, |t| 2.0 * t),
        (f64::abs, f64::signum),
        (|t| t.max(0.0), |t| f64::from(t > 0.0)),
        (|t| (300.0 * t - (300.0 * t).round()).abs(), |t| 300.0 * (300.0 * t - (300.0 * t).round()).signum()),
        (|t| libm::sin(1e5 * t), |t| 1e5 * libm::cos(1e5 * t)),
        (|t| libm::exp(200.0 * t), |t| 200.0 * libm::exp(200.0 * t)),
        (|t| 1e-30 * t * t, |t| 2e-30 * t),
        (|t| (t - 1e9) * (t - 1e9), |t| 2.0 * (t - 1e9)),
        (|t| 1e4 + t, |_| 1.0),
    ];
    let roundings: [Function; 3] =
        [|sum| sum, |sum| f64::from(sum as f32), |sum| f64::from_bits(sum.to_bits() >> 45 << 45)];
    for (case, (value, slope)) in sound.into_iter().enumerate() {
        for round in roundings {
            assert_eq!(Separable::check(value, slope, round).0, "", "case {case}");
        }
    }
    assert_eq!(Separable::check(|t| t * t, |t| 2.0 * t, |sum| sum).1, 16);
}

#[test]
fn a_gradient_that_is_not_that_of_the_values_gets_a_warning() {
    /// x·Px/2 + q·x with a triangular P, whose gradient is not Px + q.
    #[derive(Clone)]
    struct Triangle;

    impl Functions for Triangle {
        fn dimension(&self) -> usize {
            2
        }

        fn value(&self, _: usize, x: &[f64]) -> Result<f64> {
            Ok(x[0] * x[0] + 0.75 * x[0] * x[1] + x[1] * x[1] + x[0] - 4.0 * x[1])
        }

        fn gradient(&self, _: usize, x: &[f64], out: &mut [f64]) -> Result<()> {
            out.copy_from_slice(&[2.0 * x[0] + 1.5 * x[1] + 1.0, 2.0 * x[1] - 4.0]);
            Ok(())
        }
    }

    for warnings in [
        warnings_for(Triangle, 3),
        Separable::check(|t| t * t, |t| t, |sum| sum).0,
        Separable::check(|t| t * t, |t| t, |sum| f64::from(sum as f32)).0,
        Separable::check(|t| 1e20 * t * t, |t| 2.1e20 * t, |sum| sum).0,
        Separable::check(f64::abs, |t| -t.signum(), |sum| sum).0,
        Separable::check(|_| 0.0, |t| t, |sum| sum).0,
    ] {
        assert_has(&warnings, &["gradient", "does not match"]);
    }
}
