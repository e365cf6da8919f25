"""How records reach a sweep: through files, and not as the output of a cell.

Output can be cleared or captured, and a worker process has none. So a sweep names a
folder in its kernel's environment, which workers inherit. Each thread of each process
adds its records to a file of its own there, with the time. The sweep then puts them in
the saved notebook, as the outputs that they would have been.
"""

import json
import os
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from halfbatch._support.audience import running_kernel

VARIABLE = "HALFBATCH_JOURNAL"
_CELLS = "cells"  # the name of the thread that runs the notebook's cells

Record = dict[str, Any]  # what one call recorded, as docs/formats.md describes it


class Entry(NamedTuple):
    """A record in the journal."""

    time: int  # by `now`
    worker: str | None  # the process and thread that made it, unless a cell did
    record: Record


def now() -> int:
    """The time, on a clock that all processes of a machine share."""
    return time.perf_counter_ns()


def opening_code(folder: Path) -> str:
    """Code that opens a journal in `folder`, for a kernel that may lack halfbatch."""
    return f"""
import IPython, json, os
kernel = IPython.get_ipython().kernel.ident
journal = dict(folder={str(folder)!r}, kernel=kernel, pid=os.getpid())
os.environ[{VARIABLE!r}] = json.dumps(journal)
"""


def append(record: Record) -> bool:
    """Add a record to the journal of the sweep that runs this code. False if none."""
    if VARIABLE not in os.environ:
        return False
    journal = json.loads(os.environ[VARIABLE])
    kernel = running_kernel()
    if kernel and kernel.ident != journal["kernel"]:
        return False  # the swept notebook runs another, whose records are its own

    thread = threading.current_thread()
    writer = f"{os.getpid()}-{thread.native_id}"
    if os.getpid() == journal["pid"] and thread is threading.main_thread():
        writer = _CELLS
    with Path(journal["folder"], writer).open("a", encoding="ascii") as file:
        file.write(json.dumps([now(), record]) + "\n")
    return True


def read(folder: Path) -> list[Entry]:
    """The entries of a journal, oldest first."""
    entries = []
    for path in folder.iterdir():
        worker = None if path.name == _CELLS else path.name
        *lines, _unfinished = path.read_text("ascii").split("\n")
        for moment, record in map(json.loads, lines):
            entries.append(Entry(moment, worker, record))
    return sorted(entries, key=lambda entry: entry.time)


def as_output(record: Record) -> dict[str, Any]:
    """The `data` and `metadata` of the output that holds a record in a notebook."""
    root = "results" if "results" in record else "parameters"
    return {
        "data": {"application/json": {"halfbatch": record}},
        "metadata": {"application/json": {"root": root, "expanded": False}},
    }
