"""A `LevelPolicy`, evaluated by following the level from arrival to arrival."""

import numpy as np

from halfbatch._exact.vacation import Vacation, clearing_tables, level_seen
from halfbatch._model.policies import LateDrop, LevelPolicy
from halfbatch._model.sizes import Floats
from halfbatch._model.system import System


def level_after(
    system: System, policy: LevelPolicy, waiting: int, level: int
) -> Floats:
    """The chance of each level at the next arrival.

    Level n - b includes "large service has begun".
    """
    seen = np.zeros(system.n + 1)
    for target, weight in policy._choice(waiting, level):
        seen += weight * _outcome(system, level, target)
    return seen


def _outcome(system: System, level: int, target: LateDrop) -> Floats:
    """`level_after`, for one target."""
    seen = level_seen(system, level, max(target.level, system.spare))
    if target.after and target.level < level:
        drop_begins = (1 + system.lam / (level * system.mu)) ** -target.after
        seen *= drop_begins
        seen[level] += 1 - drop_begins
    return seen


def levels_by_arrival(system: System, policy: LevelPolicy) -> Floats:
    """Row j: the chance that arrival j + 1 sees each level, still in the vacation."""
    rows = np.zeros((policy._depth, system.n + 1))
    before = np.zeros(system.n + 1)
    before[system.spare] = 1
    for waiting, seen in enumerate(rows):
        for level in np.flatnonzero(before):
            seen += before[level] * level_after(system, policy, waiting, int(level))
        if waiting:
            seen[system.spare] = 0  # a waiting job fitted, and the vacation ended
        before = seen
    return rows


def level_vacation(system: System, policy: LevelPolicy) -> Vacation:
    """The mean vacation: the periods that have rules, and then one last clearing."""
    lam = system.lam
    levels = np.arange(system.n + 1)
    rows = levels_by_arrival(system, policy)

    # The mean time at a level is the chance that the next arrival sees it, over lam.
    periods = rows.sum(axis=1) / lam
    length = float(periods.sum())
    waiting = float(periods @ np.arange(policy._depth))
    small_jobs = float(rows.sum(axis=0) @ levels) * system.mu / lam

    last_seen = rows[-1]
    first, second = (float(last_seen @ table) for table in clearing_tables(system))
    return Vacation(
        length=length + first,
        waiting=waiting + policy._depth * first + lam * second / 2,
        small_jobs=small_jobs + float(last_seen @ (levels - system.spare)),
    )
