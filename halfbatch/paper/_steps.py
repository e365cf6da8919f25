"""The paper's proof as a program: each step turns a `LevelPolicy` into the next one.

Inside, a policy is an array choice[waiting, level, target] of probabilities. All of it is for
b = n and exponential small jobs.
"""

from functools import lru_cache

import numpy as np

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.frontier import Frontier
from halfbatch._exact.levels import level_after
from halfbatch._exact.replication import replicate
from halfbatch._exact.vacation import level_seen
from halfbatch._model.policies import Convoy, LevelPolicy, Mixture, Policy
from halfbatch._model.sizes import Floats
from halfbatch._model.system import System, check_system
from halfbatch._support import validate

_MAX_SERVERS, _MAX_DEPTH = (
    200,
    200,
)  # the tables grow as n^3, and as n^2 times the depth


def improve(system: System, policy: LevelPolicy) -> dict[str, Policy]:
    """Each policy that the paper's proof makes of `policy`, by the name of its step.

    The steps are "start", "MoT", "MoT-Mix", "no reneging", "convoy mixture" and "frontier".
    "MoT-Mix" and "no reneging" can raise E[T]. The last step is the frontier's policy at the
    lower E[T] of "start" and "convoy mixture": it is looked up, and does not follow from the rest.

    It needs b = n, exponential small jobs, at most 200 servers, and rules for fewer than 200
    waiting jobs.

    Examples
    --------
    >>> import halfbatch as hb
    >>> from halfbatch import paper
    >>> steps = paper.improve(hb.System(n=10, lam=0.5, mu=2), hb.LevelPolicy({(0, 0): 4}))
    >>> print(steps["convoy mixture"])
    0.6 × Convoy(1, 0) + 0.4 × Convoy(1)
    """
    _check(system, policy)
    replica = to_thresholds(system, policy)
    mixed = mix_penultimate(system, replica)
    weights = convoy_weights(system, mixed)
    convoys = Mixture(
        [(w, Convoy(k) if k else Convoy(1, 0)) for k, w in enumerate(weights) if w]
    )
    budget = min(
        evaluate(system, candidate).response_time for candidate in (policy, convoys)
    )
    return {
        "start": policy,
        "MoT": replica,
        "MoT-Mix": mixed,
        "no reneging": _hold_until(system, weights),
        "convoy mixture": convoys,
        "frontier": Frontier(system).policy_for(response_time=budget),
    }


def _check(system: System, policy: LevelPolicy) -> None:
    check_system(system)
    validate.instance("policy", policy, LevelPolicy, "a LevelPolicy")
    if system.b != system.n or not system.small.memoryless:
        raise ValueError(
            "improve follows the paper's proof, which needs b = n and exponential small jobs; "
            f"got n={system.n}, b={system.b}, small={system.small}. Use Frontier or optimize"
        )
    if system.n > _MAX_SERVERS or policy._depth > _MAX_DEPTH:
        raise ValueError(
            f"improve is limited to n = {_MAX_SERVERS} and rules for fewer than {_MAX_DEPTH} "
            f"waiting jobs, got n = {system.n} with rules up to {policy._depth - 1} waiting"
        )
    policy._check(system)


def to_thresholds(system: System, policy: LevelPolicy) -> LevelPolicy:
    """MoT: replace what the policy does in each period by threshold policies with its effect."""
    rules = {}
    for waiting, level in np.ndindex(policy._depth, system.n + 1):
        seen = level_after(system, policy, waiting, level)
        rules[waiting, level] = replicate(system, dict(enumerate(seen.tolist())), level)
    return LevelPolicy(rules)


def mixing_coefficient(system: System, level: int, target: int) -> float:
    """The chance of MoT-Full, against MoT-Clear, that completes as many small jobs as `target`.

    Completions are proportional to the mean level seen by the next arrival, so that is matched.
    The paper's three coefficients are special cases.
    """
    levels = np.arange(system.n + 1)
    chosen, cleared = (level_seen(system, level, goal) @ levels for goal in (target, 0))
    return float(np.clip((chosen - cleared) / (system.n - cleared), 0, 1))


