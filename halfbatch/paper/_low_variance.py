"""Estimators that keep heavy tails out of the noise, for b = n.

Unlike the simulator, they lean on exact results, and sample only what those leave open.
They sample all cycles at once, a row of an array for each. While they sample, time is
in mean small-job sizes.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from halfbatch._exact import renewal, tails, vacation
from halfbatch._exact.vacation import Vacation
from halfbatch._model.policies import EarlyClearing, FixedSmall, Policy, check_pair
from halfbatch._model.results import Performance
from halfbatch._model.sizes import Floats, Weibull
from halfbatch._model.system import System
from halfbatch._support import validate

REPLICATIONS = 20
_CYCLES_AT_ONCE = 2000  # of each replication, to keep the memory small


def low_variance(
    system: System, policy: Policy, *, cycles: int = 20_000, seed: int = 1
) -> list[Performance]:
    """Twenty independent estimates, far less noisy than `simulate` under heavy tails.

    They share `cycles`, at least 100, between them. Their scatter gives the error of
    their mean. Small jobs must be Weibull, with b = n. `policy` is
    ``EarlyClearing(k)``, which is paired with its exact convoy, or `FixedSmall`, which
    uses control variates, or quadrature if n1 <= n.

    Examples
    --------
    >>> import halfbatch as hb
    >>> from halfbatch import paper
    >>> heavy = hb.System(n=10, lam=0.5, mu=2, small=hb.Weibull(0.25))
    >>> points = paper.low_variance(heavy, hb.EarlyClearing(2))
    >>> {round(point.throughput, 1) for point in points}
    {2.8}
    """
    check_pair(system, policy)
    cycles_each = math.ceil(validate.whole("cycles", cycles, 100) / REPLICATIONS)
    rng = np.random.default_rng(validate.whole("seed", seed, 0))
    size = system.small
    if not isinstance(size, Weibull) or size.shape < 0.25 or system.b != system.n:
        raise ValueError(
            "low_variance needs b = n and Weibull small jobs of shape 0.25 or more, "
            f"got {system}. Use simulate"
        )

    if isinstance(policy, EarlyClearing) and policy._level(system) == system.n - 1:
        sample = partial(_early_clearing_savings, system, size, policy.k, rng)
        convoy = np.array(renewal.convoy(system, policy.k, system.n))
        savings = _in_parts(sample, cycles_each)
        vacations = [Vacation(*(convoy - saved)) for saved in savings]
    elif isinstance(policy, FixedSmall):
        sample = partial(_batch_moments, system, size, policy.n1, rng)
        moments = _in_parts(sample, cycles_each)
        vacations = [_fixed_small_vacation(system, policy, row) for row in moments]
    else:
        raise ValueError(
            f"low_variance covers EarlyClearing(k) and FixedSmall, got {policy}. "
            "Use evaluate for a convoy, or simulate"
        )
    return [vacation.performance(system, each) for each in vacations]


def _in_parts(sample: Callable[[int], Floats], count: int) -> Floats:
    """`sample(count)`, as the weighted mean of smaller samples."""
    starts = range(0, count, _CYCLES_AT_ONCE)
    parts = [min(_CYCLES_AT_ONCE, count - start) for start in starts]
    return np.average([sample(part) for part in parts], axis=0, weights=parts)


def _by_replication(columns: Floats | list[Floats]) -> Floats:
    """From columns with a value for each cycle, their means in each replication."""
    return np.reshape(columns, (len(columns), REPLICATIONS, -1)).mean(axis=2).T


def _draw(size: Weibull, rng: np.random.Generator, count: int) -> Floats:
    return tails.quantile(size, rng.standard_exponential(count))


def _fixed_small_vacation(
    system: System, policy: FixedSmall, moments: Floats
) -> Vacation:
    """The vacation that follows from one row of `_batch_moments`."""
    # In a very short run, the control variates can overshoot what any batch could do.
    shortest = policy.n1 / (system.n * system.mu)
    least = [shortest, shortest**2, math.ulp(0)]
    mean, square, no_arrival = np.maximum(moments, least)
    return vacation.in_batches(
        system, policy.n1, policy.idle, mean, square, math.log(no_arrival)
    )


def _batch_moments(
    system: System, size: Weibull, n1: int, rng: np.random.Generator, count: int
) -> Floats:
    """A batch's mean length, mean squared length, and chance of seeing no arrival.

    There is a row for each replication, of `count` batches.

    A very long job makes up nearly all of its batch, and the others spread evenly over
    the servers. So the sizes' parts above and below a threshold, whose means are known,
    are control variates that cancel most of the noise, and all of the tail.
    """
    if n1 <= system.n:
        return np.tile(_one_round_moments(system, size, n1), (REPLICATIONS, 1))

    batches = REPLICATIONS * count
    rows = np.arange(batches)
    ends = np.zeros((batches, system.n))  # when each server is next free
    typical = np.array([n1 / system.n])  # the length of a batch with no long job
    # Each control variate starts at minus its mean, so that it averages 0.
    excess = np.full(batches, -n1 * tails.mean_excess(size, typical)[0])
    excess_squared = np.full(batches, -n1 * tails.square_excess(size, typical)[0])
    for _ in range(n1):
        sizes = _draw(size, rng, batches)
        ends[rows, ends.argmin(axis=1)] += sizes
        excess += np.maximum(sizes - typical, 0)
        excess_squared += np.maximum(sizes**2 - typical**2, 0)

    length = ends.max(axis=1)
    spread = (ends.sum(axis=1) - n1 - excess) / system.n
    mean = (length - excess - spread) / system.mu
    square = (length**2 - excess_squared - 2 * typical * spread) / system.mu**2
    no_arrival = np.exp(-system.lam * length / system.mu)
    return _by_replication([mean, square, no_arrival])


def _one_round_moments(system: System, size: Weibull, n1: int) -> list[float]:
    """`_batch_moments` by quadrature, for a batch as long as its largest job."""
    rate = system.lam / system.mu
    x, weights = tails.tail_quadrature(size, 16)
    tail = weights * tails.any_exceeds(tails.survival(size, x), n1)
    mean = tail.sum() / system.mu
    square = 2 * float(tail @ x) / system.mu**2
    no_arrival = 1 - rate * float(tail @ np.exp(-rate * x))
    return [mean, square, no_arrival]


def _early_clearing_savings(
    system: System, size: Weibull, k: int, rng: np.random.Generator, count: int
) -> Floats:
    """How far the `Vacation` of early clearing falls short of its convoy's.

    There is a row for each replication, of `count` cycles.

    The two policies differ only in what one server starts after arrival k - 1: the
    convoy goes on using it, and early clearing does not. Each such job is charged its
    expected effect on the clearing time, which has no heavy tail.
    """
    cycles = REPLICATIONS * count
    rate = system.lam / system.mu
    early_arrival = rng.gamma(k - 1, 1 / rate, cycles)
    last_arrival = early_arrival + rng.exponential(1 / rate, cycles)

    ends = _draw(size, rng, cycles * system.n).reshape(cycles, system.n)
    ends = np.sort(_keep_busy(ends, early_arrival, size, rng), axis=1)
    start = ends[:, 0].copy()  # of the next job on the server that is free first
    other_ends = _keep_busy(ends, last_arrival, size, rng)[:, 1:]
    others_clear = (other_ends - last_arrival[:, None]).max(axis=1, initial=0)

    # What those jobs add: their number, and to the clearing time and its square.
    added = np.zeros((3, cycles))
    due = np.flatnonzero(start <= last_arrival)
    while due.size:
        # A job longer than this is the last to clear.
        decisive = (last_arrival - start + others_clear)[due]
        excess = tails.mean_excess(size, decisive)
        square_excess = tails.square_excess(size, decisive)
        added[0, due] += 1
        added[1, due] += excess
        added[2, due] += square_excess + 2 * (others_clear[due] - decisive) * excess
        start[due] += _draw(size, rng, due.size)
        due = due[start[due] <= last_arrival[due]]

    jobs, clearing, clearing_squared = _by_replication(added).T
    length = clearing / system.mu
    waiting = k * length + system.lam * (clearing_squared / system.mu**2) / 2
    return np.column_stack([length, waiting, jobs])


def _keep_busy(
    ends: Floats, until: Floats, size: Weibull, rng: np.random.Generator
) -> Floats:
    """ends[cycle, server], after each job that ends by until[cycle] is replaced."""
    later = ends.flatten()
    limits = np.repeat(until, ends.shape[1])
    due = np.flatnonzero(later <= limits)
    while due.size:
        later[due] += _draw(size, rng, due.size)
        due = due[later[due] <= limits[due]]
    return later.reshape(ends.shape)
