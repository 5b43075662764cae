"""Costs, sets and a coupling as plain arrays."""

import numpy as np
import pytest
from common import extra
from scipy.optimize import Bounds, LinearConstraint, minimize

import saddlenet as sn


def run(problem, algorithms, agents=3, iterations=3000):
    network = {"topology": {"kind": "path", "agents": agents}}
    problem = {"loss": "quadratic"} | problem
    return sn.run(
        {"problem": problem, "network": network, "algorithms": algorithms, "stop": {"iterations": iterations}}
    )


DISPATCH = {
    "data": [(0.1, 2), (0.2, 3), (0.4, 1)],
    "constraint": {"box": [np.array([0, 10, 0]), [40, None, np.inf]]},
    "coupling": [(1, 20), (1, 50), (1, 30)],
}


def test_a_method_of_ones_own_dispatches_unchanged():
    results = run(DISPATCH, [{"method": extra, "step": 0.05}])
    np.testing.assert_allclose(results.solution()[:, 0], [40, 110 / 3, 70 / 3], atol=1e-7)
    np.testing.assert_allclose(results.prices(), np.full((3, 1), -31 / 3))
    sn.replay(results)


def test_dense_costs_with_rows_and_both_senses_agree_with_scipy():
    rng = np.random.default_rng(0)
    costs = [(A @ A.T + np.eye(3), rng.normal(size=3)) for A in rng.normal(size=(3, 3, 3))]
    uses, most = rng.normal(size=(3, 2, 3)), rng.uniform(0.1, 1, size=(3, 3))
    problem = {
        "data": costs,
        "constraint": {"box": [-np.inf, most], "rows": [(np.ones(3), 0.2, 0.2), None, (np.eye(3)[:2], -0.1, None)]},
        "coupling": {"rows": [(B, [0.1, -0.3]) for B in uses], "sense": ["equal", "at-most"]},
    }
    results = run(problem, ["nids", "relaxed-admm"], iterations=6000)

    def cost(x):
        return sum(own @ Q @ own / 2 + q @ own for own, (Q, q) in zip(x.reshape(3, 3), costs, strict=True))

    shared = np.hstack(list(uses))
    rows = [
        LinearConstraint(shared[:1], 0.3, 0.3),
        LinearConstraint(shared[1:], -np.inf, -0.9),
        LinearConstraint(np.arange(9) < 3, 0.2, 0.2),
        LinearConstraint(np.eye(9)[6:8], -0.1),
    ]
    best = minimize(cost, np.zeros(9), bounds=Bounds(ub=most.ravel()), constraints=rows, method="SLSQP", tol=1e-14)
    for number in range(2):
        np.testing.assert_allclose(results.solution(number).ravel(), best.x, atol=1e-6)
    assert (results.runs["gap"] < 1e-7).all() and (results.runs["feasibility"] < 1e-8).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coupling": [(1, 20), ([[1], [1]], 50), (1, 30)]}, "problem.coupling.1: its shape differs"),
        ({"coupling": [(1, [20, 1])] * 3}, "problem.coupling.0: B has the shape"),
        ({"constraint": {"box": [[0, np.nan, 0], 50]}}, "box.0: a bound is NaN"),
        ({"constraint": {"box": [[[0], [1, 2], [0]], 50]}}, "box.0"),
        ({"constraint": {"rows": [(1, 0)] * 3}}, r"not a list of \(A, low, high\)"),
        ({"data": [(0.1, 2), (np.nan, 3), (0.4, 1)]}, "problem.data.1: Q"),
    ],
)
def test_bad_arrays_are_named(change, message):
    with pytest.raises(sn.InputError, match=message):
        run(DISPATCH | change, ["nids"])
