"""What a reader of `fit`'s figures should know about the log behind them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from halfbatch._logs.jobs import JobLog
from halfbatch._logs.window import time_text
from halfbatch._logs.workload import Workload
from halfbatch._support.text import duration_text

_FEW_LARGE_JOBS = 100


def about_the_log(
    log: JobLog, workload: Workload, *, window_inferred: bool
) -> Iterator[str]:
    """Doubts about the record and the replay."""
    yield from _about_the_rows(log)
    if window_inferred:
        yield from _about_the_window(log, workload)
    yield from _about_the_size(log, workload)
    yield from _about_requested_times(workload.jobs)
    yield from _about_single_jobs(workload.jobs)
    if workload.large_runs.size < _FEW_LARGE_JOBS:
        yield (
            f"With only {workload.large_runs.size} large jobs, "
            "another period could give quite different figures."
        )
    yield (
        "The replay assumes backfilling, and leaves out downtime, local priorities and "
        "users' reactions. So compare its rows with each other, "
        "and not with the record."
    )


def _about_the_rows(log: JobLog) -> Iterator[str]:
    if log.first_problem:
        yield f"The first unreadable row is at {log.first_problem}."
    for finding, (count, line) in log.doubts.items():
        yield f"In {count:,} of the rows, first at line {line}, {finding}."


def _about_the_window(log: JobLog, workload: Workload) -> Iterator[str]:
    earlier = workload.earlier
    if earlier.empty:
        return
    opens = workload.jobs.submit.iloc[0]
    yield (
        f"The export's window seems to open at {time_text(opens, log)}. Jobs submitted "
        f"up to {duration_text(opens - earlier.submit.iloc[0])} before it "
        f"({len(earlier):,} in all) would dilute the load, and are left out. "
        "Give --since to set the window yourself."
    )


def _about_the_size(log: JobLog, workload: Workload) -> Iterator[str]:
    jobs = workload.jobs
    servers = workload.servers
    remedy = f"Check --servers, which counts {log.unit}."
    if log.unit == "nodes":
        remedy += " If jobs share nodes, give the number of CPUs, with --count cpus."
    if too_wide := (jobs.width > servers).sum():
        yield (
            f"{too_wide:,} jobs are wider than the machine, and are cut to fit. "
            f"{remedy}"
        )
    elif jobs.wait.notna().all():
        peak, overfull = _crowding(pd.concat([workload.earlier, jobs]), servers)
        if overfull > workload.span / 1000:
            yield (
                "As recorded, the running jobs exceed the machine for "
                f"{duration_text(overfull)}, with up to {peak:,.0f} of {servers:,} "
                f"{log.unit}. {remedy}"
            )


def _crowding(jobs: pd.DataFrame, servers: int) -> tuple[float, float]:
    """The most servers in use at once, and for how long that was more than exist."""
    start = jobs.submit + jobs.wait.fillna(0)
    times = np.concatenate([start + jobs.run, start])  # ends first, to win ties
    changes = np.concatenate([-jobs.width, jobs.width])
    order = times.argsort(kind="stable")
    in_use = changes[order].cumsum()
    lasts_for = np.diff(times[order])
    return in_use.max(), lasts_for[in_use[:-1] > servers].sum()


def _about_requested_times(jobs: pd.DataFrame) -> Iterator[str]:
    if unknown := jobs.limit.isna().sum():
        yield (
            f"{unknown:,} of the {len(jobs):,} jobs state no requested time (Timelimit "
            "in sacct), so their true run times stand in. "
            "No real scheduler could backfill so well."
        )


def _about_single_jobs(jobs: pd.DataFrame) -> Iterator[str]:
    large = jobs[jobs.large]
    small = jobs[~jobs.large]
    yield from _if_one_job_dominates(large.run, "the load of large jobs")
    yield from _if_one_job_dominates(
        large.wait + large.run, "the large jobs' recorded response time"
    )
    yield from _if_one_job_dominates(small.wait, "the small jobs' recorded wait")
    yield from _if_one_job_dominates(
        small.run**2,
        "the small jobs' squared run times, which set the half-batch drain",
    )


def _if_one_job_dominates(values: pd.Series, what: str) -> Iterator[str]:
    if values.count() >= 10 and values.max() > max(values.sum() / 2, 60):
        share = values.max() / values.sum()
        yield f"Job {values.idxmax()} alone makes up {share:.0%} of {what}."


def about_the_model(log: JobLog, workload: Workload) -> Iterator[str]:
    """The assumptions of the half-batch model that the log breaks."""
    jobs = workload.jobs
    scv = workload.interarrival_scv
    if not 0.5 < scv < 1.5:
        kind = "bursty" if scv > 1 else "regular"
        yield (
            f"Large arrivals are {kind}: their gaps have a squared coefficient of "
            f"variation of {scv:.1f}, where the paper's have 1."
        )

    scv = workload.small_runs.var() / workload.small_runs.mean() ** 2
    if not 0.5 < scv < 1.5:
        kind = "heavy-tailed" if scv > 1 else "regular"
        yield (
            f"Small run times are {kind}: their squared coefficient of variation is "
            f"{scv:.1f}, where the paper's have 1."
        )

    wide_share = (jobs.width[~jobs.large] > 1).mean()
    if wide_share > 0.05:
        yield (
            f"{wide_share:.0%} of small jobs use several {log.unit}. The half-batch "
            "model gives each job one, so it runs more at once, and likely overstates "
            "the time to drain the machine."
        )

    large_share = jobs.width[jobs.large].mean() / workload.servers
    if large_share < 0.95:
        yield (
            f"Large jobs use {large_share:.0%} of the machine on average; "
            "the model gives them all."
        )
