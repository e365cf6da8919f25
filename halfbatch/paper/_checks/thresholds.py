"""Claims about one interarrival period: sections 6.2 and 6.3, and appendix B."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import prod
from typing import Any

import numpy as np

from halfbatch import (
    LateDrop,
    LevelPolicy,
    System,
    evaluate,
    replicate,
    threshold_matrix,
)
from halfbatch.paper._checks.framework import (
    FRACTIONS,
    Outcome,
    Scope,
    claim,
    distances,
    tally,
    within_noise,
)

REPLICATION, SUBOPTIMALITY, APPENDIX = (
    "06_2_replication",
    "06_3_suboptimality",
    "B_inequalities",
)
PATHS = f"{FRACTIONS}, with five policies each that refill after some completions"
Levels = dict[int, Any]


def follow(path: Sequence[int], lam: Any, mu: Any) -> tuple[Levels, Any]:
    """The level that the next arrival sees, and the mean count of small jobs that end before it.

    The machine moves along `path` by one level at each completion, and stays at the last. This
    races each completion against the arrival, and uses none of the paper's formulas.
    """
    seen: Any = Counter()
    alive, completions = 1, 0
    for level in path[:-1]:
        seen[level] += alive * lam / (lam + level * mu)
        alive *= level * mu / (lam + level * mu)
        completions += alive
    seen[path[-1]] += alive
    return seen, completions + alive * path[-1] * mu / lam


def threshold(start: int, target: int) -> range:
    """The path of Drop-to-`target`, or of Hold-at-`target` if that is above `start`."""
    return range(max(start, target), target - 1, -1)


def _random_path(n: int, start: int, rng: np.random.Generator) -> list[int]:
    path = [start]
    for _ in range(rng.integers(2 * n)):
        lowest = max(path[-1] - 1, 0)
        path.append(int(rng.integers(lowest, n + 1)) if rng.random() < 0.3 else lowest)
    return path


def _system(n: int, lam: Fraction, mu: Fraction) -> System:
    return System(n, float(lam), float(mu))


@claim("eqn:matrix, lem:2_1", REPLICATION, FRACTIONS)
def inverse(scope: Scope) -> Outcome:
    """P lists the levels seen under each Drop-to policy. It has the stated inverse, and the
    columns of both sum to 1."""
    results = []
    for n, lam, mu in scope.exact_rates():
        system, levels = _system(n, lam, mu), range(n, -1, -1)
        columns = [follow(threshold(n, target), lam, mu)[0] for target in levels]
        raced = np.array([[column[level] for column in columns] for level in levels])
        matrix, back = (
            threshold_matrix(system, inverse=i, exact=True) for i in (False, True)
        )
        sums = {*matrix.sum(axis=0), *back.sum(axis=0)}
        results.append(
            (matrix == raced).all()
            and (matrix @ back == np.eye(n + 1)).all()
            and sums == {1}
        )
    return tally(results, "systems")


@claim("lem:2_2", REPLICATION, PATHS)
def nonnegative(scope: Scope) -> Outcome:
    """From level n, P⁻¹u has no negative entry, whatever policy gives u."""
    rng, results = scope.rng(), []
    for n, lam, mu in scope.exact_rates():
        back = threshold_matrix(_system(n, lam, mu), inverse=True, exact=True)
        for _ in range(5):
            seen = follow(_random_path(n, n, rng), lam, mu)[0]
            results.append(min(back @ [seen[level] for level in range(n, -1, -1)]) >= 0)
    return tally(results, "policies")


def _blend(weights: Levels, start: int, lam: Any, mu: Any) -> tuple[Levels, Any]:
    """`follow`, for a mixture of threshold policies."""
    seen: Any = Counter()
    completions = 0
    for target, weight in weights.items():
        levels, count = follow(threshold(start, target), lam, mu)
        seen.update({level: weight * chance for level, chance in levels.items()})
        completions += weight * count
    return seen, completions


@claim("thm:2_1", REPLICATION, PATHS)
def one_period(scope: Scope) -> Outcome:
    """From any level, a mixture of threshold policies matches one period of any policy, in the
    level seen and in the small jobs completed."""
    rng, results = scope.rng(), []
    for n, lam, mu in scope.exact_rates():
        for start in rng.integers(n + 1, size=5).tolist():
            period = follow(_random_path(n, start, rng), lam, mu)
            seen = {level: Fraction(chance) for level, chance in period[0].items()}
            results.append(
                _blend(replicate(_system(n, lam, mu), seen, start), start, lam, mu)
                == period
            )
    return tally(results, "policies")


@claim(
    "§6.2, example", REPLICATION, "Exact fractions; π simulated against MoT-π evaluated"
)
def worked_example(scope: Scope) -> Outcome:
    """With n = 2 and λ = μ = 1/2, the example has u = (5/9, 4/9, 0) and v = (1/3, 2/3, 0)."""
    half, system = Fraction(1, 2), System(2, 0.5, 0.5)
    u, v = (
        {2: Fraction(5, 9), 1: Fraction(4, 9)},
        {2: Fraction(1, 3), 1: Fraction(2, 3)},
    )
    late, mixed = (
        LevelPolicy({(0, 0): 2, (1, 2): rule}) for rule in (LateDrop(1, after=1), v)
    )
    errors = distances(scope.simulate(system, late, 0), evaluate(system, mixed))
    return within_noise(
        errors, follow([2, 2, 1], half, half)[0] == u and replicate(system, u) == v
    )


def reach(level: int, start: int, lam: Any, mu: Any) -> Any:
    """The paper's beta."""
    return prod(j * mu / (j * mu + lam) for j in range(level + 1, start + 1))


