"""Streams of draws. The kernels consume them in blocks and never know the distribution."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from halfbatch._model.sizes import (
    Deterministic,
    Distribution,
    Empirical,
    Exponential,
    Floats,
    LogNormal,
    Size,
    Weibull,
)
from halfbatch._model.system import System

_SQUARINGS = {0.5: 1, 0.25: 2}  # Weibull shapes that need no general power


class CompiledSource(NamedTuple):
    """Scaled exponentials, squared some number of times, which the kernels draw themselves."""

    generator: Any
    scale: float
    squarings: int


Source = (
    CompiledSource | Callable[[Floats], object]
)  # the callable overwrites its argument


def random_sources(system: System, seed: np.random.SeedSequence) -> list[Source]:
    """Separate streams, so that one seed gives every policy the same large jobs."""
    gaps, large, small, coins = (
        np.random.Generator(np.random.SFC64(s)) for s in seed.spawn(4)
    )
    return [
        _source(Exponential(), gaps, 1 / system.lam),
        _source(system.large, large, system.large_mean),
        _source(system.small, small, 1 / system.mu),
        lambda out: coins.random(out=out),
    ]


def _source(size: Size, rng: np.random.Generator, mean: float) -> Source:
    words = rng.bit_generator.state["state"]["state"]
    if size.memoryless:
        return CompiledSource(words, mean, 0)
    if isinstance(size, Weibull) and size.shape in _SQUARINGS:
        return CompiledSource(
            words, (mean * size._scale) ** size.shape, _SQUARINGS[size.shape]
        )
    return partial(fill, size, rng, mean)


def fill(size: Size, rng: np.random.Generator, mean: float, out: Floats) -> None:
    if isinstance(size, Weibull):
        np.power(rng.standard_exponential(out=out), 1 / size.shape, out=out)
        out *= mean * size._scale
    elif isinstance(size, LogNormal):
        np.exp(
            rng.normal(np.log(mean) - size._sigma**2 / 2, size._sigma, out.size),
            out=out,
        )
    elif isinstance(size, Empirical):
        np.multiply(rng.choice(size._values, out.size), mean, out=out)
    elif isinstance(size, Distribution):
        np.multiply(
            size._frozen.rvs(out.size, random_state=rng), mean / size._mean, out=out
        )
    elif isinstance(size, Deterministic):
        out.fill(mean)
    else:
        raise TypeError(f"sizes must be one of halfbatch's shapes, got {size!r}")


def repeating(values: Floats) -> Source:
    """A source that plays `values` in order, over and over. A deep copy keeps its own place."""
    return partial(_play, values, [0])


def _play(values: Floats, position: list[int], out: Floats) -> None:
    out[:] = values[(position[0] + np.arange(out.size)) % values.size]
    position[0] += out.size
