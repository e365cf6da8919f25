"""The output of Slurm's sacct, with each run of a job counted once."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from halfbatch._logs import clock_changes
from halfbatch._logs.cells import UNSET
from halfbatch._logs.jobs import JobLog, Lines, LoggedJob, list_some
from halfbatch._logs.sacct_row import (
    COLUMNS,
    ID_COLUMNS,
    REQUEST_COLUMNS,
    STEP,
    TIMES_DISAGREE,
    UNKNOWN_WAIT,
    WIDTH_COLUMNS,
    Reading,
    RowReader,
)
from halfbatch._logs.table import Table

EXPORT = (
    "SLURM_TIME_FORMAT=%s sacct -a -X -D -P --noconvert -S START -E END -o "
    "JobID,Cluster,Partition,Submit,Eligible,Start,End,ElapsedRaw,Timelimit,"
    "NNodes,AllocCPUS,State"
)
_IDENTIFYING_COLUMNS = (*ID_COLUMNS, "cluster", "start")
_WIDTH_TITLES = {"nodes": "NNodes", "CPUs": "AllocCPUS", None: "NNodes or AllocCPUS"}


def columns_named(line: str) -> int:
    """How many known columns this line would name, if it were the header."""
    words = set(re.findall(r"\w+", line.lower()))
    if line.lstrip().startswith((";", "#")) or "sacct" in words:
        return 0  # a comment, or the command itself
    return len(words & COLUMNS)


def read(lines: Lines, unit: str | None, *, day_first: bool) -> JobLog:
    """The jobs in these lines, of which the first is the header."""
    table = Table(lines, COLUMNS)
    records = table.records()
    head = list(islice(records, 1000))
    units = _countable_units(set(table.names))
    _require_columns(set(table.names), units, unit)

    log = JobLog(unit or units[0], from_sacct=True)
    log.other_unit = next((other for other in units if other != log.unit), None)
    first_rows = [row for _, line in head for row in islice(table.readings(line), 1)]
    reader = RowReader(first_rows, log.unit, day_first=day_first)

    log.has_eligible = "eligible" in table.names

    _add_jobs(log, _distinct_jobs(chain(head, records), table, reader, log))
    log.date_order_matters = reader.clock.date_order_matters
    return log


def _add_jobs(log: JobLog, jobs: Iterable[tuple[int, Reading, LoggedJob]]) -> None:
    """Add the jobs, and what they show together: of the machine, and of its clocks."""
    resized = []
    crossings = []
    clusters: Counter[str] = Counter()
    partitions: Counter[str] = Counter()
    for number, reading, job in jobs:
        for finding in reading.doubts:
            log.doubt(number, finding)
        if reading.crossing:
            crossings.append(reading.crossing._replace(line=number))
        if _is_resized(reading, job):
            resized.append((job.end, reading.name, job))
        else:
            log.add(reading.name, job)
        if job.run > 0:
            clusters[reading.row.get("cluster", "")] += 1
            partitions[reading.row.get("partition", "")] += 1
        if reading.was_held:
            log.held_jobs += 1
    _add_resized(log, resized)

    _require_one_cluster(_commonest_first(clusters))
    log.partitions = _commonest_first(partitions)
    log.clock_changes, unexplained = clock_changes.find(log, crossings)
    for number in unexplained:
        log.doubt(number, TIMES_DISAGREE)


def _commonest_first(names: Counter[str]) -> list[str]:
    return [name for name, _ in names.most_common() if name.lower() not in UNSET]


def _require_one_cluster(clusters: list[str]) -> None:
    if len(clusters) > 1:
        raise ValueError(
            f"the jobs ran on {len(clusters)} clusters ({list_some(clusters)}), which "
            "cannot be replayed as one machine. Export one at a time, with "
            f"sacct -M {clusters[0][:40]}"
        )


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
        row = reading.row
        name = reading.name
        job = reading.job
        if isinstance(job, str):
            log.left_out[job] += 1
            continue

        # A requeued job repeats its id with other times, and each of its runs counts.
        identity = hash((*map(row.get, _IDENTIFYING_COLUMNS), job))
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
