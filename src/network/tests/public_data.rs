//! Published maps and measurements, which the validator finds under `SADDLENET_DATA`.

use super::*;

/// The nodes and distinct edges of each map's largest part, and whether that is all of it.
const ZOO: [(&str, usize, usize, bool); 8] = [
    ("Abilene", 11, 14, true),
    ("Cogentco", 197, 243, true),
    ("Geant2009", 34, 52, true),
    ("Geant2012", 40, 61, true),
    ("Interoute", 110, 146, true),
    ("Kdl", 754, 895, true),
    ("Nsfcnet", 9, 10, false),
    ("Ntt", 32, 63, false),
];

/// Nodes, edges, and the constants as SciPy's `eigsh` gives them.
const SPECTRA: [(&str, usize, usize, [f64; 5]); 2] = [
    (
        "as20000102.txt",
        6474,
        12572,
        [
            0.08803079534783294,
            1459.0026624074385,
            0.00013696780533082264,
            1.107509501414391,
            1459.008171650904,
        ],
    ),
    (
        "karate.mtx",
        34,
        78,
        [0.46852522670139163, 18.13669597300441, 0.031236417946955947, 1.0798932847142226, 18.83294929076558],
    ),
];

fn published(name: &str, more: Value) -> Value {
    with(json!({"kind": "file", "file": format!("topologies/{name}")}), more)
}

#[test]
#[ignore = "needs the Internet Topology Zoo under SADDLENET_DATA"]
fn both_forms_of_a_map_give_the_same_network() {
    for (name, nodes, edges, is_connected) in ZOO {
        let [gml, graphml] = ["gml", "graphml"].map(|form| {
            let path = format!("zoo/{name}.{form}");
            if !is_connected {
                assert_refused(json!({"topology": published(&path, json!({}))}), "not connected");
            }
            topology(published(
                &path,
                if is_connected { json!({}) } else { json!({"components": "largest"}) },
            ))
        });
        assert_eq!((gml.graph.nodes(), gml.graph.edges().len()), (nodes, edges), "{name}");
        assert_eq!(gml.graph.edges(), graphml.graph.edges(), "{name}");
        assert_eq!((gml.names, gml.positions), (graphml.names, graphml.positions), "{name}");
        assert_eq!((gml.specs, gml.spec_of), (graphml.specs, graphml.spec_of), "{name}");
    }
}

#[test]
#[ignore = "needs SNAP's as20000102.txt and karate.mtx under SADDLENET_DATA"]
fn spectra_agree_with_scipy() {
    for (name, nodes, edges, expected) in SPECTRA {
        let network = topology(published(name, json!({})));
        assert_eq!((network.graph.nodes(), network.graph.edges().len()), (nodes, edges));
        matrices::assert_close(matrices::constants(&network), expected);
    }
}

#[test]
#[ignore = "needs the cloudping and Seattle latency matrices under SADDLENET_DATA"]
fn latency_matrices_load() {
    let measured = |name: &str, unit| {
        let keys = json!({"kind": "latency-matrix", "unit": unit, "round_trip": true});
        topology(published(&format!("latency/{name}"), keys))
    };
    let cloud = measured("aws_cloudping_p50.json", "ms");
    assert_eq!(cloud.graph.links(), 33 * 32);
    let node = |name| cloud.names.iter().position(|other| other == name).unwrap();
    assert_eq!(spec(&cloud, node("ca-central-1"), node("eu-west-2")).latency, Delay::Constant(39_791_000));

    let seattle = measured("SeattleData_1", "s");
    assert!(
        seattle.graph.nodes() == 99 && seattle.notes.iter().any(|note| note.contains("in 65 of its places"))
    );
    assert!(seattle.specs.iter().all(|spec| spec.latency.mean() > 0.0));
}
