"""The log's own large jobs in the half-batch simulator, among endless one-server small jobs."""

import numpy as np

from halfbatch._logs.workload import Workload
from halfbatch._model.policies import Policy
from halfbatch._model.results import Estimate
from halfbatch._model.system import System
from halfbatch._simulation.estimation import advance, run_chunks, summarise
from halfbatch._simulation.intervals import LARGE_JOBS, LENGTH, Totals
from halfbatch._simulation.runner import Runner
from halfbatch._simulation.sources import Source, random_sources, repeating

_JOBS_PER_RUN, _MAX_JOBS_PER_RUN = 5e7, 1.2e8
FULL_PASSES = 4


def jobs_per_pass(workload: Workload) -> float:
    return workload.servers * workload.span / workload.small_runs.mean()


def affordable_passes(workload: Workload) -> int:
    """How many times over a run can cover the log in about a second; perhaps not once."""
    jobs = jobs_per_pass(workload)
    return int(max(_JOBS_PER_RUN // jobs, min(_MAX_JOBS_PER_RUN // jobs, FULL_PASSES)))


def replay(
    workload: Workload, system: System, policy: Policy, seed: int, progress: bool
) -> Estimate:
    """Each pass resamples the small jobs. A last, partial convoy is filled from the log's start."""

    def sources(system: System, seed: np.random.SeedSequence) -> list[Source]:
        logged = (workload.large_gaps, workload.large_runs)
        return [
            *(repeating(v / workload.unit) for v in logged),
            *random_sources(system, seed)[2:],
        ]

    def one_pass(runner: Runner, _: int) -> Totals:
        totals = advance(runner, length=workload.large_runs.size, by_arrivals=True)
        # A pass overshoots the log's end, so rescale its length to the log's own load.
        busy = (
            np.resize(workload.large_runs, int(totals.sums[LARGE_JOBS])).sum()
            / workload.unit
        )
        totals.sums[LENGTH] = (totals.sums[LENGTH] - busy) / (1 - system.lam)
        return totals.as_batch()

    passes = min(affordable_passes(workload), 40)
    totals = run_chunks(
        system,
        policy,
        chunks=passes,
        measure=one_pass,
        seed=seed,
        workers=None,
        sources=sources,
        progress=progress,
    )
    return summarise(totals, batched=True, reliable=True)
