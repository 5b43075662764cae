"""What a method uses is seen when it makes the call."""

import numpy as np
import pytest
from common import ONLY_TALKS, assert_one_digest, extra, extra_actor, run

import saddlenet as sn

BALL = {"constraint": {"ball": 0.1}}
HUB = {"topology": {"kind": "hierarchy", "fanout": [6]}}
LOSSY = {"links": {"loss": 0.1, "on_loss": "stale"}}
project = prox = "a variable"


class Helper:
    def __init__(self, net):
        self.net = net

    def __call__(self, call, *arguments):
        return getattr(self.net, call)(*arguments)


def descent(change, **declared):
    def mine(net):
        X, helper = net.start(), Helper(net)
        while True:
            X = change(helper, X - 0.1 * net.gradient(X), net.iterations)
            yield X

    return sn.method(mine, **declared)


@pytest.mark.parametrize(
    ("call", "keys", "change"),
    [
        ("compress", {"compressor": "sign"}, lambda use, X, k: use("mix", use("compress", X))),
        ("chebyshev", {}, lambda use, X, k: use("chebyshev", X)),
        ("all_reduce", {}, lambda use, X, k: use("all_reduce" if k > 20 else "mix", X)),
        ("all_reduce", {"all_reduce": "tree"}, lambda use, X, k: use("all_reduce", X)),
    ],
)
def test_a_tool_works_undeclared_as_it_does_declared(call, keys, change):
    entries = [{"method": descent(change, uses=uses), "label": str(uses)} | keys for uses in ([], [call])]
    results = run(*entries, {"method": descent(lambda use, X, k: use("mix", X))})
    assert results.runs["digest"][0] == results.runs["digest"][1] != results.runs["digest"][2]
    sn.replay(results)


@pytest.mark.filterwarnings(ONLY_TALKS)
def test_finding_out_does_not_run_an_actor_again():
    done = []

    async def method(agent):
        x = agent.start()
        while True:
            done.append((agent.id, agent.iterations))
            late = agent.iterations > 9
            await agent.finish_iteration(await agent.all_reduce(agent.project(x)) if late else x + 1)

    run(method, problem=BALL)
    assert [k for agent, k in done if agent == 0] == list(range(30))


@pytest.mark.filterwarnings("ignore:.*lost")
def test_a_tool_that_does_not_suit_matters_only_if_it_is_called():
    assert run(descent(lambda use, X, k: use("mix", X)), network=LOSSY).runs["parameters"][0] == {}
    with pytest.raises(sn.InputError, match="(?s)iteration 4.*needs every message"):
        run(descent(lambda use, X, k: use("all_reduce" if k == 3 else "mix", X)), network=LOSSY)


@pytest.mark.filterwarnings("ignore:.*edge of stability")
def test_tuning_tries_the_tools_that_are_declared():
    def change(use, X, k):
        return use("all_reduce", use("mix", use("compress", X)))

    keys = {"tune": {"trials": 12}, "stop": {"iterations": 3}}
    tried = "".join(run(descent(change, uses=["compress", "all_reduce"]), **keys).table("tuning")["values"])
    assert "compressor" in tried and "tree" in tried
    undeclared = run(descent(change), **keys)
    assert len(undeclared.table("tuning")) == 1 and 'uses=["compress"]' in "".join(undeclared.notes)


def test_a_compressor_that_is_never_called_is_warned_of():
    with pytest.warns(sn.StudyWarning, match='"extra" never calls compress'):
        run({"method": extra, "compressor": "sign"})


@pytest.mark.parametrize("network", [{}, {"access": {"up": "1Mbps"}}])
@pytest.mark.parametrize(("problem", "what"), [(BALL, "a constraint"), ({"l1": 0.1}, "an l1 term")])
def test_a_method_that_ignores_part_of_the_problem_is_refused(problem, what, network):
    for method in (extra_actor, descent(lambda use, X, k: X if project and prox else 0)):
        with pytest.raises(sn.InputError, match=f"cannot take {what}"):
            run(method, problem=problem, network=network)


def test_one_that_meets_its_target_first_is_warned_of():
    with pytest.warns(sn.StudyWarning, match='"extra" cannot take a constraint'):
        run(extra, problem=BALL, stop={"target": {"gap": 1e-6}})


