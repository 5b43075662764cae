"""Both forms of a method, held to the built-in ones and to plain linear algebra."""

import networkx as nx
import numpy as np
import pytest
from common import ONLY_TALKS, assert_one_digest, extra, extra_actor, rows, run

import saddlenet as sn

JITTER = {"kind": "uniform", "high": "3ms"}
OUTAGE = [{"kind": "outage", "from": 0, "start": "10ms", "duration": "40ms"}]
NETWORKS = {
    "plain": {},
    "repeats": {"links": {"latency": JITTER, "loss": 0.2, "bandwidth": "1Mbps"}},
    "stale": {"links": {"latency": "1ms", "loss": 0.2, "on_loss": "stale"}},
    "self": {"links": {"latency": "1ms", "loss": 0.2, "on_loss": "self"}},
    "shared": {"links": {"latency": JITTER, "loss": 0.1}, "access": {"up": "200kbps", "down": "100kbps"}},
    "shared outage": {
        "links": {"latency": JITTER, "on_loss": "stale"},
        "shared": [{"agents": [0, 1], "bandwidth": "150kbps"}],
        "faults": OUTAGE,
    },
    "budget": {"links": {"latency": "1ms", "budget": {"bits": 4000}}},
}
RING = (np.eye(6) + np.roll(np.eye(6), 1, 0) + np.roll(np.eye(6), -1, 0)) / 3
APART = np.random.default_rng(1).standard_normal((6, 4))
# Lost messages keep an exact method off the optimum, which the engine warns of.
pytestmark = pytest.mark.filterwarnings("ignore:.*(lost|budget):saddlenet.StudyWarning", ONLY_TALKS)


@pytest.mark.parametrize("options", [{}, {"executor": "threads"}])
@pytest.mark.parametrize("network", NETWORKS)
def test_both_forms_of_extra_give_the_built_in_digest(network, options):
    results = run(extra, extra_actor, "extra", network=NETWORKS[network], options=options)
    assert list(results.runs["label"]) == ["extra (Python)", "extra_actor", "extra"]
    assert_one_digest(results)


def test_the_matrix_form_on_several_workers():
    problem = {"data": rows(3000, 40)}
    digests = [run(one, problem=problem, options={"threads": 3}).runs["digest"][0] for one in (extra, "extra")]
    assert digests[0] == digests[1]


def test_a_large_matrix_form_on_shared_links_keeps_one_row_for_each_agent():
    network = NETWORKS["shared"] | {"topology": {"kind": "ring", "agents": 130}}
    keys = {"problem": {"data": rows(130, 260)}, "network": network, "stop": {"iterations": 4}}
    assert_one_digest(run(extra, "extra", **keys))


@pytest.mark.parametrize("network", ["plain", "stale", "shared"])
def test_batches_prox_and_rounding(network):
    def matrix(net, step=0.05):
        X, C = net.start(), 0.0
        while True:
            G = net.gradient(X, batch=3)
            M = net.mix(X)
            X, C = net.prox(M - step * G - C, step), C + (net.as_sent(X) - M) / 2
            yield X

    async def actor(agent, step=0.05):
        x, c = agent.start(), 0.0
        while True:
            g = agent.gradient(x, batch=3)
            sent = agent.pack(x)
            m = (await agent.exchange(sent)).mix()
            x, c = agent.prox(m - step * g - c, step), c + (sent.vector() - m) / 2
            await agent.finish_iteration(x)

    built_in = {"method": "pg-extra", "step": 0.05, "batch": 3}
    assert_one_digest(run(matrix, actor, built_in, problem={"l1": 0.2}, network=NETWORKS[network] | {"precision": 32}))


def test_several_matrices_share_one_round():
    def both(net):
        X = net.start()
        while True:
            L, column = net.laplacian(X, X[:, 0])
            assert column.shape == (6,)
            X = X - L / 4 + 0 * column[:, None]
            yield X

    results = run(both, problem={"start": APART}, stop={"iterations": 3})
    laplacian = 3 * (np.eye(6) - RING)
    np.testing.assert_allclose(results.solution(0), np.linalg.matrix_power(np.eye(6) - laplacian / 4, 3) @ APART)
    assert list(results.runs.loc[0, ["rounds", "messages", "bits"]]) == [3, 36, 36 * 5 * 64]


