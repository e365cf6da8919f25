"""Closed forms. To large jobs, each policy is an M/G/1 queue with vacations.

The vacation is the part of a cycle with no large job in service. Everything follows
from three of its means, whatever the size distribution of large jobs.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from halfbatch._model.results import Performance, from_cycle
from halfbatch._model.sizes import Floats
from halfbatch._model.system import System


class Vacation(NamedTuple):
    length: float
    waiting: float  # time that large jobs spend waiting during it, summed over jobs
    small_jobs: float  # completed during it


def mg1_response_time(system: System) -> float:
    """The Pollaczek-Khinchine mean: E[T] if small jobs never got in the way."""
    load = system.load
    return system.large_mean * (1 + load * (1 + system.large.scv) / (2 * (1 - load)))


def performance(system: System, vacation: Vacation) -> Performance:
    """The long-run metrics of a policy with this mean vacation."""
    # Each job waiting in the vacation later starts a busy period that delays those
    # behind it, which stretches both the length and the waiting by 1 / (1 - load).
    load = system.load
    length = vacation.length / (1 - load)
    waiting = vacation.waiting / (1 - load)
    cost = system.lam * length * mg1_response_time(system) + waiting
    beside_large = system.spare * system.mu * load * length
    return from_cycle(system.lam, length, cost, vacation.small_jobs + beside_large)


@lru_cache(maxsize=4096)
def harmonic_sums(low: int, high: int) -> tuple[float, float]:
    """The sums of 1/i and 1/i^2 over low < i <= high."""
    terms = 1 / np.arange(low + 1, high + 1, dtype=np.float64)
    return float(terms.sum()), float(np.square(terms).sum())


def clearing_moments(system: System, level: int) -> tuple[float, float]:
    """E[I] and E[I^2] of the time until a large job fits, starting from `level`."""
    harmonic, of_squares = harmonic_sums(system.spare, level)
    return harmonic / system.mu, (harmonic**2 + of_squares) / system.mu**2


def clearing_tables(system: System) -> tuple[Floats, Floats]:
    """`clearing_moments` for every level from 0 to n."""
    levels = np.arange(system.n + 1)
    stages = np.where(levels > system.spare, 1 / (np.maximum(levels, 1) * system.mu), 0)
    mean = stages.cumsum()
    variance = np.square(stages).cumsum()
    return mean, mean**2 + variance


def log_reach(system: System, start: int, target: int) -> Floats:
    """log beta_r for r = target..start: the chance to fall to r before an arrival."""
    steps = -np.log1p(system.lam / (system.mu * np.arange(start, target, -1)))
    return np.concatenate([[0.0], steps.cumsum()])[::-1]


def level_seen(system: System, start: int, target: int) -> Floats:
    """The chance of each level, 0..n, at the next arrival under a threshold policy."""
    seen = np.zeros(system.n + 1)
    if target >= start:
        seen[target] = 1
        return seen
    seen[target : start + 1] = np.exp(log_reach(system, start, target))
    above = np.arange(target + 1, start + 1)
    seen[above] *= system.lam / (system.lam + above * system.mu)
    return seen


def gather_and_clear(
    lam: float, k: int, mean: float, square: float, jobs: float
) -> Vacation:
    """Wait for `k` arrivals, then for a clearing with E[I] `mean` and E[I^2] `square`.

    `jobs` is the mean number of small jobs completed in all that time.
    """
    while_gathering = k * (k - 1) / (2 * lam)
    waiting = while_gathering + k * mean + lam * square / 2
    return Vacation(length=k / lam + mean, waiting=waiting, small_jobs=jobs)


def convoy(system: System, k: int, m: int) -> Vacation:
    """Of Convoy(k, m): m servers work until arrival k, and then all but spare clear."""
    jobs = k * m * system.mu / system.lam + m - system.spare
    return gather_and_clear(system.lam, k, *clearing_moments(system, m), jobs)


def early_clearing(system: System, k: int, level: int) -> Vacation:
    """Of EarlyClearing(k, level), which clears from the level that arrival k sees."""
    seen = level_seen(system, system.n, level)
    mean, square = (float(seen @ table) for table in clearing_tables(system))
    # By PASTA, the level that arrival k sees is the mean level of the period before it.
    mean_level = float(seen @ np.arange(system.n + 1))
    gathering = ((k - 1) * system.n + mean_level) * system.mu / system.lam
    jobs = gathering + mean_level - system.spare
    return gather_and_clear(system.lam, k, mean, square, jobs)


def fixed_small(system: System, n1: int, idle: bool) -> Vacation:
    """Of FixedSmall(n1, idle).

    A batch is `queued` completions on a full machine, then a clearing from `top`.
    """
    full_rate = system.n * system.mu
    top = system.spare + min(n1, system.b)
    queued = max(n1 - system.b, 0)
    clearing_mean, clearing_square = clearing_moments(system, top)
    mean = clearing_mean + queued / full_rate
    variance = clearing_square - clearing_mean**2 + queued / full_rate**2
    log_no_arrival = log_reach(system, top, system.spare)[0]
    log_no_arrival -= queued * math.log1p(system.lam / full_rate)
    return in_batches(system, n1, idle, mean, variance + mean**2, log_no_arrival)


def in_batches(
    system: System,
    n1: int,
    idle: bool,
    mean: float,
    square: float,
    log_no_arrival: float,
) -> Vacation:
    """`FixedSmall`, from a batch's two moments and its chance of no large arrival."""
    lam = system.lam
    if idle:
        pause = math.exp(log_no_arrival) / lam
        return Vacation(
            mean + pause, lam * square / 2, n1 + system.spare * system.mu * pause
        )
    batches = -1 / math.expm1(log_no_arrival)
    return Vacation(batches * mean, batches * lam * square / 2, batches * n1)
