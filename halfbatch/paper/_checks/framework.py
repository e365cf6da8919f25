"""What a claim is, what it is tried on, and how its checks become a verdict."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from halfbatch import Deterministic, Estimate, Exponential, Performance, System, Weibull
from halfbatch._exact.replication import as_fraction
from halfbatch._model.policies import Policy
from halfbatch._model.results import METRICS
from halfbatch._simulation.estimation import quietly
from halfbatch.paper._stored import PAPER

HOLDS, CORRECTED = "holds", "holds with a correction"
NOT_REPRODUCED, UNRESOLVED = "not reproduced", "unresolved"
STANDARD_ERRORS = 4.5  # a true claim fails about once in 150,000 comparisons
ROUNDING = 1e-9
RANDOM = "on your system and 40 random ones (n ≤ 12, λ/μ from 0.0001 to 10,000)"
FRACTIONS = f"Exact fractions {RANDOM}"


@dataclass(frozen=True)
class Scope:
    """The reader's system, and the randomness and effort for the checks."""

    system: System = PAPER
    seed: int = 1
    cycles: int = 20_000

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def simulate(self, system: System, policy: Policy, index: int) -> Estimate:
        return quietly(system, policy, cycles=self.cycles, seed=100 * self.seed + index)

    def systems(self, count: int = 40, decades: float = 4) -> list[System]:
        """The reader's, then random ones with lam/mu log-uniform within `decades` of 1."""
        rng, found = self.rng(), [self.system]
        sizes = (Exponential(), Deterministic(), Weibull(0.5))
        for index in range(count):
            lam = round(rng.uniform(0.02, 0.9), 2)
            mu = float(
                f"{lam * 10 ** rng.uniform(-decades, decades):.3g}"
            )  # a short fraction
            found.append(
                System(int(rng.integers(2, 13)), lam, mu, large=sizes[index % 3])
            )
        return found

    def exact_rates(self) -> list[tuple[int, Fraction, Fraction]]:
        return [(s.n, as_fraction(s.lam), as_fraction(s.mu)) for s in self.systems()]


class Outcome(NamedTuple):
    verdict: str
    found: str


@dataclass(frozen=True)
class Claim:
    source: str  # the paper's section or LaTeX labels; "ours" first for a finding of our own
    chapters: tuple[str, ...]
    statement: str
    method: str
    check: Callable[..., Outcome]

    @property
    def seeded(self) -> bool:
        """A check that takes no `Scope` has no way to depend on the seed."""
        return bool(inspect.signature(self.check).parameters)

    def run(self, scope: Scope) -> Outcome:
        return self.check(scope) if self.seeded else self.check()


CLAIMS: dict[str, Claim] = {}


def claim(source: str, chapters: str, method: str, statement: str = "") -> Callable:
    """Register a check. Its docstring states the claim, unless `statement` does."""

    def register(check: Callable[..., Outcome]) -> Callable[..., Outcome]:
        words = " ".join((statement or check.__doc__ or "").split())
        CLAIMS[source] = Claim(
            source, tuple(chapters.split()), words, f"{method}.", check
        )
        return check

    return register


def judge(as_stated: object, found: str, corrected: object = False) -> Outcome:
    return Outcome(
        HOLDS if as_stated else CORRECTED if corrected else NOT_REPRODUCED, found
    )


def tally(results: Iterable[object], what: str = "cases") -> Outcome:
    passed = [bool(result) for result in results]
    return judge(
        passed and all(passed), f"True in {sum(passed):,} of {len(passed):,} {what}."
    )


def conjecture(refuted: object, found: str) -> Outcome:
    """A search can refute a conjecture, but never prove it."""
    return Outcome(NOT_REPRODUCED if refuted else UNRESOLVED, found)


def standard_error(run: Estimate, metric: str) -> float:
    return (getattr(run, f"{metric}_ci")[1] - getattr(run, metric)) / 1.96


def distance(run: Estimate, metric: str, exact: float) -> float:
    """In standard errors, or NaN if the run was too short to know its error."""
    error = standard_error(run, metric) + 1e-12
    return (getattr(run, metric) - exact) / error if run.reliable else math.nan


def distances(run: Estimate, exact: Performance) -> list[float]:
    return [distance(run, metric, getattr(exact, metric)) for metric in METRICS]


def within_noise(errors: list[float], exact_part: object = True) -> Outcome:
    if not exact_part:
        return judge(False, "The exact values disagree.")
    if math.isnan(worst := float(np.max(np.abs(errors)))):
        return Outcome(
            UNRESOLVED, "A simulation was too short to judge by: raise cycles."
        )
    found = f"Of {len(errors)} simulated values, the farthest is {worst:.1f} standard errors off."
    return judge(worst < STANDARD_ERRORS, found)


def dominates(better: Performance, worse: Performance) -> bool:
    """At least as good in both metrics, up to rounding."""
    fast = better.response_time <= worse.response_time * (1 + ROUNDING)
    return fast and better.throughput >= worse.throughput * (1 - ROUNDING)
