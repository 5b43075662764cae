"""A part's fingerprint changes with what it computes, and with nothing else."""

import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from common import extra, extra_actor, run

import saddlenet as sn
from saddlenet._fingerprint import fingerprints

HELPERS = """
UNUSED = 100
SCALE = 101
def scaled(x):
    return SCALE * x
class Base:
    def shift(self):
        return 102
"""
LATE = "def factor():\n    return 103\n"
# Each number from 101 up decides what the method computes.
SCRIPT = """
import dataclasses, enum, functools, numpy as np, saddlenet as sn
import helpers
from helpers import Base
UNREAD = 100
TABLE = {"a": np.array([[1.0, 104], [2, 3]]).T, "b": {"x", "y", "z", 105}}
calls = 0

class Rule(enum.Enum):
    PLAIN = 1
    BOLD = 106

RULES = {Rule.PLAIN, Rule.BOLD}

@dataclasses.dataclass
class Model(Base):
    "A docstring."
    weight: float
    bias: float = 107

    @property
    def size(self):
        return 108

    def apply(self, x):
        return self.weight * x + self.shift()

@functools.lru_cache
def cached(n):
    return 109 if n == 0 else cached(n - 1)

def add(x, y, *, z=110):
    return x + y + z

def make(held):
    @sn.method(step=sn.Param(lambda known: 111 / known.smoothness), depth=112)
    def mine(net, step, depth, width=113):
        "A docstring."
        global calls
        from late import factor
        calls += 1
        while step in {"p", "q", "r"} or RULES:
            yield [helpers.scaled(one) for one in held], TABLE, cached(2), factor(), 114
    return mine

part = make([functools.partial(add, 115), Model(116).apply, np.vectorize(lambda x: 117), np.random.default_rng(118)])

if __name__ == "__main__":
    import cloudpickle
    from saddlenet._fingerprint import fingerprints
    print(*fingerprints({"live": part, "pickled": cloudpickle.loads(cloudpickle.dumps(part))}).values())
"""


def in_a_process(folder, edit=str, seed=0):
    folder.mkdir()
    for name, text in {"mine": SCRIPT, "helpers": HELPERS, "late": LATE}.items():
        (folder / f"{name}.py").write_text(edit(text))
    environment = os.environ | {"PYTHONHASHSEED": str(seed)}
    ended = subprocess.run([sys.executable, folder / "mine.py"], env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    live, pickled = ended.stdout.split()
    assert live == pickled != "None"
    return live


def of(held):
    return fingerprints({"metric": sn.metric(lambda X: held, name="metric")})["metric"]


def test_it_is_the_same_in_any_process_place_and_layout(tmp_path):
    def reworded(text):
        return text.replace("\n", "  # a remark\n\n").replace("A docstring", "Other words").replace("100", "99")

    found = {in_a_process(tmp_path / str(seed), edit, seed) for seed, edit in enumerate([str, str, str, reworded])}
    assert len(found) == 1


def test_it_changes_with_all_that_the_code_holds_or_names(tmp_path):
    def without(number):
        return in_a_process(tmp_path / str(number), lambda text: text.replace(str(number), "7"))

    numbers = range(100, 119)
    with ThreadPoolExecutor(2) as pool:
        found = dict(zip(numbers, pool.map(without, numbers), strict=True))
    assert [number for number in numbers if found[number] == found[100]] == [100]


def test_values_that_look_alike_differ():
    zeros = np.zeros((2, 3))
    values = [1, 1.0, True, "1", b"1", (1,), [1], {1}, {1: 1}, [[1], 2], [[1, 2]], np.float32(1), np.sin, np.cos]
    values += [zeros, zeros.T, zeros.astype(int), np.ma.masked_equal(zeros, 0), np.array(["a", 1], dtype=object)]
    values += [scipy.sparse.csr_matrix(zeros + one) for one in (1, 2)] + [nx.path_graph(n) for n in (2, 3)]
    values += [pd.DataFrame({"a": [one], "b": ["text"]}) for one in (1, 2)]
    found = [of(value) for value in values]
    assert all(found) and len(set(found)) == len(values)


def test_using_a_value_does_not_change_it():
    graph, matrix = nx.path_graph(3), scipy.sparse.csr_matrix(([1.0], [0], [0, 1]))
    before = of([graph, matrix]), fingerprints({"matrix": extra, "actor": extra_actor})
    assert graph.degree[1] == len(graph.edges) == 2 and matrix.has_canonical_format
    run(extra, extra_actor)
    assert before == (of([graph, matrix]), fingerprints({"matrix": extra, "actor": extra_actor}))


@pytest.mark.parametrize("order", "CF")
def test_an_array_is_not_copied_and_its_layout_does_not_count(order):
    array = np.arange(2e6).reshape(1000, -1).copy(order)
    tracemalloc.start()
    found = of(array)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 4 and found == of(array.copy("C"))
    array[-1, -1] = 0
    assert found != of(array)


def test_what_cannot_be_seen_into_gets_none():
    with open(__file__) as file:
        assert [of(held) for held in (file, (n for n in [1]))] == [None, None]


def test_resuming_takes_the_same_code_and_no_other(tmp_path):
    def scaled(factor):
        return {"metrics": [sn.metric(lambda X: factor * X.max(), name="top")]}

    run("dgd", record=scaled(1), options={"out": tmp_path})
    assert "finished already" in run("dgd", record=scaled(1), options={"out": tmp_path, "resume": True}).notes[-1]
    with pytest.raises(sn.InputError, match="top"):
        run("dgd", record=scaled(2), options={"out": tmp_path, "resume": True})