def mix_penultimate(system: System, policy: LevelPolicy) -> LevelPolicy:
    """MoT-Mix, from the last period back, on every branch known in advance to clear for good."""
    seen, alpha = _tables(system)
    n, choice = system.n, _to_array(system, policy)
    flow = _flows(choice, seen)
    final = np.ones(
        n + 1
    )  # by level: the chance, known in advance, of no more admissions
    for waiting in reversed(range(len(flow))):
        sure = np.where(seen > 0, final, 1).min(axis=2)
        change = -flow[waiting] * sure
        change[:, [0, n]] = 0
        full = -(change * alpha).sum(axis=1)
        change[:, 0] = -change.sum(axis=1) - full
        change[:, n] = full
        flow[waiting] += change
        shifted = _next_levels(change, seen, waiting)
        for later in range(waiting + 1, len(flow)):
            flow[later, :, 0] += shifted
            shifted = shifted @ seen[:, 0]
            shifted[0] = 0
        final = _normalised(flow[waiting])[:, 0] * np.minimum.accumulate(final)
    return _from_array(np.array([_normalised(period) for period in flow]))


def convoy_weights(system: System, policy: LevelPolicy) -> Floats:
    """Remove reneging. Entry k is the chance of a (k, n)-convoy, and entry 0 of a (1, 0)-convoy.

    Going backward, a branch that will be at level n later stays there now. What is left of the
    branch has become penultimate, and is mixed.
    """
    seen, alpha = _tables(system)
    choice = _to_array(system, policy)
    cleared = np.eye(len(choice) + 1)[0]
    fate = np.tile(
        cleared, (system.n + 1, 1)
    )  # fate[level, k], from the next period on
    for waiting in reversed(range(len(choice))):
        if waiting:
            fate[0] = cleared
        branch = seen @ fate
        branch[..., waiting + 1] += alpha * branch[..., 0]
        branch[..., 0] *= 1 - alpha
        fate = np.einsum("mt,mtk->mk", choice[waiting], branch)
    return fate[0]


def _hold_until(system: System, weights: Floats) -> LevelPolicy:
    """The policy that holds n until it clears, at arrival k with probability weights[k]."""
    stalls = system.lam / (system.lam + system.n * system.mu)
    at_full, rules = 1.0, {}
    for waiting in range(len(weights) - 1):
        holding = weights[waiting + 1 :].sum()
        if holding > 0:
            share = min(holding / at_full, 1)
            rules[waiting, system.n if waiting else 0] = {system.n: share, 0: 1 - share}
        # A clearing in which no job has ended yet is still at level n, and looks the same.
        at_full = holding + (stalls * (at_full - holding) if waiting else 0)
    return LevelPolicy(rules)


@lru_cache(maxsize=8)
def _tables(system: System) -> tuple[Floats, Floats]:
    """seen[level, target, next level] and alpha[level, target]."""
    levels = range(system.n + 1)
    seen = np.array(
        [[level_seen(system, m, target) for target in levels] for m in levels]
    )
    alpha = np.array(
        [[mixing_coefficient(system, m, target) for target in levels] for m in levels]
    )
    return seen, alpha


def _next_levels(flow: Floats, seen: Floats, waiting: int) -> Floats:
    alive = np.einsum("mt,mtr->r", flow, seen)
    if waiting:
        alive[0] = 0  # large service has begun
    return alive


def _flows(choice: Floats, seen: Floats) -> Floats:
    """The chance that a cycle reaches each (waiting, level) and picks each target there."""
    flow, alive = np.zeros_like(choice), np.eye(len(seen))[0]
    for waiting, period in enumerate(choice):
        flow[waiting] = alive[:, None] * period
        alive = _next_levels(flow[waiting], seen, waiting)
    return flow


def _normalised(flow: Floats) -> Floats:
    flow = np.where(
        flow > 1e-15, flow, 0
    )  # what is left of a cancelled flow is rounding error
    flow[flow.sum(axis=1) == 0, 0] = 1
    return flow / flow.sum(axis=1, keepdims=True)


def _to_array(system: System, policy: LevelPolicy) -> Floats:
    choice = np.zeros((policy._depth, system.n + 1, system.n + 1))
    for waiting, level in np.ndindex(choice.shape[:2]):
        for target, weight in policy._choice(waiting, level):
            choice[waiting, level, target.level] += weight
    return choice


def _from_array(choice: Floats) -> LevelPolicy:
    return LevelPolicy(
        {
            state: {
                target: weight
                for target, weight in enumerate(choice[state].tolist())
                if weight
            }
            for state in np.ndindex(choice.shape[:2])
        }
    )
