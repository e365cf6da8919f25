"""The Standard Workload Format of the Parallel Workloads Archive."""

import math
import re
from array import array
from itertools import chain, islice

import numpy as np

from halfbatch._logs.jobs import Job, JobLog, Lines

_FIELDS = 18
_PART = (2, 3, 4)  # statuses of one stretch of a preempted job
_MACHINE = re.compile(
    r'[";\s]*MaxProcs\s*:\s*(\d{1,3}(?:,\d{3})+|\d{1,18})', re.IGNORECASE
)
_ORIGIN = re.compile(r"[;\s]*UnixStartTime\s*:\s*(\d{1,11})", re.IGNORECASE)


def looks_like(line: str) -> bool:
    return line.lstrip().startswith(";") or bool(
        re.match(r"\s*(?:-?[\d.]+[\s,]+){10}", line)
    )


def _fields(line: str) -> list[str]:
    """Split at spaces, or at the commas of a spreadsheet. A comment has no fields."""
    text = line.lstrip('"').partition(";")[0]
    return text.split(",") if text.count(",") == _FIELDS - 1 else text.split()


def read(lines: Lines) -> JobLog:
    log, sizes = JobLog("processors"), set()
    log.origin, whole_jobs = None, array("d")
    parts: dict[float, list[Job]] = {}
    head = list(islice(lines, 1000))
    # Some logs give only the processors requested. Elsewhere, -1 marks a job that got none.
    allocated = {
        fields[4] for _, line in head if len(fields := _fields(line)) == _FIELDS
    }
    for number, line in chain(head, lines):
        fields = _fields(line)
        if not fields:
            if (match := _MACHINE.match(line)) and (
                size := int(match[1].replace(",", ""))
            ):
                sizes.add(size)
            elif match := _ORIGIN.match(line):
                log.origin = float(match[1])
            continue
        log.rows += 1
        try:
            if len(fields) != _FIELDS:
                raise ValueError(
                    f"expected {_FIELDS} numbers, found {len(fields)} fields"
                )
            name, status, requested, *values = (
                float(fields[i]) for i in (0, 10, 7, 1, 3, 4, 2, 8)
            )
            if not math.isfinite(name + requested + sum(values)):
                raise ValueError("a number is not finite")
        except ValueError as problem:
            log.reject(number, f"{problem!s:.100}")
            continue
        job = Job(*values)
        if job.width < 0 < min(requested, job.run) and allocated == {"-1"}:
            job = job._replace(width=requested)
            log.doubt(number, "the processors requested stand in for those allocated")
        if status in _PART:
            parts.setdefault(name, []).append(job)
        else:
            whole_jobs.append(name)
            log.add(fields[0], job)

    summarised = np.isin(list(parts), whole_jobs)
    for (name, stretches), has_summary in zip(parts.items(), summarised, strict=True):
        log.left_out["part of a job counted once"] += len(stretches) - (not has_summary)
        if not has_summary:
            submits, runs, widths, waits, limits = zip(*stretches, strict=True)
            first = min((submit for submit in submits if submit >= 0), default=-1)
            run = sum(max(run, 0) for run in runs)
            log.add(f"{name:.0f}", Job(first, run, max(widths), waits[0], max(limits)))
    if len(sizes) == 1:  # headers that disagree leave the size to the user
        log.servers = sizes.pop()
    return log
