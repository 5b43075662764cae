"""A small scenario, and EXTRA in both forms."""

import numpy as np

import saddlenet as sn

# For pytest's `filterwarnings`, where a method only passes messages.
ONLY_TALKS = "ignore:.*took no gradient:saddlenet.StudyWarning"
step = sn.Param(default=lambda known: 0.5 / known.smoothness, tune=(0.03, 30))


@sn.method(step=step)
def extra(net, step):
    X, C = net.start(), 0.0
    while True:
        G = net.gradient(X)
        M = net.mix(X)
        X, C = M - step * G - C, C + (net.as_sent(X) - M) / 2
        yield X


@sn.method(step=step)
async def extra_actor(agent, step):
    x, c = agent.start(), 0.0
    while True:
        g = agent.gradient(x)
        sent = agent.pack(x)
        m = await agent.mix(sent)
        x, c = m - step * g - c, c + (sent.vector() - m) / 2
        await agent.finish_iteration(x)


def rows(count=60, features=4, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((count, features))
    return X, X @ np.arange(features) + rng.standard_normal(count)


def scenario(*algorithms, problem=None, network=None, **keys):
    ring = {"topology": {"kind": "ring", "agents": 6}, "links": {"latency": "1ms"}}
    return {
        "problem": {"loss": "least-squares", "l2": 0.1, "data": rows()} | (problem or {}),
        "network": ring | (network or {}),
        "compute": {"time": "2ms"},
        "algorithms": list(algorithms),
        "stop": {"iterations": 30},
    } | keys


def run(*algorithms, options=None, **keys):
    return sn.run(scenario(*algorithms, **keys), quiet=True, **options or {})


def assert_one_digest(results):
    assert len(results.runs) > 1
    assert results.runs["digest"].nunique() == 1, results.runs[["label", "digest", "time", "bits", "objective"]]
