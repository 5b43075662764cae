//! Every method under each modifier, and the modifiers beside whole-network forms.

use super::whole_network::{Stacked, gradient, laplacian, solution, squared_norm, top_two};
use super::{Change, broken_ring, directed_graph, error, exact_at, run, run_with, scenario, try_run};
use crate::methods::{MethodSpec, Modifier, Registry};
use crate::{ErrorKind, Executor, Simulator};
use ndarray::Axis;
use serde_json::{Value, json};

fn star() -> Change {
    ("network.topology", json!({"kind": "star", "agents": 8}))
}

/// Each method, with a network and a problem that suit it.
fn methods() -> impl Iterator<Item = (MethodSpec, Vec<Change>)> {
    Registry::default().methods.into_iter().map(|spec| {
        let mut changes = Vec::from_iter(spec.obstacle(Modifier::Down).is_none().then(star));
        changes
            .extend((!spec.optimizes).then(|| ("problem.start", json!({"kind": "random", "shared": false}))));
        changes.extend((spec.name == "amt-pdhg").then(|| ("problem.constraint", json!({"ball": 5}))));
        changes.extend((spec.name == "fedbuff").then(|| ("compute", json!({"time": 1}))));
        if spec.name == "pdhg" {
            changes.extend([star(), ("problem.equality", json!({"rows": 3}))]);
        }
        (spec, changes)
    })
}

fn top(k: usize) -> Value {
    json!({"kind": "top-k", "k": k})
}

#[test]
fn every_method_bears_what_it_lists_with_one_digest_and_refuses_the_rest() {
    let integers = json!({"kind": "integers", "width": 6, "block": 4, "scale_bits": 16});
    let examples = [
        (Modifier::Compressor, json!({"compressor": integers})),
        (Modifier::Compressor, json!({"compressor": top(3), "memory": "error-feedback"})),
        (Modifier::Gamma, json!({"compressor": "natural", "gamma": 0.5, "memory": "none"})),
        (Modifier::Down, json!({"down": integers})),
        (Modifier::Sampling, json!({"sampling": "reshuffle"})),
        (Modifier::Estimator, json!({"estimator": "saga"})),
    ];
    let mut borne = 0;
    for ((spec, mut changes), (modifier, with)) in
        methods().flat_map(|method| examples.iter().map(move |example| (method.clone(), example)))
    {
        let mut plain = json!({"method": spec.name});
        if spec.takes("batch") {
            plain["batch"] = json!(3);
        }
        let mut modified = plain.clone();
        modified["with"] = with.clone();
        // Its clients miss most requests, so they can keep no mirror.
        if spec.name == "fedbuff" && *modifier == Modifier::Down {
            modified["with"]["memory"] = "none".into();
        }
        changes.push(("network.links", json!({"latency": "1ms", "bandwidth": "1Mbps"})));
        let (scenario, _data) = scenario(modified.clone(), 12, &changes).unwrap();
        let ways = [Simulator::new().threads(3), Simulator::new().executor(Executor::Threads)];
        let [pool, threads] = ways.map(|simulator| simulator.run(&scenario).map(|mut runs| runs.remove(0)));
        if spec.obstacle(*modifier).is_some() {
            let refusal = pool.err().unwrap();
            assert!(
                refusal.kind() == ErrorKind::Unsuited && refusal.to_string().contains(", since "),
                "{modified}"
            );
            continue;
        }
        let (pool, plain) = (pool.unwrap(), run_with(plain, 12, &changes));
        assert_eq!(pool.digest(), threads.unwrap().digest(), "{modified}");
        assert!(pool.stop() == "iterations", "{modified}");
        let compresses = !matches!(modifier, Modifier::Sampling | Modifier::Estimator);
        let fewer_bits = pool.value("bits") < plain.value("bits");
        // A piece of a ring has one entry here, which is all that top-k can keep.
        let has_no_room = spec.takes("all_reduce") && with["compressor"]["kind"] == "top-k";
        assert!((fewer_bits == compresses && pool.digest() != plain.digest()) || has_no_room, "{modified}");
        borne += 1;
    }
    assert!(borne > 180, "{borne}");
}

#[test]
fn a_modifier_that_asks_for_nothing_changes_no_bit() {
    let with = json!({"compressor": "none", "down": "none", "gamma": 0.3, "sampling": "independent", "estimator": "plain"});
    for method in ["nids", "lead", "mudag"] {
        let [plain, modified] =
            [json!({"method": method}), json!({"method": method, "with": with})].map(|entry| run(entry, 9));
        assert_eq!(plain.digest(), modified.digest());
    }
}

