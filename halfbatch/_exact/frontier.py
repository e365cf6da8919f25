"""The best trade-off that convoys and their mixtures reach.

The frontier's corners are convoys, each named here by its k, with k = 0 for the convoy
that never delays a large job. With exponential small jobs they are 0 and every k from
`first_k` on. Otherwise they come from the hull of more and more convoys. A look-up
finds the two corners around its target, and mixes them.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.vacation import clearing_moments
from halfbatch._model.policies import MAX_COUNT, Convoy, Mixture, Policy
from halfbatch._model.results import Performance
from halfbatch._model.sizes import Floats
from halfbatch._model.system import System, check_system, require_one_slot
from halfbatch._support import validate
from halfbatch._support.pickling import storable

_MAX_REFERENCE_K = 8192
_ROUNDING = 1e-12

_Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
_Point: TypeAlias = tuple[float, float]  # (response time, throughput)


@storable
class Frontier:
    """The concave hull of the convoy points in the (E[T], X) plane.

    It starts at the convoy that never delays a large job, runs straight to
    ``Convoy(first_k)``, and approaches ``system.throughput_limit``. With exponential
    small jobs it is the Pareto frontier. With other small jobs it is only a reference
    curve, which some policy may beat. Each look-up takes a number, or an array of them,
    for which it returns an array.

    Attributes
    ----------
    first_k
        The smallest k for which ``Convoy(k)`` is a vertex.
    label
        "Pareto frontier"; "conjectured frontier" if ``b < n``, where the paper
        conjectures what this book proves; or "reference curve".

    Examples
    --------
    >>> import halfbatch as hb
    >>> front = hb.Frontier(hb.System(n=10, lam=0.5, mu=2))
    >>> round(front.throughput_at(4.0), 4)
    8.1909
    >>> print(front.policy_for(response_time=4.0))
    0.06659 × Convoy(1) + 0.9334 × Convoy(2)
    >>> hb.Frontier(hb.System(n=10, lam=0.5, mu=0.1)).first_k
    7
    """

    def __init__(self, system: System) -> None:
        check_system(system)
        require_one_slot(system, "Frontier")
        self.system = system
        self._points: dict[int, Performance] = {}
        self._known = [0]  # the vertices of a reference curve, as far as it is traced
        self.label = _label(system)
        if system.small.memoryless:
            self.first_k = first_vertex(system)
        else:
            self.first_k = self._vertex(1)

    def __repr__(self) -> str:
        return f"<{self.label} of {self.system}, first_k={self.first_k}>"

    @overload
    def throughput_at(self, response_time: _Number) -> float: ...
    @overload
    def throughput_at(self, response_time: ArrayLike) -> Floats: ...
    def throughput_at(self, response_time: ArrayLike) -> float | Floats:
        """The most throughput with a mean response time of at most `response_time`."""

        def look_up(budget: float) -> float:
            return evaluate(self.system, self._within(budget)).throughput

        return _each(look_up, response_time, dtype=float)

    @overload
    def response_time_at(self, throughput: _Number) -> float: ...
    @overload
    def response_time_at(self, throughput: ArrayLike) -> Floats: ...
    def response_time_at(self, throughput: ArrayLike) -> float | Floats:
        """The least mean response time with a throughput of at least `throughput`."""

        def look_up(target: float) -> float:
            return evaluate(self.system, self._reaching(target)).response_time

        return _each(look_up, throughput, dtype=float)

    @overload
    def policy_for(self, *, response_time: _Number) -> Convoy | Mixture: ...
    @overload
    def policy_for(self, *, throughput: _Number) -> Convoy | Mixture: ...
    @overload
    def policy_for(self, *, response_time: ArrayLike) -> NDArray[np.object_]: ...
    @overload
    def policy_for(self, *, throughput: ArrayLike) -> NDArray[np.object_]: ...
    def policy_for(
        self,
        *,
        response_time: ArrayLike | None = None,
        throughput: ArrayLike | None = None,
    ) -> Convoy | Mixture | NDArray[np.object_]:
        """The convoy, or mixture of two, that answers either question above."""
        if response_time is not None and throughput is None:
            return _each(self._within, response_time, dtype=object)
        if throughput is not None and response_time is None:
            return _each(self._reaching, throughput, dtype=object)
        raise TypeError("policy_for needs exactly one of response_time and throughput")

    def vertices(self, count: int) -> list[tuple[Convoy, Performance]]:
        """The first `count` corners from the left, or all if there are fewer."""
        count = validate.whole("count", count, 1, 100_000)
        distinct = dict.fromkeys(self._vertex(index) for index in range(count))
        return [(self._convoy(k), self._point(k)) for k in distinct]

    def _within(self, response_time: float) -> Policy:
        budget = validate.real("response_time", response_time)
        least = self._point(0).response_time
        if budget < least * (1 - _ROUNDING):
            raise ValueError(
                f"response_time={budget:g} is out of reach: the reachable range is "
                f"{least:.6g} and above"
            )
        return self._meet(lambda point: point.response_time, budget)

    def _reaching(self, throughput: float) -> Policy:
        target = validate.real("throughput", throughput)
        limit = self.system.throughput_limit
        at_limit = self._wastes_nothing and math.isclose(target, limit)
        if not (0 <= target < limit or at_limit):
            up_to = "up to" if self._wastes_nothing else "up to, but not including,"
            raise ValueError(
                f"throughput={target:g} is out of reach: the reachable range is from 0 "
                f"{up_to} {limit:.6g}"
            )
        return self._meet(lambda point: point.throughput, target)

    def _point(self, k: int) -> Performance:
        if k not in self._points:
            self._points[k] = evaluate(self.system, self._convoy(k))
        return self._points[k]

    def _convoy(self, k: int) -> Convoy:
        if k == 0:
            return Convoy(1, self.system.spare)
        return Convoy(k)

    @property
    def _wastes_nothing(self) -> bool:
        """With one server or jobs in lockstep, Convoy(1) already reaches the limit."""
        lockstep = self.system.small.scv == 0
        return self.system.n == 1 or lockstep

    def _vertex(self, index: int) -> int:
        """The k of the index-th vertex. A hull that ends repeats its last vertex."""
        if index == 0:
            return 0
        if self._wastes_nothing:
            return 1
        if self.system.small.memoryless:
            return self.first_k + index - 1
        count = 16
        while index >= len(self._known):
            count *= 2
            if count > _MAX_REFERENCE_K:
                raise ValueError(
                    f"the reference curve is traced with k up to {_MAX_REFERENCE_K}, "
                    "which does not settle it this far. Use evaluate on single convoys"
                )
            self._known = max(self._known, self._settled_hull(count), key=len)
        return self._known[index]

    def _settled_hull(self, count: int) -> list[int]:
        """The vertices among k <= count that no later convoy can remove."""
        convoys = [self._point(k) for k in range(count + 1)]
        points = [(point.response_time, point.throughput) for point in convoys]
        hull = upper_hull(points)
        for index in range(1, len(hull)):
            t0, x0 = points[hull[index - 1]]
            t1, x1 = points[hull[index]]
            # Later convoys lie right of the last one and under the limit. So none can
            # remove an edge that, extended, has passed the limit by then.
            slope = (x1 - x0) / (t1 - t0)
            extended = x0 + slope * (convoys[-1].response_time - t0)
            if extended < self.system.throughput_limit:
                return hull[:index]
        return hull

    def _meet(self, metric: Callable[[Performance], float], target: float) -> Policy:
        """The policy on the frontier whose `metric` is `target`."""

        def reached(index: int) -> bool:
            return metric(self._point(self._vertex(index))) >= target * (1 - _ROUNDING)

        if self._wastes_nothing and not reached(1):
            return Convoy(1)
        index = self._first_index(reached, target)
        right_k = self._vertex(index)
        right = self._point(right_k)
        if index == 0 or metric(right) <= target * (1 + _ROUNDING):
            return self._convoy(right_k)
        left_k = self._vertex(index - 1)
        left = self._point(left_k)

        # Both metrics are time averages, so a cycle counts in proportion to its length.
        shortfall = (target - metric(left)) * left.cycle_length
        excess = (metric(right) - target) * right.cycle_length
        total = shortfall + excess
        return Mixture(
            [
                (excess / total, self._convoy(left_k)),
                (shortfall / total, self._convoy(right_k)),
            ]
        )

    def _first_index(self, reached: Callable[[int], bool], target: float) -> int:
        """The index of the first vertex that has `reached` the `target`."""
        high = 1
        while not reached(high):
            if self.system.small.memoryless:
                high *= 2
            else:
                high += 1  # a reference curve is costly to trace further than needed
            if high > MAX_COUNT / 2:
                raise ValueError(
                    f"a target of {target:g} needs k beyond {MAX_COUNT:.0e}"
                )
        return bisect_left(range(high), True, key=reached)


def _label(system: System) -> str:
    if not system.small.memoryless:
        return "reference curve"
    if system.b < system.n:
        return "conjectured frontier"
    return "Pareto frontier"


def _each(look_up: Callable[[float], object], values: ArrayLike, dtype: type) -> Any:
    """The answer for one number, or an array of answers for an array."""
    if np.ma.is_masked(values):
        raise ValueError("the look-up has masked values: drop them with .compressed()")
    array = np.asarray(values)
    answers = [look_up(value) for value in array.ravel().tolist()]
    if array.ndim == 0:
        return answers[0]
    return np.array(answers, dtype).reshape(array.shape)


def first_vertex(system: System) -> int:
    """The k whose convoy is seen at the steepest angle from the frontier's left end.

    For b = n the test is (k + a)(k + 1 + a) >= a + a^2 ((H - 1)^2 + H2), where a is
    lam / mu, and H and H2 are the sums of 1/i and 1/i^2 up to n.
    """
    first, second = clearing_moments(system, system.n)
    credit = system.lam * (1 / system.mu - first * system.spare / system.b)

    def steepest(k: int) -> bool:
        return (
            k * (k + 1) + 2 * credit * (k + system.lam * first)
            >= system.lam**2 * second
        )

    return bisect_left(range(MAX_COUNT), True, lo=1, key=steepest)


def upper_hull(points: Sequence[_Point]) -> list[int]:
    """Indices, left to right, of the rising part of the points' concave hull."""
    order = sorted(range(len(points)), key=lambda i: (points[i][0], -points[i][1]))
    hull: list[int] = []
    for index in order:
        point = points[index]
        if hull and point[1] <= points[hull[-1]][1]:
            continue
        while len(hull) > 1 and _sags(points[hull[-2]], points[hull[-1]], point):
            hull.pop()
        hull.append(index)
    return hull


def _sags(left: _Point, middle: _Point, right: _Point) -> bool:
    """Whether `middle` lies on or under the line from `left` to `right`."""
    t0, x0 = left
    t1, x1 = middle
    t2, x2 = right
    return (x1 - x0) * (t2 - t0) <= (x2 - x0) * (t1 - t0)
