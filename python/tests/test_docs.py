"""The manual's code and the notebook run."""

import re
from pathlib import Path

import matplotlib
import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[2]
matplotlib.use("Agg")


@pytest.mark.filterwarnings("ignore:.*edge of stability")
def test_the_manual_s_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "page"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)), names)
    assert "diverged" not in set(names["results"].runs["stop"])


def test_the_notebook_ends_in_a_figure(tmp_path):
    notebook = nbformat.read(ROOT / "examples/from_arrays_to_figure.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<iframe" in data.get("text/html", "") for data in shown)
    assert any("image/png" in data for data in shown)
    assert (tmp_path / "convergence.pdf").read_bytes().startswith(b"%PDF")


def test_a_notebook_shows_progress_and_then_clears_it():
    code = """
import time
from common import *
def slow(net):
    while True:
        time.sleep(0.02)
        yield net.gradient(net.start())
results = sn.run(scenario(slow, stop={"iterations": 40}))
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *place):
            shown.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *place)

    Client(notebook, timeout=120, resources={"metadata": {"path": Path(__file__).parent}}).execute()
    assert any("runs 0/1 <progress" in html for html in shown)
    assert [output["data"] for output in notebook.cells[0].outputs] == [{"text/plain": ""}]
