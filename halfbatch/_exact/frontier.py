"""The best trade-off that convoys and their mixtures reach."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.vacation import clearing_moments
from halfbatch._model.policies import MAX_COUNT, Convoy, Mixture, Policy
from halfbatch._model.results import Performance
from halfbatch._model.system import System, check_system, require_one_slot
from halfbatch._support import validate
from halfbatch._support.pickling import storable

_MAX_REFERENCE_K = 8192
_ROUNDING = 1e-12


@storable
class Frontier:
    """The concave hull of the convoy points in the (E[T], X) plane.

    It starts at the convoy that never delays a large job, runs straight to ``Convoy(first_k)``,
    and approaches ``system.throughput_limit``. With exponential small jobs it is the Pareto
    frontier. With other small jobs it is only a reference curve, which some policy may beat.
    Each look-up takes a number, or an array of them, for which it returns an array.

    Attributes
    ----------
    first_k
        The smallest k for which ``Convoy(k)`` is a vertex.
    label
        "Pareto frontier"; "conjectured frontier" if ``b < n``, where the paper conjectures what
        this book proves; or "reference curve".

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
        # Vertices are named by k, with 0 for the convoy that never delays a large job.
        self._known = [0]
        if system.small.memoryless:
            self.label = (
                "Pareto frontier" if system.b == system.n else "conjectured frontier"
            )
            self.first_k = first_vertex(system)
        else:
            self.label = "reference curve"
            self.first_k = self._vertex(1)

    def __repr__(self) -> str:
        return f"<{self.label} of {self.system}, first_k={self.first_k}>"

    def throughput_at(self, response_time: Any) -> Any:
        """The most throughput with a mean response time of at most `response_time`."""
        return _each(
            lambda t: evaluate(self.system, self._within(t)).throughput, response_time
        )

    def response_time_at(self, throughput: Any) -> Any:
        """The least mean response time with a throughput of at least `throughput`."""
        return _each(
            lambda x: evaluate(self.system, self._reaching(x)).response_time, throughput
        )

    def policy_for(self, *, response_time: Any = None, throughput: Any = None) -> Any:
        """The convoy, or mixture of two, that answers one of the two questions above."""
        if (response_time is None) == (throughput is None):
            raise TypeError(
                "policy_for needs exactly one of response_time and throughput"
            )
        if throughput is None:
            return _each(self._within, response_time, object)
        return _each(self._reaching, throughput, object)

    def vertices(self, count: int) -> list[tuple[Convoy, Performance]]:
        """The first `count` corners from the left, or all of them if there are fewer."""
        count = validate.whole("count", count, 1, 100_000)
        ks = dict.fromkeys(self._vertex(index) for index in range(count))
        return [(self._convoy(k), self._point(k)) for k in ks]

    def _within(self, response_time: float) -> Policy:
        budget, least = (
            validate.real("response_time", response_time),
            self._point(0).response_time,
        )
        if budget < least * (1 - _ROUNDING):
            raise ValueError(
                f"response_time={budget:g} is out of reach: the reachable range is "
                f"{least:.6g} and above"
            )
        return self._meet(lambda point: point.response_time, budget)

    def _reaching(self, throughput: float) -> Policy:
        target, limit = (
            validate.real("throughput", throughput),
            self.system.throughput_limit,
        )
        attained = self._wastes_nothing(self.first_k)
        if not (0 <= target < limit or (attained and math.isclose(target, limit))):
            raise ValueError(
                f"throughput={target:g} is out of reach: the reachable range is from 0 up to"
                f"{'' if attained else ', but not including,'} {limit:.6g}"
            )
        return self._meet(lambda point: point.throughput, target)

    def _point(self, k: int) -> Performance:
        if k not in self._points:
            self._points[k] = evaluate(self.system, self._convoy(k))
        return self._points[k]

    def _convoy(self, k: int) -> Convoy:
        return Convoy(k) if k else Convoy(1, self.system.spare)

    def _wastes_nothing(self, k: int) -> bool:
        """True with one server or jobs in lockstep, where longer convoys gain nothing."""
        lockstep = self.system.small.scv == 0
        return k > 0 and (self.system.n == 1 or lockstep)

    def _vertex(self, index: int) -> int:
        """The k of the index-th vertex. A hull that ends repeats its last vertex."""
        if index and self._wastes_nothing(1):
            return 1
        if self.system.small.memoryless:
            return index and self.first_k + index - 1
        count = 16
        while index >= len(self._known):
            count *= 2
            if count > _MAX_REFERENCE_K:
                raise ValueError(
                    f"the reference curve is traced with k up to {_MAX_REFERENCE_K}, which does "
                    "not settle it this far. Use evaluate on single convoys"
                )
            self._known = max(self._known, self._settled_hull(count), key=len)
        return self._known[index]

    def _settled_hull(self, count: int) -> list[int]:
        """The vertices among k <= count that no later convoy can remove."""
        points = [
            (p.response_time, p.throughput) for p in map(self._point, range(count + 1))
        ]
        hull = upper_hull(points)
        for index in range(1, len(hull)):
            (t0, x0), (t1, x1) = points[hull[index - 1]], points[hull[index]]
            # Later convoys lie right of the last one and under the limit, so under this edge.
            if (
                x0 + (x1 - x0) / (t1 - t0) * (points[-1][0] - t0)
                < self.system.throughput_limit
            ):
                return hull[:index]
        return hull

    def _meet(self, metric: Callable[[Performance], float], target: float) -> Policy:
        def reached(index: int) -> bool:
            return metric(self._point(self._vertex(index))) >= target * (1 - _ROUNDING)

        if self._wastes_nothing(1) and not reached(1):
            return Convoy(1)
        high = 1
        while not reached(high):
            high = 2 * high if self.system.small.memoryless else high + 1
            if high > MAX_COUNT / 2:
                raise ValueError(
                    f"a target of {target:g} needs k beyond {MAX_COUNT:.0e}"
                )
        index = bisect_left(range(high), True, key=reached)
        right = self._vertex(index)
        if index == 0 or metric(self._point(right)) <= target * (1 + _ROUNDING):
            return self._convoy(right)
        left = self._vertex(index - 1)
        # Both metrics are time averages, so a time share is a cycle share weighted by length.
        under = (target - metric(self._point(left))) * self._point(left).cycle_length
        over = (metric(self._point(right)) - target) * self._point(right).cycle_length
        total = under + over
        return Mixture(
            [(over / total, self._convoy(left)), (under / total, self._convoy(right))]
        )