def test_in_a_sweep_it_is_skipped_where_it_is_refused():
    results = run(extra, sweep={"problem.l1": [0, 0.1]})
    assert (len(results.runs), len(results.summary["skipped"])) == (1, 1)


def test_a_projection_counts_however_late_or_wherever_it_is_made():
    def by_hand(use, X, k):
        return X / np.maximum(1, 10 * np.linalg.norm(X, axis=1, keepdims=True))

    for change in (by_hand, lambda use, X, k: use("project", X) if k == 29 else X):
        assert np.linalg.norm(run(descent(change), problem=BALL).solution(0), axis=1) == pytest.approx([0.1] * 6)
    with pytest.raises(sn.InputError, match="an l1 term"):
        run(descent(lambda use, X, k: use("project", X)), problem=BALL | {"l1": 0.1})
    vouched = [descent(lambda use, X, k: X, **keys) for keys in ({"handles": ["l1", "constraint"]}, {"uses": "prox"})]
    assert_one_digest(run(*({"method": one, "label": str(id(one))} for one in vouched), problem=BALL | {"l1": 0.1}))


async def served(agent):
    x = agent.zeros()
    while not agent.is_hub:
        hub, message = await agent.receive_any()
        agent.send(hub, agent.gradient(message.vector()))
    while True:
        for client in agent.receivers:
            agent.send(client, x)
        answers = [(await agent.receive_any())[1].vector() for _ in agent.receivers]
        x = x - 0.1 * np.mean(answers, axis=0)
        await agent.finish_iteration(x)


@pytest.mark.parametrize("node", ["centre", 6])
def test_a_server_s_output_stands_for_all(node):
    method = sn.method(served, asynchronous=True, handles=["hubs"], output_from=node)
    descended = run({"method": "diffusion", "step": 0.1}, network={"topology": {"kind": "complete", "agents": 6}})
    np.testing.assert_allclose(run(method, network=HUB).solution(0), descended.solution(0))


def test_a_hub_whose_output_is_ignored_is_warned_of():
    with pytest.warns(sn.StudyWarning, match='"served" gives its output only at a hub.*output_from'):
        run(sn.method(served, asynchronous=True, handles=["hubs"]), network=HUB)


@pytest.mark.parametrize(("node", "message"), [("centre", "has none"), (6, "there is none"), (-1, "output_from is")])
def test_the_output_comes_from_a_node_that_exists(node, message):
    with pytest.raises(sn.InputError, match=message):
        run(descent(lambda use, X, k: X, output_from=node))


def test_a_schedule_of_known_iterations_is_long_enough():
    @sn.method(steps=sn.Param(lambda known: [0.2] * known.iterations))
    def scheduled(net, steps):
        X = net.start()
        while True:
            X = net.all_reduce(X - steps[net.iterations] * net.gradient(X))
            yield X

    stop = {"iterations": 40, "target": {"gap": 1e-3}, "hold": 30, "price": "rounds"}
    with pytest.warns(sn.StudyWarning, match="cannot go past its 40 iterations"):
        trace = run(scheduled, stop=stop).trace
    assert trace["gap"].iloc[-1] < 1e-3 and trace["iteration"].max() <= 40


@pytest.mark.parametrize("first", [0, 20])
def test_a_column_for_each_agent_works_in_a_large_network_with_shared_capacity(first):
    def own_steps(net):
        X, steps = net.start(), np.linspace(1e-5, 1e-4, net.agents)[:, None]
        while True:
            G = net.gradient(X)
            if net.iterations < first:
                X = net.mix(X - 1e-5 * G)
            elif first:
                X = net.prox(net.mix(X - steps * G), steps)
            else:
                X -= steps * G
                X[steps[:, 0] > 5e-5] /= 2
            yield X

    problem = {"l1": 0.01, "data": {"generator": "regression", "features": 11_000, "rows_per_agent": 1}}
    keys = {"problem": problem, "stop": {"iterations": first + 2}, "record": {"metrics": []}}
    ring = {"topology": {"kind": "ring", "agents": 20}}
    method = sn.method(own_steps, handles="l1")
    plain, shared = (run(method, network=ring | more, **keys) for more in ({}, {"access": {"up": "1Gbps"}}))
    assert plain.solution(0).any() and np.array_equal(plain.solution(0), shared.solution(0))
