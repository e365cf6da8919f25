"""Replicating one interarrival period by a mixture of threshold policies.

At level r, a small job ends before the next large arrival with probability p_r. The
level falls from its start to r within the period with probability beta_r, the product
of the p above r. Everything here works in floats or, as arrays of objects, in
Fractions.
"""

from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate
from numbers import Rational
from operator import mul
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from halfbatch._exact.vacation import log_reach
from halfbatch._model.system import System, check_system
from halfbatch._support import validate

_MAX_DENSE_LEVEL = 2000


@overload
def replicate(
    system: System, seen: Mapping[int, float], start: int | None = None
) -> dict[int, float]: ...
@overload
def replicate(  # type: ignore[overload-overlap]  # one float makes all floats
    system: System, seen: Mapping[int, Fraction | int], start: int | None = None
) -> dict[int, Fraction]: ...
@overload
def replicate(
    system: System, seen: Mapping[int, Fraction | float], start: int | None = None
) -> dict[int, float]: ...
def replicate(
    system: System, seen: Mapping[int, Fraction | float], start: int | None = None
) -> dict[int, float] | dict[int, Fraction]:
    """The mixture of threshold policies under which the next arrival sees `seen`.

    Targets above `start` are Hold-at policies, and the others Drop-to policies. With F
    the distribution function of `seen`, Drop-to-r has probability
    F(r)/beta(r) - F(r-1)/beta(r-1).

    Parameters
    ----------
    seen
        Level to probability. Fractions give exact fractions, for `start` up to 2000.
    start
        The level at the start of the period, n by default.

    Returns
    -------
    dict
        Target level to probability, highest first, without those of probability 0.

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
    given = list(seen.values())
    weights: list[Any] = validate.probabilities("seen", given)
    exact = _are_fractions(given)
    if exact:
        validate.whole("start, with exact fractions,", start, 0, _MAX_DENSE_LEVEL)
        weights = _exact_probabilities(given)

    # A level above the start is seen only by holding it.
    mixture = {}
    reachable = np.zeros(start + 1, dtype=object if exact else float)
    for level, weight in zip(levels, weights, strict=True):
        if level > start:
            mixture[level] = weight
        else:
            reachable[level] = weight
    mixture.update(_drops(system, reachable, exact=exact))

    total = sum(mixture.values())
    highest_first = sorted(mixture.items(), reverse=True)
    return {level: weight / total for level, weight in highest_first if weight > 0}


def _are_fractions(values: list[Any]) -> bool:
    """Whether there is a Fraction among `values`, and no float."""
    has_fraction = any(type(value) is Fraction for value in values)
    return has_fraction and all(isinstance(value, Rational) for value in values)


def _exact_probabilities(values: list[Any]) -> list[Fraction]:
    weights = [Fraction(value) for value in values]
    if sum(weights) != 1:
        raise ValueError(f"the probabilities in seen must sum to 1, got {sum(weights)}")
    return weights


def _drops(system: System, seen: NDArray[Any], *, exact: bool) -> dict[int, Any]:
    """The weight of each Drop-to policy, from the chance of each level to the start."""
    start = len(seen) - 1
    cumulative = seen.cumsum()
    completion_first = _completion_first(system, start, exact=exact)
    # The mass at each level beyond what passing through it on the way down leaves.
    surplus = cumulative.copy()
    surplus[1:] -= cumulative[:-1] / completion_first[1:]

    rounding = 0 if exact else 1e-12 * cumulative + 1e-300
    impossible = np.flatnonzero(surplus < -1000 * rounding)
    if impossible.size:
        r = int(impossible[-1])
        raise ValueError(
            f"no policy can produce the levels in seen from level {start}: "
            f"P(level < {r}) is {float(cumulative[r - 1]):.6g}, but small jobs end "
            f"only fast enough for {float(completion_first[r] * cumulative[r]):.6g}"
        )

    targets = np.flatnonzero(surplus > rounding)
    if exact:
        weights = surplus[targets] / _reach(completion_first)[targets]
    else:  # beta underflows long before the ratio does
        log_beta = log_reach(system, start, 0)
        weights = np.exp(np.log(surplus[targets]) - log_beta[targets])
    return dict(zip(targets.tolist(), weights.tolist(), strict=True))


def threshold_matrix(
    system: System,
    start: int | None = None,
    *,
    inverse: bool = False,
    exact: bool = False,
) -> NDArray[Any]:
    """The paper's matrix P, or its explicit inverse, with levels from `start` to 0.

    Column l of P is the distribution of the level seen under Drop-to-l. With
    ``exact=True`` the entries are Fractions. `start` is n by default, and at most 2000.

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
    completion_first = _completion_first(system, start, exact=exact)
    reach = _reach(completion_first)
    zero = Fraction(0) if exact else 0.0
    matrix = np.full((start + 1, start + 1), zero, dtype=reach.dtype)
    for row, level in enumerate(range(start, -1, -1)):
        arrival_first = 1 - completion_first[level]
        if not inverse:
            matrix[row, row] = reach[level]
            matrix[row, row + 1 :] = arrival_first * reach[level]
            continue
        matrix[row, row] = 1 / reach[level]
        if level > 0:
            matrix[row, row + 1 :] = -arrival_first / reach[level - 1]
    return matrix


def _check_start(system: System, start: int | None) -> int:
    """The starting level, if `system` allows replication from it."""
    check_system(system)
    if not system.small.memoryless:
        raise ValueError(
            f"replication needs exponential small jobs, got small={system.small}. "
            "Use simulate"
        )
    if start is None:
        return system.n
    return validate.whole("start", start, 0, system.n)


def as_fraction(value: float) -> Fraction:
    """The simple fraction that rounds to `value`, such as 1/3, else its exact value."""
    simple = Fraction(value).limit_denominator(10**7)
    if float(simple) == value:
        return simple
    return Fraction(value)


def _completion_first(system: System, start: int, *, exact: bool) -> NDArray[Any]:
    """p_r for r = 0..start."""
    if exact:
        ratio = as_fraction(system.lam) / as_fraction(system.mu)
        chances = [level / (level + ratio) for level in range(start + 1)]
        return np.array(chances, dtype=object)
    levels = np.arange(start + 1)
    return levels / (levels + system.lam / system.mu)


def _reach(completion_first: NDArray[Any]) -> NDArray[Any]:
    """beta_r for r = 0..start, from the p_r."""
    one = 1 + completion_first[0]  # p_0 is 0, as a float or as a Fraction
    from_the_top = accumulate(completion_first[:0:-1], mul, initial=one)
    return np.array(list(from_the_top)[::-1], dtype=completion_first.dtype)
