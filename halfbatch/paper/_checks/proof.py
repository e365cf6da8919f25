"""Claims about the proof's steps over a whole cycle, tried on `improve`."""

from collections.abc import Iterator
from dataclasses import astuple, replace

import numpy as np

from halfbatch import (
    Convoy,
    Deterministic,
    LateDrop,
    LevelPolicy,
    Mixture,
    Performance,
    System,
    Weibull,
    evaluate,
)
from halfbatch._model.policies import Policy
from halfbatch._model.sizes import Floats
from halfbatch.paper import _steps, formulas
from halfbatch.paper._checks.framework import (
    ROUNDING,
    Outcome,
    Scope,
    claim,
    distance,
    distances,
    dominates,
    judge,
    within_noise,
)
from halfbatch.paper._checks.thresholds import follow, threshold
from halfbatch.paper._stored import PAPER

GAP = "06_4_main_theorem beyond_proof"
SYSTEMS = "on your system and 100 random ones (n ≤ 12, λ/μ from 0.03 to 30)"
FILL_OR_CLEAR = (
    f"Exact values {SYSTEMS}, each with a random policy that only fills or clears, and for one "
    "chosen as a counterexample"
)


def random_policy(n: int, rng: np.random.Generator) -> LevelPolicy:
    """Three random targets, some of them late, in every state of up to five periods."""
    rules = {}
    for state in np.ndindex(int(rng.integers(1, 6)), n + 1):
        levels = rng.choice(n + 1, size=3, replace=False)
        targets = [
            LateDrop(int(level), int(rng.choice([0, 0, 1, 3]))) for level in levels
        ]
        rules[state] = dict(zip(targets, rng.dirichlet(np.ones(3)), strict=True))
    return LevelPolicy(rules)


def _diluted(system: System, point: Performance, throughput: float) -> Performance:
    """Mixing in (1,0)-convoy cycles moves a point along the line to that convoy."""
    least = evaluate(system, Convoy(1, 0)).response_time
    share = min(throughput / point.throughput, 1) if point.throughput else 1
    time = least + share * (point.response_time - least)
    return replace(point, response_time=time, throughput=share * point.throughput)


@claim(
    "cor:2_1, def:motpi", "06_2_replication", "Four random π simulated on your system"
)
def whole_cycle(scope: Scope) -> Outcome:
    """MoT-π has the E[T] and X of π."""
    system, rng, errors = scope.system, scope.rng(), []
    for index in range(4):
        policy = random_policy(system.n, rng)
        replica = evaluate(system, _steps.to_thresholds(system, policy))
        errors += distances(scope.simulate(system, policy, index), replica)
    return within_noise(errors)


@claim("thm:main, any sizes", "04_main_results beyond_proof", "Four random π simulated")
def any_large_size(scope: Scope) -> Outcome:
    """The theorem does not depend on the large jobs' size distribution, which moves every
    policy's E[T] by one amount, and leaves its X."""
    system, rng, errors = scope.system, scope.rng(), []
    for index, large in enumerate(2 * [Deterministic(), Weibull(0.7)]):
        policy = random_policy(system.n, rng)
        usual = evaluate(system, policy)
        run = scope.simulate(replace(system, large=large), policy, index)
        shift = formulas.mg1(system.lam, 1 + large.scv) - formulas.mg1(system.lam, 2)
        errors.append(distance(run, "response_time", usual.response_time + shift))
        errors.append(distance(run, "throughput", usual.throughput))
    return within_noise(errors)


@claim(
    "lem:3_9, def:motmix",
    "06_3_suboptimality",
    f"Exact values {SYSTEMS}, each with a random policy, and for two chosen cases: Hold-at-5 at "
    "μ = 0.25, and a convoy. A branch is mixed if it is sure to clear next, whatever level is seen",
)
def mix_dominates(scope: Scope) -> Outcome:
    """MoT-Mix-π is at least as good as MoT-π in both X and E[T], and strictly better in one."""
    rng = scope.rng()
    cases = [
        (replace(PAPER, mu=0.25), LevelPolicy({(0, 0): 5})),
        (PAPER, LevelPolicy({(0, 0): 10})),
    ]
    cases += [
        (system, random_policy(system.n, rng)) for system in scope.systems(100, 1.5)
    ]
    slower, unchanged, mended = 0, [], 0
    for system, policy in cases:
        replica = _steps.to_thresholds(system, policy)
        mixed = _steps.mix_penultimate(system, replica)
        before, after = evaluate(system, replica), evaluate(system, mixed)
        same = np.allclose(astuple(before), astuple(after))
        slower += after.response_time > before.response_time * (1 + ROUNDING)
        unchanged.append(same)
        mended += bool(
            np.isclose(after.cycle_small_jobs, before.cycle_small_jobs)
            and (same or after.throughput > before.throughput)
            and dominates(_diluted(system, after, before.throughput), before)
        )
    found = (
        f"Of {len(cases)} policies, the step raises E[T] for {slower}. It leaves {sum(unchanged)} "
        "unchanged, a case that the main proof allows and the lemma omits. For "
        f"{mended} it keeps E[N], raises X if it changes anything, and dominates once diluted."
    )
    return judge(
        not (slower or any(unchanged)), found, mended == len(cases) and not unchanged[0]
    )


