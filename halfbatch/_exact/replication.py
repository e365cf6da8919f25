"""Replicating one interarrival period by a mixture of threshold policies."""

from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from halfbatch._exact.vacation import log_reach
from halfbatch._model.system import System, check_system
from halfbatch._support import validate

_MAX_DENSE_LEVEL = 2000


def replicate(
    system: System, seen: Mapping[int, Any], start: int | None = None
) -> dict[int, Any]:
    """The mixture of threshold policies under which the next arrival sees the levels in `seen`.

    Targets above `start` are Hold-at policies, and the others Drop-to policies. With F the
    distribution function of `seen`, Drop-to-r has probability F(r)/beta(r) - F(r-1)/beta(r-1).

    Parameters
    ----------
    seen
        Level to probability. Fractions give exact fractions, for `start` up to 2000.
    start
        The level at the start of the period, n by default.

    Returns
    -------
    dict
        Target level to probability, highest first, without the targets of probability 0.

    Examples
    --------
    >>> from fractions import Fraction
    >>> import halfbatch as hb
    >>> system = hb.System(n=2, lam=0.5, mu=0.5)
    >>> hb.replicate(system, {2: Fraction(5, 9), 1: Fraction(4, 9)}, start=2)
    {2: Fraction(1, 3), 1: Fraction(2, 3)}
    """
    start = _check_start(system, start)
    validate.instance("seen", seen, Mapping, "a mapping from level to probability")
    levels = [
        validate.whole("each level in seen", level, 0, system.n) for level in seen
    ]
    weights: list[Any] = validate.probabilities("seen", seen.values())
    kinds = list(seen.values())
    exact = all(isinstance(w, Rational) for w in kinds) and Fraction in map(type, kinds)
    if exact:
        validate.whole("start, with exact fractions,", start, 0, _MAX_DENSE_LEVEL)
        weights = [Fraction(weight) for weight in kinds]
        if sum(weights) != 1:
            raise ValueError(
                f"the probabilities in seen must sum to 1, got {sum(weights)}"
            )

    mixture = {
        level: w for level, w in zip(levels, weights, strict=True) if level > start
    }
    below = np.zeros(start + 1, dtype=object if exact else float)
    for level, weight in zip(levels, weights, strict=True):
        if level <= start:
            below[level] = weight
    cumulative = below.cumsum()
    ahead = _completion_first(system, start, exact)
    # The mass at each level beyond what passing through it on the way down leaves there.
    surplus = np.concatenate(
        [cumulative[:1], cumulative[1:] - cumulative[:-1] / ahead[1:]]
    )
    slack = 0 if exact else 1e-12 * cumulative + 1e-300
    impossible = np.flatnonzero(surplus < -1000 * slack)
    if impossible.size:
        r = int(impossible[-1])
        raise ValueError(
            f"no policy can produce the levels in seen from level {start}: P(level < {r}) is "
            f"{float(cumulative[r - 1]):.6g}, but small jobs end only fast enough for "
            f"{float(ahead[r] * cumulative[r]):.6g}"
        )
    used = np.flatnonzero(surplus > slack)
    if exact:
        drops = surplus[used] / _reach(ahead)[used]
    else:  # beta underflows long before the ratio does
        drops = np.exp(np.log(surplus[used]) - log_reach(system, start, 0)[used])
    mixture.update(zip(used.tolist(), drops.tolist(), strict=True))
    total = sum(mixture.values())
    return {
        level: w / total for level, w in sorted(mixture.items(), reverse=True) if w > 0
    }


def threshold_matrix(
    system: System,
    start: int | None = None,
    *,
    inverse: bool = False,
    exact: bool = False,
) -> NDArray[Any]:
    """The paper's matrix P, or its explicit inverse, with levels ordered from `start` down to 0.

    Column l of P is the distribution of the level seen under Drop-to-l. With ``exact=True``
    the entries are Fractions. `start` is n by default, and at most 2000.

    Examples
    --------
    >>> import halfbatch as hb
    >>> matrix = hb.threshold_matrix(hb.System(n=2, lam=0.5, mu=0.5), exact=True)
    >>> [str(entry) for entry in matrix[1]]
    ['0', '2/3', '1/3']
    """
    start = validate.whole("start", _check_start(system, start), 0, _MAX_DENSE_LEVEL)
    if inverse and not exact and log_reach(system, start, 0)[0] < -700:
        raise ValueError(
            "the inverse of P overflows here. Pass exact=True, or use replicate"
        )
    ahead = _completion_first(system, start, exact)
    reach = _reach(ahead)
    matrix = np.full((start + 1, start + 1), 0 * reach[0], dtype=reach.dtype)
    for row, level in enumerate(range(start, -1, -1)):
        matrix[row, row] = 1 / reach[level] if inverse else reach[level]
        if level:
            arrival_first = 1 - ahead[level]
            matrix[row, row + 1 :] = (
                -arrival_first / reach[level - 1]
                if inverse
                else arrival_first * reach[level]
            )
    return matrix


def _check_start(system: System, start: int | None) -> int:
    check_system(system)
    if not system.small.memoryless:
        raise ValueError(
            f"replication needs exponential small jobs, got small={system.small}. Use simulate"
        )
    return system.n if start is None else validate.whole("start", start, 0, system.n)


def as_fraction(value: float) -> Fraction:
    """The simple fraction that rounds to `value`, such as 1/3 or 1/10, else its exact value."""
    simple = Fraction(value).limit_denominator(10**7)
    return simple if float(simple) == value else Fraction(value)


def _completion_first(system: System, start: int, exact: bool) -> NDArray[Any]:
    """p_r for r = 0..start: the chance that a small job ends before the next arrival."""
    if exact:
        ratio = as_fraction(system.lam) / as_fraction(system.mu)
        return np.array(
            [level / (level + ratio) for level in range(start + 1)], dtype=object
        )
    levels = np.arange(start + 1)
    return levels / (levels + system.lam / system.mu)


def _reach(ahead: NDArray[Any]) -> NDArray[Any]:
    """beta_r for r = 0..start."""
    products = accumulate(ahead[:0:-1], lambda a, b: a * b, initial=1 + ahead[0])
    return np.array(list(products)[::-1], dtype=ahead.dtype)
