"""Moving the records of a point from its journal into its notebook.

A record goes to the cell that was running when it was made, and what the cells record
keeps its order. But workers, whether threads or processes, race each other. Their
records are sorted, so that the same point gives the same table each time.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from itertools import groupby, pairwise
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from halfbatch._sweep.records import Row, only_adds_columns
from halfbatch.notebook import _journal as journal
from halfbatch.notebook._journal import Entry, Record


def gather(folder: Path, starts: list[tuple[int, NotebookNode]]) -> None:
    """Add the records in `folder` to the cells, given as (time it started, cell)."""
    times = [time for time, _ in starts]

    def stretch(entry: Entry) -> tuple[int, bool]:
        """Neighbouring entries that agree in this are sorted together.

        A cell's own record ends a stretch, as a new cell does, so that sorting never
        moves a worker's record past it.
        """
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
        tasks.sort(key=_task_key)
    return [record for task in tasks for record in task]


def _tasks(records: list[Record]) -> list[list[Record]]:
    """One worker's records, cut wherever that splits no row of the table.

    A record that only adds columns to the latest row of its label belongs to that row.
    Parted from it by sorting, it would join another task's row.
    """
    cuts: list[int] = []
    row_start: dict[str | None, int] = {}  # where the latest row of each label began
    latest: dict[str | None, Row] = {}
    for index, record in enumerate(records):
        cuts.append(index)
        for row in record.get("results", []):
            label = row["policy"]
            if label in latest and only_adds_columns(row, latest[label]):
                latest[label] = latest[label] | row  # a copy, as the record is stored
                while cuts[-1] > row_start[label]:
                    cuts.pop()
            else:
                row_start[label] = index
                latest[label] = row
    return [records[start:end] for start, end in pairwise([*cuts, len(records)])]


def _task_key(task: list[Record]) -> list[list[str | float]]:
    """Sorts by the first row's label, then by its values, then by the further rows."""
    rows = [row for record in task for row in record.get("results", [])]
    return [_natural_key(value) for row in rows for value in row.values()]


def _natural_key(value: object) -> list[str | float]:
    """Text and numbers by turns, which puts k2 before k10."""
    if isinstance(value, int | float):
        return ["", value]
    pieces = re.split(r"(\d+(?:\.\d+)?)", str(value))
    key: list[str | float] = list(pieces)
    key[1::2] = map(float, pieces[1::2])
    return key
