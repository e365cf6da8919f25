"""Output of Slurm's sacct: which rows are jobs, and what their columns say."""

import math
import re
from itertools import chain, islice

from halfbatch._logs import cells
from halfbatch._logs.jobs import Job, JobLog, Lines
from halfbatch._logs.table import Row, Table
from halfbatch._support.text import clock_seconds

EXPORT = (
    "sacct -a -X -D -P --noconvert -S START -E END "
    "-o JobID,Submit,Start,End,ElapsedRaw,Timelimit,NNodes,AllocCPUS,State"
)
_WIDTHS = {"nodes": ("nnodes", "allocnodes"), "CPUs": ("alloccpus", "ncpus")}
_REQUESTS = {"nodes": "reqnodes", "CPUs": "reqcpus"}
_IDS, _TIMES = ("jobid", "jobidraw"), ("submit", "start", "end")
_USED = {
    "state",
    "partition",
    "user",
    "jobname",
    "alloctres",
    *_IDS,
    *_TIMES,
    *_REQUESTS.values(),
}
_USED |= {"elapsed", "elapsedraw", "suspended", "timelimit", "timelimitraw"}
_USED |= set(chain(*_WIDTHS.values()))
_UNFINISHED = ("RUNNING", "PENDING", "SUSPENDED", "COMPLETING", "CONFIGURING")
_STEP = "step inside a job"


def is_header(line: str) -> bool:
    names = set(re.findall(r"\w+", line.lower()))
    is_comment_or_command = line.lstrip().startswith((";", "#")) or "sacct" in names
    return len(names & _USED) >= 2 and not is_comment_or_command


def read(lines: Lines, unit: str | None, day_first: bool) -> JobLog:
    table, clock = Table(lines, _USED), cells.Clock(day_first)
    records = table.records()
    head = list(islice(records, 1000))
    units = _units(table.names, unit)
    log = JobLog(units[0])
    log.other_unit = units[1] if len(units) > 1 else None
    # pandas saves job 100 as 100.0, which is also the name of its first step.
    ids = [_id(row) for _, line in head for row in islice(table.readings(line), 1)]
    float_ids = all(re.fullmatch(r"\d+\.\d+|\D*", text) for text in ids)
    seen, last = set(), ("", 0.0)
    resized: list[tuple[float, str, Job]] = []
    for number, line in chain(head, records):
        log.rows += 1
        try:
            row, job, doubts = _read_row(table, line, log.unit, clock, float_ids)
        except ValueError as problem:
            log.reject(number, problem)
            continue
        name = _id(row).removesuffix(".0")
        # A requeued job repeats its id with other times, and held the machine each time.
        identity = hash((row.get("jobid"), row.get("jobidraw"), row.get("start"), job))
        if isinstance(job, str):
            log.left_out[job] += 1
        elif identity in seen and not name.endswith("+"):
            log.left_out["repeated row"] += 1
        elif float_ids and name == last[0] and job.submit < last[1]:
            log.left_out[_STEP] += 1
        else:
            seen.add(identity)
            last = name, (end := job.submit + job.wait + job.run)
            for finding in doubts:
                log.doubt(number, finding)
            resizing = job.wait < 0 or row.get("state", "").upper().startswith("RESIZ")
            if resizing and job.wait != -math.inf:
                resized.append((end, name, job))
            else:
                log.add(name, job)

    # A resized job's last row covers its whole run, with the resizing as its submit time.
    counted_until: dict[str, float] = {}
    for end, name, job in sorted(resized):
        run = min(job.run, end - counted_until.get(name, -math.inf))
        log.add(name, job._replace(run=run, wait=max(job.wait, 0)))
        counted_until[name] = end
    log.local_dates = clock.order_mattered
    return log


def _units(names: list[str], chosen: str | None) -> list[str]:
    """What the columns can count, with the unit to use first."""
    have = set(names)
    units = [unit for unit, columns in _WIDTHS.items() if have.intersection(columns)]
    units += [
        u for u in _WIDTHS if u not in units and have & {"alloctres", _REQUESTS[u]}
    ]
    widths = {"nodes": "NNodes", "CPUs": "AllocCPUS", None: "NNodes or AllocCPUS"}[
        chosen
    ]
    needs = {
        "JobID": have.intersection(_IDS),
        "Submit": "submit" in have,
        "ElapsedRaw (or Elapsed, or Start and End)": have & {"elapsed", "elapsedraw"}
        or have >= {"start", "end"},
        f"{widths} (or AllocTRES)": chosen in units if chosen else units,
    }
    if missing := [column for column, present in needs.items() if not present]:
        raise ValueError(f"missing columns: {', '.join(missing)}. Run: {EXPORT}")
    return sorted(units, key=lambda unit: unit != chosen)


