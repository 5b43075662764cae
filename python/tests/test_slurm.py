"""Slurm's jobs keep what was submitted. The Rust tests hold the jobs' options to a real Slurm."""

import json
import os
import subprocess
import sys

import pytest
from common import extra, extra_actor, rows, scenario

import saddlenet as sn

SCRIPT = """
import importlib, pathlib, saddlenet as sn
import steps
NAME = pathlib.Path(__file__).with_name("name.txt").read_text()

@sn.method
def descent(net):
    X, factor = net.start(), importlib.import_module(NAME).FACTOR
    while True:
        X = net.mix(X) - 0.01 * factor * steps.STEP * net.gradient(X)
        yield X
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """A folder with an `sbatch` that queues nothing, so that a test starts the jobs when it likes."""
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho 7\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def job(out, name, task=0):
    """With no variables but Slurm's own, as under --export=NONE."""
    words = ["/bin/sh", f"saddlenet-{name}.sh"]
    variables = {"SLURM_ARRAY_TASK_ID": str(task)}
    return subprocess.run(words, cwd=out / "slurm", env=variables, capture_output=True, text=True)


def finish(out):
    for ended in (job(out, "run", 1), job(out, "run", 2), job(out, "merge")):
        assert ended.returncode == 0, ended.stderr
    return list(sn.load(out).runs["digest"])


def test_jobs_carry_the_code_and_the_arrays(here):
    given = scenario(extra, extra_actor, seeds=2)
    sn.submit(given, here / "it's out", ["--shards", "2"])
    assert finish(here / "it's out") == list(sn.run(given).runs["digest"])
    sn.replay(here / "it's out", given)
    sn.run(given, here / "it's out", resume=True, quiet=True)


def test_a_dry_run_or_a_refusal_does_not_reach_queued_jobs(here):
    def given(step, seed):
        def descent(net):
            X = net.start()
            while True:
                X = net.mix(X) - step * net.gradient(X)
                yield X

        return scenario(descent, problem={"data": rows(seed=seed)}, seeds=2)

    sn.submit(given(0.01, 0), "out", ["--shards", "2"])
    sn.submit(given(0.02, 1), "out", ["--force", "--dry-run"])
    for other, options in [(given(0.02, 1), []), (given(0.02, 0), ["--resume"]), (given(0.01, 1), ["--resume"])]:
        with pytest.raises(sn.InputError, match="--force"):
            sn.submit(other, "out", options)
    sn.submit(given(0.01, 0), "out", ["--resume"])
    assert len(list((here / "out.inputs").iterdir())) == 1
    assert finish(here / "out") == list(sn.run(given(0.01, 0)).runs["digest"])


def command(*words):
    words = [sys.executable, "-B", "-m", "saddlenet", "--python", "mine.py", *words]
    return subprocess.run(words, capture_output=True, text=True)


@pytest.fixture
def submitted(here):
    files = {"mine.py": SCRIPT, "steps.py": "STEP = 1", "unseen.py": "FACTOR = 1", "name.txt": "unseen"}
    files["s.json"] = json.dumps(scenario("python:descent", problem={"data": {"generator": "regression"}}, seeds=2))
    for name, text in files.items():
        (here / name).write_text(text)
    ended = command("submit", "s.json", "--out", "out", "--shards", "2")
    assert ended.returncode == 0, ended.stderr
    return here / "out"


@pytest.mark.parametrize(("name", "text"), [("mine.py", SCRIPT.replace("0.01", "0.02")), ("steps.py", "STEP = 2")])
def test_an_edit_reaches_neither_queued_jobs_nor_resumed_ones(here, submitted, name, text):
    assert command("run", "s.json", "--out", "plain").returncode == 0
    (here / "mine.py").write_text("# A remark.\n" + SCRIPT)
    assert command("submit", "s.json", "--out", "out", "--resume").returncode == 0
    (here / name).write_text(text)
    assert command("submit", "s.json", "--out", "out", "--resume").returncode == 2
    assert finish(submitted) == list(sn.load("plain").runs["digest"])


def test_jobs_refuse_an_edited_module_that_was_not_kept(here, submitted):
    (here / "unseen.py").write_text("FACTOR = 2")
    ended = job(submitted, "run", 1)
    assert ended.returncode == 1 and "unseen.py has changed since the study was submitted" in ended.stderr