/// The methods that reach the optimum of the test problem, or agree, with their defaults in a few thousand iterations.
fn exact_methods() -> impl Iterator<Item = (MethodSpec, Vec<Change>)> {
    let slow = ["amt-pdhg", "apm-c", "dcs", "sdcs", "optra", "optra-n", "pds", "spds", "alone"];
    methods().filter(move |(spec, _)| spec.is_exact && spec.optimizes && !slow.contains(&spec.name))
}

#[test]
fn under_compression_an_exact_method_stays_exact_even_at_32_bits() {
    let mut inexact = Vec::new();
    for (spec, mut changes) in exact_methods() {
        changes.push(("network.precision", json!(32)));
        for compressor in [json!({"kind": "integers", "width": 4}), top(3)] {
            let mut with = json!({});
            for modifier in
                spec.bears().filter(|modifier| matches!(modifier, Modifier::Compressor | Modifier::Down))
            {
                with[modifier.key()] = compressor.clone();
            }
            let entry = json!({"method": spec.name, "with": with});
            // A push-sum weight is a number of 32 bits.
            let is_tried = with.get("compressor").is_some() && spec.name != "push-diging";
            inexact
                .extend((is_tried && exact_at(entry.clone(), &changes).is_none()).then(|| entry.to_string()));
        }
    }
    assert_eq!(inexact, [""; 0]);
}

#[test]
fn at_16_bits_no_exact_method_piles_up_its_rounding() {
    let mut astray = Vec::new();
    for (spec, changes) in methods().filter(|(spec, _)| spec.is_exact && spec.optimizes) {
        let iterations = match spec.name {
            "pds" | "spds" | "amt-pdhg" => 100,
            _ if spec.asynchronous => 20_000,
            _ => 2000,
        };
        let error_at = |precision: Value| {
            let changes =
                [&changes[..], &[("network.precision", precision), ("record.every", json!(iterations))]]
                    .concat();
            let mut entry = json!({"method": spec.name});
            // Over a long horizon OPTRA's steps are below the last digit of x.
            if spec.name.starts_with("optra") {
                (entry["restart"], entry["horizon"]) = (json!(true), json!(20));
            }
            error(&run_with(entry, iterations, &changes))
        };
        let whole = error_at(json!(64));
        for (precision, floor) in [(json!(16), 0.04), (json!("bfloat16"), 0.25)] {
            let found = error_at(precision.clone());
            if found.is_nan() || found > floor + 2.0 * whole {
                astray.push(format!("{} at {precision}: {found}", spec.name));
            }
        }
    }
    assert_eq!(astray, [""; 0]);
}

#[test]
fn gossip_has_a_mirror_for_each_vector() {
    let (step, gamma) = (0.02, 0.4);
    let mix = |v: &Stacked, mirror: &mut Stacked| {
        *mirror += &top_two(&(v - &*mirror));
        v - gamma / 3.0 * laplacian(mirror)
    };
    let [mut x, mut of_x, mut of_y] = [(); 3].map(|()| Stacked::zeros((8, 6)));
    let mut y = gradient(&x);
    for _ in 0..30 {
        let next = mix(&x, &mut of_x) - step * &y;
        y = mix(&y, &mut of_y) + gradient(&next) - gradient(&x);
        x = next;
    }
    let result =
        run(json!({"method": "diging", "step": step, "with": {"compressor": top(2), "gamma": gamma}}), 30);
    assert!(squared_norm(&(solution(&result) - x)) < 1e-26);
    assert_eq!(result.value("bits"), Some(30.0 * 16.0 * 2.0 * 2.0 * (64.0 + 3.0)));
}

#[test]
fn compressed_diffusion_is_choco_sgd() {
    let compressor = json!({"kind": "qsgd", "levels": 3});
    let own = run(json!({"method": "choco-sgd", "step": 0.02, "gamma": 0.4, "compressor": compressor}), 40);
    let with = json!({"compressor": compressor, "gamma": 0.4});
    let modified = run(json!({"method": "diffusion", "step": 0.02, "local_steps": 1, "with": with}), 40);
    assert!(squared_norm(&(solution(&own) - solution(&modified))) < 1e-26);
    assert_eq!(own.value("bits"), modified.value("bits"));
}

#[test]
fn answers_take_error_feedback_and_requests_a_mirror() {
    let [mut x, mut mirror, mut left_out] = [(); 3].map(|()| Stacked::zeros((8, 6)));
    for _ in 0..20 {
        mirror += &top_two(&(&x - &mirror));
        let moves = (0..10).fold(mirror.clone(), |y, _| &y - 0.005 * gradient(&y)) - &mirror + &left_out;
        left_out = &moves - top_two(&moves);
        x += &top_two(&moves).mean_axis(Axis(0)).unwrap();
    }
    let entry = json!({"method": "fedavg", "step": 0.005, "with": {"compressor": top(2), "down": top(2)}});
    for star in crate::methods::common::server::stars() {
        assert!(squared_norm(&(solution(&run_with(entry.clone(), 20, &[star])) - &x)) < 1e-26);
    }
}

