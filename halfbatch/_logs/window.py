"""When the period that a log covers begins: as the user says, or as the log shows."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from halfbatch._logs.cells import Clock
from halfbatch._logs.jobs import JobLog
from halfbatch._support.text import read_duration

_FEWEST_LATER_SUBMISSIONS = 10  # from which to take a rate


def infer_opening(jobs: pd.DataFrame) -> float:
    """When an export's window opened, or minus infinity if no job came well before.

    An export has every job that ended after its window opened, however old the
    submission. So the window opened by the first end. It reaches back from there as
    far as submissions come at half their later rate or more.
    """
    first_end = (jobs.submit + jobs.wait + jobs.run).min(skipna=False)
    times = jobs.submit.unique()  # an array's tasks count as one submission
    early = times[times <= first_end]
    later = times[early.size :]
    if early.size == 0 or later.size < _FEWEST_LATER_SUBMISSIONS:
        return -np.inf
    later_span = later[-1] - first_end
    mean_gap = later_span / later.size

    # From each early submission to the first end: how many came, against how many
    # would at half the later rate. The window opens where the surplus is greatest.
    came = np.arange(early.size, 0, -1)
    expected = (first_end - early) / (2 * mean_gap)
    surplus = came - expected
    opens = early[surplus.argmax()] if surplus.max() > -1 else later[0]

    could_be_chance = opens - times[0] <= 5 * mean_gap
    hardly_matters = opens - times[0] <= later_span / 100
    if could_be_chance or hardly_matters:
        return -np.inf
    return opens


def read_since(since: str | float, log: JobLog) -> float:
    """The time on the log's clock that the option `since` names."""
    text = str(since).strip()
    if text in ("0", "0.0"):
        return 0
    try:
        if not re.match(r"\d{4}-", text):
            return read_duration("since", text)
        if len(text) <= len("2024-03-01"):
            text += " 00:00"
        moment = Clock(day_first=True).read(text)
    except ValueError:
        raise ValueError(
            "since must be a date such as 2024-03-01 or 2024-03-01T08:00, or a time on "
            f"the log's own clock such as 86400 or 30d, got {since!r}"
        ) from None
    if log.origin is None:
        raise ValueError(
            "since cannot be a date, as the log has no UnixStartTime; give seconds"
        )
    return moment - log.origin


def time_text(time: float, log: JobLog) -> str:
    """A time on the log's clock, in a form that `since` takes."""
    if log.origin != 0 or time > 1e11:
        return f"{time:.0f} s"
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%S}"
