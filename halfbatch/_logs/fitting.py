"""`fit`: a log's record, its replay with convoys, and the half-batch model's predictions."""

import math
import os
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from halfbatch._exact.evaluation import evaluate
from halfbatch._logs import notes, predictions, whole_log
from halfbatch._logs.jobs import Tell
from halfbatch._logs.reading import read_log
from halfbatch._logs.report import Fit, Prediction
from halfbatch._logs.workload import Workload, split
from halfbatch._model.policies import Convoy, Mixture, Policy
from halfbatch._model.results import Performance
from halfbatch._model.sizes import Exponential
from halfbatch._model.system import MAX_SERVERS, System
from halfbatch._simulation.estimation import quietly
from halfbatch._support import validate
from halfbatch._support.progress import notice
from halfbatch._support.text import read_duration

_TABLE_KS = (1, 2, 3, 4, 6, 8, 12, 16)
_NO_SMALL_JOBS = Convoy(1, 0)
_UNITS = {"none": None, "nodes": "nodes", "cpus": "CPUs"}


def fit(
    log: str | os.PathLike[str],
    *,
    servers: int | None = None,
    max_response: str | float | None = None,
    large_above: float = 0.5,
    seed: int = 0,
    since: str | float | None = None,
    count: str | None = None,
    progress: bool = True,
) -> Fit:
    """Replay a job log with and without convoys, recommend a rule, and fit a `System` to it.

    Parameters
    ----------
    log
        A file in Standard Workload Format, or sacct output with a header. It may be gzipped.
    servers
        The machine's size in the log's unit. By default, MaxProcs from an SWF header.
    max_response
        The longest acceptable mean response time of large jobs: seconds, or text such as "12h".
    large_above
        A job is large if it uses more than this share of the machine.
    seed
        For the half-batch simulations. The replay of the whole log has no randomness.
    since
        Leave out jobs submitted earlier: a date such as "2024-03-01T08:00", or a time on the
        log's own clock, as seconds or text such as "30d". By default the window is inferred.
    count
        "nodes" or "cpus", as the unit of sacct's widths and of `servers`. By default, nodes
        where the log has them.
    progress
        Whether to show what is being done, in a terminal or a notebook in use.
    """
    validate.instance("log", log, str | os.PathLike, "the path of a file")
    servers = (
        None if servers is None else validate.whole("servers", servers, 1, MAX_SERVERS)
    )
    budget = (
        None if max_response is None else read_duration("max_response", max_response)
    )
    large_above = validate.real("large_above", large_above, 0, 1)
    seed = seed if seed is None else validate.whole("seed", seed, 0)
    if str(count).lower() not in _UNITS:
        raise ValueError(f"count must be nodes or cpus, got {count!r}")

    with notice("reading the log", progress) as line:
        tell = line.set_description_str
        jobs = read_log(Path(log).expanduser(), _UNITS[str(count).lower()], tell)
        workload = split(jobs, servers, large_above, since)
        system = workload.system()
        largest_k = workload.large_runs.size // 5  # fewer than five convoys say little
        ks, rows = [k for k in _TABLE_KS if k <= largest_k], []
        for step, k in enumerate([None, *ks], start=1):
            tell(f"replaying the whole log, {step} of {len(ks) + 1}")
            rows.append(whole_log.replay(workload.jobs, workload.servers, k))
        recorded = whole_log.recorded(workload)
        recommendation = whole_log.recommend(workload, recorded, rows, budget)
        table, replayed = _half_batch(workload, system, ks, seed, tell, progress)
        said = [*notes.about_the_log(jobs, workload, since is None)]
        said += notes.about_the_model(jobs, workload)
        passes, advice = predictions.affordable_passes(workload), None
        if passes < predictions.FULL_PASSES:
            said.append(
                f"The half-batch simulations were {'shortened' if passes else 'skipped'}, as each "
                f"pass over the log takes {predictions.jobs_per_pass(workload):.1e} one-server jobs."
            )
        if passes and budget is not None:
            advice = _advise(replayed, [Convoy(k) for k in ks], budget, largest_k)

    carried = max(rows[0].utilisation, recorded.utilisation if recorded else 0)
    if advice and advice.utilisation < min(carried, 1):
        advice = None  # it could not do the work that this machine already does
    left_out = jobs.left_out + Counter(
        {"submitted before the window": len(workload.earlier)}
    )
    return Fit(
        rows=jobs.rows,
        usable_jobs=len(workload.jobs),
        left_out=dict(left_out),
        large_jobs=workload.large_runs.size,
        servers=workload.servers,
        large_mean_seconds=workload.unit,
        small_mean_seconds=float(workload.small_runs.mean()),
        load=workload.load,
        system=system,
        table=tuple(table),
        max_response_seconds=budget,
        advice=advice,
        notes=tuple(said),
        recorded=recorded,
        whole_log=tuple(rows),
        recommendation=recommendation,
        _workload=workload,
    )