#[test]
fn a_compressed_all_reduce_leaves_all_agents_equal() {
    for (route, agents) in [("ring", 4), ("ring", 8), ("tree", 8)] {
        let entry = json!({"method": "centralized", "all_reduce": route, "with": {"compressor": top(3)}});
        let changes = [("network.topology.agents", json!(agents))];
        let result = run_with(entry.clone(), 7, &changes);
        assert!(result.solution().iter().all(|x| **x == *result.solution()[0]));
        assert!(exact_at(entry, &changes).is_some());
    }
}

#[test]
fn pushed_sums_keep_their_mass_on_one_way_links() {
    for method in ["push-diging", "push-pull"] {
        let entry =
            json!({"method": method, "with": {"compressor": {"kind": "integers", "width": 4}, "gamma": 0.7}});
        assert!(exact_at(entry, &[directed_graph()]).is_some(), "{method}");
    }
}

#[test]
fn mirrors_are_refused_wherever_a_change_can_be_missed() {
    let lossy = ("network.links", json!({"loss": 0.1, "on_loss": "stale", "latency": "1ms"}));
    for (mut entry, change, reason) in [
        (json!({"method": "dgd", "with": {"compressor": "integers"}}), lossy, "lost"),
        (json!({"method": "dgd", "with": {"compressor": "integers"}}), broken_ring(), "time-varying"),
        (json!({"method": "fedavg", "clients": 3, "with": {"down": "integers"}}), star(), "not drawn"),
        (json!({"method": "fedavg", "deadline": 1, "with": {"down": "integers"}}), star(), "deadline"),
    ] {
        let changes = [change];
        let refusal = try_run(entry.clone(), 1, &changes).err().unwrap().to_string();
        assert!(refusal.contains("mirrors") && refusal.contains(reason), "{refusal}");
        entry["with"]["memory"] = json!("error-feedback");
        assert!(error(&run_with(entry, 300, &changes)) < 0.6);
    }
}

#[test]
fn saga_takes_the_floor_from_mini_batches() {
    for (method, sampling, bias) in [("extra", "independent", 1.0), ("centralized", "reshuffle", 0.5)] {
        let mut entry = json!({"method": method, "batch": 3, "step": 0.02, "with": {"sampling": sampling}});
        assert!(error(&run(entry.clone(), 3000)) > 1e-3);
        entry["with"]["estimator"] = json!({"kind": "saga", "bias": bias});
        assert!(exact_at(entry, &[]).is_some());
    }
}

#[test]
fn schedules_have_their_factors() {
    let cosine = |k: f64| (1.0 + libm::cos(std::f64::consts::PI * k.min(8.0) / 8.0)) / 2.0;
    let schedules: [(Value, &dyn Fn(f64) -> f64); 4] = [
        (json!({"kind": "cosine", "horizon": 8, "warm_up": 3}), &|k| cosine(k) * ((k + 1.0) / 3.0).min(1.0)),
        (json!("cosine"), &|k| cosine(k * 8.0 / 12.0)),
        (json!({"kind": "steps", "at": [7, 2], "factor": 0.5}), &|k| {
            [1.0, 0.5, 0.25][usize::from(k >= 2.0) + usize::from(k >= 7.0)]
        }),
        (json!({"power": 1, "warm_up": 2}), &|k| ((k + 1.0) / 2.0).min(1.0) / (1.0 + k)),
    ];
    for (decay, factor) in schedules {
        let step = |x: Stacked, k: u32| &x - laplacian(&x) / 3.0 - 0.05 * factor(k.into()) * gradient(&x);
        let result = run(json!({"method": "dgd", "step": 0.05, "decay": decay}), 12);
        assert!(
            squared_norm(&(solution(&result) - (0..12).fold(Stacked::zeros((8, 6)), step))) < 1e-26,
            "{decay}"
        );
    }
}

#[test]
fn every_method_that_decays_bears_the_end_of_a_cosine() {
    let mut astray = Vec::new();
    for (spec, changes) in methods().filter(|(spec, _)| spec.takes("decay")) {
        let entry = json!({"method": spec.name, "decay": {"kind": "cosine", "horizon": 20, "warm_up": 5}});
        let [at_end, beyond] =
            [20, 200].map(|iterations| error(&run_with(entry.clone(), iterations, &changes)));
        if beyond.is_nan() || beyond > 2.0 * at_end.max(1.0) {
            astray.push(format!("{}: {beyond}", spec.name));
        }
    }
    assert_eq!(astray, [""; 0]);
}
