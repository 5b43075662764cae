"""Studies from Python, and what comes out of them."""

import gc
import json
from xml.etree import ElementTree

import matplotlib
import matplotlib.figure
import matplotlib.pyplot
import numpy as np
import pytest
from common import extra, extra_actor, rows, run, scenario

import saddlenet as sn

matplotlib.use("Agg")


@pytest.mark.filterwarnings("ignore:.*edge of stability")
def test_tuning_finds_the_same_step_for_both_forms_and_beats_the_default():
    keys = {"stop": {"target": {"worst_gap": 1e-6}}, "sweep": {"network.links.latency": ["1ms", "9ms"]}}
    slow = sn.method(extra.function, step=sn.Param(lambda known: 0.02 / known.smoothness, tune=(0.1, 100)))
    slow_actor = sn.method(extra_actor.function, **slow.params)
    tuned = run(slow, slow_actor, tune={"trials": 15}, **keys)
    assert list(tuned.runs.groupby("network.links.latency")["digest"].nunique()) == [1, 1]
    assert tuned.runs["time"][0] < run(slow, **keys).runs["time"][0] / 5
    assert tuned.verdicts[0]["winners"] == ["extra", "extra_actor"]
    assert len(tuned.table("tuning")) > 20
    sn.replay(tuned)


def test_a_python_metric_is_recorded_and_may_be_a_target():
    @sn.metric(higher_is_better=True)
    def last_entry(X):
        return X[:, -1].min()

    results = run("extra", stop={"target": {last_entry: 2}})
    assert results.runs["stop"][0] == "target"
    assert results.trace["last_entry"].iloc[-2] < 2 <= results.trace["last_entry"].iloc[-1]
    assert results.runs["last_entry"][0] == results.solution("extra")[:, -1].min()


def test_multipliers_come_with_the_solution(tmp_path):
    (tmp_path / "rows.csv").write_text("1,1\n-1,7\n")
    problem = {"loss": "least-squares", "data": {"file": str(tmp_path / "data.csv")}}
    (tmp_path / "data.csv").write_text("1,3\n1,3\n1,3\n")
    given = {"network": {"topology": {"kind": "star", "agents": 3}}, "algorithms": ["mt-pdhg"]}
    results = sn.run({**given, "problem": {**problem, "inequality": {"file": str(tmp_path / "rows.csv")}}})
    assert results.multipliers("mt-pdhg") == pytest.approx([2, 0])
    with pytest.raises(sn.InputError, match="no multipliers"):
        sn.run({**given, "problem": problem}).multipliers()


def test_a_folder_opens_replays_and_is_not_overwritten(tmp_path):
    given = scenario(extra, {"method": "dgd", "label": "nan"}, {"method": "nids", "label": "007"})
    results = sn.run(given, tmp_path / "out")
    (tmp_path / "out").rename(tmp_path / "moved")
    loaded = sn.load(tmp_path / "moved")
    assert list(loaded.runs["label"]) == list(loaded.trace["label"].unique()) == ["extra", "nan", "007"]
    assert list(loaded.trace.groupby("run")["objective"].last()) == list(results.runs["objective"])
    assert list(loaded.links.groupby("run")["bits"].sum()) == list(loaded.runs["bits"])
    sn.replay(tmp_path / "moved", given)

    def changed(net, step):
        while True:
            yield net.start()

    changed.__name__ = "extra"
    with pytest.raises(sn.RunError, match="in the replay"):
        sn.replay(tmp_path / "moved", parts=[sn.method(changed, **extra.params)])
    with pytest.raises(sn.InputError, match="force=True") as caught:
        sn.run(given, tmp_path / "moved")
    assert not hasattr(caught.value, "results")
    assert len(sn.run(scenario("dgd"), tmp_path / "moved", force=True).runs) == 1
    with pytest.raises(sn.InputError, match="summary.json"):
        sn.load(tmp_path)


def test_results_without_a_folder_can_be_saved_and_leave_nothing_behind(tmp_path):
    results = run("extra")
    folder, saved = results.folder, results.save(tmp_path / "kept")
    del results
    gc.collect()
    assert not folder.exists()
    sn.replay(saved.folder)


def test_a_plot_shows_the_trace():
    results = run({"method": "extra", "label": "$5 or $6"}, "nids", sweep={"compute.time": ["1ms", "2ms"]})
    ax = results.plot("gap", "bits", where={"compute.time": "2ms"})
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$5 or \$6", "nids"]
    trace = results.trace[results.trace["run"] == 3]
    assert np.array_equal(ax.lines[1].get_xydata(), trace[["bits", "gap"]])
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("linear", "log", "Bits sent")
    assert results.plot(ax=ax) is ax and len(ax.lines) == 6
    with pytest.raises(sn.InputError, match="use one of"):
        results.plot("gaps")


