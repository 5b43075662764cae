use super::*;
use crate::math::{Stream, eigenvalues};
use crate::{Executor, Scenario, Simulator};
use ndarray::Array2;

type Dense = Array2<f64>;

fn product(left: &Dense, right: &Dense) -> Dense {
    let mut product = Dense::zeros((left.nrows(), right.ncols()));
    for ((i, k), &entry) in left.indexed_iter().filter(|(_, entry)| **entry != 0.0) {
        product.row_mut(i).scaled_add(entry, &right.row(k));
    }
    product
}

/// The matrices of the first rounds.
fn rounds(network: &Network, count: usize, seed: u64) -> Vec<Dense> {
    let variation = network.variation.as_ref().unwrap();
    let nodes = network.graph.nodes();
    let mut cursor = Cursor::default();
    let next = || {
        variation.advance(&mut cursor, seed);
        let mut matrix = Dense::zeros((nodes, nodes));
        for node in 0..nodes {
            matrix[(node, node)] =
                variation.row(&cursor, node, |sender, weight| matrix[(node, sender)] = weight);
        }
        matrix
    };
    std::iter::repeat_with(next).take(count).collect()
}

fn period(network: &Network) -> usize {
    network.variation.as_ref().unwrap().period()
}

/// A cycle's product, less the exact mean.
fn cycle_error(network: &Network) -> Dense {
    let nodes = network.graph.nodes();
    let cycle = rounds(network, period(network), 0);
    cycle.iter().fold(Dense::eye(nodes), |before, round| product(round, &before)) - 1.0 / nodes as f64
}

fn spectral_norm(matrix: &Dense) -> f64 {
    eigenvalues(product(&matrix.t().to_owned(), matrix)).last().unwrap().sqrt()
}

fn base(agents: usize, degree: usize) -> Network {
    topology(json!({"kind": "base", "agents": agents, "degree": degree}))
}

fn sequence(directed: bool, graphs: Value) -> Value {
    json!({"kind": "sequence", "directed": directed, "graphs": graphs})
}

fn matrix(rows: Value) -> Value {
    json!({"kind": "matrix", "weights": rows})
}

fn edges(edges: Value, weights: Value) -> Value {
    json!({"kind": "edges", "edges": edges, "weights": weights})
}

#[test]
fn one_peer_exponential_is_exact_for_powers_of_two_alone() {
    for (agents, length, error) in
        [(1, 1, 0.0), (2, 1, 0.0), (8, 3, 0.0), (32, 5, 0.0), (6, 3, 0.216506), (12, 4, 0.209129)]
    {
        let network = topology(sized("one-peer-exponential", agents));
        assert_eq!(period(&network), length);
        assert!((spectral_norm(&cycle_error(&network)) - error).abs() < 1e-6, "{agents}");
    }
}

#[test]
fn base_has_its_published_lengths() {
    for (degree, lengths) in [(1, [5, 4, 5, 3, 9]), (2, [3, 2, 4, 3, 6])] {
        assert_eq!([5, 6, 7, 8, 25].map(|agents| period(&base(agents, degree))), lengths);
    }
}

#[test]
fn base_gives_any_number_of_agents_their_exact_mean() {
    for (agents, degree) in (1..=64).flat_map(|agents| [1, 2, 3, 4, 70].map(|degree| (agents, degree))) {
        let network = base(agents, degree);
        assert!(cycle_error(&network).iter().all(|entry| entry.abs() < 1e-14), "{agents} {degree}");
        assert!(
            period(&network) as f64 <= 2.0 * libm::log(agents as f64) / libm::log(degree as f64 + 1.0) + 2.0
        );
        let variation = network.variation.unwrap();
        assert!(variation.largest_degree(agents) <= degree);
        assert!(variation.phases().iter().flat_map(|phase| &phase.weights.own).all(|&own| own > 0.0));
    }
}

