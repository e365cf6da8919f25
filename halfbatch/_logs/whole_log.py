"""What the machine did, what it would do with convoys, and which of them to recommend."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from halfbatch._logs import easy
from halfbatch._logs.workload import Workload
from halfbatch._model.sizes import Floats
from halfbatch._support.pickling import storable
from halfbatch._support.text import duration_text

_CLEAR_SHARE, _CLEAR_SECONDS, _PARTS = 0.1, 60, 4
_LARGE, _SMALL = 0, 1


@storable
@dataclass(frozen=True)
class Outcome:
    """One schedule of a log's jobs. Utilisation is between the first and the last submission."""

    k: int | None
    response_seconds: float
    small_wait_seconds: float
    utilisation: float
    _parts: Floats = field(
        repr=False, compare=False
    )  # both means, in each quarter of the log

    def _as_json(self) -> dict[str, float | None]:
        return {name: value for name, value in vars(self).items() if name != "_parts"}

    @property
    def _means(self) -> tuple[float, float]:
        return self.response_seconds, self.small_wait_seconds


@storable
@dataclass(frozen=True)
class Recommendation:
    """`action` is "change nothing", "large jobs first", "gather" or "cannot tell"."""

    action: str
    k: int | None
    meets_limit: bool | None
    text: str

    def __str__(self) -> str:
        return self.text


def replay(jobs: pd.DataFrame, servers: int, k: int | None) -> Outcome:
    return _outcome(k, jobs, _waits(jobs, servers, k), servers)


def _waits(jobs: pd.DataFrame, servers: int, k: int | None) -> Floats:
    width = np.ceil(jobs.width).clip(
        1, servers
    )  # whole, so that sums of widths are exact
    fitted = jobs.assign(width=width, estimate=np.fmax(jobs.limit, jobs.run))
    return easy.start_times(fitted, servers, k) - jobs.submit.to_numpy()


def recorded(workload: Workload) -> Outcome | None:
    jobs, earlier = workload.jobs, workload.earlier
    if jobs.large[jobs.wait.notna()].nunique() < 2:
        return None
    found = _outcome(None, jobs, jobs.wait.to_numpy(), workload.servers)
    carried = _utilisation(earlier, earlier.wait, workload.servers, jobs.submit)
    return replace(found, utilisation=found.utilisation + carried)


def _outcome(k: int | None, jobs: pd.DataFrame, waits: Floats, servers: int) -> Outcome:
    large, known = jobs.large.to_numpy(), ~np.isnan(waits)
    delays = (waits + jobs.run.to_numpy())[large & known], waits[~large & known]
    parts = [
        [p.mean() if p.size else 0 for p in np.array_split(d, _PARTS)] for d in delays
    ]
    response, wait = (float(values.mean()) for values in delays)
    used = _utilisation(jobs, waits, servers, jobs.submit)
    return Outcome(k, response, wait, used, np.array(parts))


def _utilisation(
    jobs: pd.DataFrame, waits: ArrayLike, servers: int, submits: pd.Series
) -> float:
    opens, closes = submits.iloc[[0, -1]]
    start = jobs.submit + np.nan_to_num(waits)
    inside = (start + jobs.run).clip(opens, closes) - start.clip(opens, closes)
    return float(
        (inside * jobs.width.clip(0, servers)).sum() / (servers * (closes - opens))
    )


def recommend(
    workload: Workload, record: Outcome | None, rows: list[Outcome], limit: float | None
) -> Recommendation:
    """`rows` starts with the replay that gathers nothing."""
    if doubt := _untrue_times(workload, record) or _deciding_job(workload, rows, limit):
        return Recommendation(
            "cannot tell", None, None, f"This log cannot tell. {doubt}"
        )
    found = choose(rows, limit, record)
    if workload.jobs.limit.isna().mean() > 0.5:
        caution = "Most jobs state no requested time, so this may understate the gain from convoys."
        return replace(found, text=f"{found} {caution}")
    return found


def _untrue_times(workload: Workload, record: Outcome | None) -> str | None:
    jobs, servers = workload.jobs, workload.servers
    used = (
        record.utilisation
        if record
        else _utilisation(jobs, jobs.wait, servers, jobs.submit)
    )
    if used > 1.05:
        return (
            f"Its jobs need {used:.0%} of the machine, so they shared servers or the machine is "
            "bigger. Check --servers and --count."
        )
    if (jobs.wait > 0).mean() < 0.01:
        queued = _waits(jobs, servers, None) > 0
        if queued.mean() < 0.05 and queued[jobs.large].mean() < 0.1:
            return (
                f"It records next to no waiting, and {queued.sum():,} of its {len(jobs):,} jobs "
                "wait when it is replayed. So its submit times may really be start times."
            )
    return None


