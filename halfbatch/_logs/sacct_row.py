"""One row of sacct's output: whether it is a job, and what its columns say."""

import math
import re
from itertools import chain
from typing import NamedTuple

from halfbatch._logs import cells
from halfbatch._logs.jobs import LoggedJob
from halfbatch._logs.table import Row
from halfbatch._support.text import clock_seconds

ID_COLUMNS = ("jobid", "jobidraw")
WIDTH_COLUMNS = {"nodes": ("nnodes", "allocnodes"), "CPUs": ("alloccpus", "ncpus")}
REQUEST_COLUMNS = {"nodes": "reqnodes", "CPUs": "reqcpus"}
COLUMNS = {
    *ID_COLUMNS,
    *("state", "partition", "user", "jobname"),
    *("submit", "start", "end"),
    *("elapsed", "elapsedraw", "suspended", "timelimit", "timelimitraw"),
    *chain(*WIDTH_COLUMNS.values()),
    *REQUEST_COLUMNS.values(),
    "alloctres",
}
STEP = "step inside a job"
UNKNOWN_WAIT = -math.inf  # as a wait that is merely negative marks a resized job

_IN_ALLOCTRES = {
    "nodes": re.compile(r"(?:^|,)node=([^,]+)"),
    "CPUs": re.compile(r"(?:^|,)cpu=([^,]+)"),
}
_UNFINISHED = ("RUNNING", "PENDING", "SUSPENDED", "COMPLETING", "CONFIGURING")
_TOLERANCE = 60  # seconds by which two columns may differ, as when one has only minutes


class Reading(NamedTuple):
    """What a row says."""

    row: Row
    name: str
    job: LoggedJob | str  # or the reason why the row is no job
    doubts: list[str]


class RowReader:
    """Reads the rows of one export, whose first rows, `head`, show how it was saved."""

    def __init__(self, head: list[Row], unit: str, *, day_first: bool) -> None:
        self.clock = cells.Clock(day_first=day_first)
        self._unit = unit
        # pandas saves job 100 as 100.0, which is also the name of its first step.
        self.float_ids = all(re.fullmatch(r"\d+\.\d+|\D*", _id(row)) for row in head)

    def read(self, row: Row) -> Reading:
        """Raises ValueError if a cell that matters cannot be read."""
        name = _id(row)
        if self.float_ids:
            name = name.removesuffix(".0")
        doubts: list[str] = []
        job = _why_no_job(name, row) or self._job(row, doubts)
        return Reading(row, name, job, doubts)

    def _job(self, row: Row, doubts: list[str]) -> LoggedJob | str:
        submit = self.clock.read(row.get("submit", ""))
        start = self.clock.read(row.get("start", ""))
        end = self.clock.read(row.get("end", ""))
        if "start" in row and start < 0:
            return "never started"
        if _is_unfinished(row, end):
            return "not finished"

        between = end - start if min(start, end) >= 0 else None
        run = self._run_time(row, between, doubts)
        width = self._width(row, doubts) if run > 0 else 0
        if start >= 0:
            wait = start - submit
        elif end >= 0:
            wait = end - run - submit
        else:
            wait = UNKNOWN_WAIT
        return LoggedJob(submit, run, width, wait, self._limit(row))

    def _run_time(self, row: Row, between: float | None, doubts: list[str]) -> float:
        """ElapsedRaw, else Elapsed, else `between`, which is End minus Start.

        That comes last because it also holds suspensions and any change of the clocks.
        """
        raw = None
        if text := row.get("elapsedraw"):
            raw = cells.count(text, "ElapsedRaw")
        elapsed = None
        if text := row.get("elapsed"):
            elapsed = _elapsed(text, between if raw is None else raw, doubts)

        run = elapsed if raw is None else raw
        if run is None:
            if between is None:
                raise ValueError("no column gives the run time")
            return between

        if between is not None:
            suspended = clock_seconds(row.get("suspended", "")) or 0
            gap = abs(between - suspended - run)
            if gap > _TOLERANCE and abs(gap - 3600) > _TOLERANCE:
                doubts.append(
                    "End minus Start differs from the elapsed time, which was used"
                )
        if elapsed is not None and abs(elapsed - run) > _TOLERANCE:
            doubts.append("Elapsed differs from ElapsedRaw, which was used")
        return run

    def _width(self, row: Row, doubts: list[str]) -> float:
        """The nodes or CPUs allocated, else those requested, else 0."""
        unit = self._unit
        texts = [row.get(column, "") for column in WIDTH_COLUMNS[unit]]
        texts += _IN_ALLOCTRES[unit].findall(row.get("alloctres", ""))
        widths = [
            cells.count(text, unit) for text in texts if text.lower() not in cells.UNSET
        ]
        if widths:
            if max(widths) > 1.01 * min(widths):  # 1.50K is rounded
                doubts.append(
                    f"the columns that count {unit} disagree, "
                    "and the largest count was used"
                )
            return max(widths)
        if request := row.get(REQUEST_COLUMNS[unit]):
            doubts.append(f"the {unit} requested stand in for those allocated")
            return cells.count(request, unit)
        return 0

    def _limit(self, row: Row) -> float:
        """The requested time; -1 for a word such as UNLIMITED, or text that was cut."""
        text = row.get("timelimitraw") or row.get("timelimit", "")
        if not text[:1].isdigit() or text.endswith("+"):
            return -1
        if ":" not in text:
            return 60 * cells.count(text, "the time limit in minutes")
        if text.count(":") == 1:
            text += ":00"  # a limit is whole minutes, so this is a spreadsheet's HH:MM
        return cells.duration(text, "Timelimit")


def _id(row: Row) -> str:
    """JobID; or JobIDRaw where that is missing, or is cut short and may be a step's."""
    name = row.get("jobid", "+")
    if name.endswith("+") and "." not in name:
        return row.get("jobidraw", name)
    return name


def _why_no_job(name: str, row: Row) -> str | None:
    """The reason, if the id shows that the row is not a job that ran."""
    if not name[:1].isdigit():
        raise ValueError(f"cannot read the job id {name[:40]!r}")
    if "." in name:
        return STEP
    if name.endswith("+"):  # cut short, perhaps of a step's suffix
        owner = row.get("partition", row.get("user"))  # blank for steps
        if owner == "" or row.get("jobname") in ("batch", "extern"):
            return STEP
        if owner is None:
            return "id cut short, so it may be a step"
    if "[" in name:  # a range of an array's tasks
        return "never started"
    return None


def _is_unfinished(row: Row, end: float) -> bool:
    state = row.get("state", "").upper().rstrip("+")
    if state:
        return any(name.startswith(state) for name in _UNFINISHED)
    return "end" in row and end < 0


def _elapsed(text: str, expected: float | None, doubts: list[str]) -> float:
    """Elapsed, in seconds. `expected` is what another column gives, if any does."""
    seconds = cells.duration(text, "Elapsed")
    if text.count(":") != 1:
        return seconds
    # Slurm means MM:SS, but a spreadsheet may have shortened HH:MM:SS to HH:MM.
    if expected is None:
        doubts.append(
            "Elapsed has one colon, and was read as MM:SS, though it may be HH:MM"
        )
    elif abs(60 * seconds - expected) < abs(seconds - expected):
        return expected
    return seconds
