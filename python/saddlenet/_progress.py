"""A progress bar, for a terminal or a notebook."""

import html
import sys
import time
from typing import Any

# A study that is over sooner shows nothing.
PATIENCE = 0.3
WIDTH = 30


def is_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class Progress:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._began = time.monotonic()
        self._line = ""
        self._display: Any = None

    def show(self, stage: str, done: float, total: int) -> None:
        seconds = time.monotonic() - self._began
        if self._quiet or seconds < PATIENCE:
            return
        share = done / total
        text = f"{stage} {int(done)}/{total}"
        end = f"{share:4.0%} {seconds:.0f} s"
        if stage.endswith("tuning") and share > 0.05:
            end += f", about {seconds * (1 - share) / share:.0f} s left"
        if is_notebook():
            bar = f'<progress value="{share:.3f}"></progress>'
            self._update({"text/html": f"{html.escape(text)} {bar} {end}", "text/plain": text})
        elif sys.stderr is not None and sys.stderr.isatty():
            self._write(f"{text} [{'#' * round(share * WIDTH):{WIDTH}}] {end}")

    def note(self, text: str) -> None:
        if not self._quiet:
            self.clear()
            print(f"note: {text}", file=sys.stderr)

    def clear(self) -> None:
        if self._display is not None:
            self._update({"text/plain": ""})
        if self._line:
            self._write("")

    def _update(self, content: dict[str, str]) -> None:
        if self._display is None:
            self._display = sys.modules["IPython"].display.display(content, raw=True, display_id=True)
        else:
            self._display.update(content, raw=True)

    def _write(self, line: str) -> None:
        print(f"\r{line:{len(self._line)}}\r", end="", file=sys.stderr, flush=True)
        self._line = line
