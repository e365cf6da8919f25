"""Percentiles from a histogram whose bins are the leading bits of a 32-bit float.

Eight bits of the mantissa make every bin narrower than 0.4% of the values in it.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from halfbatch._support import validate

DROPPED_BITS = 15
BINS = 2 ** (31 - DROPPED_BITS)


def read_probabilities(quantiles: Iterable[float] | None) -> list[float]:
    """Check the `quantiles` argument of `simulate`."""
    if quantiles is None:
        return []
    validate.instance("quantiles", quantiles, Iterable, "a list such as [0.95, 0.99]")
    probabilities = [validate.real("each of quantiles", q) for q in quantiles]
    if not all(0 < q < 1 for q in probabilities):
        raise ValueError(
            f"quantiles must lie between 0 and 1, such as 0.99; got {probabilities}"
        )
    return probabilities


def quantile(counts: NDArray[np.int64], probability: float) -> float:
    """The quantile at `probability` of a histogram, interpolated within its bin."""
    cumulative = counts.cumsum()
    rank = probability * cumulative[-1]
    index = int(np.searchsorted(cumulative, rank))
    if index == 0:
        return 0.0
    edge_bits = np.array([index, index + 1], dtype=np.int32) << DROPPED_BITS
    edges = edge_bits.view(np.float32)
    return float(np.interp(rank - cumulative[index], [-counts[index], 0], edges))