def _each(look_up: Callable[[Any], Any], values: Any, kind: type = float) -> Any:
    if np.ma.is_masked(values):
        raise ValueError("the look-up has masked values: drop them with .compressed()")
    array = np.asarray(values)
    found = [look_up(value) for value in array.ravel().tolist()]
    return np.array(found, kind).reshape(array.shape) if array.ndim else found[0]


def first_vertex(system: System) -> int:
    """The k whose convoy is seen at the steepest angle from the frontier's left end.

    For b = n the test is (k + a)(k + 1 + a) >= a + a^2 ((H - 1)^2 + H2), with a = lam / mu.
    """
    first, second = clearing_moments(system, system.n)
    credit = system.lam * (1 / system.mu - first * system.spare / system.b)

    def steepest(k: int) -> bool:
        return (
            k * (k + 1) + 2 * credit * (k + system.lam * first)
            >= system.lam**2 * second
        )

    return bisect_left(range(MAX_COUNT), True, lo=1, key=steepest)


def upper_hull(points: Sequence[tuple[float, float]]) -> list[int]:
    """Indices, left to right, of the rising part of the points' concave hull."""
    hull: list[int] = []
    for index in sorted(
        range(len(points)), key=lambda i: (points[i][0], -points[i][1])
    ):
        t, x = points[index]
        if hull and x <= points[hull[-1]][1]:
            continue
        while len(hull) > 1:
            (t0, x0), (t1, x1) = points[hull[-2]], points[hull[-1]]
            if (x1 - x0) * (t - t0) > (x - x0) * (t1 - t0):
                break
            hull.pop()
        hull.append(index)
    return hull
