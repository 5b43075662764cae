"""Whatever a user's code does, it comes back as an exception."""

import asyncio
import gc
import traceback

import numpy as np
import pytest
from common import ONLY_TALKS, extra, run, scenario

import saddlenet as sn


class Mine(Exception):
    pass


def told(caught):
    return "".join(traceback.format_exception(caught.value))


def fails_in_matrix(net):
    while True:
        if net.iterations == 6:
            raise Mine("here")
        yield net.mix(net.start())


async def fails_in_actor(agent):
    while True:
        if (agent.id, agent.iterations) == (4, 6):
            raise Mine("here")
        await agent.finish_iteration(await agent.mix(agent.start()))


@pytest.mark.parametrize("keys", [{}, {"network": {"access": {"up": "1Mbps"}}}, {"tune": {}}])
@pytest.mark.parametrize(("method", "place"), [(fails_in_matrix, "iteration 7"), (fails_in_actor, "agent 4 failed")])
def test_an_exception_comes_back_as_itself(method, place, keys):
    with pytest.raises(Mine, match="here") as caught:
        run(method, **keys)
    assert place in told(caught) and "in iteration 7" in told(caught) and 'raise Mine("here")' in told(caught)


def test_so_does_one_in_a_function_a_metric_a_default_or_a_compressor():
    def function(x):
        if x[0] < 0.7:
            raise Mine("far")
        return x @ x / 2, x

    fine = lambda x: (x @ x / 2, x)  # noqa: E731
    problem = {"functions": [fine, fine, function, fine, fine, fine], "start": [1.0]}
    with pytest.raises(Mine) as caught:
        sn.run(scenario({"method": "dgd", "step": 0.1}, record={"metrics": []}) | {"problem": problem})
    assert "agent 2 failed in iteration 5" in told(caught)

    def broken(X):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        run("extra", record={"metrics": [broken]})
    assert "iteration 0" in told(caught)
    with pytest.raises(AttributeError, match="smoothnes.* these are: smoothness"):
        run(sn.method(extra.function, step=sn.Param(lambda known: known.smoothnes)))

    @sn.compressor(limit=0.0)
    class Fussy:
        def __init__(self, dimension, limit):
            self.contraction, self.limit = 1, limit

        def encode(self, x, out, stream):
            if np.abs(x).max() > self.limit:
                raise Mine("large")
            out.numbers(x)

        def decode(self, sent, stream):
            return sent.numbers(4)

    with pytest.raises(Mine):
        run({"method": "lead", "compressor": Fussy})
    with pytest.raises(Mine) as caught:
        run(
            {"method": "lead", "compressor": {"kind": Fussy, "limit": 2}},
            problem={"scale": 1, "start": np.eye(6, 4) * 50},
        )
    assert "failed in iteration" in told(caught)


def test_an_exception_is_not_mistaken_for_another_with_its_text():
    raised = {}

    async def fails(agent):
        # Agent 0 fails first on the machine, and agent 5 on the simulated clock.
        for _ in range(6 - agent.id):
            agent.gradient(agent.start())
        raise raised.setdefault(agent.id, Mine())

    with pytest.raises(Mine) as caught:
        run(fails)
    assert f"agent {next(agent for agent in raised if raised[agent] is caught.value)} failed" in told(caught)


def test_a_decoder_s_exception_comes_back_with_its_place():
    @sn.compressor
    class Forgetful:
        contraction = 1

        def __init__(self, dimension):
            pass

        def encode(self, x, out, stream):
            out.numbers(x)

        def decode(self, sent, stream):
            return {}["bold"]

    with pytest.raises(KeyError, match="bold") as caught:
        run({"method": "lead", "compressor": Forgetful})
    assert caught.value.__notes__ == ["algorithms.0"]


def returns(net):
    yield net.start()


def yields_nothing(net):
    yield


def yields_a_row(net):
    yield net.start()[0]


def yields_complex(net):
    yield net.start() * 1j


def mixes_too_few(net):
    yield net.mix(net.start()[1:])


async def actor_returns(agent):
    await agent.finish_iteration(agent.start())


async def sleeps(agent):
    await asyncio.sleep(0)


async def forgets_to_await(agent):
    while True:
        agent.finish_iteration(await agent.mix(agent.start()))


async def awaits_twice(agent):
    pending = agent.mix(agent.start())
    await pending
    await pending


async def too_short(agent):
    agent.gradient(np.zeros(3))


async def reads_a_part_too_many(agent):
    agent.pack(agent.start()).vector(1)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (returns, "the method returned"),
        (yields_nothing, "NoneType"),
        (yields_a_row, r"yields has the shape \(4,\)"),
        (yields_complex, "complex128"),
        (mixes_too_few, "a row for each of the 6 agents"),
        (actor_returns, "the method returned"),
        (sleeps, "may await nothing but"),
        (forgets_to_await, "finish_iteration was called without `await`"),
        (awaits_twice, "awaited twice"),
        (too_short, "3 entries, and x has 4"),
        (reads_a_part_too_many, "no such part 1"),
        (lambda net: 0, "is not a method"),
    ],
)
def test_a_mistake_in_a_method_is_bad_input(method, message):
    with pytest.raises(sn.InputError, match=message):
        run(method)


async def waits_in_vain(agent):
    await agent.receive(agent.senders[0])


async def sends_nowhere(agent):
    agent.send(99, agent.start())
    while True:
        agent.value(agent.start())


async def mixes_unlike_lengths(agent):
    await agent.mix(np.zeros(agent.id + 1))


@pytest.mark.parametrize(
    ("method", "message"),
    [(waits_in_vain, "deadlock"), (sends_nowhere, "no link to 99"), (mixes_unlike_lengths, "other lengths")],
)
def test_a_run_that_cannot_go_on_says_why(method, message):
    with pytest.raises(sn.RunError, match=message):
        run(method)


def test_exit_does_not_end_the_engine_and_finished_runs_are_kept():
    def leaves(net):
        yield net.start()
        raise SystemExit(3)

    with pytest.raises(SystemExit) as caught:
        run("extra", leaves, options={"threads": 1})
    assert list(caught.value.results.runs["label"]) == ["extra"]


def test_what_is_kept_after_a_run_is_safe():
    kept = {}

    def matrix(net):
        kept.setdefault("net", net)
        while True:
            yield kept.setdefault("G", net.gradient(net.start())).copy()

    async def actor(agent):
        if agent.id == 0:
            kept.update(agent=agent, message=agent.pack([1.0]), g=agent.gradient(agent.start()))
        else:
            with pytest.raises(sn.RunError, match="own coroutine"):
                kept["message"].vector()
        while True:
            await agent.finish_iteration(agent.start())

    solution = run(matrix, actor).solution(0)
    gc.collect()
    run(extra)
    assert np.array_equal(kept["G"], solution) and np.array_equal(kept["g"], solution[0])
    for use in (kept["net"].start, kept["agent"].start, kept["message"].vector):
        with pytest.raises(sn.RunError, match="during its run"):
            use()


@pytest.mark.filterwarnings(ONLY_TALKS)
def test_clean_up_code_runs_as_the_run_ends():
    ended = []

    async def tidy(agent):
        try:
            while True:
                await agent.finish_iteration(agent.start())
        finally:
            ended.append(agent.id)

    run(tidy)
    assert sorted(ended) == list(range(6))
