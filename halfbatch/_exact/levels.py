"""A `LevelPolicy`, evaluated by following the level from one large arrival to the next."""

import numpy as np

from halfbatch._exact.vacation import Vacation, clearing_tables, level_seen
from halfbatch._model.policies import LateDrop, LevelPolicy
from halfbatch._model.sizes import Floats
from halfbatch._model.system import System


def level_after(
    system: System, policy: LevelPolicy, waiting: int, level: int
) -> Floats:
    """Distribution of the level at the next arrival. Level n - b includes "service has begun"."""
    choice = policy._choice(waiting, level)
    return np.sum(
        [weight * _outcome(system, level, target) for target, weight in choice], axis=0
    )


def _outcome(system: System, level: int, target: LateDrop) -> Floats:
    seen = level_seen(system, level, max(target.level, system.spare))
    if target.after and target.level < level:
        drop_begins = (1 + system.lam / (level * system.mu)) ** -target.after
        seen *= drop_begins
        seen[level] += 1 - drop_begins
    return seen


def levels_by_arrival(system: System, policy: LevelPolicy) -> Floats:
    """Row j: the chance that arrival j + 1 sees each level before large service has begun."""
    rows = np.zeros((policy._depth, system.n + 1))
    alive = np.eye(1, system.n + 1, system.spare)[0]
    for waiting, seen in enumerate(rows):
        for level in np.flatnonzero(alive):
            seen += alive[level] * level_after(system, policy, waiting, int(level))
        if waiting:
            seen[system.spare] = 0
        alive = seen
    return rows


def level_vacation(system: System, policy: LevelPolicy) -> Vacation:
    lam, floor, levels = system.lam, system.spare, np.arange(system.n + 1)
    rows = levels_by_arrival(system, policy)
    # The mean time at a level is the chance that the next arrival sees it, over lam.
    periods, alive = rows.sum(axis=1) / lam, rows[-1]
    length, waiting_time = (
        float(periods.sum()),
        float(periods @ np.arange(policy._depth)),
    )
    jobs = float(rows.sum(axis=0) @ levels) * system.mu / lam
    first, second = (float(alive @ table) for table in clearing_tables(system))
    return Vacation(
        length + first,
        waiting_time + policy._depth * first + lam * second / 2,
        jobs + float(alive @ (levels - floor)),
    )
