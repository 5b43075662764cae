//! Published maps and measurements, which the validator finds under `SADDLENET_DATA`.

use super::*;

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
            topology(published(&path, if is_connected { json!({}) } else { json!({"components": "largest"}) }))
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
    assert!(seattle.graph.nodes() == 99 && seattle.notes.iter().any(|note| note.contains("in 65 of its places")));
    assert!(seattle.specs.iter().all(|spec| spec.latency.mean() > 0.0));
}
