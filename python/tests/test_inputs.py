"""Arrays, tables, graphs and functions go in as they are meant."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from common import extra, rows, run, scenario
from scipy import sparse

import saddlenet as sn

X, y = rows()
OPTIMUM = np.linalg.solve(X.T @ X / 10 + 0.6 * np.eye(4), X.T @ y / 10)
TABLE = pd.DataFrame(np.column_stack([X, y]))
PAIRS = list(zip(np.split(X, 6), np.split(y, 6), strict=True))
LONG = {"iterations": 800}
DATA = {
    "pair": (X, y),
    "lists": (X.tolist(), y.tolist()),
    "columns first": (np.asfortranarray(X), y[:, None]),
    "strided": (np.repeat(X, 2, axis=1)[:, ::2], y.astype(">f8")),
    "sparse": (sparse.csc_matrix(X), y),
    "sparse array": (sparse.coo_array(X), y),
    "by agent": PAIRS,
    "sparse by agent": [(sparse.csr_array(part), labels) for part, labels in PAIRS],
    "frame and series": (pd.DataFrame(X), pd.Series(y)),
    "numbered columns": {"table": TABLE},
    "named label": {"table": TABLE.set_axis(list("abcdy"), axis=1)[list("yabcd")], "label": "y"},
}


@pytest.mark.parametrize("form", DATA)
def test_every_form_of_data_is_the_same_problem(form):
    np.testing.assert_allclose(run("nids", problem={"data": DATA[form]}, stop=LONG).solution(0)[2], OPTIMUM, rtol=1e-8)


def test_a_table_with_sites_text_flags_and_gaps():
    sites = ["e", "d", "c", "b", "a", "f"]
    table = pd.DataFrame({"x": X[:, 0], "flag": X[:, 1] > 0, "ward": np.where(X[:, 2] > 0, "a, b", 'c"')})
    table = table.assign(site=["a"] * 20 + [site for site in "bcdef" for _ in range(8)], y=y)
    table.loc[3, "x"] = np.nan
    data = {"table": table, "categorical": "one-hot", "missing": "drop"}
    problem = {"data": data, "split": {"kind": "by-column", "column": "site"}}
    results = run("nids", problem=problem, network={"topology": nx.cycle_graph(sites)})
    assert results.solution(0).shape == (6, 4)
    samples = dict(zip(results.agents["name"], results.agents["samples"] / results.agents["gradients"], strict=True))
    assert samples == {"a": 19} | dict.fromkeys("bcdef", 8)


def test_frames_keep_their_types_and_are_matched_by_name():
    frame = pd.DataFrame(X, columns=list("abcd"))
    turned = [(frame[list("dcba" if agent % 2 else "abcd")][10 * agent :][:10], PAIRS[agent][1]) for agent in range(6)]
    marked = frame.assign(y=y).assign(note=["#1,5", pd.NA] * 30, seen=pd.Timestamp("2020-01-01"))
    misaligned = np.frombuffer(b"_" + X.tobytes(), offset=1).reshape(X.shape)
    for data in [turned, {"table": marked, "ignore": ["note", "seen"]}, (misaligned, y)]:
        np.testing.assert_allclose(run("nids", problem={"data": data}, stop=LONG).solution(0)[2], OPTIMUM, rtol=1e-8)
    coded = {"table": pd.DataFrame({"code": ["007", "7", "NA"] * 20, "y": y}), "categorical": "one-hot"}
    assert run("nids", problem={"data": coded}).solution(0).shape == (6, 3)
    with pytest.raises(sn.InputError, match="another place"):
        run("nids", problem={"data": [turned[0], (frame[:10].set_axis(list("bace"), axis=1), y[:10]), *turned[2:]]})


def test_a_polars_frame_is_a_table():
    polars = pytest.importorskip("polars")
    data = {"table": polars.DataFrame(np.column_stack([X, y]))}
    np.testing.assert_allclose(run("nids", problem={"data": data}, stop=LONG).solution(0)[2], OPTIMUM, rtol=1e-8)


def test_owners_name_the_agents_and_odd_spellings_are_warned_of():
    table = pd.DataFrame({"site": list("abcdef") * 10, "ward": ["Lung", *["lung"] * 59], "y": y})
    problem = {"data": {"table": table, "categorical": "one-hot"}, "split": {"kind": "by-column", "column": "site"}}
    with pytest.warns(UserWarning, match='"Lung" and "lung"'):
        assert list(run("nids", problem=problem).agents["name"]) == list("abcdef")
    with pytest.warns(UserWarning, match="the test rows are the training rows"):
        run("nids", problem={"data": (X, y), "test": (X, y)})


def test_a_graph_s_attributes_and_a_frame_s_labels_count():
    def clocks(**network):
        return list(run("dgd", network=network, compute={}, stop={"iterations": 1}).agents["time"])

    graph = nx.path_graph(["Oslo", "Lima", "Pune"])
    nx.set_edge_attributes(graph, {("Oslo", "Lima"): np.float32(5), ("Lima", "Pune"): 20}, "latency_ms")
    assert clocks(topology=graph, links={}) == pytest.approx([0.005, 0.02, 0.02])
    table = pd.DataFrame([[3, 0, 1], [0, 3, 9], [9, 1, 0]], ["Lima", "Pune", "Oslo"], ["Pune", "Lima", "Oslo"])
    assert clocks(topology=graph, links={"latency": table}) == pytest.approx([1, 3, 3])
    with pytest.raises(sn.InputError, match="spelt differently"):
        clocks(topology=nx.Graph([("Oslo", "Lima"), ("lima", "Pune")]))


def test_one_hot_labels_are_classes():
    classes = (y > 0).astype(int)
    plain, hot = (run("nids", problem={"loss": "logistic", "data": (X, one)}) for one in (classes, np.eye(2)[classes]))
    np.testing.assert_array_equal(plain.solution(0), hot.solution(0))


def test_labels_may_be_words():
    words, signs = np.where(y > 0, "yes", "no"), np.sign(y)
    one, other = (run("extra", problem={"loss": "logistic", "data": (X, labels)}) for labels in (words, signs))
    assert one.runs["digest"][0] == other.runs["digest"][0]


def test_graphs_and_matrices_are_the_same_ring():
    ring = nx.cycle_graph(6)
    backwards = nx.Graph(list(ring.edges)[::-1])
    forms = [ring, backwards, nx.to_numpy_array(ring), nx.to_scipy_sparse_array(ring), nx.to_numpy_array(ring).tolist()]
    entry = {"method": "extra", "step": 0.1}
    digests = {run(entry, network={"topology": form}).runs["digest"][0] for form in forms}
    assert digests == {run(entry).runs["digest"][0]}


def test_edges_carry_their_links():
    path = nx.path_graph(6)
    for one, other in path.edges:
        path.edges[one, other].update(latency=np.float64(0.002 * other), bandwidth=256_000, colour=object())
    path.edges[0, 1]["latency"] = "50ms"
    given = scenario("extra", stop={"iterations": 1}) | {"network": {"topology": path}}
    assert sn.run(given, quiet=True).runs["time"][0] == pytest.approx(0.002 + 0.05 + 0.001)


def test_weights_starts_and_latencies_as_arrays():
    W = 0.8 * np.eye(6) + 0.1 * nx.to_numpy_array(nx.cycle_graph(6))
    start = X[:6]
    network = {"weights": W, "links": {"latency": np.full((6, 6), 0.25)}}
    results = run("averaging", problem={"start": start}, network=network, stop={"iterations": 2})
    np.testing.assert_allclose(results.solution(0), W @ W @ start)
    assert results.runs["time"][0] == 0.5


def test_a_sweep_over_graphs_names_its_cases_and_an_entry_may_bring_one():
    graphs = [nx.Graph(nx.cycle_graph(6), name="cycle"), nx.complete_graph(6)]
    results = run("nids", {"method": "fedavg", "topology": nx.star_graph(5)}, sweep={"network.topology": graphs})
    assert list(results.runs["network.topology"]) == ["cycle", "cycle", "case 1", "case 1"]
    assert list(results.links.groupby("run").size()) == [12, 10, 30, 10]
    sn.replay(results)


def squares(part, labels):
    return lambda x: (((part @ x - labels) ** 2).mean() / 2, part.T @ (part @ x - labels) / len(labels))


def test_functions_reach_the_closed_form_with_any_method():
    problem = {"functions": [squares(*pair) for pair in PAIRS], "start": np.zeros(4), "l2": 0.1, "smoothness": 3}
    given = scenario(extra, "nids", stop=LONG) | {"problem": problem | {"strong_convexity": 0}}
    results = sn.run(given)
    for run_ in (0, 1):
        np.testing.assert_allclose(results.solution(run_)[4], OPTIMUM, rtol=1e-8)
    assert list(results.runs["total_gradients"]) == [4800, 4800]
    assert "`strong_convexity`" in sn.run(scenario("nids") | {"problem": problem}).notes[0]


def spoilt(array, value):
    array = array.copy()
    array.flat[5] = value
    return array


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem": {"data": (spoilt(X, np.nan), y)}}, r"problem.data: X: entry \[1, 1\] is nan"),
        ({"problem": {"data": (X, spoilt(y, np.inf))}}, r"y: entry \[5\] is inf"),
        ({"problem": {"data": (sparse.csr_array(spoilt(X, np.nan)), y)}}, r"entry \[1, 1\] is nan"),
        ({"problem": {"data": (np.ma.masked_less(X, -1), y)}}, "is nan"),
        ({"problem": {"data": (X + 1j, y)}}, "complex128"),
        ({"problem": {"data": (X.astype(str), y)}}, "give real numbers"),
        ({"problem": {"data": (X, y[1:])}}, "one label for each row"),
        ({"problem": {"data": (X[:, 0], y)}}, r"shape \(60,\)"),
        ({"problem": {"data": (X[:0], y[:0])}}, "not empty"),
        ({"problem": {"data": X}}, r"give \(X, y\)"),
        ({"problem": {"data": [*PAIRS[:5], (X[:, :2], y)]}}, "problem.data.5: there are 2 features"),
        ({"problem": {"data": PAIRS[:5]}}, "sizes"),
        ({"problem": {"data": {"table": pd.DataFrame(spoilt(TABLE.to_numpy(), np.nan))}}}, "problem.data.json:2"),
        ({"problem": {"start": np.zeros(3)}}, "problem.start"),
        ({"problem": {"l2": float("nan")}}, "problem.l2: nan"),
        ({"problem": {"los": 1}}, 'did you mean "loss"'),
        ({"network": {"topology": np.ones((6, 5))}}, "a row and a column for each node"),
        ({"network": {"topology": nx.empty_graph(6)}}, "edge"),
        ({"network": {"weights": np.eye(6)}}, "do not mix"),
        ({"compute": {"time": {1, 2}}}, "compute.time: a set"),
    ],
)
def test_bad_input_names_its_place(keys, message):
    with pytest.raises(sn.InputError, match=message) as caught:
        run("extra", **keys)
    assert isinstance(caught.value, ValueError) and "memory:" not in str(caught.value)
