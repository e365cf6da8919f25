"""What a user may give for a class of jobs, turned into a shape and a mean."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from halfbatch._model.size_names import read_size
from halfbatch._model.sizes import Empirical, Exponential, Size, checked_run_times


class _SciPyDistribution(Protocol):
    """SciPy's distributions share no public base class, but all have this method."""

    def support(self, *arguments: Any, **keywords: Any) -> Any: ...


class _Array(Protocol):
    def __array__(self) -> Any: ...


GivenSizes: TypeAlias = Size | str | _SciPyDistribution | Sequence[float] | _Array


def shape_and_mean(name: str, sizes: GivenSizes | None) -> tuple[Size, float | None]:
    """The shape of the argument called `name`, and its mean if it brings one."""
    if sizes is None:
        return Exponential(), None
    if isinstance(sizes, Size | str):
        return read_size(name, sizes), None
    if hasattr(sizes, "rvs") or hasattr(sizes, "iccdf"):  # SciPy's old and new styles
        from halfbatch._model.distributions import from_scipy  # slow to import

        return from_scipy(name, sizes)
    if not _is_sequence(sizes):
        raise TypeError(
            f"{name} must be a size shape such as Weibull(0.5) or 'pareto(2.5)', a "
            "SciPy distribution such as scipy.stats.gamma(2, scale=60), or a sequence "
            f"of run times, got {sizes!r:.80}"
        )
    run_times = checked_run_times(name, sizes)
    return Empirical(run_times), float(run_times.mean())


def _is_sequence(value: Any) -> bool:
    if isinstance(value, bytes):
        return False
    return isinstance(value, Sequence) or np.ndim(value) > 0
