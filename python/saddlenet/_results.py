"""A result folder as tables, arrays and figures."""

import csv
import html
import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core, _sweeps
from ._arrays import Array
from ._errors import InputError
from ._scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

FORMAT = 1
# These stay text even where they look like numbers, or like pandas' words for a gap.
TEXT_COLUMNS = ("label", "digest", "name", "kind", "role", "values", "outcome")
RUN_TEXTS = ("label", "method", "digest", "stop", "detail")


def remove(path: Path, owner: int) -> None:
    # A forked process must leave it to its parent.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """A folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="saddlenet-"))
        weakref.finalize(self, remove, self.path, os.getpid())

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the files themselves, since this one may remove them."""
        files = (file for file in self.path.rglob("*") if file.is_file())
        return restore, ({str(file.relative_to(self.path)): file.read_bytes() for file in files},)


def restore(files: dict[str, bytes]) -> Scratch:
    scratch = Scratch()
    for name, content in files.items():
        (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch.path / name).write_bytes(content)
    return scratch


class Results:
    """What a study came to. Its tables are DataFrames with the columns of the files, read when first asked for.

    In a notebook it shows the report.
    """

    def __init__(
        self, folder: Path, scenario: Scenario | None = None, notes: list[str] | None = None, scratch: Any = None
    ) -> None:
        self._folder = folder
        self._scenario = scenario
        self._scratch = scratch
        self.notes = notes or []
        """What was assumed or mended during the study."""
        self.summary: dict[str, Any] = read_summary(folder / "summary.json")
        """All of `summary.json`."""

    def __getstate__(self) -> dict[str, Any]:
        # Code is left out, since a decorated function cannot be pickled by its name.
        return self.__dict__ | {"_scenario": None}

    @property
    def folder(self) -> Path:
        """Where the files are. Without `out` it is temporary; see `save`."""
        return Path(self._scratch.path) if self._scratch else self._folder

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run, with its stop, counters and metrics, and a column for each key of the sweep.

        A key whose name another column has is called "sweep." and that name, here as in every table.
        """
        import pandas as pd

        columns = self._sweep_columns

        def row(run: dict[str, Any]) -> dict[str, Any]:
            words = {key: float(value) for key, value in run.items() if value in ("inf", "-inf", "nan")}
            numbers = {key: value for key, value in words.items() if key not in RUN_TEXTS}
            swept = run.get("sweep") or {}
            return run | numbers | {columns[key]: _sweeps.shown(value) for key, value in swept.items()}

        return pd.DataFrame([row(run) for run in self.summary["runs"]])

    @cached_property
    def _sweep_columns(self) -> dict[str, str]:
        """By swept key, its column in `runs`."""
        keys = _sweeps.values_by_key(self.summary)
        others = {name for run in self.summary["runs"] for name in run}
        return dict(zip(keys, _sweeps.column_names(keys, others), strict=True))

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """A row for each run and recorded iteration."""
        return self.table("trace")

    @cached_property
    def links(self) -> "pd.DataFrame":
        """A row for each run and directed link."""
        return self.table("links")

    @cached_property
    def agents(self) -> "pd.DataFrame":
        """A row for each run and agent or hub."""
        return self.table("agents")

    @property
    def verdicts(self) -> list[dict[str, Any]]:
        """For each sweep point and target, the `winners` and the `ranking`."""
        return list(self.summary.get("verdicts", []))

    def table(self, name: str) -> "pd.DataFrame":
        """Any table of the folder, such as "targets", "tuning", "capacities" or "test"."""
        import pandas as pd

        names = sorted(file.stem for file in self.folder.glob("*.csv"))
        if name not in names:
            raise InputError(f"these results have no table {name!r}\n  help: use one of: {', '.join(names)}")
        file = self.folder / f"{name}.csv"
        with file.open(encoding="utf-8", newline="") as stream:
            header = next(csv.reader(stream), [])
        swept = _sweeps.values_by_key(self.summary) if name in _sweeps.TABLES else {}
        own = header[: len(header) - len(swept)]
        added = dict(zip(_sweeps.column_names(swept, own), swept.values(), strict=True))
        cases = {column: values for column, values in added.items() if any(isinstance(one, str) for one in values)}
        texts = [*(column for column in own if column in TEXT_COLUMNS), *cases]
        gaps = {column: ["", "nan"] for column in [*own, *added] if column not in texts}
        options: dict[str, Any] = {"header": 0, "names": [*own, *added], "keep_default_na": False, "na_values": gaps}
        # Earlier releases lose a float's last digit unless they are asked not to.
        if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
            options["float_precision"] = "round_trip"
        table: pd.DataFrame = pd.read_csv(file, dtype=dict.fromkeys(texts, str), low_memory=False, **options)
        for column, values in cases.items():
            meant = {cell: cell for cell in table[column].unique()} | _sweeps.by_cell(values)
            table[column] = table[column].map(meant)
        return table

    def solution(self, run: int | str = 0) -> Array:
        """The agents' last outputs, a row for each, in the run with this number or the first with this label."""
        return np.loadtxt(self._solution_file(run), delimiter=",", ndmin=2)

    def multipliers(self, run: int | str = 0) -> Array:
        """The z of F(x) + z·(Ax − b) in that run: one for each row of `equality` and then of `inequality`."""
        return self._beside_solution(run, "multipliers", "give problem.equality or problem.inequality")[:, 0]

    def prices(self, run: int | str = 0) -> Array:
        """Under `problem.coupling`, the agents' last prices in that run, a row for each."""
        return self._beside_solution(run, "prices", "give problem.coupling")

    def buffers(self, run: int | str = 0) -> Array:
        """For each row of that run's solution, the module's buffers that training changes, end to end."""
        return self._beside_solution(run, "buffers", "only a module with the like of BatchNorm has some")

    def _beside_solution(self, run: int | str, name: str, cure: str) -> Array:
        file = self._solution_file(run).with_name(f"{name}.csv")
        if not file.exists():
            raise InputError(f"run {run!r} has no {name}\n  help: {cure}")
        return np.loadtxt(file, delimiter=",", ndmin=2)

    def _solution_file(self, run: int | str) -> Path:
        found = next((one for one in self.summary["runs"] if run in (one["run"], one["label"])), None)
        if found is None:
            raise InputError(f"there is no run {run!r}\n  help: see the columns run and label of .runs")
        if not found.get("solution"):
            raise InputError(f"run {run!r} kept no solution\n  help: set record.solution to true")
        return self.folder / str(found["solution"])

    def plot(
        self,
        metric: str | None = None,
        against: str | None = None,
        ax: "Axes | None" = None,
        *,
        where: Mapping[str, Any] | None = None,
    ) -> "Axes":
        """Draws a metric against a counter: for each label and sweep point, the median and the range over seeds.

        By default they are the target's metric, and `stop.price` or the time. Titles, scales and `report.names` are as
        in the report. `where` keeps the runs with these values in columns of `runs`, as in
        {"label": ["extra", "nids"], "network.links.latency": "2ms"}.
        """
        from ._plot import plot

        return plot(self, metric, against, ax, where or {})

    def save(self, folder: str | os.PathLike[str]) -> "Results":
        """Copies the result folder to a new one, and returns the results there."""
        if Path(folder).exists() and (Path(folder).is_file() or any(Path(folder).iterdir())):
            raise InputError(f"{folder}: this is not an empty folder\n  help: choose another")
        shutil.copytree(self.folder, folder, dirs_exist_ok=True)
        return Results(Path(folder).absolute(), self._scenario, self.notes)

    def __repr__(self) -> str:
        runs = len(self.summary["runs"])
        head = f"<saddlenet.Results: {runs} run{'s' * (runs != 1)}>"
        return f"{head}\n{_core.closing_table(self.folder) or ''}".rstrip()

    def _repr_html_(self) -> str | None:
        page = self.folder / "report.html"
        if not page.is_file():
            return None
        # A frame keeps the page's styles and scripts apart from the notebook's.
        style = "width: 100%; height: 720px; border: 0; background: white; resize: vertical"
        content = html.escape(page.read_text("utf-8"))
        sandbox = "allow-scripts allow-downloads"
        return f'<iframe title="saddlenet report" sandbox="{sandbox}" style="{style}" srcdoc="{content}"></iframe>'


def read_summary(path: Path) -> dict[str, Any]:
    cure = "\n  help: give a folder that saddlenet wrote"
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read the file: {error}{cure}") from None
    if not (isinstance(summary, dict) and isinstance(summary.get("runs"), list)):
        raise InputError(f"{path}: the list `runs` is missing{cure}")
    if summary.get("format") != FORMAT:
        raise InputError(
            f"{path}: these results are in format {summary.get('format')}\n  help: install a newer saddlenet"
        )
    return summary


def load(folder: str | os.PathLike[str]) -> Results:
    """Opens a result folder, whether Python or the command wrote it. No code in it is run."""
    return Results(Path(folder).absolute())
