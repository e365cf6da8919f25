"""What the paper's conclusion expects if small jobs may be cancelled.

We try the plainest policies that cancel: convoys with a fixed cut-off, which cancel the
last few small jobs of each clearing. K is the number cancelled per unit time.
"""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from halfbatch._exact import vacation
from halfbatch._model.controller import Action, Controller, View
from halfbatch._model.sizes import Floats
from halfbatch._simulation.estimation import quietly
from halfbatch.paper._checks.framework import (
    ROUNDING,
    Judgement,
    Scope,
    claim,
    within_noise,
)
from halfbatch.paper._experiments import PAPER


class Metrics(NamedTuple):
    response_time: float
    throughput: float
    cancellations: float


class CutOffConvoy(Controller):
    """The (k, n)-convoy, but it cancels the last `cut_off` jobs of each clearing."""

    def __init__(self, k: int, cut_off: int) -> None:
        self.k = k
        self.cut_off = cut_off
        self.serving = False

    def decide(self, view: View) -> Action:
        present = view.waiting + view.large_running
        self.serving = present >= self.k or (self.serving and present > 0)
        if not self.serving:
            return Action(PAPER.n)
        if view.level > self.cut_off:
            return Action(self.cut_off)
        return Action(0, start_large=True, cancel=True)


def by_formula(k: int, cut_off: int) -> Metrics:
    """`CutOffConvoy` on the paper's system: a convoy whose clearing stops early."""
    n, lam, mu = PAPER.n, PAPER.lam, PAPER.mu
    stages = 1 / (mu * np.arange(cut_off + 1, n + 1))  # the mean time at each level
    clearing = stages.sum()
    clearing_squared = clearing**2 + np.square(stages).sum()
    completed = k * n * mu / lam + n - cut_off
    away = vacation.gather_and_clear(lam, k, clearing, clearing_squared, completed)
    point = vacation.performance(PAPER, away)
    return Metrics(point.response_time, point.throughput, cut_off / point.cycle_length)


def _simulated_errors(k: int, cut_off: int, seeds: range) -> list[float]:
    """How far each metric's simulated mean is from its formula, in standard errors."""
    policy = CutOffConvoy(k, cut_off)
    runs = [quietly(PAPER, policy, arrivals=1000, seed=seed) for seed in seeds]
    values = [(run.response_time, run.throughput, run.cancellations) for run in runs]
    miss = np.mean(values, axis=0) - by_formula(k, cut_off)
    return list(miss / stats.sem(values))


def unbeaten(costs: Floats) -> NDArray[np.bool_]:
    """For each row: no other is as low in every column, and lower in one."""

    def beats(rival: Floats, row: Floats) -> bool:
        return all(rival <= row + ROUNDING) and any(rival < row - ROUNDING)

    return np.array([not any(beats(rival, row) for rival in costs) for row in costs])


@claim(
    "§7, cancellation",
    chapters=["07_conclusion", "beyond_cancelling"],
    method="Closed forms for convoys with k up to 5 that cancel the last 0 to 10 small "
    "jobs of each clearing, on the paper's system; two of them against the simulator. "
    "This check covers one family, and the chapter on cancelling all policies",
)
def three_dimensions(scope: Scope) -> Judgement:
    """Cancelling small jobs may lead to a trade-off in three dimensions."""
    family = product(range(1, 6), range(PAPER.n + 1))
    points = np.array([by_formula(k, cut_off) for k, cut_off in family])
    costs = points * [1, -1, 1]  # more throughput is better
    efficient = unbeaten(costs)
    needs_all_three = efficient.copy()
    for pair in combinations(range(3), 2):
        needs_all_three &= ~unbeaten(costs[:, list(pair)])

    seeds = range(1000 * scope.seed, 1000 * scope.seed + 40)
    errors = _simulated_errors(1, 2, seeds) + _simulated_errors(3, 1, seeds)
    simulated = within_noise(errors, exact_part=needs_all_three.any())
    found = (
        f"Of {len(points)} policies, {efficient.sum()} are unbeaten if E[T], X and the "
        f"rate of cancellations all count. {needs_all_three.sum()} of those are beaten "
        f"as soon as any one of the three is ignored. {simulated.found}"
    )
    return Judgement(simulated.verdict, found)
