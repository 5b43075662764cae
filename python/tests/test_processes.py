"""Threads, forks, Ctrl-C and the command. What could hang runs in a process of its own."""

import json
import os
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from common import ONLY_TALKS, extra, extra_actor, run, scenario

import saddlenet as sn

HERE = Path(__file__).parent
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(HERE), *sys.path])}


def script(code):
    return [sys.executable, "-c", "from common import *\n" + textwrap.dedent(code)]


def call(command, status=0):
    ended = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert ended.returncode == status, ended.stderr
    return ended.stdout + ended.stderr


@pytest.mark.filterwarnings(ONLY_TALKS)
def test_runs_from_several_threads_and_from_within_a_run():
    def nested(net):
        yield run(extra).solution(0)

    with ThreadPoolExecutor(4) as pool:
        digests = set(pool.map(lambda method: run(method).runs["digest"][0], [extra, extra_actor, "extra"] * 2))
    assert len(digests) == 1
    assert (run(nested, stop={"iterations": 1}).solution(0) == run("extra").solution(0)).all()


def test_a_forked_process_runs_and_returns_its_results():
    code = """
        import multiprocessing
        def work(method):
            return run(method, problem={"data": rows(6000, 50)})
        first = work(extra)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            others = pool.map(work, [extra, extra_actor, "extra"])
        print(len({results.trace["digest"].iloc[-1] for results in [first, *others]}), "digest")
    """
    assert "1 digest" in call(script(code))


ENDLESS = {
    "built in": "'dgd'",
    "matrix": "extra",
    "actor": "extra_actor",
    "stuck": "stuck",
}


@pytest.mark.parametrize("method", ENDLESS)
def test_ctrl_c_stops_a_study_and_keeps_its_finished_runs(method, tmp_path):
    code = f"""
        import os, pathlib, signal, threading, time
        def stuck(net):
            while True:
                pass
            yield
        out = pathlib.Path({str(tmp_path)!r})
        def press():
            while not (out / "summary.json").exists() or not sn.load(out).summary["runs"]:
                time.sleep(0.05)
            os.kill(os.getpid(), signal.SIGINT)
        threading.Thread(target=press).start()
        endless = {{"method": {ENDLESS[method]}, "iterations": 10**9}}
        try:
            run("nids", endless, options={{"out": out, "threads": 2}})
        finally:
            print("kept", *sn.load(out).runs["label"], flush=True)
            run("dgd", options={{"out": out, "force": True}})
    """
    told = call(script(code), -signal.SIGINT)
    assert "The finished run is in" in told and "kept nids\n" in told
    assert list(sn.load(tmp_path).runs["label"]) == ["dgd"]


@pytest.mark.parametrize("is_impatient", [False, True])
def test_ctrl_c_waits_for_a_call_of_the_user_s_code_unless_it_comes_again(is_impatient, tmp_path):
    code = f"""
        import os, signal, sys, threading
        released = threading.Event()
        def press():
            os.kill(os.getpid(), signal.SIGINT)
        def blocked(net):
            threading.Timer(0.05, press).start()
            released.wait()
            yield
        class Listener:
            def write(self, text):
                if "Ctrl-C again" in text:
                    {"press()" if is_impatient else "released.set()"}
            def isatty(self):
                return False
            def flush(self):
                pass
        sys.stderr = Listener()
        try:
            sn.run(scenario(blocked), {str(tmp_path)!r})
        except KeyboardInterrupt:
            try:
                print(run("dgd", options={{"out": {str(tmp_path)!r}, "force": True}}).runs["stop"][0])
            except sn.InputError as error:
                print(error)
    """
    assert ("another saddlenet is writing" if is_impatient else "iterations") in call(script(code))


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="counts threads in /proc")
def test_one_thread_is_not_spread_over_the_cores():
    code = """
        import os
        os.environ["RAYON_NUM_THREADS"] = "16"
        def threads(X):
            return len(os.listdir("/proc/self/task"))
        before = threads(None)
        keys = {"problem": {"data": rows(20000, 50)}, "record": {"metrics": ["worst_objective", threads]}}
        print(run("dgd", stop={"iterations": 2}, options={"threads": 1}, **keys).trace["threads"].max() - before)
    """
    # A few take turns: to wait for Ctrl-C, to set up, to run and to measure.
    assert 0 < float(call(script(code))) < 8


def test_after_ctrl_c_in_a_stuck_function_the_next_study_runs():
    code = """
        import os, signal, threading
        pressed = threading.Lock()
        def stuck(x):
            if pressed.acquire(blocking=False):
                threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            while True:
                pass
        problem = {"functions": [stuck] * 6, "start": [0.0], "smoothness": 1}
        try:
            sn.run(scenario("extra") | {"problem": problem}, quiet=True)
        except KeyboardInterrupt:
            print(run("extra").runs["stop"][0])
        for thread in set(threading.enumerate()) - {threading.current_thread()}:
            if thread.name == "saddlenet":
                thread.join()
    """
    assert call(script(code)).split() == ["iterations"]


def test_python_may_exit_during_a_run_on_another_thread():
    code = """
        import threading, time
        began = threading.Event()
        def busy(net):
            while True:
                began.set()
                time.sleep(0.002)
                yield net.start()
        threading.Thread(target=run, args=[busy], kwargs={"stop": {"iterations": 10**9}}, daemon=True).start()
        began.wait()
    """
    assert call(script(code)) == ""


def test_the_command_starts_without_numpy():
    imports = call([sys.executable, "-X", "importtime", "-m", "saddlenet", "--version"])
    assert sn.__version__ in imports and "saddlenet._core" in imports and "numpy" not in imports


def test_a_terminal_shows_progress():
    code = """
        import time
        def slow(net):
            while True:
                time.sleep(0.02)
                yield net.start()
        sn.run(scenario(slow, stop={"iterations": 40}))
    """
    ours, theirs = os.openpty()
    subprocess.run(script(code), env=ENVIRONMENT, stderr=theirs, check=True, timeout=120)
    assert b"runs 0/1 [#" in os.read(ours, 1 << 16)


def test_the_command_runs_and_replays_a_script_s_methods(tmp_path):
    command = [sys.executable, "-m", "saddlenet"]
    with_code = [*command, "--python", HERE / "common.py"]
    given = scenario("python:extra_actor", "extra", problem={"data": {"generator": "regression"}})
    (tmp_path / "s.json").write_text(json.dumps(given))
    call([*with_code, "run", tmp_path / "s.json", "--out", tmp_path / "out"])
    assert sn.load(tmp_path / "out").runs["digest"].nunique() == 1
    assert "--python FILE" in call([*command, "replay", tmp_path / "out"], 2)
    assert "identical" in call([*with_code, "replay", tmp_path / "out"])
    assert sn.run(tmp_path / "s.json", parts=[extra_actor]).runs["digest"].nunique() == 1


def test_the_command_shows_the_traceback_of_a_script_s_exception(tmp_path):
    (tmp_path / "mine.py").write_text("import saddlenet\n@saddlenet.method\ndef mine(net):\n    yield {}['bold']\n")
    (tmp_path / "s.json").write_text(json.dumps(scenario("python:mine", problem={"data": {"generator": "regression"}})))
    words = ["--python", tmp_path / "mine.py", "run", tmp_path / "s.json", "--out", tmp_path / "out"]
    told = call([sys.executable, "-m", "saddlenet", *words], 1)
    assert "failed in iteration 1: KeyError: 'bold'" in told and "line 4, in mine\n    yield {}['bold']" in told