#[test]
fn thousands_of_agents_reach_their_mean_in_one_cycle() {
    for network in [topology(sized("one-peer-exponential", 4096)), base(5003, 1), base(6000, 3)] {
        let nodes = network.graph.nodes();
        let mut values = Vec::from_iter((0..nodes).map(|node| node as f64));
        let mut cursor = Cursor::default();
        let variation = network.variation.unwrap();
        for _ in 0..variation.period() {
            variation.advance(&mut cursor, 0);
            variation.multiply(&cursor, &values.clone(), &mut values);
        }
        assert!(values.iter().all(|value| (value - (nodes - 1) as f64 / 2.0).abs() < 1e-9));
    }
}

/// MATCHA's probabilities, its weight, and its mean-square factor over every outcome of the coins.
fn matcha(graph: Value, share: f64) -> (Network, Vec<f64>, f64, f64) {
    let network = topology(json!({"kind": "matcha", "graph": graph, "share": share}));
    let Some(Variation::Coins(phases, probabilities)) = &network.variation else { panic!("it has no coins") };
    let weight = phases[0].weights.by_inlet[0];
    let mut mean_square = Dense::from_elem((8, 8), -1.0 / 8.0);
    for outcome in 0..1 << phases.len() {
        let mut round = Dense::eye(8);
        let mut chance = 1.0;
        for (index, (phase, probability)) in phases.iter().zip(probabilities).enumerate() {
            let is_on = outcome >> index & 1 == 1;
            chance *= if is_on { *probability } else { 1.0 - probability };
            for &(a, b) in phase.graph.edges().iter().filter(|_| is_on) {
                for (one, other) in [(a as usize, b as usize), (b as usize, a as usize)] {
                    round[(one, one)] -= weight;
                    round[(one, other)] += weight;
                }
            }
        }
        mean_square.scaled_add(chance, &product(&round, &round));
    }
    let probabilities = probabilities.clone();
    (network, probabilities, weight, eigenvalues(mean_square)[7])
}

#[track_caller]
fn assert_four_decimals(found: &[f64], expected: &[f64]) {
    let are_close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 6e-5);
    assert!(are_close && found.len() == expected.len(), "{found:?}");
}

#[test]
fn matcha_has_its_probabilities_weight_and_factor() {
    let (_, probabilities, weight, factor) = matcha(sized("ring", 8), 0.5);
    assert_four_decimals(&[&probabilities[..], &[weight, factor]].concat(), &[0.5, 0.5, 0.6074, 0.7839]);
    let (network, probabilities, weight, factor) = matcha(boyds_graph(), 0.5);
    assert_four_decimals(&probabilities, &[1.0, 1.0, 0.3644, 0.0, 0.1356]);
    let connectivity = network.spectrum(Operator::Mixing).second / weight;
    assert_four_decimals(&[connectivity, weight, factor], &[0.7326, 0.3797, 0.5571]);
    assert_four_decimals(&[matcha(boyds_graph(), 1.0).3], &[0.5067]);
}

/// One of each way in which rounds come about.
fn each_kind() -> Vec<Value> {
    let cycles = json!([
        edges(json!([[0, 1], [1, 2], [2, 0]]), json!(0.4)),
        {"kind": "edges", "edges": [[2, 3], [3, 2], [3, 4], [4, 0], [0, 3]], "weights": [0.3, 0.3, 0.6, 0.6, 0.6]},
    ]);
    vec![
        sized("one-peer-exponential", 6),
        json!({"kind": "base", "agents": 7, "degree": 2}),
        sized("equidyn", 6),
        json!({"kind": "equidyn", "agents": 12, "directed": true, "shifts": 2, "seed": 3}),
        json!({"kind": "matcha", "graph": boyds_graph()}),
        sequence(true, cycles.clone()),
        with(sequence(true, cycles), json!({"random": true})),
        sequence(true, json!([[[0, 1], [0, 2]], [[1, 3], [2, 3]], sized("path", 4)])),
    ]
}

