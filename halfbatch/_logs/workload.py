"""A log's jobs within its window, split into large and small, and the `System` they imply."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from halfbatch._logs.cells import Clock
from halfbatch._logs.jobs import JobLog
from halfbatch._model.sizes import Empirical, Floats
from halfbatch._model.system import System
from halfbatch._support.pickling import storable
from halfbatch._support.text import duration_text, read_duration

MIN_LARGE_JOBS = 10


@storable
@dataclass(frozen=True)
class Workload:
    """Times are in seconds."""

    servers: int
    jobs: pd.DataFrame  # as `Fit.jobs` describes
    earlier: pd.DataFrame  # submitted before the window, though they may run in it
    span: float
    large_gaps: (
        Floats  # the first one also holds the quiet time after the last large job
    )
    large_runs: Floats
    small_runs: Floats

    @property
    def unit(self) -> float:
        """Seconds in one unit of the model's time."""
        return float(self.large_runs.mean())

    @property
    def load(self) -> float:
        return float(self.large_runs.sum() / self.span)

    @property
    def interarrival_scv(self) -> float:
        gaps = self.large_gaps[1:]
        return float(gaps.var() / gaps.mean() ** 2) if gaps.any() else 0.0

    def system(self) -> System:
        mu = self.unit / self.small_runs.mean()
        return System(
            self.servers,
            self.load,
            mu,
            Empirical(self.large_runs),
            Empirical(self.small_runs),
        )


def split(
    log: JobLog,
    servers: int | None,
    large_above: float,
    since: str | float | None = None,
) -> Workload:
    if not log.run:
        reasons = ", ".join(
            f"{count:,} {reason}" for reason, count in (+log.left_out).items()
        )
        raise ValueError(
            f"the log has no usable job in {log.rows:,} rows{f' ({reasons})' if reasons else ''}. "
            "Export a period in which jobs ran to their end"
        )
    servers = servers or log.servers
    if not servers:
        raise ValueError(
            f"the machine size is unknown: give its number of {log.unit} with --servers "
            f"(the widest job has {max(log.width):.0f})"
        )
    names = ("submit", "wait", "run", "width", "limit")
    jobs = pd.DataFrame(
        {name: np.asarray(getattr(log, name)) for name in names}, log.ids
    )
    jobs = jobs.rename_axis("job").sort_values("submit", kind="stable")
    jobs["wait"], jobs["limit"] = (
        jobs.wait.mask(jobs.wait < 0),
        jobs.limit.mask(jobs.limit <= 0),
    )
    jobs["large"] = jobs.width > large_above * servers
    opens = _inferred_opening(jobs) if since is None else _read_since(since, log)
    cut = jobs.submit.searchsorted(opens)
    earlier, jobs = jobs.iloc[:cut], jobs.iloc[cut:]
    if jobs.empty:
        last = time_text(max(log.submit), log)
        raise ValueError(
            f"no job was submitted since {since!r}; the last came at {last}"
        )

    submit, run, large = (jobs[name].to_numpy() for name in ("submit", "run", "large"))
    span = float(submit[-1] - submit[0])
    rule = f"more than {large_above * servers:g} of {servers:,} {log.unit}"
    other = f". If --servers counts {log.other_unit}, add --count {str(log.other_unit).lower()}"
    hint = other if log.other_unit else ""
    if large.sum() < MIN_LARGE_JOBS:
        raise ValueError(
            f"too few large jobs: {large.sum()} of {submit.size:,} usable jobs use {rule}, and "
            f"{MIN_LARGE_JOBS} are needed. Export a longer period, or lower --large-above{hint}"
        )
    if large.all():
        raise ValueError(
            f"no small jobs: every job uses {rule}. Check --servers and --large-above{hint}"
        )
    if run[large].sum() >= span:
        load, longest = (
            run[large].sum() / span if span else np.inf,
            jobs.run[large].nlargest(1),
        )
        raise ValueError(
            f"the load of large jobs is {load:.3g}, and it must be below 1 for them to run one at "
            f"a time. The longest is job {longest.index[0]}, at {duration_text(longest.iloc[0])}. "
            "Check --servers, raise --large-above, or export a longer period"
        )
    gaps = np.diff(submit[large], prepend=submit[large][-1] - span)
    return Workload(servers, jobs, earlier, span, gaps, run[large], run[~large])


def _inferred_opening(jobs: pd.DataFrame) -> float:
    """An export has every job that ended after its window opened, however old the submission.

    So the window opened by the first end. It reaches back from there as far as submissions come
    at half their later rate or more.
    """
    first_end = (jobs.submit + jobs.wait + jobs.run).min(skipna=False)
    times = jobs.submit.unique()  # an array's tasks count as one submission
    early, rest = times[times <= first_end], times[-1] - first_end
    if not early.size or times.size - early.size < MIN_LARGE_JOBS:
        return -np.inf
    gap = rest / (times.size - early.size)
    surplus = np.arange(early.size, 0, -1) - (first_end - early) / (2 * gap)
    opens = early[surplus.argmax()] if surplus.max() > -1 else times[early.size]
    return opens if opens - times[0] > max(5 * gap, rest / 100) else -np.inf


def _read_since(since: str | float, log: JobLog) -> float:
    text = str(since).strip()
    try:
        if not re.match(r"\d{4}-", text):
            return 0 if text in ("0", "0.0") else read_duration("since", text)
        moment = Clock(True)(text if len(text) > 10 else f"{text} 00:00")
    except ValueError:
        raise ValueError(
            "since must be a date such as 2024-03-01 or 2024-03-01T08:00, or a time on the log's "
            f"own clock such as 86400 or 30d, got {since!r}"
        ) from None
    if log.origin is None:
        raise ValueError(
            "since cannot be a date, as the log has no UnixStartTime; give seconds"
        )
    return moment - log.origin


def time_text(time: float, log: JobLog) -> str:
    """A time in a form that `since` takes."""
    if log.origin != 0 or time > 1e11:
        return f"{time:.0f} s"
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%S}"
