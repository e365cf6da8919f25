"""`simulate`: split a run into seeded chunks, run them on threads, and pool the results."""

import math
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from halfbatch._model.controller import Controller
from halfbatch._model.policies import MAX_COUNT, Policy, StatePolicy, check_pair
from halfbatch._model.results import Estimate
from halfbatch._model.system import System
from halfbatch._simulation import intervals, percentiles
from halfbatch._simulation.intervals import COST, LARGE_JOBS, LENGTH, SMALL_JOBS, Totals
from halfbatch._simulation.machine import Stopped
from halfbatch._simulation.runner import NO_LIMIT, Runner, prepare
from halfbatch._simulation.sources import Source, random_sources
from halfbatch._support import validate
from halfbatch._support.files import core_count
from halfbatch._support.progress import progress_bar

_MAX_CHUNKS = 128
_BATCHED_CHUNKS, _BATCHES_PER_CHUNK = 8, 5
_WORTH_THREADS = (
    20_000  # small jobs a large one; with fewer, controllers only fight for the GIL
)


def simulate(
    system: System,
    policy: Policy,
    *,
    cycles: int | None = None,
    arrivals: int | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    quantiles: Iterable[float] | None = None,
    progress: bool = True,
) -> Estimate:
    """Estimate the performance of `policy` by sampling every job, in constant memory.

    Intervals come from the regenerative ratio estimator. Where small jobs carry their state from
    one cycle into the next, and for a `Controller`, they come from 40 batch means after a warm-up.
    A RuntimeWarning says when the run is too short for its intervals to be trusted.

    Parameters
    ----------
    cycles, arrivals
        The length of the run, as one of the two; 100,000 cycles by default. A run ends on whole
        cycles, so it may exceed `arrivals` a little.
    seed
        The result depends on it and not on `workers`. None draws a fresh one.
    workers
        The most threads to use, one for each core by default.
    quantiles
        Levels such as ``[0.95, 0.99]``. The result's `quantiles` maps each to that quantile of
        the large jobs' response time, from a histogram whose bins are under 0.4% wide.
    progress
        Whether a run of more than three seconds shows a bar, in a terminal or a live notebook.
        HALFBATCH_PROGRESS=0 in the environment also hides it.

    Examples
    --------
    >>> import halfbatch as hb
    >>> system = hb.System(n=10, lam=0.5, mu=2)
    >>> run = hb.simulate(system, hb.Convoy(3), cycles=100_000, seed=1)
    >>> abs(run.throughput - hb.evaluate(system, hb.Convoy(3)).throughput) < 0.05
    True
    """
    run, shortfall = estimate(
        system, policy, cycles, arrivals, seed, workers, quantiles, progress
    )
    if not run.reliable:
        warnings.warn(
            f"{run.cycles:,} cycles are too few to trust the 95% intervals at this load and "
            f"these sizes; run about {math.ceil(run.cycles * shortfall):.3g} cycles or more",
            RuntimeWarning,
            stacklevel=2,
        )
    if extreme := [q for q in run.quantiles if min(q, 1 - q) * run.arrivals < 50]:
        warnings.warn(
            f"{run.arrivals:,} large jobs are too few for the quantiles {extreme}: under 50 jobs "
            "lie beyond them",
            RuntimeWarning,
            stacklevel=2,
        )
    return run