def _half_batch(
    workload: Workload,
    system: System,
    ks: list[int],
    seed: int,
    tell: Tell,
    progress: bool,
) -> tuple[list[Prediction], Callable[[Policy], Prediction]]:
    """The table of predictions, and the means to replay further policies."""
    arrivals = min(
        predictions.affordable_passes(workload) * workload.large_runs.size, 500_000
    )

    def predicted(method: str, policy: Policy, result: Performance) -> Prediction:
        low, high = getattr(result, "response_time_ci", (0, math.inf))
        return Prediction(
            method,
            policy,
            result.response_time * workload.unit,
            (low * workload.unit, high * workload.unit)
            if math.isfinite(high)
            else None,
            min(
                system.lam + result.throughput / (system.n * system.mu), 1.0
            ),  # despite noise
        )

    @cache
    def replayed(policy: Policy) -> Prediction:
        tell(f"simulating the half-batch model, {policy}")
        return predicted(
            "replay", policy, predictions.replay(workload, system, policy, seed, progress)
        )

    table, exponential = [], replace(system, small=Exponential())
    for policy in [_NO_SMALL_JOBS, *map(Convoy, ks)]:
        table.append(predicted("formula", policy, evaluate(exponential, policy)))
        if arrivals:
            logged = replayed(policy)
            model = quietly(
                system, policy, seed=seed, arrivals=arrivals, progress=progress
            )
            table += [predicted("model", policy, model), logged]
    return table, replayed


def _advise(
    replayed: Callable[[Policy], Prediction],
    tried: Sequence[Convoy],
    budget: float,
    largest_k: int,
) -> Prediction | None:
    """A whole k if one fits the budget; else convoys in only some cycles; else nothing."""

    def too_slow(policy: Policy) -> bool:
        return replayed(policy).response_seconds > budget

    if fitting := [policy for policy in tried if not too_slow(policy)]:
        low = fitting[-1].k
        high = next((policy.k for policy in tried if policy.k > low), largest_k + 1)
        k = (
            bisect_left(
                range(high), True, lo=low + 1, key=lambda k: too_slow(Convoy(k))
            )
            - 1
        )
        # Of two sizes that fill the machine equally, the smaller is the faster.
        return max(
            map(replayed, [*fitting, Convoy(k)]), key=lambda p: round(p.utilisation, 4)
        )
    if too_slow(_NO_SMALL_JOBS):
        return None
    base = replayed(_NO_SMALL_JOBS)
    steepest = max(
        map(replayed, tried),
        key=lambda p: (
            (p.utilisation - base.utilisation)
            / (p.response_seconds - base.response_seconds)
        ),
    )
    mixtures: list[Policy] = [_NO_SMALL_JOBS]
    for share in np.geomspace(0.001, 0.99, 127).round(4).tolist():
        mixtures.append(
            Mixture([(1 - share, _NO_SMALL_JOBS), (share, steepest.policy)])
        )
    return replayed(mixtures[bisect_left(mixtures, True, lo=1, key=too_slow) - 1])
