"""Moving the records of a point from its journal into its notebook.

A record goes to the cell that was running when it was made, and what the cells record
keeps its order. But workers, whether threads or processes, race each other. Their
records are sorted, so that the same point gives the same table each time.
"""

import json
import re
from bisect import bisect_right
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from halfbatch.notebook import _journal as journal
from halfbatch.notebook._journal import Entry, Record


def gather(folder: Path, starts: list[tuple[int, NotebookNode]]) -> None:
    """Add the records in `folder` to the cells, given as (time it started, cell)."""
    times = [time for time, _ in starts]

    def stretch(entry: Entry) -> tuple[int, bool]:
        cell_index = bisect_right(times, entry.time) - 1
        return cell_index, entry.worker is None

    for (cell_index, _), entries in groupby(journal.read(folder), key=stretch):
        _, cell = starts[cell_index]
        for record in in_steady_order(list(entries)):
            output = {"output_type": "display_data"} | journal.as_output(record)
            cell.outputs.append(nbformat.from_dict(output))


def in_steady_order(entries: list[Entry]) -> list[Record]:
    """The records of a lone writer as they came, and those of several by label."""
    by_worker = defaultdict(list)
    for entry in entries:
        by_worker[entry.worker].append(entry.record)
    tasks = [task for records in by_worker.values() for task in _tasks(records)]
    if len(by_worker) > 1:
        tasks.sort(key=lambda task: _natural_key(task[0]))
    return [record for task in tasks for record in task]


def _tasks(records: list[Record]) -> list[list[Record]]:
    """One worker's records, cut wherever a column comes again.

    Records with different columns may add up to one row, and so must stay together.
    """
    tasks: list[list[Record]] = []
    filled: set[str] = set()
    for record in records:
        columns = {name for row in record.get("results", []) for name in row}
        columns.discard("policy")
        if not tasks or columns & filled:
            tasks.append([])
            filled = set()
        tasks[-1].append(record)
        filled |= columns
    return tasks


def _natural_key(record: Record) -> list[str | float]:
    """Sorts by label and then by values, with k2 before k10."""
    text = json.dumps([list(row.values()) for row in record.get("results", [])])
    pieces = re.split(r"(\d+(?:\.\d+)?)", text)  # text and numbers by turns
    key: list[str | float] = list(pieces)
    key[1::2] = map(float, pieces[1::2])
    return key
