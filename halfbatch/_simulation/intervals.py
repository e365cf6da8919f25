"""Ratio estimates with 95% intervals, and when to trust them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from halfbatch._model.controller import Controller
from halfbatch._model.policies import Policy, flatten
from halfbatch._model.sizes import Floats, Size
from halfbatch._model.system import System

COST, LARGE_JOBS, SMALL_JOBS, LENGTH = range(4)  # what a kernel reports of each cycle


@dataclass
class Totals:
    """Sums and cross-products over independent units: cycles, or batches of them."""

    units: int = 0
    cycles: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros(4))
    products: Floats = field(default_factory=lambda: np.zeros((4, 4)))
    cancelled: int = 0  # small jobs

    def add_cycles(self, columns: Floats) -> None:
        """Add a unit for each column that a runner gave."""
        count = columns.shape[1]
        self.units += count
        self.cycles += count
        self.sums += columns.sum(axis=1)
        self.products += np.einsum("iu,ju->ij", columns, columns)

    def merge(self, other: "Totals") -> None:
        self.units += other.units
        self.cycles += other.cycles
        self.sums += other.sums
        self.products += other.products
        self.cancelled += other.cancelled

    def as_batch(self) -> "Totals":
        """The same sums as a single unit."""
        return replace(self, units=1, products=np.outer(self.sums, self.sums))

    def ratio(self, top: int, bottom: int) -> tuple[float, tuple[float, float]]:
        """The ratio of two sums, and its interval by the delta method."""
        value = float(self.sums[top] / self.sums[bottom])
        if self.units < 2:
            return value, (-math.inf, math.inf)
        # The sum over units of (top - value * bottom) ** 2.
        squares = (
            self.products[top, top]
            - 2 * value * self.products[top, bottom]
            + value**2 * self.products[bottom, bottom]
        )
        variance = max(squares, 0) * self.units / (self.units - 1)
        error = math.sqrt(variance) / self.sums[bottom]
        half = float(stdtrit(self.units - 1, 0.975) * error)
        return value, (value - half, value + half)


def times_too_short(system: System, policy: Policy, totals: Totals) -> float:
    """How many times longer the run should be before its intervals are trusted.

    A normal interval covers too rarely until the run holds enough of the rare long
    cycles. The run's own skewness cannot tell, because the runs that miss those cycles
    look the calmest. So the rule looks at the inputs. Its constants are checked by
    benchmarks/coverage.py.
    """
    load = system.load / system.slots
    busy_periods = 500 + 1500 * load * (1 + system.large.scv) / (1 - load)
    rarest = min(weight for weight, _ in flatten(policy))
    ratios = [
        busy_periods / totals.cycles,
        50 / (load * totals.cycles),  # at low load, queueing itself is the rare event
        100 / (rarest * totals.cycles),
        _draws_needed(system.large) / totals.sums[LARGE_JOBS],
    ]
    if totals.sums[SMALL_JOBS]:
        ratios.append(_draws_needed(system.small) / totals.sums[SMALL_JOBS])
    if isinstance(policy, Controller):
        # Its memory is not among the inputs, but a batch must outlast the swings of
        # its queue.
        queue = totals.sums[COST] / totals.sums[LENGTH] - system.load
        ratios.append(4000 * queue / totals.sums[LARGE_JOBS])
    return float(max(ratios))


def _draws_needed(size: Size) -> float:
    """Grows with the squared skewness of S^2, as a job's cost grows with S^2."""
    log_skewness_squared = 2 * size._log_moment(6) - 3 * size._log_moment(4)
    return 40 * math.exp(min(0.85 * log_skewness_squared, 600))
