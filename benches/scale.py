"""Times whole commands at scale: scale.py BINARY [PART ...]

The parts are million, phones, wake_ups, growth, workers and setup; the last two need SADDLENET_DATA. Except for the
first two, each figure is the best of five, taken in turn.
"""

import json
import random
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from timing import JOBS, Timing, data_folder, simulate

GIB = 2**30


def best(*commands: Callable[[], Timing]) -> list[Timing]:
    turns = [[command() for command in commands] for _ in range(5)]
    return [min(timings, key=lambda timing: timing.seconds) for timings in zip(*turns, strict=True)]


def million(binary: str) -> None:
    for name, changes in [("a row at each iteration", []), ("one row at the end", ["record.every=100"])]:
        timing = simulate(binary, JOBS / "torus.json", "record.tables=false", *changes)
        print(f"a million agents, {name}: {timing.seconds:.1f} s, {timing.peak_bytes / GIB:.2f} GiB")


def write_phones(folder: Path, count: int) -> list[str]:
    """A week's trace with three spells a day, and a table of rates. Returns the changes that use them."""
    draw, spells, rates = random.Random(0), ["node,start_s,end_s"], ["node,up_mbps,down_mbps"]
    for phone in range(count):
        starts = (28_800 * (third + draw.random()) for third in range(21))
        spells += (f"{phone},{start:.0f},{start + draw.expovariate(1 / 5000):.0f}" for start in starts)
        rates.append(f"{phone},{draw.uniform(1, 10):.2f},{draw.uniform(5, 50):.2f}")
    for name, lines in [("online.csv", spells), ("rates.csv", rates)]:
        (folder / name).write_text("\n".join(lines))
    fault = {"kind": "availability", "file": str(folder / "online.csv"), "period": "168h"}
    nodes = {"file": str(folder / "rates.csv")}
    sized = [f"network.topology.fanout=[{count}]", "problem.parameters=1000000"]
    return [*sized, f"network.faults={json.dumps([fault])}", f"network.nodes={json.dumps(nodes)}"]


def phones(binary: str) -> None:
    buffered = ["algorithms.0.late=keep", "algorithms.0.answers=10"]
    for count in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            job = partial(simulate, binary, JOBS / "phones.json", *write_phones(Path(folder), count))
            for name, changes in [("the first 80 of 100", []), ("FedBuff", buffered)]:
                timing, longer = job(*changes), job(*changes, "stop.iterations=11000", "record.every=1100")
                step = (longer.seconds - timing.seconds) / 10
                print(f"{count:,} phones, {name}: {timing.seconds:.1f} s, {timing.peak_bytes / GIB:.2f} GiB", end="")
                print(f" (targets 30 s, 2 GiB); {step:.2f} ms for each further step")


def wake_ups(binary: str) -> None:
    (timing,) = best(partial(simulate, binary, JOBS / "wake-ups.json"))
    print(f"AD-PSGD on a ring of 1,000: {timing.run['iterations'] / timing.seconds:,.0f} wake-ups a second")


def growth(binary: str) -> None:
    torus = partial(simulate, binary, JOBS / "torus.json")
    small, large = best(*(partial(torus, f"network.topology.agents={agents}") for agents in (10_000, 100_000)))
    print(f"10,000 to 100,000 agents: {small.seconds:.2f} to {large.seconds:.2f} s, ", end="")
    memory = large.peak_bytes / small.peak_bytes
    print(f"{large.seconds / small.seconds:.1f}x the time, {memory:.1f}x the memory (target 15x)")


def workers(binary: str) -> None:
    job = partial(simulate, binary, JOBS / "logistic.json", data=data_folder())
    uneven = '{"kind": "uniform", "low": "0.1ms", "high": "10ms", "per_link": true}'
    for name, latency in [("one latency", "1ms"), ("a latency for each link", uneven)]:
        one, two = best(*(partial(job, f"network.links.latency={latency}", threads=threads) for threads in (1, 2)))
        gain = one.seconds / two.seconds
        print(f"two workers, {name}: {one.seconds:.2f} to {two.seconds:.2f} s, {gain:.2f}x (target 1.6x)")


def setup(binary: str) -> None:
    job = partial(simulate, binary, data=data_folder())
    internet, w8a, bare, usual = best(
        partial(job, JOBS / "internet.json"),
        partial(job, JOBS / "svm.json", "stop.iterations=0"),
        partial(job, JOBS / "logistic.json"),
        partial(job, JOBS / "logistic.json", "record=null"),
    )
    print(f"OPTRA on 6,474 nodes is set up in {internet.seconds:.2f} s (target 2 s)")
    print(f"w8a is loaded and split in {w8a.seconds:.2f} s (target 0.3 s)")
    print(f"the default metrics and the optimum add {usual.seconds / bare.seconds - 1:.0%} (target 20%)")


PARTS = {part.__name__: part for part in (million, phones, wake_ups, growth, workers, setup)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](sys.argv[1])