def _fill_or_clear(
    scope: Scope, mu: float
) -> Iterator[tuple[System, Floats, dict[str, Policy]]]:
    """Policies that MoT and MoT-Mix leave alone, by their chance to fill at [waiting, level].

    The first refills only if the second arrival finds one job left. Half the rest ignore the level.
    """
    rng, cases = (
        scope.rng(),
        [(System(2, 0.5, mu), np.array([[1, 0, 0], [0, 0, 0], [0, 1, 0]]))],
    )
    for index, system in enumerate(scope.systems(100, 1.5)):
        odds = rng.random((rng.integers(2, 6), system.n + 1 if index % 2 else 1))
        cases.append((system, odds * np.ones(system.n + 1)))
    for system, fill in cases:
        rules = {
            state: {system.n: odds, 0: 1 - odds} for state, odds in np.ndenumerate(fill)
        }
        yield system, fill, _steps.improve(system, LevelPolicy(rules))


def _by_last_fill(system: System, fill: Floats) -> Mixture:
    """The convoy of each cycle's last fill. This works forward, where `improve` works backward."""
    levels = range(system.n + 1)
    drops = [follow(threshold(level, 0), system.lam, system.mu)[0] for level in levels]
    clear = np.array([[seen[level] for level in levels] for seen in drops])
    mass = np.zeros(
        (len(fill) + 1, system.n + 1)
    )  # by the convoy's k so far, and the level
    mass[0, 0] = 1
    for waiting, odds in enumerate(fill):
        odds = np.where(
            (np.array(levels) > 0) | (waiting < 2), odds, 0
        )  # else service has begun
        filled = (mass @ odds).sum()
        mass = (mass * (1 - odds)) @ clear
        mass[waiting + 1, -1] = filled
    return Mixture(
        (w, Convoy(k) if k else Convoy(1, 0)) for k, w in enumerate(mass.sum(axis=1))
    )


@claim("§6.4, completions", GAP, f"{FILL_OR_CLEAR} (n = 2, λ = 0.5, μ = 0.1)")
def reneging_completions(scope: Scope) -> Outcome:
    """Removing reneging gives a mixture of convoys that completes more small jobs in a cycle."""
    rows = []
    for system, fill, steps in _fill_or_clear(scope, mu=0.1):
        expected = evaluate(system, _by_last_fill(system, fill))
        made = [
            astuple(evaluate(system, steps[s]))
            for s in ("no reneging", "convoy mixture")
        ]
        more = (
            expected.cycle_small_jobs
            > evaluate(system, steps["start"]).cycle_small_jobs
        )
        rows.append(
            (np.allclose(made, astuple(expected)), more, not np.ptp(fill, axis=1).any())
        )
    convoys, gains, blind = np.transpose(rows)
    found = (
        f"Of {len(rows)} policies, {convoys.sum()} become the expected convoys, and {gains.sum()} "
        f"complete more. That includes {gains[blind].sum()} of the {blind.sum()} whose reneging "
        "does not depend on the level."
    )
    return judge(
        convoys.all() and gains.all(), found, convoys.all() and gains[blind].all()
    )


@claim("§6.4, no reneging", GAP, f"{FILL_OR_CLEAR} (n = 2, λ = 0.5, μ = 1)")
def reneging_dominated(scope: Scope) -> Outcome:
    """Removing reneging leaves E[T] unchanged, so the new policy dominates the old."""
    rows = []
    for system, _, steps in _fill_or_clear(scope, mu=1):
        before, after = (
            evaluate(system, steps[name]) for name in ("start", "no reneging")
        )
        rows.append((before, after, _diluted(system, after, before.throughput)))
    worse = sum(not dominates(after, before) for before, after, _ in rows)
    old, new, diluted = (point.response_time for point in rows[0])
    found = (
        f"The new policy fails to dominate in {worse} of {len(rows)} cases. In the chosen one, "
        f"E[T] goes from {old:.4f} to {new:.4f}, and is {diluted:.4f} after dilution to the old "
        "throughput. This is a gap in one step of the proof, and no counterexample to the theorem."
    )
    return judge(
        not worse, found, all(dominates(last, first) for first, _, last in rows)
    )
