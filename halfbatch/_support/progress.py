"""Progress of long runs, for whoever is watching: a terminal, or a notebook in use.

Pipes, log files and notebooks run by papermill or the book's build get nothing.
HALFBATCH_PROGRESS=0 silences it everywhere, and HALFBATCH_PROGRESS=1 sends it to a pipe
too.
"""

import os
import sys
from typing import Any

from tqdm import tqdm

from halfbatch._support import validate
from halfbatch._support.audience import running_kernel, someone_at_keyboard

_DELAY = 3.0  # seconds before a bar appears


def progress_bar(
    total: float | None, what: str, unit: str, progress: bool = True
) -> tqdm:
    """A bar for a ``with`` block. It shows from a few seconds in, to the end.

    It is drawn only by ``update``, so call that now and then, if only with 0.
    """
    return _bar(
        progress, total=total, desc=what, unit=f" {unit}", unit_scale=True, delay=_DELAY
    )


def notice(text: str, progress: bool = True) -> tqdm:
    """A line that shows at once, until it is closed or its ``with`` block ends."""
    return _bar(progress, desc=text, bar_format="{desc}")


def _bar(progress: bool, **options: Any) -> tqdm:
    validate.instance("progress", progress, bool, "True or False")
    screen = _screen() if progress else None
    if isinstance(screen, _CellOutput):
        options["position"] = 0  # each has its own output, so none is stacked
    return _Bar(
        file=screen,
        disable=screen is None,
        leave=False,
        miniters=0,  # look at the clock on every update, even one of 0
        mininterval=0.5,
        smoothing=0,
        **options,
    )


class _Bar(tqdm):
    monitor_interval = 0  # tqdm's helper thread would outlive the run


def _screen() -> Any:
    """The file to draw on, or None if nobody is watching."""
    setting = os.environ.get("HALFBATCH_PROGRESS")
    if setting == "0":
        return None
    if running_kernel():
        return _CellOutput() if someone_at_keyboard() else None
    is_terminal = sys.stderr and sys.stderr.isatty()
    if is_terminal or setting == "1":
        return sys.stderr
    return None


class _CellOutput:
    """A file whose last line shows under a cell. A blank line empties that output."""

    encoding = "utf-8"
    _handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        bundle = {"text/plain": text.strip()} if text.strip() else {}
        if self._handle and text:
            self._handle.update(bundle, raw=True)
        elif bundle:
            self._handle = display(bundle, raw=True, display_id=True)
