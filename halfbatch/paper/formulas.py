"""The paper's formulas for the (k, m)-convoy, as it states them. No engine uses them.

They are plain arithmetic, so they take floats, fractions and symbols alike. Large jobs
have mean size 1, and `x` and `y` are the first two moments of the clearing time.
"""

from typing import Any

__all__ = ["clearing_moments", "cycle_length", "mg1", "response_time", "throughput"]


def clearing_moments(m: int, mu: Any) -> tuple[Any, Any]:
    """`x` and `y` for `m` exponential small jobs."""
    stages = [1 / (i * mu) for i in range(1, m + 1)]
    return sum(stages), sum(stages) ** 2 + sum(stage**2 for stage in stages)


def mg1(lam: Any, second_moment: Any) -> Any:
    """E[T] with no small jobs, from the second moment of a large job's size."""
    return 1 + lam * second_moment / (2 * (1 - lam))


def response_time(k: Any, lam: Any, x: Any, y: Any, base: Any) -> Any:
    """E[T], where `base` comes from `mg1`."""
    d = k + lam * x
    return base + k * (k - 1) / (2 * lam * d) + k * x / d + lam * y / (2 * d)


def cycle_length(k: Any, lam: Any, x: Any) -> Any:
    """The mean length E[L] of a cycle."""
    return k / lam + (x + k) / (1 - lam)


def throughput(k: Any, m: Any, lam: Any, mu: Any, x: Any) -> Any:
    """The throughput X of small jobs."""
    return m * (lam + k * mu) * (1 - lam) / (k + lam * x)
