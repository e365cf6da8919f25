"""`simulate`: split a run into seeded chunks, run them on threads, and pool them.

A chunk is one independent sample path. Where its cycles are independent too, each is
a unit for the intervals. Otherwise the chunk warms up, and its units are batches.
"""

import math
import threading
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from halfbatch._model.controller import Controller
from halfbatch._model.policies import MAX_COUNT, Policy, StatePolicy, check_pair
from halfbatch._model.results import Estimate
from halfbatch._model.system import System
from halfbatch._simulation import intervals, percentiles
from halfbatch._simulation.intervals import COST, LARGE_JOBS, LENGTH, SMALL_JOBS, Totals
from halfbatch._simulation.machine import Stopped
from halfbatch._simulation.runner import Runner, prepare
from halfbatch._simulation.sources import Source, random_sources
from halfbatch._support import validate
from halfbatch._support.files import core_count
from halfbatch._support.progress import progress_bar

_USUAL_CYCLES = 100_000
_MAX_CHUNKS = 128
_BATCHED_CHUNKS = 8
_BATCHES_PER_CHUNK = 5
# With fewer small jobs to a large one, a controller's threads only fight for the GIL.
_WORTH_THREADS = 20_000


class Goal(NamedTuple):
    """How far a run goes."""

    length: float
    unit: str  # "cycles" or "arrivals"


_ENDLESS = Goal(math.inf, "arrivals")


def simulate(
    system: System,
    policy: Policy,
    *,
    cycles: float | None = None,
    arrivals: float | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    quantiles: Iterable[float] | None = None,
    progress: bool = True,
) -> Estimate:
    """Estimate the performance of `policy` by sampling every job, in constant memory.

    Intervals come from the regenerative ratio estimator. Where small jobs carry their
    state from one cycle into the next, and for a `Controller`, they come from 40 batch
    means after a warm-up. A RuntimeWarning says when the run is too short for its
    intervals to be trusted.

    Parameters
    ----------
    cycles, arrivals
        The length of the run, as one of the two: a whole number, such as 1e6. The
        default is 100,000 cycles. A run ends on whole cycles, so it may exceed
        `arrivals` a little.
    seed
        The result depends on it and not on `workers`. None draws a fresh one.
    workers
        The most threads to use, one for each core by default.
    quantiles
        Probabilities such as ``[0.95, 0.99]``. The result's `quantiles` maps each to
        that quantile of the large jobs' response time, from a histogram whose bins are
        under 0.4% wide.
    progress
        Whether a run of more than three seconds shows a bar, in a terminal or a live
        notebook. HALFBATCH_PROGRESS=0 in the environment also hides it.

    Examples
    --------
    >>> import halfbatch as hb
    >>> system = hb.System(n=10, lam=0.5, mu=2)
    >>> run = hb.simulate(system, hb.Convoy(3), cycles=100_000, seed=1)
    >>> abs(run.throughput - hb.evaluate(system, hb.Convoy(3)).throughput) < 0.05
    True
    """
    run, times_too_short = estimate(
        system,
        policy,
        cycles=cycles,
        arrivals=arrivals,
        seed=seed,
        workers=workers,
        quantiles=quantiles,
        progress=progress,
    )
    if not run.reliable:
        unit = "cycles" if arrivals is None else "arrivals"
        length = getattr(run, unit)
        enough = math.ceil(length * times_too_short)
        _warn(
            f"{length:,} {unit} are too few to trust the 95% intervals at this load "
            f"and these sizes; run about {enough:.3g} {unit} or more"
        )
    extreme = [q for q in run.quantiles if min(q, 1 - q) * run.arrivals < 50]
    if extreme:
        _warn(
            f"{run.arrivals:,} large jobs are too few for the quantiles {extreme}: "
            "under 50 jobs lie beyond them"
        )
    return run


def _warn(text: str) -> None:
    warnings.warn(text, RuntimeWarning, stacklevel=3)  # at the call of `simulate`


