"""Convoys with non-exponential small jobs, by renewal theory and quadrature.

Given the time t of the k-th arrival, the m servers are independent renewal processes, and the
clearing time is the largest of their residual lives. With U the renewal function, one residual
life exceeds x with probability

    G(t, x) = P(S > t + x) + integral over 0 < u < t of P(S > t - u + x) dU(u).

The condition G(t, 0) = 1 determines U. Taking dU/du constant on each cell of a grid turns both
steps into convolutions. Time is in mean small-job sizes here, so the tables depend on the shape
alone and serve every k, m and rate.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special
from scipy.interpolate import CubicSpline

from halfbatch._exact import tails
from halfbatch._exact.vacation import Vacation, gather_and_clear
from halfbatch._model.sizes import (
    Deterministic,
    Distribution,
    Floats,
    LogNormal,
    Weibull,
)
from halfbatch._model.system import System

_AGREEMENT = 4e-5  # between successive grids; leaves room for the stated 1e-4
_REFINEMENTS = 9
_MAX_GRID = 10_000_000  # points, which bounds the memory
_MAX_PERIODS = 1_000_000


def convoy(system: System, k: int, m: int) -> Vacation:
    size, rate = system.small, system.lam / system.mu
    if isinstance(size, Deterministic):
        moments = _lockstep_moments(rate, k)
    elif (
        isinstance(size, LogNormal)
        or (isinstance(size, Weibull) and size.shape >= 0.25)
        or (isinstance(size, Distribution) and tails.is_tabulated(size))
    ):
        moments = _converged_moments(size, rate, k, m)
    else:
        raise ValueError(
            "evaluate covers Weibull shapes from 0.25 up, lognormal and deterministic small jobs, "
            "and continuous distributions whose tail it can integrate to a relative 1e-4; got "
            f"small={size}. Use simulate"
        )
    residual, first, second = moments
    jobs = m * (k / rate + residual)  # Wald's identity, server by server
    return gather_and_clear(
        system.lam, k, first / system.mu, second / system.mu**2, jobs
    )


def _out_of_reach(size: object, rate: float, k: int) -> ValueError:
    return ValueError(
        f"evaluate cannot reach a relative 1e-4 for small={size} with k={k} and "
        f"lam/mu={rate:.3g}. Use simulate"
    )


def _arrival_range(rate: float, k: int, left_out: float) -> tuple[float, float]:
    return special.gammaincinv(k, left_out) / rate, special.gammainccinv(
        k, 1e-11
    ) / rate


def _arrival_average(
    rate: float, k: int, t: Floats, weights: Floats, values: Floats
) -> Floats:
    """Average the columns of `values` over the Erlang time of the k-th arrival."""
    log_density = (k - 1) * np.log(t) - rate * t
    weights = weights * np.exp(log_density - log_density.max())
    return np.einsum("t,tv->v", weights, values) / weights.sum()


def _lockstep_moments(rate: float, k: int) -> Floats:
    """Deterministic jobs all end together, at the next whole time."""
    low, high = _arrival_range(rate, k, 1e-11)
    if high - low > _MAX_PERIODS:
        raise _out_of_reach(Deterministic(), rate, k)
    edges = np.union1d(np.linspace(low, high, 100), np.arange(math.ceil(low), high))
    t, weights = tails.gauss(edges, 5)
    left = np.ceil(t) - t
    return _arrival_average(rate, k, t, weights, np.column_stack([left, left, left**2]))


@lru_cache(maxsize=1024)
def _converged_moments(size: tails.Continuous, rate: float, k: int, m: int) -> Floats:
    """E[residual life], E[I] and E[I^2], on finer grids until two extrapolations agree."""
    values = [_moments(size, rate, k, m, refinement) for refinement in (0, 1)]
    previous = values[-1]
    for refinement in range(2, _REFINEMENTS):
        if (
            len(tails.tail_quadrature(size, 4 + refinement // 2)[0]) * 128 << refinement
            > _MAX_GRID
        ):
            break
        values.append(_moments(size, rate, k, m, refinement))
        before, last = np.diff(values[-3:], axis=0)
        # Aitken's rule. The method's order is above 1, so errors at least halve with the step.
        shrink = np.clip(
            np.divide(last, before, out=np.zeros(3), where=before != 0), 0, 0.5
        )
        current = values[-1] + last * shrink / (1 - shrink)
        if np.all(np.abs(current - previous) <= _AGREEMENT * current):
            return current
        previous = current
    raise _out_of_reach(size, rate, k)


def _moments(
    size: tails.Continuous, rate: float, k: int, m: int, refinement: int
) -> Floats:
    low, high = _arrival_range(rate, k, 1e-5)
    spline = _moment_curves(
        size, m, math.ceil(math.log(low, 4)), math.ceil(math.log(high, 4)), refinement
    )
    t = np.geomspace(*_arrival_range(rate, k, 1e-9), 512 << refinement)
    return _arrival_average(rate, k, t, t, spline(np.maximum(np.log(t), spline.x[0])))


@lru_cache(maxsize=256)
def _moment_curves(
    size: tails.Continuous, m: int, lowest: int, highest: int, refinement: int
) -> CubicSpline:
    """The three moments as functions of log t."""
    bands = [
        _residual_tail(size, band, refinement) for band in range(lowest, highest + 1)
    ]
    t, tail = (np.concatenate(part) for part in zip(*bands, strict=True))
    x, weights = tails.tail_quadrature(size, 4 + refinement // 2)
    largest = tails.any_exceeds(tail, m)
    moments = [(tail * weights).sum(1), (largest * weights).sum(1)]
    moments.append((largest * 2 * x * weights).sum(1))
    return CubicSpline(np.log(t), np.column_stack(moments))


@lru_cache(maxsize=96)
def _residual_tail(
    size: tails.Continuous, band: int, refinement: int
) -> tuple[Floats, Floats]:
    """Times t in (4^(band-1), 4^band], and G(t, x) at the quadrature nodes x.

    Each band has its own grid, because heavy tails put structure on every time scale.
    """
    cells = 128 << refinement
    step = 4.0**band / cells
    x = np.concatenate([[0.0], tails.tail_quadrature(size, 4 + refinement // 2)[0]])
    grid = x[:, None] + step * np.arange(cells + 1)
    tail = tails.survival(size, grid)
    middle = tails.survival(size, grid[:, :-1] + step / 2)
    kernel = step / 6 * (tail[:, :-1] + 4 * middle + tail[:, 1:])
    # Simpson's rule misses the singularity at 0, and the corners that a user's distribution has.
    near = grid[:, :-1] < (4096 if isinstance(size, Distribution) else 8) * step
    starts = grid[:, :-1][near]
    kernel[near] = tails.mean_excess(size, starts) - tails.mean_excess(
        size, starts + step
    )

    # Dividing the transforms solves for dU/du; the damping keeps their wrap-around negligible.
    damping = 1e-3 ** (np.arange(cells) / cells)
    ended, unit = (
        fft.rfft(row * damping, 4 * cells) for row in (1 - tail[0, 1:], kernel[0])
    )
    density = fft.irfft(ended / unit)[:cells] / damping
    renewed = fft.irfft(fft.rfft(kernel[1:], 2 * cells) * fft.rfft(density, 2 * cells))
    keep = np.arange(cells // 4 + 8, cells + 1, 8)
    return step * keep.astype(float), (tail[1:, keep] + renewed[:, keep - 1]).T