def test_chebyshev_gossip_is_the_polynomial_and_all_reduce_the_mean():
    def gossip(net):
        yield net.chebyshev(net.start(), depth=3)

    async def gossip_actor(agent):
        await agent.finish_iteration(await agent.chebyshev(agent.start(), depth=3))

    def mean(net):
        yield net.all_reduce(net.start())

    async def mean_actor(agent):
        await agent.finish_iteration(await agent.all_reduce(agent.start()))

    keys = {"problem": {"start": APART}, "stop": {"iterations": 1}}
    results = run(gossip, gossip_actor, **keys)
    assert_one_digest(results)
    values, vectors = np.linalg.eigh(3 * (np.eye(6) - RING))
    cubic = np.polynomial.Chebyshev.basis(3)
    factors = cubic((5 - 2 * values) / 3) / cubic(5 / 3)
    np.testing.assert_allclose(results.solution(0), vectors * factors @ vectors.T @ APART)
    results = run(mean, mean_actor, **keys)
    assert_one_digest(results)
    np.testing.assert_allclose(results.solution(0), np.tile(APART.mean(axis=0), (6, 1)))
    assert list(results.runs.loc[0, ["rounds", "bits"]]) == [10, 10 * 4 * 64]


@sn.compressor(k=sn.Param(1, tune=(1, 4)))
class Largest:
    def __init__(self, dimension, k):
        self.dimension, self.k, self.contraction = dimension, k, k / dimension

    def encode(self, x, out, stream):
        places = np.argsort(-np.abs(x), kind="stable")[: self.k]
        out.integers(places, 2)
        out.numbers(x[places])

    def decode(self, sent, stream):
        x = np.zeros(self.dimension)
        places = sent.integers(self.k, 2)
        x[places] = sent.numbers(self.k)
        return x


def choco(net):
    X, own, around = net.start(), 0.0, 0.0
    while True:
        Q = net.compress(X - own)
        mixed, _ = net.mix(Q, X[:, :1], gain=1)
        own, around = own + Q, around + mixed
        X = X + 0.5 * (around - own)
        yield X


async def choco_actor(agent):
    x, own, around = agent.start(), 0.0, 0.0
    while True:
        q = agent.compress(x - own)
        mixed = (await agent.exchange(q, x[0], gain=1)).mix(0)
        own, around = own + q.vector(), around + mixed
        x = x + 0.5 * (around - own)
        await agent.finish_iteration(x)


@pytest.mark.parametrize("network", ["plain", "shared"])
def test_compressed_messages_cost_what_was_encoded(network):
    kinds = [{"kind": "top-k", "k": 2}, {"kind": Largest, "k": 2}]
    entries = [{"method": form, "compressor": kind} for form in (choco, choco_actor) for kind in kinds]
    entries = [entry | {"label": str(index)} for index, entry in enumerate(entries)]
    results = run(*entries, problem={"start": APART}, network=NETWORKS[network], stop={"iterations": 150})
    assert_one_digest(results)
    assert results.runs["bits"][0] == results.runs["transmissions"][0] * (2 * (2 + 64) + 64)
    np.testing.assert_allclose(results.solution(0)[3], APART.mean(axis=0), atol=1e-6)


def test_built_in_methods_take_a_python_compressor():
    kinds = [{"kind": "top-k", "k": 1}, Largest]
    assert_one_digest(run(*({"method": "lead", "compressor": kind, "label": str(kind)} for kind in kinds)))


def test_stale_vectors_stand_in_only_at_their_own_place():
    def matrix(net):
        X = net.start()
        while True:
            if net.iterations % 3 == 0:
                net.mix(np.full((net.agents, 4), 1e6))
            X = net.mix(X)
            yield X

    async def actor(agent):
        x = agent.start()
        while True:
            if agent.iterations % 3 == 0:
                await agent.mix(np.full(4, 1e6))
            x = await agent.mix(x)
            await agent.finish_iteration(x)

    results = run(matrix, actor, problem={"start": APART}, network=NETWORKS["stale"])
    assert_one_digest(results)
    assert results.runs["lost"][0] > 50 and np.abs(results.solution(0)).max() < np.abs(APART).max()


