"""The Standard Workload Format of the Parallel Workloads Archive."""

import math
import re
from array import array
from collections.abc import Sequence
from itertools import chain, islice

import numpy as np

from halfbatch._logs.jobs import JobLog, Lines, LoggedJob

_FIELDS = 18
_ID, _SUBMIT, _WAIT, _RUN, _ALLOCATED = range(5)
_REQUESTED, _LIMIT, _STATUS = 7, 8, 10
_PART_STATUSES = (2, 3, 4)  # of one stretch of a preempted job

_NUMBER = re.compile(r"-?[\d.]+")
_BELOW_A_THOUSAND = re.compile(r"-?\d{1,3}")
_WITH_THOUSANDS_POINTS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_MAX_PROCS = re.compile(
    r'[";\s]*MaxProcs\s*:\s*(\d{1,3}(?:,\d{3})+|\d{1,18})', re.IGNORECASE
)
_START_TIME = re.compile(r"[;\s]*UnixStartTime\s*:\s*(\d{1,11})", re.IGNORECASE)


def looks_like(line: str) -> bool:
    """Whether this could be a comment of such a log, or a row, even a damaged one."""
    numbers = [word for word in re.split(r"[\s,]+", line) if _NUMBER.fullmatch(word)]
    return line.lstrip().startswith(";") or len(numbers) >= 10


def read(lines: Lines) -> JobLog:
    """The jobs in these lines, and what their comments say of the machine."""
    log = JobLog("processors", from_sacct=False)
    log.origin = None
    stated_sizes: set[int] = set()
    whole_jobs = array("d")  # their ids
    parts: dict[float, list[LoggedJob]] = {}

    head = list(islice(lines, 1000))
    first_rows = [row for _, line in head if len(row := _split(line)) == _FIELDS]
    _refuse_thousands_points(first_rows)
    # Some logs give only the processors requested. Elsewhere, -1 means a job got none.
    only_requests = {row[_ALLOCATED] for row in first_rows} == {"-1"}
    for number, line in chain(head, lines):
        fields = _split(line)
        if not fields:
            if match := _MAX_PROCS.match(line):
                stated_sizes.add(int(match[1].replace(",", "")))
            elif match := _START_TIME.match(line):
                log.origin = float(match[1])
            continue

        log.rows += 1
        try:
            job_id, status, requested, job = _read_row(fields)
        except ValueError as problem:
            log.reject(number, f"{problem!s:.100}")
            continue
        if only_requests and job.width < 0 and requested > 0 and job.run > 0:
            job = job._replace(width=requested)
            log.doubt(number, "the processors requested stand in for those allocated")
        if status in _PART_STATUSES:
            parts.setdefault(job_id, []).append(job)
        else:
            whole_jobs.append(job_id)
            log.add(fields[_ID], job)

    _add_preempted(log, parts, whole_jobs)
    stated_sizes.discard(0)
    if len(stated_sizes) == 1:  # headers that disagree leave the size to the user
        log.servers = stated_sizes.pop()
    return log


def _split(line: str) -> list[str]:
    """Split at spaces, or at the commas of a spreadsheet. A comment has no fields."""
    text = line.lstrip('"').partition(";")[0]
    if text.count(",") == _FIELDS - 1:
        return text.split(",")
    return text.split()


def _refuse_thousands_points(rows: list[list[str]]) -> None:
    """The format has decimals, so a spreadsheet's 5.000 would quietly be read as 5."""
    used = (_SUBMIT, _WAIT, _RUN, _ALLOCATED, _LIMIT)
    numbers = [row[field] for row in rows for field in used]
    longer = [text for text in numbers if not _BELOW_A_THOUSAND.fullmatch(text)]
    pointed = [text for text in longer if _WITH_THOUSANDS_POINTS.fullmatch(text)]
    if longer and pointed == longer:
        raise ValueError(
            f"numbers such as {pointed[0]} seem to have a point between thousands, "
            "which this format reads as a decimal point. Save them without separators"
        )


def _read_row(fields: list[str]) -> tuple[float, float, float, LoggedJob]:
    """The id, the status, the processors requested, and the job."""
    if len(fields) != _FIELDS:
        raise ValueError(f"expected {_FIELDS} numbers, found {len(fields)} fields")
    job_id = float(fields[_ID])
    status = float(fields[_STATUS])
    requested = float(fields[_REQUESTED])
    job = LoggedJob(
        submit=float(fields[_SUBMIT]),
        run=float(fields[_RUN]),
        width=float(fields[_ALLOCATED]),
        wait=float(fields[_WAIT]),
        limit=float(fields[_LIMIT]),
    )
    if not math.isfinite(job_id + requested + sum(job)):
        raise ValueError("a number is not finite")
    return job_id, status, requested, job


def _add_preempted(
    log: JobLog, parts: dict[float, list[LoggedJob]], whole_jobs: Sequence[float]
) -> None:
    """Count each preempted job once: by its summary line, or else by its parts."""
    reason = "part of a job counted once"
    summarised = np.isin(list(parts), whole_jobs)
    for (job_id, stretches), has_summary in zip(parts.items(), summarised, strict=True):
        if has_summary:
            log.left_out[reason] += len(stretches)
        else:
            log.left_out[reason] += len(stretches) - 1
            log.add(f"{job_id:.0f}", _add_up(stretches))


def _add_up(stretches: list[LoggedJob]) -> LoggedJob:
    known_submits = [part.submit for part in stretches if part.submit >= 0]
    return LoggedJob(
        submit=min(known_submits, default=-1),
        run=sum(max(part.run, 0) for part in stretches),
        width=max(part.width for part in stretches),
        wait=stretches[0].wait,
        limit=max(part.limit for part in stretches),
    )