#[test]
fn the_mean_weights_and_messages_are_those_of_many_rounds() {
    for network in each_kind().into_iter().map(topology).filter(Network::is_doubly_stochastic) {
        let graph = &network.graph;
        let drawn = rounds(&network, 6000, 1);
        for link in graph::all_links(graph) {
            let [from, to] = [link.from, link.to].map(|node| node as usize);
            let mean = drawn.iter().map(|round| round[(to, from)]).sum::<f64>() / 6000.0;
            assert!((mean - network.weights.by_inlet[graph.inlet(from, to).unwrap()]).abs() < 0.012);
        }
        let entries = drawn.iter().flat_map(|round| round.indexed_iter());
        let messages = entries.filter(|&((i, j), &weight)| i != j && weight != 0.0).count() as f64;
        assert!((network.variation.unwrap().messages(6000.0) / messages - 1.0).abs() < 0.015);
    }
}

#[test]
fn the_engine_multiplies_by_each_round_s_matrix_and_uses_its_links_alone() {
    let mut stream = Stream::new(0, "test", 0);
    let routers = json!({"topology": sized("torus", 12), "links": {"latency": "1ms", "bandwidth": "1Mbps"}});
    let surroundings =
        [json!({}), json!({"access": {"up": "1Mbps"}, "underlay": routers, "links": {"loss": 0.2}})];
    for (keys, more) in each_kind().iter().flat_map(|keys| surroundings.iter().map(move |more| (keys, more)))
    {
        let network = topology(keys.clone());
        let nodes = network.graph.nodes();
        let start = Dense::from_shape_simple_fn((nodes, 3), || stream.normal());
        let matrices = rounds(&network, 11, 5);
        let expected = matrices.iter().fold(start.clone(), |x, round| product(round, &x));
        let sent = Vec::from_iter(graph::all_links(&network.graph).map(|link| {
            matrices.iter().filter(|round| round[(link.to as usize, link.from as usize)] != 0.0).count()
                as f64
        }));
        // With so short a step, push-pull's x is only averaged, also where the columns do not sum to 1.
        let pull = json!({"method": "push-pull", "step": 1e-300});
        let scenario = json!({
            "seed": 5,
            "problem": {"loss": "least-squares", "data": {"generator": "regression", "features": 3}},
            "network": with(json!({"topology": keys}), more.clone()),
            "algorithms": [if network.is_doubly_stochastic() { json!("averaging") } else { pull }],
            "stop": {"iterations": 11},
        });
        let scenario = Scenario::parse(&scenario.to_string()).unwrap().start(start.view()).unwrap();
        for executor in [Executor::Pool, Executor::Threads] {
            let run = Simulator::new().executor(executor).run(&scenario).unwrap().remove(0);
            let found = run.solution().iter().flat_map(|x| x.iter());
            assert!(found.zip(&expected).all(|(found, exact)| (found - exact).abs() < 1e-14), "{keys}");
            assert_eq!(run.links("messages"), sent, "{keys}");
            assert_eq!(run.value("messages"), Some(sent.iter().sum()));
        }
    }
}

#[test]
fn written_weights_are_taken_as_given_and_rounding_is_mended() {
    let turn = json!([[0.75, 0, 0.25], [0.25, 0.75, 0], [0, 0.25, 0.75]]);
    let same = edges(json!([[0, 1], [1, 2], [2, 0]]), json!(0.25));
    let network = topology(sequence(true, json!([matrix(turn), same])));
    let expected = ndarray::arr2(&[[0.75, 0.0, 0.25], [0.25, 0.75, 0.0], [0.0, 0.25, 0.75]]);
    assert_eq!(rounds(&network, 2, 0), [expected.clone(), expected]);
    // I − (W + Wᵀ)/2 is an eighth of the triangle's Laplacian.
    for (operator, exact) in [(Operator::Mixing, 0.375), (Operator::Laplacian, 3.0)] {
        let Spectrum { second, largest } = network.spectrum(operator);
        assert!((second - exact).abs() < 1e-14 && (largest - exact).abs() < 1e-14);
    }

    let rounded = json!([[0.333333, 0.666667, 0], [0.333334, 0, 0.666666], [0.333333, 0.333333, 0.333333]]);
    let mended = rounds(&topology(sequence(true, json!([matrix(rounded)]))), 1, 0).remove(0);
    let lines = mended.rows().into_iter().chain(mended.columns());
    assert!(lines.map(|line| line.sum()).all(|sum| (sum - 1.0).abs() < 1e-15));
    assert!((mended[(0, 1)] - 2.0 / 3.0).abs() < 2e-6);
}