def test_an_asynchronous_actor_with_timers_tags_and_background_work():
    @sn.method(asynchronous=True, logs=["heard"])
    async def pinger(agent):
        x = agent.start()
        done = agent.in_background(lambda: agent.row_gradients(x, [0, 1]))
        assert (agent.now, done) == (0, 0.0004)
        await agent.wait_until(0.01 * (agent.id + 1))
        agent.send((agent.id + 1) % 6, sn.Integer(agent.id, 3), 0.5)
        while True:
            if heard := await agent.receive_any(deadline=agent.now + 1):
                sender, message = heard
                assert (message.integer(0), message.number(1), message.bits) == (sender, 0.5, 67)
                agent.log("heard", sender)
            await agent.finish_iteration(x)

    run_ = run(pinger, stop={"iterations": 6}).runs.iloc[0]
    assert (run_["time"], run_["messages"], run_["heard"], run_["samples"]) == (0.061, 6, 2.5, 2)


def test_a_server_on_a_hub_serves_clients_as_they_arrive():
    @sn.method(handles=["hubs"])
    async def served(agent):
        if agent.is_hub:
            waiting, order = agent.senders, []
            while waiting:
                first = await agent.first_to_arrive(waiting)
                waiting.remove(first)
                order.append((await agent.receive(first)).number())
            for client in agent.receivers:
                agent.send(client, order[:4])
            await agent.finish_iteration(order[:4])
        else:
            await agent.wait_until(1 - agent.id / 10)
            agent.send(6, float(agent.id))
            await agent.finish_iteration((await agent.receive(6)).vector())

    results = run(served, network={"topology": {"kind": "hierarchy", "fanout": [6]}}, stop={"iterations": 1})
    assert results.solution(0)[0].tolist() == [5, 4, 3, 2]


def test_push_sum_finds_the_mean_on_one_way_links():
    async def push_sum(agent):
        x, weight = agent.start(), 1.0
        np.testing.assert_allclose(agent.penalty_gradient(x), 0.1 * x)
        while True:
            shares = agent.out_degree + 1
            heard = await agent.exchange(x / shares, weight / shares)
            x, weight = heard.sum(0), heard.sum(1)[0]
            await agent.finish_iteration(x / weight)

    graph = nx.DiGraph([*nx.cycle_graph(6, nx.DiGraph).edges, (0, 2), (0, 3), (4, 1)])
    results = run(push_sum, problem={"start": APART}, network={"topology": graph}, stop={"iterations": 100})
    np.testing.assert_allclose(results.solution(0), np.tile(APART.mean(axis=0), (6, 1)))


def test_draws_follow_the_seed_and_not_the_links():
    @sn.method(logs=["size"])
    def noisy(net):
        X = net.start()
        while True:
            X = net.mix(X) if net.chance(0.5) else X + net.normal() * net.uniform(1) / net.rows()
            net.log("size", net.value(X))
            yield X

    plain, shared = (run(noisy, network=network, seeds=2) for network in ({}, {"access": {"up": "1Mbps"}}))
    assert np.array_equal(plain.solution(1), shared.solution(1))
    assert not np.array_equal(plain.solution(0), plain.solution(1))
    assert plain.runs["function_values"][0] == 30 and plain.runs["size"][0] == shared.runs["size"][0] > 0


def test_defaults_see_the_true_constants():
    X, _ = rows()
    seen = {}

    def first(known):
        seen.update(L=known.smoothness, gap=known.mixing.second, top=known.laplacian.largest, rows=known.rows)
        return known.agents + known.dimension

    @sn.method(a=sn.Param(first, whole=True), b=sn.Param(lambda known: known.a / 4), c=sn.Param("x", choices=["y"]))
    def idle(net, a, b, c, d=True):
        while True:
            yield net.start()

    assert run(idle).runs["parameters"][0] == {"a": 10, "b": 2.5, "c": "x", "d": True}
    largest = max(np.linalg.eigvalsh(part.T @ part / 10)[-1] for part in np.split(X, 6)) + 0.1
    assert seen == {"L": pytest.approx(largest), "gap": pytest.approx(1 / 3), "top": pytest.approx(4), "rows": [10] * 6}


def test_a_parameter_may_be_an_array():
    @sn.method(shift=sn.Param(lambda known: np.arange(known.dimension)))
    def moved(net, shift):
        yield net.start() + 2 * shift

    results = run(moved, {"method": moved, "label": "given", "shift": np.ones(4)}, stop={"iterations": 1})
    assert [results.solution(run_)[0].tolist() for run_ in (0, 1)] == [[0, 2, 4, 6], [2] * 4]
    sn.replay(results)