def test_a_plot_has_the_report_s_titles_names_and_price():
    report = {"names": {"extra": "EXTRA"}, "formats": ["svg", "pdf"]}
    X, y = rows(80)
    problem = {"loss": "logistic", "data": (X[:60], y[:60] > 0), "test": (X[60:], y[60:] > 0)}
    metrics = ["gap", "worst_gap", "gradient_norm", "consensus", "distance", "objective", "worst_objective"]
    metrics += ["local_objective", "accuracy", "mean_accuracy", "pooled_accuracy", "auc", "test_loss"]
    views = [(metric, "bits") for metric in metrics]
    views += [("gap", price) for price in ("iterations", "gradients", "rounds", "time")]
    report["figures"] = ["-vs-".join(view) for view in views]
    stop = {"iterations": 30, "price": "rounds"}
    results = run("extra", "nids", problem=problem, stop=stop, record={"metrics": metrics}, report=report)
    ax = matplotlib.figure.Figure().subplots()
    for view, name in zip(views, report["figures"], strict=True):
        ax.clear()
        results.plot(*view, ax)
        texts = set(ElementTree.parse(results.folder / f"figures/{name}.svg").getroot().itertext())
        assert {ax.get_xlabel(), ax.get_ylabel(), *ax.get_legend_handles_labels()[1]} <= texts
        assert ax.get_yscale() == ("log" if view[0] in metrics[:5] else "linear")
    assert (results.folder / "figures/gap-vs-bits.pdf").read_bytes().startswith(b"%PDF")
    ax = results.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Communication rounds", "Optimality gap")


def test_a_plot_reads_its_metrics_from_the_summary_or_else_knows_the_built_in_ones(tmp_path):
    def axis(metrics):
        (tmp_path / "summary.json").write_text(json.dumps(summary | ({"metrics": metrics} if metrics else {})))
        ax = sn.load(tmp_path).plot(ax=matplotlib.figure.Figure().subplots())
        return ax.get_ylabel(), ax.get_yscale()

    summary = run("nids", record={"metrics": ["objective", "gap"]}, options={"out": tmp_path}).summary
    gap, objective = summary.pop("metrics")
    assert axis([objective | {"title": "Loss", "scale": "log"}, gap]) == ("Loss", "log")
    assert axis([gap, objective]) == axis(None) == ("Optimality gap", "log")


def test_a_legend_names_the_points_of_a_sweep():
    topologies = [{"kind": kind, "agents": 6} for kind in ("ring", "complete")]
    sweep = {"network.topology": topologies, "algorithms.0.step": np.array([0.1, 0.2]) / 3}
    ax = run(extra, sweep=sweep, report={"names": {"complete": "all to all"}}).plot()
    legend = [f"{graph}, step = {step}" for graph in ("ring", "all to all") for step in ("0.0333333", "0.0666667")]
    assert ax.get_legend_handles_labels()[1] == legend
    assert list(run("nids", sweep={"algorithms": [[extra], ["nids"]]}).runs["label"]) == ["extra", "nids"]
    with pytest.raises(sn.InputError, match="no metric"):
        run("nids", record={"metrics": []}).plot()


@pytest.mark.filterwarnings("ignore:.*edge of stability", "ignore:a spreadsheet")
@pytest.mark.parametrize("key", ["release", "method", "stop", "metric", "price", "target", "sweep", "from"])
def test_a_sweep_s_names_stay_text_and_take_no_column(key):
    cases = ["1.1", "1.10", "nan", "true", "=1"]
    sweep = {key: {case: {"problem.l2": place + 1} for place, case in enumerate(cases)}}
    results = run("nids", sweep=sweep, stop={"target": {"worst_gap": 0.01}}, tune={"trials": 2})
    tables = {"runs": results.runs} | {name: results.table(name) for name in ("trace", "tuning", "targets")}
    taken = {"runs": "method stop sweep", "trace": "", "tuning": "metric price", "targets": "metric target"}
    for name, table in tables.items():
        is_taken = key in taken[name].split()
        assert sorted(table[f"sweep.{key}" if is_taken else key].unique()) == sorted(cases), name
        assert (f"sweep.{key}" in table) == is_taken
    assert set(results.runs["method"]) == {"nids"} and set(results.runs["stop"]) == {"target"}
    assert results.links["from"].max() == 5
    assert results.plot(where={"method": "nids"}).get_legend_handles_labels()[1] == cases
    for name in (key, f"sweep.{key}"):
        (line,) = results.plot("worst_gap", where={name: "1.10"}).lines
        assert np.array_equal(line.get_ydata(), results.trace["worst_gap"][results.trace["run"] == 1])
    matplotlib.pyplot.close("all")


def test_swept_values_of_several_types_are_the_same_in_every_table():
    results = run("nids", sweep={"compute.time": ["1ms", 0.5], "problem.l2": [0.1, 1]})
    for key, values in {"compute.time": ["1ms", 0.5], "problem.l2": [0.1, 1]}.items():
        assert list(results.runs[key].unique()) == list(results.trace[key].unique()) == values


def test_a_plot_over_seeds_has_a_band_and_survives_divergence():
    entries = {"method": "dgd", "batch": 2}, {"method": "extra", "step": 5}
    with pytest.warns(sn.StudyWarning, match="diverged"):
        results = run(*entries, seeds=3)
    ax = results.plot("objective", "iterations")
    by_seed = results.trace[results.trace["label"] == "dgd"].groupby("iteration")["objective"]
    assert np.array_equal(ax.lines[0].get_ydata(), by_seed.median())
    assert len(ax.collections) == 2 and ax.get_ylim()[1] < 100 * by_seed.max().max()


def test_a_notebook_gets_the_report_as_text_in_a_frame():
    results = run({"method": "extra", "label": '"><script>'})
    page = results._repr_html_()
    assert page.count("<") == 2 and "Convergence" in page
    assert '"><script>  iterations' in repr(results)
