"""A method of one's own meets attacks, rules and privacy without a change to its code."""

import pytest
from common import assert_one_digest, extra, extra_actor, run

import saddlenet as sn

PRIVATE = {"privacy": {"rate": 0.4, "noise": 0.5}}


@pytest.mark.parametrize("attack", ["sign-flip", "alie", "dissensus"])
@pytest.mark.parametrize("rule", ["trimmed-mean", "median", "clipped-gossip"])
def test_both_forms_give_the_built_in_digest(attack, rule):
    network = {
        "topology": {"kind": "complete", "agents": 6},
        "faults": [{"kind": "byzantine", "agents": [2], "attack": attack}],
    }
    keys = {"step": 0.05, "with": {"aggregate": rule} | PRIVATE}
    results = run(*({"method": method} | keys for method in [extra, extra_actor, "extra"]), network=network)
    assert_one_digest(results)
    assert results.runs["epsilon"].nunique() == 1


@pytest.mark.parametrize(
    "peek",
    [
        lambda agent, x: agent.value(x),
        lambda agent, x: agent.row_gradients(x, [0]),
        lambda agent, x: agent.gradient_on_rows(x, [0]),
    ],
)
def test_no_other_way_leads_to_private_rows(peek):
    @sn.method
    async def curious(agent):
        x = agent.start()
        while True:
            x = await agent.mix(x - 0.1 * agent.gradient(x))
            if agent.iterations == 20:
                peek(agent, x)
            await agent.finish_iteration(x)

    with pytest.raises(sn.InputError, match=r"with\.privacy does not cover"):
        run({"method": curious, "with": PRIVATE})


def test_a_rule_refuses_a_sum_that_it_cannot_guard():
    @sn.method
    def penalised(net):
        X = net.start()
        while True:
            X = X - 0.1 * (net.gradient(X) + net.laplacian(X))
            yield X

    with pytest.raises(sn.InputError, match=r"with\.aggregate cannot take a Laplacian"):
        run({"method": penalised, "with": {"aggregate": "median"}})


def test_epsilon_needs_the_number_of_gradients():
    with pytest.raises(sn.InputError, match="give `noise`"):
        run({"method": extra, "with": {"privacy": {"rate": 0.4, "epsilon": 1}}})
