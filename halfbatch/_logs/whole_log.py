"""What the machine did with a log's jobs, and what it would do with convoys."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from halfbatch._logs import easy
from halfbatch._logs.workload import Workload
from halfbatch._model.sizes import Floats
from halfbatch._support.pickling import storable

LARGE_CLASS, SMALL_CLASS = 0, 1  # the two classes of job
QUARTERS = 4


@storable
@dataclass(frozen=True)
class Outcome:
    """One schedule of a log's jobs.

    It has the large jobs' mean response time, the small jobs' mean wait, and the
    utilisation between the first and the last submission.
    """

    k: int | None
    response_seconds: float
    small_wait_seconds: float
    utilisation: float
    # The mean of each class, in each quarter of the log.
    _parts: Floats = field(repr=False, compare=False)


@storable
@dataclass(frozen=True)
class Recommendation:
    """`action` is "change nothing", "large jobs first", "gather" or "cannot tell"."""

    action: str
    k: int | None
    meets_limit: bool | None
    text: str
    # The sizes of convoy that `text` speaks of. None in a pickle of 0.2.
    _sizes_named: tuple[int, ...] | None = field(
        default=None, repr=False, compare=False
    )

    def __str__(self) -> str:
        return self.text


def mean_of(outcome: Outcome, job_class: int) -> float:
    """The mean by which a class of jobs judges a schedule."""
    if job_class == LARGE_CLASS:
        return outcome.response_seconds
    return outcome.small_wait_seconds


def quarterly_means_of(outcome: Outcome, job_class: int) -> Floats:
    return outcome._parts[job_class]


def largest_convoy(workload: Workload) -> int:
    """The largest k worth trying, as fewer than five convoys say little."""
    return workload.large_runs.size // 5


def replay(jobs: pd.DataFrame, servers: int, k: int | None) -> Outcome:
    """These jobs under EASY backfilling, in convoys of `k` unless that is None."""
    return _outcome(k, jobs, replayed_waits(jobs, servers, k), servers)


def replayed_waits(jobs: pd.DataFrame, servers: int, k: int | None) -> Floats:
    """How long each job waits in that replay."""
    runnable = jobs.assign(
        width=np.ceil(jobs.width).clip(1, servers),  # whole, so that sums are exact
        estimate=np.fmax(jobs.limit, jobs.run),
    )
    return easy.start_times(runnable, servers, k) - jobs.submit.to_numpy()


def recorded(workload: Workload) -> Outcome | None:
    """What really happened, or None unless the log has waits for both classes."""
    jobs = workload.jobs
    if jobs.large[jobs.wait.notna()].nunique() < 2:
        return None
    record = _outcome(None, jobs, jobs.wait.to_numpy(), workload.servers)
    earlier = workload.earlier
    carried_in = utilisation(earlier, earlier.wait, workload.servers, over=jobs.submit)
    return replace(record, utilisation=record.utilisation + carried_in)


def utilisation(
    jobs: pd.DataFrame, waits: ArrayLike, servers: int, *, over: pd.Series
) -> float:
    """The share of server time that jobs use, from the first to the last of `over`."""
    opens, closes = over.iloc[[0, -1]]
    start = jobs.submit + np.nan_to_num(waits)
    end = start + jobs.run
    time_inside = end.clip(opens, closes) - start.clip(opens, closes)
    work = (time_inside * jobs.width.clip(0, servers)).sum()
    return float(work / (servers * (closes - opens)))


def _outcome(k: int | None, jobs: pd.DataFrame, waits: Floats, servers: int) -> Outcome:
    large = jobs.large.to_numpy()
    known = ~np.isnan(waits)
    large_responses = (waits + jobs.run.to_numpy())[large & known]
    small_waits = waits[~large & known]
    return Outcome(
        k=k,
        response_seconds=float(large_responses.mean()),
        small_wait_seconds=float(small_waits.mean()),
        utilisation=utilisation(jobs, waits, servers, over=jobs.submit),
        _parts=np.array([_by_quarter(large_responses), _by_quarter(small_waits)]),
    )


def _by_quarter(values: Floats) -> list[float]:
    quarters = np.array_split(values, QUARTERS)
    return [quarter.mean() if quarter.size else 0 for quarter in quarters]
