use super::*;
use crate::formats::graph::FileNode;

fn ids(graph: &GraphFile) -> Vec<&str> {
    graph.nodes.iter().map(|node| &*node.id).collect()
}

fn ends(graph: &GraphFile) -> Vec<(usize, usize)> {
    graph.edges.iter().map(|edge| (edge.from, edge.to)).collect()
}

#[track_caller]
fn read(text: &str) -> GraphFile {
    graph(text, json!({})).unwrap_or_else(|error| panic!("{text:?}: {error}"))
}

#[test]
fn integer_ids_are_sorted_and_edges_stay_as_written() {
    for text in [
        "10 9\n9 200\n10 9\n9 9\n",
        "# Nodes: 3\n# FromNodeId\tToNodeId\n10\t9\n9\t200\n\n10\t9\n9\t9",
        "Links of our lab\n10 9\n9 200 # slow\n10 9\n9 9\n",
        "a,b\n10,9\n9,200\n10,9\n9,9\n",
        "target;source\n9;10\n200;9\n9;10\n9;9\n",
        ",source,target\n0,10,9\n1,9,200\n2,10,9\n3,9,9\n",
        "10 9 {}\n9 200 {'color': 'red, dark', 'at': (1, 2)}\n10 9 {}\n9 9 {}\n",
        "1.0e+01 9.0e+00\n9.0 200.0\n010 9\n9 9\n",
    ] {
        let graph = read(text);
        assert_eq!(ids(&graph), ["9", "10", "200"], "{text}");
        assert_eq!(ends(&graph), [(1, 0), (0, 2), (1, 0), (0, 0)], "{text}");
    }
}

#[test]
fn a_first_edge_between_names_is_no_header() {
    for (text, nodes) in [
        ("b a\na c\n", &["b", "a", "c"][..]),
        ("u v\nv w\n", &["u", "v", "w"]),
        ("u v\nb a\na c\n", &["b", "a", "c"]),
        ("node1,node2\nnode2,node3\n", &["node1", "node2", "node3"]),
        ("Node 1,Node 2\nNode 2,Node 3\n", &["Node 1", "Node 2", "Node 3"]),
        ("hub 1\nhub 2\n1 2\n2 3\n3 1\n", &["hub", "1", "2", "3"]),
        ("gate hub\nhub 1\n1 2\n2 3\n3 1\n", &["gate", "hub", "1", "2", "3"]),
        ("Our backbone in 2024\nb a\na c\n", &["b", "a", "c"]),
        ("192.168.100.101\tb\t1.5\n", &["192.168.100.101", "b"]),
        ("a,b,\nb,c,1\nc,d,2\n", &["a", "b", "c", "d"]),
        ("My network\nfrom to\nb a\na c\n", &["b", "a", "c"]),
        ("EU NA\nNA SA\n", &["EU", "NA", "SA"]),
        ("bw1 bw2 3\nbw2 cost 4\n", &["bw1", "bw2", "cost"]),
    ] {
        assert_eq!(ids(&read(text)), nodes, "{text}");
    }
    noted(&read("My network\nb a\na c\n").notes, "line 1 meets no other");
}

#[test]
fn units_come_from_the_cell_the_header_or_the_key() {
    let expected = |line| FileEdge {
        from: 0,
        to: 1,
        line,
        latency: Some(1_500_000),
        bandwidth: Some(10_000_000),
        loss: Some(0.01),
        ..FileEdge::default()
    };
    for (text, keys, line) in [
        (EDGES, json!({}), 2),
        ("From;To;Latency (ms);Bandwidth [Mbit/s];Loss %\na;b;1,5;10;1\n", json!({}), 2),
        ("from;to;delay;bw;loss\na;b;1,5 ms;10 Mbps;1 %\n", json!({}), 2),
        ("from;to;delay;bw;loss\na;b;1.5ms;10Mbps;1%\n", json!({}), 2),
        ("src dst rtt_us bandwidth_MBps loss\na b 3000 1.25 0.01\n", json!({}), 2),
        ("# u v latency bandwidth loss\na b 0.0015 1e7 0.01\n", json!({}), 2),
        (
            "a b {'latency': 1.5, 'bandwidth': '10Mbps', 'loss': np.float64(0.01)}\n",
            json!({"latency_unit": "ms"}),
            1,
        ),
        (
            "a b 1.5 10000 x 0.01\n",
            json!({"columns": ["from", "to", "latency_ms", "bandwidth_kbps", "-", "loss"]}),
            1,
        ),
    ] {
        assert_eq!(graph(text, keys).unwrap().edges[0], expected(line), "{text}");
    }
    let sparse = read("from,to,cost,latency,jitter\n0,1,,2,1\n1,2,3,NaN,1\n");
    assert_eq!(
        (sparse.edges[0].cost, sparse.edges[1].cost, sparse.edges[1].latency),
        (None, Some(3.0), None)
    );
    for part in ["not given: 2, the first in line 2", "read as seconds", "not used: \"jitter\""] {
        noted(&sparse.notes, part);
    }
    assert_eq!(read("0 1 2.5\n").edges[0].weight, Some(2.5));
}

