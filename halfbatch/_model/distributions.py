"""SciPy's distributions as size shapes. Imported on demand, as SciPy loads slowly."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import stats

from halfbatch._model.sizes import HAZARDS, Distribution, Exponential, Floats, Size
from halfbatch._support import validate
from halfbatch._support.pickling import storable

_HOLD_THE_EXPONENTIAL = ("expon", "gamma", "erlang", "weibull_min", "hyperexponential")


def from_scipy(name: str, frozen: Any, label: str | None = None) -> tuple[Size, float]:
    """The shape and the mean of a distribution, if it can be a job's size."""
    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        if frozen.numargs:
            raise TypeError(
                f"{name} needs its parameters, as in scipy.stats.{frozen.name}(...)"
            )
        frozen = frozen()
    if not isinstance(
        getattr(frozen, "dist", None), stats.rv_continuous | stats.rv_discrete
    ):
        raise TypeError(
            f"{name} must be a SciPy distribution of one variable, got {frozen!r:.80}"
        )
    values = [
        *map(str, frozen.args),
        *(f"{key}={value}" for key, value in frozen.kwds.items()),
    ]
    label = label or f"scipy.stats.{frozen.dist.name}({', '.join(values)})"
    with warnings.catch_warnings(
        action="ignore"
    ):  # far in the tail, overflow is an answer
        low, mean, variance = frozen.support()[0], frozen.mean(), frozen.var()
        if np.ndim(mean) or np.isnan(low):
            raise ValueError(
                f"{name} = {label} needs one valid number for each parameter"
            )
        if low < 0:
            raise ValueError(
                f"{name} = {label} has negative support: it starts at {low:g}"
            )
        # Some of SciPy's formulas give finite numbers where the moments diverge.
        index = _tail_index(frozen, mean) if 0 < mean < math.inf else 0
        if index < 1 + 1e-9:
            fault = "a mean of 0" if mean == 0 else "an infinite mean"
            raise ValueError(f"{name} = {label} has {fault}")
        if index < 2 + 1e-9 or not 0 <= variance < math.inf:
            raise ValueError(f"{name} = {label} has an infinite variance")
        mean, scv = float(mean), float(variance / mean**2)
        if (
            frozen.dist.name in _HOLD_THE_EXPONENTIAL
            and low == 0
            and abs(scv - 1) < 1e-14
        ):
            return Exponential(), mean
        deepest = (
            20 if hasattr(frozen.dist, "pmf") else 30
        )  # SciPy's discrete search fails beyond
        quantiles = frozen.isf(np.exp(-np.minimum(HAZARDS, deepest))) / mean
    return Distribution(frozen, label, mean, scv, quantiles.tobytes()), mean


def _tail_index(frozen: Any, mean: float) -> float:
    """The a in P(S > x) ~ x^-a, from the density far out. Infinite if lighter."""
    if not hasattr(frozen.dist, "logpdf"):
        return math.inf
    near, far = frozen.logpdf(mean * np.array([1e25, 1e30]))
    return (near - far) / math.log(1e5) - 1 if -math.inf < far < near else math.inf


def named(kind: str, value: float) -> Size:
    """The shape that is written as `kind(value)`."""
    if kind == "gamma":
        frozen = stats.gamma(validate.real("the shape of gamma", value, 1e-3, 1e6))
    elif kind == "pareto":
        if validate.real("the shape of pareto", value, 0, 1e3) <= 2:
            raise ValueError(
                f"pareto({value:g}) has an infinite variance: give a shape above 2"
            )
        frozen = stats.pareto(float(value))
    else:
        scv = validate.real("the scv of hyperexponential", value, 1, 1e6)
        frozen = _Hyperexponential(a=0, name=kind)(scv)
    return from_scipy("the size", frozen, f"{kind}({value:.12g})")[0]


def _phases(scv: Floats) -> tuple[Floats, Floats]:
    """The probabilities of the fast and slow phases. Their rates are twice these."""
    slow = 1 / (scv + 1 + np.sqrt(scv**2 - 1))
    return 1 - slow, slow


@storable
class _Hyperexponential(stats.rv_continuous):
    """Two exponential phases that each carry half of the mean, 1."""

    def _pdf(self, x: Floats, scv: Floats) -> Any:
        return sum(2 * p**2 * np.exp(-2 * p * x) for p in _phases(scv))

    def _sf(self, x: Floats, scv: Floats) -> Any:
        return sum(p * np.exp(-2 * p * x) for p in _phases(scv))

    def _cdf(self, x: Floats, scv: Floats) -> Any:
        return 1 - self._sf(x, scv)

    def _isf(self, tail: Floats, scv: Floats) -> Floats:
        x = np.zeros_like(tail)
        for _ in range(
            40
        ):  # Newton's method, which cannot overshoot as log sf is convex
            x += np.log(self._sf(x, scv) / tail) * self._sf(x, scv) / self._pdf(x, scv)
        return x

    def _stats(self, scv: Floats) -> tuple[float, Floats, None, None]:
        return 1.0, scv, None, None

    def _rvs(self, scv: Floats, size: Any = None, random_state: Any = None) -> Floats:
        fast, slow = _phases(scv)
        phase = np.where(random_state.random(size) < slow, slow, fast)
        return random_state.standard_exponential(size) / (2 * phase)
