"""Both forms of a method get the entry's modifiers without a change to their code."""

import numpy as np
import pytest
from common import assert_one_digest, extra, extra_actor, run

import saddlenet as sn

INTEGERS = {"compressor": {"kind": "integers", "width": 4}}


def entries(methods, **keys):
    return [{"method": method} | keys for method in methods]


@sn.method
def matrix(net, step=0.05):
    X = net.start()
    while True:
        X = net.mix(X) - step * net.decay * net.gradient(X, batch=3)
        yield X


@sn.method
async def actor(agent, step=0.05):
    x = agent.start()
    while True:
        g = agent.gradient(x, batch=3)
        x = (await agent.exchange(x)).mix() - step * agent.decay * g
        await agent.finish_iteration(x)


@pytest.mark.parametrize("executor", ["pool", "threads"])
def test_compressed_extra_gives_the_built_in_digest(executor):
    results = run(*entries([extra, extra_actor, "extra"], **{"with": INTEGERS}), options={"executor": executor})
    assert_one_digest(results)
    assert results.runs["bits"][0] == 30 * 12 * (4 * 4 + 64)


@pytest.mark.parametrize("precision", [32, 16, "bfloat16"])
def test_the_manuals_extra_takes_x_as_sent(precision):
    assert_one_digest(run(extra, extra_actor, "extra", network={"precision": precision}))


def test_batches_and_schedules():
    keys = {"with": {"sampling": "reshuffle", "estimator": "saga"}, "decay": {"kind": "cosine", "warm_up": 4}}
    results = run(*entries([matrix, actor], **keys), {"method": "dgd", "step": 0.05, "batch": 3} | keys)
    assert np.allclose(results.runs["objective"], results.runs["objective"][2], rtol=1e-12, atol=0)


def test_each_place_has_its_own_mirror_even_if_it_is_skipped_at_times():
    @sn.method
    def two_means(net):
        X = net.start()
        while True:
            if net.iterations % 2:
                net.all_reduce(X + 1000)
            X = X - 0.3 * net.all_reduce(net.gradient(X))
            yield X

    results = run({"method": two_means, "with": INTEGERS}, stop={"iterations": 400}, record={"metrics": ["distance"]})
    assert results.runs["distance"][0] < 1e-9


def test_a_look_at_one_neighbour_is_refused():
    @sn.method
    async def curious(agent):
        while True:
            _ = (await agent.exchange(agent.start())).received
            await agent.finish_iteration(agent.start())

    with pytest.raises(sn.InputError, match=r"with\.compressor cannot take a look"):
        run({"method": curious, "with": INTEGERS})


def test_what_has_no_effect_is_warned_of():
    @sn.method
    def signs(net):
        X = net.start()
        while True:
            X = X - 0.1 * net.all_reduce(net.compress(net.gradient(X)))
            yield X

    with pytest.warns(sn.StudyWarning, match="send it in full"):
        run({"method": signs, "compressor": "sign"})
    with pytest.warns(sn.StudyWarning, match="`decay` has no effect"):
        run({"method": extra, "decay": "cosine"})


def test_a_mirror_on_a_changing_graph_drifts_with_a_warning():
    @sn.method
    def mirrored(net):
        X = net.start()
        while True:
            yield net.mix(net.compress(net.gradient(X)), gain=1.0)

    with pytest.warns(sn.StudyWarning, match="time-varying graph"):
        results = run(mirrored, network={"matchings": {}}, record={"metrics": ["mirror_drift"]})
    assert results.runs["mirror_drift"][0] > 0
