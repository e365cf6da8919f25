"""What a reader of `fit`'s figures should know about the log behind them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from halfbatch._logs.jobs import JobLog
from halfbatch._logs.workload import Workload, time_text
from halfbatch._support.text import duration_text

_FEW_LARGE_JOBS = 100


def about_the_log(
    log: JobLog, workload: Workload, window_inferred: bool
) -> Iterator[str]:
    jobs, servers = workload.jobs, workload.servers
    if log.first_problem:
        yield f"The first unreadable row is at {log.first_problem}."
    for finding, (count, line) in log.doubts.items():
        yield f"In {count:,} of the rows, first at line {line}, {finding}."
    if window_inferred and len(earlier := workload.earlier):
        opens = jobs.submit.iloc[0]
        yield (
            f"The export's window seems to open at {time_text(opens, log)}. Jobs submitted up to "
            f"{duration_text(opens - earlier.submit.iloc[0])} before it ({len(earlier):,} in all) "
            "would dilute the load, and are left out. Give --since to set the window yourself."
        )
    check = f"Check --servers, which counts {log.unit}."
    if log.unit == "nodes":
        check += " If jobs share nodes, give the number of CPUs, with --count cpus."
    if too_wide := (jobs.width > servers).sum():
        yield f"{too_wide:,} jobs are wider than the machine, and are cut to fit. {check}"
    elif jobs.wait.notna().all():
        peak, overfull = _crowding(pd.concat([workload.earlier, jobs]), servers)
        if overfull > workload.span / 1000:
            yield (
                f"As recorded, the running jobs exceed the machine for {duration_text(overfull)}, "
                f"with up to {peak:,.0f} of {servers:,} {log.unit}. {check}"
            )
    if unknown := jobs.limit.isna().sum():
        yield (
            f"{unknown:,} of the {len(jobs):,} jobs state no requested time (Timelimit in sacct), "
            "so their true run times stand in. No real scheduler could backfill so well."
        )
    large, small = jobs[jobs.large], jobs[~jobs.large]
    totals = {
        "the load of large jobs": large.run,
        "the large jobs' recorded response time": large.wait + large.run,
        "the small jobs' recorded wait": small.wait,
        "the small jobs' squared run times, which set the half-batch drain": small.run
        ** 2,
    }
    for what, values in totals.items():
        if values.count() >= 10 and values.max() > max(values.sum() / 2, 60):
            share = values.max() / values.sum()
            yield f"Job {values.idxmax()} alone makes up {share:.0%} of {what}."
    if len(large) < _FEW_LARGE_JOBS:
        yield (
            f"With only {len(large)} large jobs, another period could give quite different figures."
        )
    yield (
        "The replay assumes backfilling, and leaves out downtime, local priorities and users' "
        "reactions. So compare its rows with each other, and not with the record."
    )


def _crowding(jobs: pd.DataFrame, servers: int) -> tuple[float, float]:
    """The most servers in use at once, and for how long more were in use than there are."""
    start = jobs.submit + jobs.wait.fillna(0)
    times = np.concatenate([start + jobs.run, start])
    order = times.argsort(kind="stable")
    used = np.concatenate([-jobs.width, jobs.width])[order].cumsum()
    return used.max(), np.diff(times[order])[used[:-1] > servers].sum()


def about_the_model(log: JobLog, workload: Workload) -> Iterator[str]:
    jobs, runs = workload.jobs, workload.small_runs
    if not 0.5 < (scv := workload.interarrival_scv) < 1.5:
        yield (
            f"Large arrivals are {'bursty' if scv > 1 else 'regular'}: their gaps have a squared "
            f"coefficient of variation of {scv:.1f}, where the paper's have 1."
        )
    if not 0.5 < (scv := runs.var() / runs.mean() ** 2) < 1.5:
        yield (
            f"Small run times are {'heavy-tailed' if scv > 1 else 'regular'}: their squared "
            f"coefficient of variation is {scv:.1f}, where the paper's have 1."
        )
    if (wide := (jobs.width[~jobs.large] > 1).mean()) > 0.05:
        yield (
            f"{wide:.0%} of small jobs use several {log.unit}. The half-batch model gives each "
            "job one, so it runs more at once, and likely overstates the time to drain the machine."
        )
    if (share := jobs.width[jobs.large].mean() / workload.servers) < 0.95:
        yield f"Large jobs use {share:.0%} of the machine on average; the model gives them all."
