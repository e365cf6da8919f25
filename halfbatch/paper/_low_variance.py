"""Estimators that keep heavy tails out of the noise, for b = n.

Unlike the simulator, they lean on exact results, and sample only what those leave open.
Inside, time is in mean small-job sizes.
"""

import math
from collections.abc import Callable

import numpy as np

from halfbatch._exact import renewal, tails, vacation
from halfbatch._model.policies import EarlyClearing, FixedSmall, Policy, check_pair
from halfbatch._model.results import Performance
from halfbatch._model.sizes import Floats, Weibull
from halfbatch._model.system import System
from halfbatch._support import validate

_REPLICATIONS, _PART = 20, 2000


def low_variance(
    system: System, policy: Policy, *, cycles: int = 20_000, seed: int = 1
) -> list[Performance]:
    """Twenty independent estimates of `policy`, far less noisy than `simulate` under heavy tails.

    They share `cycles`, at least 100, between them. Their scatter gives the error of their mean.
    Small jobs must be Weibull, with b = n. `policy` is ``EarlyClearing(k)``, which is paired with
    its exact convoy, or `FixedSmall`, which uses control variates, or quadrature if n1 <= n.

    Examples
    --------
    >>> import halfbatch as hb
    >>> from halfbatch import paper
    >>> heavy = hb.System(n=10, lam=0.5, mu=2, small=hb.Weibull(0.25))
    >>> {round(p.throughput, 1) for p in paper.low_variance(heavy, hb.EarlyClearing(2))}
    {2.8}
    """
    check_pair(system, policy)
    count = -(-validate.whole("cycles", cycles, 100) // _REPLICATIONS)
    size, rng = system.small, np.random.default_rng(validate.whole("seed", seed, 0))
    if not isinstance(size, Weibull) or size.shape < 0.25 or system.b != system.n:
        raise ValueError(
            "low_variance needs b = n and Weibull small jobs of shape 0.25 or more, "
            f"got {system}. Use simulate"
        )
    if isinstance(policy, EarlyClearing) and policy._level(system) == system.n - 1:
        found = _replicated(
            count, lambda part: _early_clearing(system, size, policy.k, part, rng)
        )
        whole = np.array(renewal.convoy(system, policy.k, system.n))
        vacations = [vacation.Vacation(*(whole - saved)) for saved in found]
    elif isinstance(policy, FixedSmall):
        found = _replicated(
            count, lambda part: _batch(system, size, policy.n1, part, rng)
        )
        # In a very short run, the control variates can overshoot what any batch could do.
        shortest = policy.n1 / (system.n * system.mu)
        vacations = [
            vacation.in_batches(
                system, policy.n1, policy.idle, mean, square, math.log(quiet)
            )
            for mean, square, quiet in np.maximum(
                found, [shortest, shortest**2, math.ulp(0)]
            )
        ]
    else:
        raise ValueError(
            f"low_variance covers EarlyClearing(k) and FixedSmall, got {policy}. "
            "Use evaluate for a convoy, or simulate"
        )
    return [vacation.performance(system, each) for each in vacations]


def _replicated(count: int, means: Callable[[int], Floats]) -> Floats:
    """Average `means` over `count` cycles a replication, in parts that keep the memory small."""
    parts = [min(_PART, count - done) for done in range(0, count, _PART)]
    return np.average([means(part) for part in parts], axis=0, weights=parts)


def _draws(size: Weibull, rng: np.random.Generator, count: int) -> Floats:
    return tails.quantile(size, rng.standard_exponential(count))


def _batch(
    system: System, size: Weibull, n1: int, count: int, rng: np.random.Generator
) -> Floats:
    """Per replication: a batch's mean length and squared length, and P(no arrival in it).

    A very long job makes up nearly all of its batch, and the others spread evenly over the
    servers. So the sizes' parts above and below a threshold, whose means are known, are control
    variates that cancel most of the noise, and all of the tail.
    """
    if (
        n1 <= system.n
    ):  # the batch lasts as long as its largest job, so nothing need be sampled
        x, weights = tails.tail_quadrature(size, 16)
        tail = weights * tails.any_exceeds(tails.survival(size, x), n1)
        quiet = 1 - system.lam / system.mu * float(
            tail @ np.exp(-system.lam / system.mu * x)
        )
        exact = [tail.sum() / system.mu, 2 * float(tail @ x) / system.mu**2, quiet]
        return np.tile(exact, (_REPLICATIONS, 1))
    total = _REPLICATIONS * count
    ends, rows = np.zeros((total, system.n)), np.arange(total)
    typical = np.array([n1 / system.n])  # the length of a batch with no long job
    excess = np.full(total, -n1 * tails.mean_excess(size, typical)[0])
    excess_squared = np.full(total, -n1 * tails.square_excess(size, typical)[0])
    for _ in range(n1):
        sizes = _draws(size, rng, total)
        ends[rows, ends.argmin(axis=1)] += sizes
        excess += np.maximum(sizes - typical, 0)
        excess_squared += np.maximum(sizes**2 - typical**2, 0)
    length, spread = ends.max(axis=1), (ends.sum(axis=1) - n1 - excess) / system.n
    columns = [
        (length - excess - spread) / system.mu,
        (length**2 - excess_squared - 2 * typical * spread) / system.mu**2,
        np.exp(-system.lam * length / system.mu),
    ]
    return np.reshape(columns, (3, _REPLICATIONS, count)).mean(axis=2).T


def _early_clearing(
    system: System, size: Weibull, k: int, count: int, rng: np.random.Generator
) -> Floats:
    """Per replication: how far the `Vacation` of early clearing falls short of its convoy's.

    The two policies differ only in what one server starts after arrival k - 1. Each such job is
    charged its expected effect on the clearing time, which has no heavy tail.
    """
    n, rate, total = system.n, system.lam / system.mu, _REPLICATIONS * count

    def advance(ends: Floats, until: Floats) -> Floats:
        ends, limits = ends.ravel(), np.repeat(until, n)
        due = np.flatnonzero(ends <= limits)
        while due.size:
            ends[due] += _draws(size, rng, due.size)
            due = due[ends[due] <= limits[due]]
        return ends.reshape(total, n)

    before = rng.gamma(k - 1, 1 / rate, total)
    last = before + rng.exponential(1 / rate, total)
    ends = np.sort(advance(_draws(size, rng, total * n), before), axis=1)
    start = ends[:, 0].copy()
    others = (advance(ends, last)[:, 1:] - last[:, None]).max(axis=1, initial=0)
    extra, due = np.zeros((3, total)), np.flatnonzero(start <= last)
    while due.size:
        decisive = (last - start + others)[
            due
        ]  # a job longer than this is the last to clear
        excess = tails.mean_excess(size, decisive)
        beyond = tails.square_excess(size, decisive)
        extra[:, due] += [
            np.ones(due.size),
            excess,
            beyond + 2 * (others[due] - decisive) * excess,
        ]
        start[due] += _draws(size, rng, due.size)
        due = due[start[due] <= last[due]]
    jobs, first, second = extra.reshape(3, _REPLICATIONS, count).mean(axis=2)
    first, second = first / system.mu, second / system.mu**2
    return np.column_stack([first, k * first + system.lam * second / 2, jobs])