def _id(row: Row) -> str:
    name = row.get("jobid", "+")
    return row.get("jobidraw", name) if name.endswith("+") and "." not in name else name


def _read_row(
    table: Table, line: str, unit: str, clock: cells.Clock, float_ids: bool
) -> tuple[Row, Job | str, list[str]]:
    """The cells; the job, or the reason why the row is none; and any doubts about it."""
    problem = "the fields do not line up with the header's"
    found: dict[Job | str, tuple[Row, Job | str, list[str]]] = {}
    for row in table.readings(line):
        doubts: list[str] = []
        try:
            job = _why_no_job(row, float_ids) or _read_job(row, unit, clock, doubts)
            found[job] = row, job, doubts
        except ValueError as error:
            problem = str(error)
    if len(found) != 1:
        raise ValueError(
            "a name holds the separator, and its end is unclear" if found else problem
        )
    return found.popitem()[1]


def _why_no_job(row: Row, float_ids: bool) -> str | None:
    name = _id(row)
    if not name[:1].isdigit():
        raise ValueError(f"cannot read the job id {name[:40]!r}")
    if "." in (name.removesuffix(".0") if float_ids else name):
        return _STEP
    if name.endswith("+"):  # cut short, perhaps of a step's suffix
        owner = row.get("partition", row.get("user"))  # blank for steps
        if owner == "" or row.get("jobname") in ("batch", "extern"):
            return _STEP
        if owner is None:
            return "id cut short, so it may be a step"
    return "never started" if "[" in name else None


def _read_job(row: Row, unit: str, clock: cells.Clock, doubts: list[str]) -> Job | str:
    submit, start, end = (clock(row.get(column, "")) for column in _TIMES)
    if "start" in row and start < 0:
        return "never started"
    state = row.get("state", "").upper().rstrip("+")
    if (
        any(name.startswith(state) for name in _UNFINISHED)
        if state
        else "end" in row and end < 0
    ):
        return "not finished"
    run = _run_time(row, end - start if min(start, end) >= 0 else None, doubts)
    width = _width(row, unit, doubts) if run > 0 else 0
    if start < 0:
        start = end - run if end >= 0 else -math.inf
    return Job(submit, run, width, start - submit, _limit(row))


def _run_time(row: Row, between: float | None, doubts: list[str]) -> float:
    """`between` is End minus Start, which also holds suspensions and any change of the clocks."""
    stated = []
    if row.get("elapsedraw"):
        stated.append(cells.count(row["elapsedraw"], "ElapsedRaw"))
    if text := row.get("elapsed"):
        seconds, other = (
            cells.duration(text, "Elapsed"),
            stated[0] if stated else between,
        )
        if text.count(":") == 1 and other is None:
            doubts.append(
                "Elapsed has one colon, and was read as MM:SS, though it may be HH:MM"
            )
        elif (
            text.count(":") == 1
            and other
            and abs(60 * seconds - other) < abs(seconds - other)
        ):
            seconds = other  # a spreadsheet has shortened it to HH:MM
        stated.append(seconds)
    if not stated and between is None:
        raise ValueError("no column gives the run time")
    if stated and between is not None:
        paused = clock_seconds(row.get("suspended", "")) or 0
        gap = abs(between - paused - stated[0])
        if min(gap, abs(gap - 3600)) > 60:
            doubts.append(
                "End minus Start differs from the elapsed time, which was used"
            )
    if stated and abs(stated[0] - stated[-1]) > 60:
        doubts.append("Elapsed differs from ElapsedRaw, which was used")
    return stated[0] if stated else between or 0


def _width(row: Row, unit: str, doubts: list[str]) -> float:
    texts = [row.get(column, "") for column in _WIDTHS[unit]]
    if resources := row.get("alloctres"):
        texts += re.findall(rf"(?:^|,){unit[:-1].lower()}=([^,]+)", resources)
    widths = [
        cells.count(text, unit) for text in texts if text.lower() not in cells.UNSET
    ]
    if not widths and (request := row.get(_REQUESTS[unit])):
        doubts.append(f"the {unit} requested stand in for those allocated")
        return cells.count(request, unit)
    if widths and max(widths) > 1.01 * min(widths):  # 1.50K is rounded
        doubts.append(
            f"the columns that count {unit} disagree, and the largest count was used"
        )
    return max(widths, default=0)


def _limit(row: Row) -> float:
    """The requested time; negative for a word such as UNLIMITED, or for text that was cut."""
    text = row.get("timelimitraw") or row.get("timelimit", "")
    if not text[:1].isdigit() or text.endswith("+"):
        return -1
    if ":" not in text:
        return 60 * cells.count(text, "the time limit in minutes")
    # A limit is whole minutes, so a spreadsheet's HH:MM is the only form with one colon.
    return cells.duration(text + ":00" * (text.count(":") == 1), "Timelimit")