#[test]
fn one_way_rounds_without_weights_are_doubly_stochastic_only_if_their_degrees_make_them_so() {
    let ring = with(sized("ring", 4), json!({"directed": true}));
    assert!(topology(sequence(true, json!([ring, sized("star", 4)]))).is_doubly_stochastic());
    assert!(!topology(sequence(true, json!([ring, [[0, 2]]]))).is_doubly_stochastic());
}

#[test]
fn any_draw_of_shifts_links_all_agents() {
    for seed in 0..40 {
        let keys = json!({"topology": {"kind": "equidyn", "agents": 30, "shifts": 1}});
        assert_eq!(components::Components::of(&try_build(&keys, seed).unwrap().graph).count(), 1);
    }
}

#[test]
fn bad_sequences_are_refused() {
    let one_way = with(sized("ring", 3), json!({"directed": true}));
    let skewed = matrix(json!([[0.5, 0.5], [0.25, 0.75]]));
    let pair = |weights: Value| edges(json!([[0, 1]]), weights);
    for (keys, expected) in [
        (sequence(false, json!([one_way])), "graphs.0.directed: this graph is directed"),
        (sequence(true, json!([[[0, 1]], [[1, 2]]])), "not strongly connected"),
        (sequence(false, json!([skewed])), "graphs.0.weights: W is not symmetric"),
        (sequence(true, json!([skewed])), "column 0 of W sums to 0.75"),
        (sequence(true, json!([matrix(json!([[0.5, 0.25], [0.25, 0.5]]))])), "row 0 of W sums to 0.75"),
        (sequence(false, json!([matrix(json!([[1, 0], [1]]))])), "weights.1: this row has 1 number"),
        (sequence(false, json!([matrix(json!([]))])), "this graph has 0 agents"),
        (sequence(false, json!([pair(json!([0.5, 0.5]))])), "2 weights for 1 edge"),
        (sequence(false, json!([edges(json!([[0, 1], [1, 0]]), json!(0.5))])), "an edge is repeated"),
        (sequence(false, json!([pair(json!(0.5)), [[1, 2]]])), "graphs.1: this graph has no weights"),
        (sequence(false, json!([pair(json!(1))])), "do not mix"),
        (sequence(false, json!([pair(json!(0))])), "do not mix"),
        (sequence(false, json!([pair(json!(1e300))])), "do not mix"),
        (json!({"kind": "matcha", "graph": one_way}), "graph: MATCHA needs an undirected graph"),
        (json!({"kind": "matcha", "graph": sized("ring", 5000)}), "the solver takes at most"),
        (sized("equidyn", 1_000_000), "give \"shifts\", such as 76"),
        (json!({"kind": "base", "agents": 1_000_000, "degree": 100_000}), "the limit is"),
    ] {
        assert_refused(json!({"topology": keys}), expected);
    }
    for keys in &each_kind()[..7] {
        assert_refused(json!({"topology": keys, "weights": "lazy"}), "weights: this topology brings its own");
        assert_refused(json!({"topology": keys, "matchings": {}}), "matchings need a fixed");
        assert!(topology(keys.clone()).notes[0].contains("take the place of Metropolis"));
    }
}