def quietly(
    system: System,
    policy: Policy,
    *,
    cycles: int | None = None,
    arrivals: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = True,
) -> Estimate:
    """`simulate` with no warning, for callers that report `reliable` themselves."""
    run, _ = estimate(
        system,
        policy,
        cycles=cycles,
        arrivals=arrivals,
        seed=seed,
        workers=workers,
        progress=progress,
    )
    return run


def estimate(
    system: System,
    policy: Policy,
    *,
    cycles: float | None = None,
    arrivals: float | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    quantiles: Iterable[float] | None = None,
    progress: bool = True,
) -> tuple[Estimate, float]:
    """The result of `simulate`, and how many times longer the run should have been."""
    check_pair(system, policy)
    probabilities = percentiles.read_probabilities(quantiles)
    length, unit = _read_length(cycles, arrivals)
    by_arrivals = unit == "arrivals"
    batched = _needs_batches(system, policy)
    lengths = _chunk_lengths(system, length, batched=batched)

    bins = np.zeros(percentiles.BINS if probabilities else 0, dtype=np.int64)
    bins_lock = threading.Lock()

    def measure(runner: Runner, chunk: int) -> Totals:
        method = _batch_means if batched else advance
        totals = method(runner, length=lengths[chunk], by_arrivals=by_arrivals)
        with bins_lock:
            bins[:] += runner.machine.bins
        return totals

    warm_up = sum(map(_warm_up, lengths)) if batched else 0
    totals = run_chunks(
        system,
        policy,
        chunks=len(lengths),
        measure=measure,
        seed=seed,
        workers=workers,
        progress=progress,
        goal=Goal(length + warm_up, unit),
        binned=bool(probabilities),
    )
    times_too_short = intervals.times_too_short(system, policy, totals)
    run = summarise(totals, batched=batched, reliable=times_too_short <= 1)
    found = {
        q: system.large_mean * percentiles.quantile(bins, q) for q in probabilities
    }
    return replace(run, quantiles=found), times_too_short


def _read_length(cycles: float | None, arrivals: float | None) -> tuple[int, str]:
    """The length of a run, and its unit."""
    if cycles is not None and arrivals is not None:
        raise ValueError(
            f"give cycles or arrivals, not both; got {cycles=}, {arrivals=}"
        )
    if arrivals is not None:
        return validate.whole("arrivals", arrivals, 1, MAX_COUNT), "arrivals"
    if cycles is not None:
        return validate.whole("cycles", cycles, 1, MAX_COUNT), "cycles"
    return _USUAL_CYCLES, "cycles"


def _needs_batches(system: System, policy: Policy) -> bool:
    """Whether one cycle may depend on the one before."""
    ages_carry_over = system.spare > 0 and not system.small.memoryless
    return ages_carry_over or isinstance(policy, StatePolicy | Controller)