def quietly(
    system: System,
    policy: Policy,
    cycles: int | None = None,
    seed: int = 0,
    arrivals: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Estimate:
    """`simulate` for callers that report `reliable` themselves."""
    return estimate(system, policy, cycles, arrivals, seed, workers, progress=progress)[
        0
    ]


def estimate(
    system: System,
    policy: Policy,
    cycles: int | None,
    arrivals: int | None,
    seed: int | None,
    workers: int | None,
    quantiles: Iterable[float] | None = None,
    progress: bool = True,
) -> tuple[Estimate, float]:
    check_pair(system, policy)
    levels = percentiles.read_levels(quantiles)
    if cycles is not None and arrivals is not None:
        raise ValueError(
            f"give cycles or arrivals, not both; got {cycles=}, {arrivals=}"
        )
    if arrivals is None:
        length = validate.whole(
            "cycles", 100_000 if cycles is None else cycles, 1, MAX_COUNT
        )
    else:
        length = validate.whole("arrivals", arrivals, 1, MAX_COUNT)
    by_arrivals = arrivals is not None
    carries_over = system.spare > 0 and not system.small.memoryless
    batched = carries_over or isinstance(policy, StatePolicy | Controller)
    # The split depends on the problem alone, so the number of workers cannot change the result.
    most = _BATCHED_CHUNKS if batched else max(length * max(system.n, 10) // 250_000, 4)
    lengths = _split(length, max(1, min(most, _MAX_CHUNKS, length // 10)))

    counts, lock = (
        np.zeros(percentiles.BINS if levels else 0, dtype=np.int64),
        threading.Lock(),
    )

    def measure(runner: Runner, chunk: int) -> Totals:
        totals = (_batch_means if batched else advance)(
            runner, lengths[chunk], by_arrivals
        )
        with lock:
            counts[:] += runner.machine.bins
        return totals

    warm_up = sum(map(_warm_up, lengths)) if batched else 0
    goal = (length + warm_up, "arrivals" if by_arrivals else "cycles")
    totals = run_chunks(
        system,
        policy,
        len(lengths),
        measure,
        seed,
        workers,
        random_sources,
        progress,
        goal,
        bool(levels),
    )
    shortfall = intervals.shortfall(system, policy, totals)
    found = {q: system.large_mean * percentiles.quantile(counts, q) for q in levels}
    return replace(
        summarise(totals, batched, shortfall <= 1), quantiles=found
    ), shortfall


def run_chunks(
    system: System,
    policy: Policy,
    chunks: int,
    measure: Callable[[Runner, int], Totals],
    seed: int | None,
    workers: int | None,
    sources: Callable[[System, np.random.SeedSequence], list[Source]] = random_sources,
    progress: bool = True,
    goal: tuple[float, str] = (math.inf, "arrivals"),
    binned: bool = False,
) -> Totals:
    """Measure independent sample paths on threads, and pool them in order.

    Progress is counted toward `goal`, a number of "cycles" or "arrivals".
    """
    seed = None if seed is None else validate.whole("seed", seed, 0)
    workers = (
        core_count() if workers is None else validate.whole("workers", workers, 1, 4096)
    )
    if (
        isinstance(policy, Controller)
        and system.n * system.mu < _WORTH_THREADS * system.lam
    ):
        workers = 1
    plan, stop = prepare(system, policy, progress), np.zeros(1, dtype=bool)
    seeds = np.random.SeedSequence(seed).spawn(chunks)
    total, unit = goal
    done: list[Callable[[], int]] = [lambda: 0] * chunks

    def work(chunk: int) -> Totals:
        runner = Runner(
            system, plan, sources(system, seeds[chunk]), stop, binned=binned
        )
        done[chunk] = lambda: int(runner.machine.state[unit])
        totals = measure(runner, chunk)
        count = done[chunk]()
        done[chunk] = lambda: count  # which frees the runner
        return totals

    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(work, chunk) for chunk in range(chunks)]
        with progress_bar(total, f"Simulating {policy!s:.30}", unit, progress) as bar:
            # The timeout also serves Windows, where an endless wait ignores Ctrl-C.
            while wait(futures, 0.2, FIRST_EXCEPTION).not_done and not _failed(futures):
                bar.update(min(sum(count() for count in done), total) - bar.n)
    finally:
        stop[0] = True
        pool.shutdown(cancel_futures=True)
    if failed := _failed(futures):
        raise failed[0]
    totals = Totals()
    for future in futures:
        totals.merge(future.result())
    return totals


def _failed(futures: list[Future[Totals]]) -> list[BaseException]:
    """The errors so far, without those of chunks that were only told to stop."""
    errors = [
        future.exception()
        for future in futures
        if future.done() and not future.cancelled()
    ]
    return [error for error in errors if error and not isinstance(error, Stopped)]


def _warm_up(length: int) -> int:
    return min(max(length // 10, 100), 10_000)


def _split(total: int, parts: int) -> list[int]:
    return [total // parts + (part < total % parts) for part in range(parts)]


def advance(runner: Runner, length: int, by_arrivals: bool) -> Totals:
    totals = Totals()
    while (
        left := length - int(totals.sums[LARGE_JOBS] if by_arrivals else totals.cycles)
    ) > 0:
        totals.add_cycles(
            runner.run(NO_LIMIT, left) if by_arrivals else runner.run(left)
        )
    return totals


def _batch_means(runner: Runner, length: int, by_arrivals: bool) -> Totals:
    advance(runner, _warm_up(length), by_arrivals)  # forget the fresh start
    runner.machine.bins[:] = 0
    totals = Totals()
    for size in _split(length, min(length, _BATCHES_PER_CHUNK)):
        totals.merge(advance(runner, size, by_arrivals).as_batch())
    return totals


def summarise(totals: Totals, batched: bool, reliable: bool) -> Estimate:
    response_time, response_time_ci = totals.ratio(COST, LARGE_JOBS)
    throughput, throughput_ci = totals.ratio(SMALL_JOBS, LENGTH)
    means = (totals.sums / totals.cycles).tolist()
    return Estimate(
        response_time=response_time,
        throughput=throughput,
        cycle_length=means[LENGTH],
        cycle_cost=means[COST],
        cycle_small_jobs=means[SMALL_JOBS],
        response_time_ci=response_time_ci,
        throughput_ci=throughput_ci,
        cycles=totals.cycles,
        arrivals=int(totals.sums[LARGE_JOBS]),
        jobs=int(totals.sums[LARGE_JOBS] + totals.sums[SMALL_JOBS]),
        method="batch means" if batched else "regenerative",
        reliable=reliable,
    )
