"""The result of `fit`, as an object, as text and as JSON."""

import json
import textwrap
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from halfbatch._logs.jobs import LARGEST
from halfbatch._logs.whole_log import Outcome, Recommendation, replay
from halfbatch._logs.workload import Workload
from halfbatch._model.policies import Policy
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.pickling import storable
from halfbatch._support.text import duration_text

_fill = partial(textwrap.fill, width=88, break_on_hyphens=False)
_TITLES = {
    "formula": "paper's formula",
    "model": "log's run times",
    "replay": "and its arrivals",
}


@storable
@dataclass(frozen=True)
class Prediction:
    """One method's answer for one policy. Utilisation counts a large job as the whole machine."""

    method: str
    policy: Policy
    response_seconds: float
    response_seconds_ci: tuple[float, float] | None
    utilisation: float

    def _as_json(self) -> dict[str, Any]:
        is_full_convoy = getattr(self.policy, "m", 0) is None
        k = getattr(self.policy, "k", None) if is_full_convoy else None
        return {**vars(self), "policy": str(self.policy), "k": k}


@storable
@dataclass(frozen=True)
class Fit:
    """What a log says about convoy sizes. Print it for a report.

    Attributes
    ----------
    recommendation
        The answer, from `whole_log`, as `text`. Its `action` is "change nothing", "large jobs
        first", "gather" or "cannot tell". It also has `k` and `meets_limit`.
    recorded
        What happened, if the log has waits: the large jobs' mean `response_seconds`, the mean
        `small_wait_seconds` and the `utilisation`.
    whole_log
        The same for replays of every job under EASY backfilling, each with its convoy size `k`.
        The first gathers nothing, and its `k` is None.
    rows, usable_jobs, left_out
        Every row is a usable job or is counted, by reason, in `left_out`.
    large_jobs, servers, large_mean_seconds, small_mean_seconds, load
        `load` is the large jobs' summed run time over the span of submit times.
    system
        The fitted model, whose unit of time is `large_mean_seconds`.
    table
        What an endless backlog of one-server jobs with no backfilling would give, for each policy
        by each `method`: "formula" (the paper's), "model" (the log's sizes) and "replay" (its
        large arrivals too). Each also has `policy`, `response_seconds`, `response_seconds_ci` and
        `utilisation`. Where simulation would take too long, only "formula" is there.
    max_response_seconds, advice
        The best "replay" prediction within the limit. It is None without a limit, if none meets
        it, or if its utilisation is below the log's own.
    notes
        Doubts about the log, and the assumptions that it breaks.
    """

    rows: int
    usable_jobs: int
    left_out: dict[str, int]
    large_jobs: int
    servers: int
    large_mean_seconds: float
    small_mean_seconds: float
    load: float
    system: System
    table: tuple[Prediction, ...]
    max_response_seconds: float | None
    advice: Prediction | None
    notes: tuple[str, ...]
    recorded: Outcome | None
    whole_log: tuple[Outcome, ...]
    recommendation: Recommendation
    _workload: Workload = field(repr=False, compare=False)

    @property
    def jobs(self) -> pd.DataFrame:
        """The usable jobs by id, in order of submission, as a table of your own.

        `submit`, `wait`, `run` and the requested time, `limit`, are seconds, or NaN if unknown.
        `width` is in servers, and `large` is True or False.
        """
        return self._workload.jobs.copy()

    def replay(self, k: int | None = None, jobs: pd.DataFrame | None = None) -> Outcome:
        """A row like those of `whole_log`, for any k, and for a changed copy of `jobs` if given."""
        k = None if k is None else validate.whole("k", k, 1, 10**12)
        jobs = self._workload.jobs if jobs is None else jobs
        validate.instance("jobs", jobs, pd.DataFrame, "a DataFrame like Fit.jobs")
        if missing := {"submit", "run", "width", "limit", "large"}.difference(
            jobs.columns
        ):
            raise ValueError(f"jobs lacks the columns {', '.join(sorted(missing))}")
        needs = {
            "finite submit times that differ": 0
            < np.ptp(jobs.submit.tolist() or [0])
            < LARGEST,
            "finite run times above 0": jobs.run.between(0, LARGEST, "neither").all(),
            "widths above 0": (jobs.width > 0).all(),
            "limits that are finite or NaN": not np.isinf(jobs.limit).any(),
            "both True and False in large": set(jobs.large.unique()) == {True, False},
        }
        if unmet := [need for need, met in needs.items() if not met]:
            raise ValueError(f"jobs must have {', and '.join(unmet)}")
        ordered = jobs.astype({"large": bool}).sort_values("submit", kind="stable")
        return replay(ordered, self.servers, k)

    def to_json(self) -> str:
        """The same facts as JSON, with a `format` version."""
        recorded = None if self.recorded is None else self.recorded._as_json()
        if recorded:
            del recorded["k"]
        document = {
            "format": 1,
            **{
                name: v
                for name, v in vars(self).items()
                if name not in ("system", "_workload")
            },
            "recommendation": asdict(self.recommendation),
            "recorded": recorded,
            "whole_log": [row._as_json() for row in self.whole_log],
            "lam": self.system.lam,
            "mu": self.system.mu,
            "large_interarrival_scv": self._workload.interarrival_scv,
            "large_scv": self.system.large.scv,
            "small_scv": self.system.small.scv,
            "table": [prediction._as_json() for prediction in self.table],
            "advice": self.advice and self.advice._as_json(),
        }
        return json.dumps(document, indent=2)

    def _summary(self) -> str:
        reasons = "; ".join(
            f"{reason}: {count:,}" for reason, count in self.left_out.items()
        )
        return (
            f"{self.rows:,} rows, {self.usable_jobs:,} usable jobs, "
            f"{self.rows - self.usable_jobs:,} "
            f"left out{f' ({reasons})' if reasons else ''}. On {self.servers:,} servers, "
            f"{self.large_jobs:,} large jobs run {duration_text(self.large_mean_seconds)} on "
            f"average, a load of {self.load:.3f}. The others run "
            f"{duration_text(self.small_mean_seconds)}."
        )

    def _schedules(self) -> str:
        rows = {"as recorded": self.recorded} if self.recorded else {}
        rows |= {
            f"k = {row.k}" if row.k else "no gathering": row for row in self.whole_log
        }
        lines = [
            "The whole log replayed with EASY backfilling, in convoys of k (1 is large jobs first)",
            f"{'':>13}{'large: response':>20}{'small: wait':>20}{'utilisation':>20}",
        ]
        for name, row in rows.items():
            means = "".join(f"{duration_text(seconds):>20}" for seconds in row._means)
            lines.append(f"{name:>13}{means}{row.utilisation:>20.1%}")
        return "\n".join(lines)

    def _predictions(self) -> str:
        methods = dict.fromkeys(p.method for p in self.table)
        lines = [
            "What an endless backlog of one-server jobs with no backfilling would give: the",
            "half-batch model's mean response time of large jobs, and its utilisation",
            f"{'':>13}" + "".join(f"{_TITLES[method]:>20}" for method in methods),
        ]
        for k, row in groupby(self.table, lambda p: p._as_json()["k"]):
            name = f"k = {k}" if k else "no small jobs"
            cells = [
                f"{duration_text(p.response_seconds):>12} {p.utilisation:>7.1%}"
                for p in row
            ]
            lines.append(f"{name:>13}" + "".join(cells))
        if best := self.advice:
            text = (
                f"In this model alone, the best within the limit is {best.policy}, with "
                f"{best.utilisation:.1%} at {duration_text(best.response_seconds)}. For the log "
                "as it is, see the answer at the top."
            )
            lines.append(_fill(text))
        return "\n".join(lines)

    def __str__(self) -> str:
        answer, summary = _fill(self.recommendation.text), _fill(self._summary())
        notes = "\n".join(
            _fill(f"- {note}", subsequent_indent="  ") for note in self.notes
        )
        return "\n\n".join(
            [answer, self._schedules(), summary, notes, self._predictions()]
        )