def _chunk_lengths(system: System, length: int, *, batched: bool) -> list[int]:
    """The split depends on the problem alone, so `workers` cannot change a result."""
    if batched:
        wanted = _BATCHED_CHUNKS
    else:
        work = length * max(system.n, 10)
        wanted = max(work // 250_000, 4)
    chunks = min(wanted, _MAX_CHUNKS, length // 10)
    return _split(length, parts=max(chunks, 1))


def _split(total: int, *, parts: int) -> list[int]:
    """Whole numbers that add up to `total`, as equal as they can be."""
    size, longer = divmod(total, parts)
    return [size + 1] * longer + [size] * (parts - longer)


def _warm_up(length: int) -> int:
    return min(max(length // 10, 100), 10_000)


def run_chunks(
    system: System,
    policy: Policy,
    *,
    chunks: int,
    measure: Callable[[Runner, int], Totals],
    seed: int | None,
    workers: int | None = None,
    sources: Callable[[System, np.random.SeedSequence], list[Source]] = random_sources,
    progress: bool = True,
    goal: Goal = _ENDLESS,
    binned: bool = False,
) -> Totals:
    """Measure independent sample paths on threads, and pool them in order.

    Each chunk gets a fresh runner, with `sources` from a seed of its own, and is
    measured by ``measure(runner, chunk)``. The progress bar counts toward `goal`.
    """
    if seed is not None:
        seed = validate.whole("seed", seed, 0)
    threads = _thread_count(system, policy, workers)
    prepared = prepare(system, policy, progress=progress)
    seeds = np.random.SeedSequence(seed).spawn(chunks)
    stop = np.zeros(1, dtype=bool)
    tally = _Tally(goal.unit)

    def work(chunk: int) -> Totals:
        streams = sources(system, seeds[chunk])
        runner = Runner(system, prepared, streams, stop=stop, binned=binned)
        tally.begin(runner)
        totals = measure(runner, chunk)
        tally.end(runner)
        return totals

    title = f"Simulating {policy!s:.30}"
    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(work, chunk) for chunk in range(chunks)]
        with progress_bar(goal.length, title, goal.unit, progress) as bar:
            while _still_running(futures):
                bar.update(min(tally.count(), goal.length) - bar.n)
    finally:
        stop[0] = True
        pool.shutdown(cancel_futures=True)
    if error := _first_error(futures):
        raise error

    pooled = Totals()
    for future in futures:
        pooled.merge(future.result())
    return pooled


def _thread_count(system: System, policy: Policy, workers: int | None) -> int:
    if workers is not None:
        workers = validate.whole("workers", workers, 1, 4096)
    few_small_jobs = system.n * system.mu < _WORTH_THREADS * system.lam
    if isinstance(policy, Controller) and few_small_jobs:
        return 1
    return workers or core_count()


class _Tally:
    """The cycles or arrivals of all chunks so far. It keeps no finished runner."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._finished = 0
        self._running: set[Runner] = set()
        self._lock = threading.Lock()

    def begin(self, runner: Runner) -> None:
        with self._lock:
            self._running.add(runner)

    def end(self, runner: Runner) -> None:
        with self._lock:
            self._running.remove(runner)
            self._finished += self._count_of(runner)

    def count(self) -> int:
        with self._lock:
            return self._finished + sum(map(self._count_of, self._running))

    def _count_of(self, runner: Runner) -> int:
        return int(runner.machine.state[self._unit])


def _still_running(futures: list[Future[Totals]]) -> bool:
    """Wait a moment. False once all chunks have ended, or one has failed."""
    # The timeout also serves Windows, where an endless wait ignores Ctrl-C.
    _, unfinished = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
    return bool(unfinished) and _first_error(futures) is None


def _first_error(futures: list[Future[Totals]]) -> BaseException | None:
    """A chunk that was only told to stop does not count."""
    for future in futures:
        if future.done() and not future.cancelled():
            error = future.exception()
            if error and not isinstance(error, Stopped):
                return error
    return None


def advance(runner: Runner, *, length: int, by_arrivals: bool) -> Totals:
    """Run `length` cycles, or as many as hold `length` arrivals. Each is a unit."""
    totals = Totals()
    cancelled_before = runner.cancelled
    if by_arrivals:
        while (left := length - int(totals.sums[LARGE_JOBS])) > 0:
            totals.add_cycles(runner.run(arrivals=left))
    else:
        while (left := length - totals.cycles) > 0:
            totals.add_cycles(runner.run(cycles=left))
    totals.cancelled = runner.cancelled - cancelled_before
    return totals


def _batch_means(runner: Runner, *, length: int, by_arrivals: bool) -> Totals:
    """`advance` after a warm-up, with a few long batches as the units."""
    advance(runner, length=_warm_up(length), by_arrivals=by_arrivals)
    runner.machine.bins[:] = 0
    totals = Totals()
    for size in _split(length, parts=min(length, _BATCHES_PER_CHUNK)):
        batch = advance(runner, length=size, by_arrivals=by_arrivals)
        totals.merge(batch.as_batch())
    return totals


def summarise(totals: Totals, *, batched: bool, reliable: bool) -> Estimate:
    """The metrics and their intervals, from a run's totals."""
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
        cancellations=float(totals.cancelled / totals.sums[LENGTH]),
    )