#[test]
fn faults_in_edge_lists_are_placed() {
    for (text, expected) in [
        ("0 1\n2\n3 4\n", ":2:2: a value is missing"),
        ("0,1\n,2\n3,4\n", ":2:1: column 1: a node is missing"),
        ("digraph {\n a -> b;\n}\n", "in DOT are not read"),
        ("[[0,1],[1,2]]", "neither in node-link form"),
        ("0 1\n1 NaN\n", ":2:3: column 2: a node is missing"),
        ("3 2\n0 1 1\n1 2 1\n", "\"skip\""),
        ("0 1 0 1\n1 0 1 0\n", "\"columns\""),
        ("from,to,latency\n0,1,-2ms\n", ":2:5: column 3 (\"latency\"): \"-2ms\" is not a latency"),
        ("from,to,latency\n0,1,2 moons\n", "known unit"),
        ("from,to,latency\n0,1,fast\n", ":2:5:"),
        ("from,to,loss\n0,1,5\n", "not a probability"),
        ("from,to,bandwidth\n0,1,0\n", "not a bandwidth"),
        ("from,to,latency,delay\n0,1,1,2\n", "already"),
        ("0 1 {'weight': 1\n", ":1:"),
    ] {
        refused(graph(text, json!({})), &[expected]);
    }
}

#[test]
fn gml_and_graphml_agree() {
    let node = |id: &str, name: &str, position| FileNode { id: id.into(), name: Some(name.into()), position };
    for text in [GML, GRAPHML, &format!("Our map\n\n{GML}"), &format!("\n<!-- ours -->\n{GRAPHML}")] {
        let graph = read(text);
        assert_eq!(graph.nodes, [node("2", "Genève", None), node("7", "Zürich & more", Some([8.5, 47.4]))]);
        let edges: Vec<_> =
            graph.edges.iter().map(|edge| (edge.from, edge.to, edge.bandwidth, edge.latency)).collect();
        assert_eq!(edges, [(1, 0, Some(1_000_000_000), None), (0, 0, None, Some(3_000_000))]);
        assert!(text.lines().nth(graph.edges[1].line - 1).unwrap().contains("3ms"));
    }
    let default = GRAPHML.replace("\"delay\"/>", "\"delay\"><default>1ms</default></key>");
    assert_eq!(
        read(&default).edges.iter().map(|edge| edge.latency).collect::<Vec<_>>(),
        [Some(1_000_000), Some(3_000_000)]
    );
    noted(&read(&GML.replace("47.4", "147.4")).notes, "off the globe");
}

#[test]
fn the_declared_direction_is_passed_on() {
    let general = MARKET.replace("symmetric", "general");
    for (text, directed) in [
        (GML.to_owned(), Some(false)),
        (GML.replacen('[', "[ directed 1", 1), Some(true)),
        (GRAPHML.to_owned(), Some(false)),
        (GRAPHML.replace("undirected", "directed"), Some(true)),
        (MARKET.to_owned(), Some(false)),
        (general.replace("3 2 0.25", "1 2 0.5"), None),
        (general, Some(true)),
        ("# Directed graph: ours\n0 1\n".into(), Some(true)),
        ("0 1\n".into(), None),
    ] {
        assert_eq!(read(&text).directed, directed, "{text}");
    }
}

#[test]
fn matrix_market_keeps_isolated_nodes_and_checks_its_header() {
    let read = read(&MARKET.replace("3 3 2", "4 4 2"));
    assert_eq!((ids(&read), ends(&read)), (vec!["1", "2", "3", "4"], vec![(1, 0), (2, 1)]));
    assert_eq!((read.edges[1].line, read.edges[1].weight), (5, Some(0.25)));
    for (old, new, expected) in [
        ("3 3 2", "3 3 999999999999", ":3:1: the size line promises"),
        ("3 3 2", "90000000 90000000 2", "past the limit"),
        ("3 3 2", "3 4 2", "cannot be 3 × 4"),
        ("2 1 0.5", "2 0 0.5", ":4:3: \"0\" is not an index"),
        ("2 1 0.5", "2 1", "missing"),
        ("real", "complex", "not read"),
    ] {
        refused(graph(MARKET.replace(old, new), json!({})), &[expected]);
    }
}

#[test]
fn faults_in_gml_and_graphml_are_placed() {
    let entities = "?><!DOCTYPE g [<!ENTITY a \"aa\"><!ENTITY b \"&a;&a;\">]>";
    for (text, expected) in [
        (GML.replace("target 2 L", "target 3 L"), ":3:26: this edge ends at \"3\""),
        (GML.replace("id 2", "id 7"), ":4:13: the node id \"7\" is declared twice"),
        (GML.replace("source 7 ", ""), ":3:3: this edge has 0 values for \"source\""),
        (GML.replace("47.4", "north"), "latitude: \"north\" is not a number"),
        (GML.replace("Gbps\" ]", "Gbps\""), ":4:3: this node lies within"),
        (GML.trim_end().trim_end_matches(']').into(), ":1:1: the bracket that opens here is never closed"),
        (GML.repeat(2), ":7:1:"),
        (format!("graph [ {}", "a [ ".repeat(100_000)), "limit of 64"),
        (GRAPHML.replace("&amp;", "&"), ":6:39: this is not well-formed XML"),
        (GRAPHML.replace("</graphml>", ""), "cut short"),
        (GRAPHML.replace("source=\"7\"", "source=\"8\""), ":7:5: this edge ends at \"8\""),
        (GRAPHML.replace("source=\"2\"", "directed=\"true\" source=\"2\""), "both directed and undirected"),
        (GRAPHML.replace("?>", entities), "entities are not read"),
        (format!("<graphml>{}", "<a b='/>'>".repeat(100_000)), "limit of 64"),
        ("<?xml version=\"1.0\"?><gexf/>".into(), "not GraphML"),
    ] {
        refused(graph(text, json!({})), &[expected]);
    }
}
