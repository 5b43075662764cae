"""Times saddlenet beside vectorised NumPy on the same work: compare.py BINARY [JOB ...]

The jobs are logistic, optra, svm and mlp; all but optra need SADDLENET_DATA. Loading is left out on
both sides: saddlenet's time is that of the whole command less that of one that stops after one
iteration. Each figure is the best of three, taken in turn. Exits with 1 if a target is missed.
"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy_jobs
from timing import JOBS, data_folder, simulate

TARGETS = {"logistic": 3.0, "optra": 2.0, "svm": 4.0, "mlp": 1.5}


def ratio(binary: str, job: str, data: Path) -> float:
    loop: numpy_jobs.Loop = getattr(numpy_jobs, job)(data)
    theirs, whole, setup = [], [], []
    for _ in range(3):
        setup.append(simulate(binary, JOBS / f"{job}.json", "stop.iterations=1", data=data).seconds)
        ours = simulate(binary, JOBS / f"{job}.json", data=data)
        whole.append(ours.seconds)
        start = time.perf_counter()
        objective = loop(ours.run["iterations"])
        theirs.append(time.perf_counter() - start)
        if objective is not None and not math.isclose(ours.run["objective"], objective, rel_tol=1e-4):
            sys.exit(f"{job}: the objective is {ours.run['objective']}, but NumPy has {objective}")
    seconds = min(whole) - min(setup)
    print(f"{job}: NumPy {min(theirs):.2f} s, saddlenet {seconds:.2f} s and {min(setup):.2f} s of set-up: ", end="")
    print(f"{min(theirs) / seconds:.1f}x (target {TARGETS[job]:g}x)", flush=True)
    return min(theirs) / seconds


def main(binary: str, jobs: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        numpy_jobs.draw_optra_instance(Path(folder))
        ratios = {job: ratio(binary, job, Path(folder) if job == "optra" else data_folder()) for job in jobs}
    return all(ratios[job] >= TARGETS[job] for job in jobs)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(TARGETS):
        sys.exit(__doc__)
    sys.exit(0 if main(sys.argv[1], sys.argv[2:] or list(TARGETS)) else 1)