def coefficient(start: int, target: int, top: int, lam: Any, mu: Any) -> Any:
    """The paper's three alphas: the chance of holding at `top` rather than clearing."""
    if start == 0:
        return Fraction(target, top)
    if start == target:
        return target * mu / (top * mu + (top - target) * lam)
    return target * reach(target, top, lam, mu) / top


def _swaps(
    scope: Scope, case: str
) -> Iterator[tuple[tuple[Levels, Any], tuple[Levels, Any]]]:
    """Each middling choice of one kind, and the gamble that replaces it, as from `follow`."""
    for n, lam, mu in scope.exact_rates():
        for top in range(2, min(n, 12)) if case == "lower" else [n]:
            for target in range(1, top):
                start = {"first": 0, "hold": target}.get(case, top)
                alpha = coefficient(start, target, top, lam, mu)
                gamble = _blend({top: alpha, 0: 1 - alpha}, start, lam, mu)
                yield follow(threshold(start, target), lam, mu), gamble


def _mean(seen: Levels, cap: float = np.inf) -> Any:
    return sum(chance * min(level, cap) for level, chance in seen.items())


def _keeps_completions(scope: Scope, case: str) -> list[bool]:
    """Jobs that end in the period, and then those left to end in the clearing."""
    return [u + _mean(a) == v + _mean(b) for (a, u), (b, v) in _swaps(scope, case)]


def _lowers_concave(scope: Scope, case: str) -> list[bool]:
    pairs = [(a, b) for (a, _), (b, _) in _swaps(scope, case)]
    return [
        all(_mean(b, j) <= _mean(a, j) for j in range(1, max(b) + 1)) for a, b in pairs
    ]


KINKS = f"{FRACTIONS}, for the functions min(V, j), which generate all such f"
for _same, _lower, _case, _choice, _alpha in (
    ("lem:3_1", "lem:3_6", "first", "Hold-at-m in a cycle's first period", "m/n"),
    (
        "lem:3_4",
        "lem:3_2, lem:b_2",
        "hold",
        "Hold-at-m in a later period",
        "mμ/(nμ + (n−m)λ)",
    ),
    ("lem:3_7", "lem:3_8, lem:b_4", "drop", "Drop-to-ℓ from level n", "ℓβ(ℓ)/n"),
):
    _words = f"For {_choice}, mixing with α = {_alpha} completes as many small jobs."
    claim(
        _same, SUBOPTIMALITY, f"{FRACTIONS}, counting completions one by one", _words
    )(lambda scope, case=_case: tally(_keeps_completions(scope, case)))
    _words = (
        f"For {_choice}, that mixture does not raise E[f(V)] for increasing concave f."
    )
    claim(_lower, f"{SUBOPTIMALITY} {APPENDIX}", KINKS, _words)(
        lambda scope, case=_case: tally(_lowers_concave(scope, case))
    )


@claim("§6.3.2", SUBOPTIMALITY, f"{KINKS}; m up to 11")
def drop_from_below(scope: Scope) -> Outcome:
    """The same two facts hold for Drop-to-ℓ from m < n, mixing Hold-at-m with clearing."""
    return tally(_keeps_completions(scope, "lower") + _lowers_concave(scope, "lower"))


@claim("lem:b_1, lem:b_3", APPENDIX, FRACTIONS)
def reach_sums(scope: Scope) -> Outcome:
    """From level m or from level n, the β(r) for r < m sum to m β(m) μ/(μ + λ)."""
    return tally(
        sum(reach(r, start, lam, mu) for r in range(m))
        == m * reach(m, start, lam, mu) * mu / (mu + lam)
        for n, lam, mu in scope.exact_rates()
        for m in range(n + 1)
        for start in (m, n)
    )