def _deciding_job(
    workload: Workload, rows: list[Outcome], limit: float | None
) -> str | None:
    """Whether the longest or the biggest job more than doubles the large jobs' response time."""
    jobs, servers = workload.jobs, workload.servers
    for suspect in sorted({jobs.run.argmax(), (jobs.run * jobs.width).argmax()}):
        others = jobs[np.arange(len(jobs)) != suspect]
        if others.large.all() or others.submit.nunique() < 2:
            continue
        if (base := replay(others, servers, None)).response_seconds < rows[
            0
        ].response_seconds / 2:
            without = choose(
                [base, *(replay(others, servers, row.k) for row in rows[1:])], limit
            )
            return (
                f"One job decides its replay: job {jobs.index[suspect]} runs for "
                f"{duration_text(jobs.run.iloc[suspect])}, and raises large jobs' mean response "
                f"time to {duration_text(rows[0].response_seconds)}. Check that row. Without it, "
                f"the answer would be: {without}"
            )
    return None


def choose(
    rows: list[Outcome], limit: float | None, record: Outcome | None = None
) -> Recommendation:
    """Go up in k only for a clear gain over both no gathering and the best so far."""

    def meets(row: Outcome) -> bool | None:
        return None if limit is None else row.response_seconds <= limit

    def better(row: Outcome, other: Outcome) -> bool:
        """One class clearly gains. The other may clearly lose only for the sake of the limit."""
        if meets(other) and not meets(row):
            return False
        must_hurry, may_slow = may_trade and not meets(other), may_trade and meets(row)
        if _helps(row, other, _LARGE) and (
            must_hurry or not _lower(other, row, _SMALL)
        ):
            return True
        return _helps(row, other, _SMALL) and (
            may_slow or not _lower(other, row, _LARGE)
        )

    best = base = rows[0]
    # Slack or haste that the replay has, but the real machine has not, is no ground for a trade.
    may_trade = limit is not None and meets(record or base) == meets(base)
    for row in rows[1:]:
        if better(row, base) and better(row, best):
            best = row
    if best.k is None:
        action, text = "change nothing", "Change nothing."
    elif best.k == 1:
        action, text = "large jobs first", "Do not gather; start large jobs first."
    else:
        action, text = "gather", f"Gather large jobs in convoys of {best.k}."
    text += f" In the replay, {_in_words(best)} on average"
    against = ", against {} and {} with no change.".format(
        *map(duration_text, base._means)
    )
    text += against if best.k else "."
    if limit is not None:
        text += f" That {'meets' if meets(best) else 'misses'} the limit of {duration_text(limit)}"
        text += "." if any(map(meets, rows)) else ", as does every convoy size."
        if record and meets(record) != meets(best):
            text += (
                f" As recorded, large jobs took {duration_text(record.response_seconds)}, so the "
                f"real machine may still {'meet' if meets(record) else 'miss'} it."
            )
    # A gain for one class that the other pays for is the operator's to weigh.
    trades = [
        row for row in rows if any(_helps(row, best, c) for c in (_LARGE, _SMALL))
    ]
    if trade := next((row for row in trades if (row.k or 0) > (best.k or 0)), None):
        rule = "large jobs first" if trade.k == 1 else f"convoys of {trade.k}"
        text += f" With {rule}, {_in_words(trade)}."
    elif not best.k:
        text += " No convoy size clearly helps either class."
    return Recommendation(action, best.k, meets(best), text)


def _in_words(row: Outcome) -> str:
    return "large jobs take {} and small jobs wait {}".format(
        *map(duration_text, row._means)
    )


def _lower(row: Outcome, other: Outcome, kind: int) -> bool:
    gain = other._means[kind] - row._means[kind]
    return gain > max(_CLEAR_SHARE * other._means[kind], _CLEAR_SECONDS)


def _helps(row: Outcome, other: Outcome, kind: int) -> bool:
    gains = row._parts[kind] < (1 - _CLEAR_SHARE / 2) * other._parts[kind]
    return _lower(row, other, kind) and gains.sum() >= _PARTS - 1
