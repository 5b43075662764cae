"""Times saddlenet beside vectorised NumPy and compiled JAX on the same work: compare.py BINARY [JOB ...]

The jobs are logistic, optra, large, svm and mlp; all but optra and large need SADDLENET_DATA. Loading and compiling
are left out on all sides: saddlenet's time is that of the whole command less that of one that stops after one
iteration. Each figure is the best of three, taken in turn. Exits with 1 if a target is missed.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import jax_jobs
import numpy_jobs
from timing import JOBS, data_folder, simulate

# By job and peer, how many times as fast saddlenet should be.
TARGETS = {
    "logistic": {"NumPy": 4.0, "JAX": 4.0},
    "optra": {"NumPy": 2.0, "JAX": 1.8},
    "large": {"NumPy": 2.0, "JAX": 2.0},
    "svm": {"NumPy": 4.0},
    "mlp": {"NumPy": 1.5},
}
PEERS = {"NumPy": numpy_jobs, "JAX": jax_jobs}
DRAWN = {"optra": numpy_jobs.draw_optra_instance, "large": numpy_jobs.draw_large_instance}


def meets_targets(binary: str, job: str, data: Path) -> bool:
    loops: dict[str, numpy_jobs.Loop] = {peer: getattr(PEERS[peer], job)(data) for peer in TARGETS[job]}
    theirs = dict.fromkeys(loops, math.inf)
    whole = setup = math.inf
    for _ in range(3):
        # A virtual machine may take idle memory back, which the first command after a peer would pay for.
        simulate(binary, JOBS / f"{job}.json", "stop.iterations=1", data=data)
        setup = min(setup, simulate(binary, JOBS / f"{job}.json", "stop.iterations=1", data=data).seconds)
        ours = simulate(binary, JOBS / f"{job}.json", data=data)
        whole = min(whole, ours.seconds)
        for peer, loop in loops.items():
            start = time.perf_counter()
            objective = loop(ours.run["iterations"])
            theirs[peer] = min(theirs[peer], time.perf_counter() - start)
            if objective is not None and not math.isclose(ours.run["objective"], objective, rel_tol=1e-4):
                sys.exit(f"{job}: the objective is {ours.run['objective']}, but {peer} has {objective}")
    seconds = whole - setup
    print(f"{job}: saddlenet {seconds:.2f} s and {setup:.2f} s of set-up")
    for peer, target in TARGETS[job].items():
        print(f"  {peer} {theirs[peer]:.2f} s: {theirs[peer] / seconds:.1f}x (target {target:g}x)", flush=True)
    return all(theirs[peer] / seconds >= target for peer, target in TARGETS[job].items())


def compare(binary: str, job: str) -> bool:
    if job not in DRAWN:
        return meets_targets(binary, job, data_folder())
    with tempfile.TemporaryDirectory() as folder:
        DRAWN[job](Path(folder))
        return meets_targets(binary, job, Path(folder))


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(TARGETS):
        sys.exit(__doc__)
    outcomes = [compare(sys.argv[1], job) for job in sys.argv[2:] or TARGETS]
    sys.exit(0 if all(outcomes) else 1)
