"""The output of Slurm's sacct, with each run of a job counted once."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from halfbatch._logs.jobs import JobLog, Lines, LoggedJob
from halfbatch._logs.sacct_row import (
    COLUMNS,
    ID_COLUMNS,
    REQUEST_COLUMNS,
    STEP,
    UNKNOWN_WAIT,
    WIDTH_COLUMNS,
    Reading,
    RowReader,
)
from halfbatch._logs.table import Table

EXPORT = (
    "sacct -a -X -D -P --noconvert -S START -E END "
    "-o JobID,Submit,Start,End,ElapsedRaw,Timelimit,NNodes,AllocCPUS,State"
)
_WIDTH_TITLES = {"nodes": "NNodes", "CPUs": "AllocCPUS", None: "NNodes or AllocCPUS"}


def is_header(line: str) -> bool:
    words = set(re.findall(r"\w+", line.lower()))
    is_comment_or_command = line.lstrip().startswith((";", "#")) or "sacct" in words
    return len(words & COLUMNS) >= 2 and not is_comment_or_command


def read(lines: Lines, unit: str | None, *, day_first: bool) -> JobLog:
    """The jobs in these lines, of which the first is the header."""
    table = Table(lines, COLUMNS)
    records = table.records()
    head = list(islice(records, 1000))
    units = _countable_units(set(table.names))
    _require_columns(set(table.names), units, unit)

    log = JobLog(unit or units[0])
    log.other_unit = next((other for other in units if other != log.unit), None)
    first_rows = [row for _, line in head for row in islice(table.readings(line), 1)]
    reader = RowReader(first_rows, log.unit, day_first=day_first)

    resized = []
    for number, reading, job in _distinct_jobs(
        chain(head, records), table, reader, log
    ):
        for finding in reading.doubts:
            log.doubt(number, finding)
        if _is_resized(reading, job):
            resized.append((job.end, reading.name, job))
        else:
            log.add(reading.name, job)
    _add_resized(log, resized)
    log.date_order_matters = reader.clock.date_order_matters
    return log


def _countable_units(names: set[str]) -> list[str]:
    """The units in which these columns can give a width, the best first."""
    with_own_column = []
    by_other_means = []
    for unit, columns in WIDTH_COLUMNS.items():
        if names.intersection(columns):
            with_own_column.append(unit)
        elif "alloctres" in names or REQUEST_COLUMNS[unit] in names:
            by_other_means.append(unit)
    return with_own_column + by_other_means


def _require_columns(names: set[str], units: list[str], chosen: str | None) -> None:
    missing = []
    if not names.intersection(ID_COLUMNS):
        missing.append("JobID")
    if "submit" not in names:
        missing.append("Submit")
    if not (names & {"elapsed", "elapsedraw"} or names >= {"start", "end"}):
        missing.append("ElapsedRaw (or Elapsed, or Start and End)")
    if not units or (chosen and chosen not in units):
        missing.append(f"{_WIDTH_TITLES[chosen]} (or AllocTRES)")
    if missing:
        raise ValueError(f"missing columns: {', '.join(missing)}. Run: {EXPORT}")


def _distinct_jobs(
    records: Iterable[tuple[int, str]], table: Table, reader: RowReader, log: JobLog
) -> Iterator[tuple[int, Reading, LoggedJob]]:
    """Each job once, with its line and its reading. `log` accounts for other rows."""
    seen = set()
    last_name = ""
    last_end = 0.0
    for number, line in records:
        log.rows += 1
        try:
            reading = _only_reading(line, table, reader)
        except ValueError as problem:
            log.reject(number, problem)
            continue
        row, name, job, _ = reading
        if isinstance(job, str):
            log.left_out[job] += 1
            continue

        # A requeued job repeats its id with other times, and each of its runs counts.
        identity = hash((row.get("jobid"), row.get("jobidraw"), row.get("start"), job))
        if identity in seen and not name.endswith("+"):
            log.left_out["repeated row"] += 1
        elif reader.float_ids and name == last_name and job.submit < last_end:
            log.left_out[STEP] += 1
        else:
            seen.add(identity)
            last_name = name
            last_end = job.end
            yield number, reading, job


def _only_reading(line: str, table: Table, reader: RowReader) -> Reading:
    """What the line says, if every way to split it that makes sense says the same."""
    problem = "the fields do not line up with the header's"
    readings = {}
    for row in table.readings(line):
        try:
            reading = reader.read(row)
        except ValueError as error:
            problem = str(error)
        else:
            readings[reading.job] = reading
    if not readings:
        raise ValueError(problem)
    if len(readings) > 1:
        raise ValueError("a name holds the separator, and its end is unclear")
    [reading] = readings.values()
    return reading


def _is_resized(reading: Reading, job: LoggedJob) -> bool:
    """A resized job has a RESIZING row, and then a row for its whole run.

    That last row gives the resizing as its submit time, so its wait is negative.
    """
    if job.wait == UNKNOWN_WAIT:
        return False
    return job.wait < 0 or reading.row.get("state", "").upper().startswith("RESIZ")


def _add_resized(log: JobLog, rows: list[tuple[float, str, LoggedJob]]) -> None:
    """Of each row, given as (end, name, job), add what no earlier row has covered."""
    counted_until: dict[str, float] = {}
    for end, name, job in sorted(rows):
        uncounted = end - counted_until.get(name, -math.inf)
        log.add(name, job._replace(run=min(job.run, uncounted), wait=max(job.wait, 0)))
        counted_until[name] = end
