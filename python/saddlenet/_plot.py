"""Convergence curves with matplotlib."""

import itertools
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from . import _core
from ._arrays import Array
from ._errors import InputError
from ._results import Results
from ._sweeps import PREFIX, shown

# The report's titles.
PRICES = {
    "time": "Simulated time (s)",
    "cost": "Cost",
    "gradients": "Gradients per agent",
    "rounds": "Communication rounds",
    "bits": "Bits sent",
    "iteration": "Iterations",
    "samples": "Samples per agent",
}
# They tell the curves apart in print, without colour.
DASHES = ("-", "--", "-.", ":")
CURVE = "saddlenet-curve"


def metrics_of(results: Results) -> dict[str, dict[str, Any]]:
    """By name, each one's title and scale, the best measure of progress first. An older folder does not list them."""
    listed = results.summary.get("metrics") or json.loads(_core.built_in_metrics())
    return {metric["name"]: metric for metric in listed}


def title(column: str, metrics: Mapping[str, Mapping[str, Any]]) -> str:
    return plain(metrics[column]["title"] if column in metrics else PRICES.get(column, column))


def plain(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return text.replace("$", r"\$")


def check_columns(table: pd.DataFrame, names: list[str]) -> None:
    if lacking := [name for name in names if name not in table]:
        raise InputError(f"there is no column {lacking[0]!r}\n  help: use one of: {', '.join(table.columns)}")


class Seed(NamedTuple):
    x: Array
    y: Array
    has_diverged: bool


def columns(results: Results, metric: str | None, against: str | None) -> tuple[str, str]:
    """Those of the trace for the two axes, with the defaults filled in."""
    trace = results.trace
    targets = [target["metric"] for target in results.summary.get("targets", [])]
    # The metrics stand between the last counter and the digest.
    names = list(trace.columns)
    recorded = [name for name in names[names.index("cost") + 1 : names.index("digest")] if name != "function_values"]
    metric = metric or next((name for name in [*targets, *metrics_of(results), *recorded] if name in recorded), None)
    if metric is None:
        raise InputError("no metric was recorded\n  help: list one under record.metrics")
    against = against or results.summary.get("price") or next(name for name in PRICES if trace[name].any())
    against = "iteration" if against == "iterations" else against
    check_columns(trace, [metric, against])
    return metric, against


def chosen_runs(results: Results, where: Mapping[str, Any]) -> pd.DataFrame:
    runs = everything = results.runs
    if runs.empty:
        raise InputError("no run has finished, so there is nothing to draw")
    swept = results._sweep_columns
    for name, given in where.items():
        wanted = given if isinstance(given, list | tuple | set) else [given]
        # A name that both the sweep and another column have means the one that has such values.
        is_meant = name in runs and everything[name].isin(wanted).any()
        column = name if is_meant else swept.get(name) or swept.get(name.removeprefix(PREFIX), name)
        check_columns(runs, [column])
        runs = runs[runs[column].isin(wanted)]
    if runs.empty:
        raise InputError(f"no run has {dict(where)}\n  help: see the values in .runs")
    return runs


def legend_texts(key: str, values: list[Any], renamed: Mapping[str, str]) -> list[str]:
    """A swept key's value in each run. An object goes by its kind, if that tells it from the others."""
    texts = [str(shown(value)) for value in values]
    kinds = [
        value.get("kind", text) if isinstance(value, dict) else text for value, text in zip(values, texts, strict=True)
    ]
    if all(isinstance(value, int | float) for value in values):
        texts = [f"{key.rpartition('.')[2]} = {value:g}" for value in values]
    elif len(set(kinds)) == len(set(texts)):
        texts = kinds
    return [renamed.get(text, text) for text in texts]


def curve_names(
    runs: pd.DataFrame, swept: Mapping[str, str], renamed: Mapping[str, str]
) -> list[tuple[tuple[str, ...], str]]:
    """For each run, what tells its curve from the others, and how that reads in the legend."""
    varied = {key: column for key, column in swept.items() if runs[column].astype(str).nunique() > 1}
    texts = [legend_texts(key, [point[key] for point in runs["sweep"]], renamed) for key in varied]
    if runs["label"].nunique() > 1 or not varied:
        texts.insert(0, [renamed.get(label, label) for label in runs["label"]])
    curves = [tuple(map(str, values)) for values in runs[["label", *varied.values()]].itertuples(index=False)]
    return [(curve, ", ".join(parts)) for curve, *parts in zip(curves, *texts, strict=True)]


def plot(results: Results, metric: str | None, against: str | None, ax: Axes | None, where: Mapping[str, Any]) -> Axes:
    runs = chosen_runs(results, where)
    metric, against = columns(results, metric, against)
    names = curve_names(runs, results._sweep_columns, (results.summary.get("report") or {}).get("names") or {})
    rows = dict(list(results.trace.groupby("run")))
    curves: dict[tuple[tuple[str, ...], str], list[Seed]] = {}
    for name, run, stop in zip(names, runs["run"], runs["stop"], strict=True):
        seed = Seed(rows[run][against].to_numpy(float), rows[run][metric].to_numpy(float), stop == "diverged")
        curves.setdefault(name, []).append(seed)

    ax = ax or plt.subplots(layout="constrained")[1]
    metrics = metrics_of(results)
    rises = metrics.get(metric, {}).get("higher_is_better", False)
    for ((_, label), seeds), dashes in zip(curves.items(), itertools.cycle(DASHES)):
        label = plain(label) + " (diverged)" * all(seed.has_diverged for seed in seeds)
        x, median, low, high = _core.over_seeds([(x.tolist(), y.tolist(), wild) for x, y, wild in seeds], rises)
        (line,) = ax.plot(x, median, dashes, label=label)
        line.set_gid(CURVE)
        if low:
            ax.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    scale(ax, metrics.get(metric, {}).get("scale") == "log", list(itertools.chain(*curves.values())))
    ax.set(xlabel=title(against, metrics), ylabel=title(metric, metrics))
    legend(ax)
    return ax


def legend(ax: Axes) -> None:
    """Matplotlib would leave out a label that starts with an underscore, so the texts are set afterwards."""
    usual, _ = ax.get_legend_handles_labels()
    ours = [line for line in ax.get_lines() if line.get_gid() == CURVE]
    handles = [*ours, *(handle for handle in usual if handle not in ours)]
    texts = ax.legend(handles, [" "] * len(handles), frameon=False).get_texts()
    for text, handle in zip(texts, handles, strict=True):
        text.set_text(str(handle.get_label()))


def scale(ax: Axes, is_log: bool, seeds: list[Seed]) -> None:
    # A run that blew up would flatten all the others.
    values = np.concatenate([seed.y[:1] if seed.has_diverged else seed.y for seed in seeds])
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    has_diverged = any(seed.has_diverged for seed in seeds)
    if has_diverged and is_log and positive.size:
        ax.set_ylim(positive.min() / 3, positive.max() * 30)
    elif has_diverged and values.size:
        room = np.ptp(values) / 4 or 1
        ax.set_ylim(values.min() - room / 4, values.max() + room)
    if is_log and positive.size:
        ax.set_yscale("log")
