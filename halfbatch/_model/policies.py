"""Scheduling policies. They only describe; the engines give them meaning."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from halfbatch._model.system import System, check_system, require_one_slot
from halfbatch._support import validate
from halfbatch._support.pickling import storable

if TYPE_CHECKING:
    import pandas as pd

MAX_COUNT = 10**15  # counts stay exact as floats


class Policy:
    """Base of all policies. Large jobs are always served first-come first-served."""

    def _check(self, system: System) -> None:
        """Raise if the policy makes no sense on `system`."""
        require_one_slot(system, type(self).__name__)


def check_pair(system: System, policy: Policy) -> None:
    check_system(system)
    validate.instance("policy", policy, Policy, "a policy such as Convoy(3)")
    policy._check(system)


def _check_level(name: str, level: int, system: System) -> None:
    if not system.spare <= level <= system.n:
        why = " (the n - b spare servers always run small jobs)" if system.spare else ""
        raise ValueError(
            f"{name} must be from {system.spare} to n = {system.n}{why}, got {level}"
        )


@storable
@dataclass(frozen=True)
class Convoy(Policy):
    """Keep `m` small jobs running until the `k`-th large arrival, clear, then serve large jobs.

    Large jobs are served until none is left. ``m=None`` means all servers. With ``b < n``,
    clearing stops at level ``n - b``, and that many servers run small jobs throughout.
    """

    k: int
    m: int | None = None

    def __post_init__(self) -> None:
        validate.store(self, k=validate.whole("k", self.k, 1, MAX_COUNT))
        if self.m is not None:
            validate.store(self, m=validate.whole("m", self.m, 0))

    def __str__(self) -> str:
        return f"Convoy({self.k})" if self.m is None else f"Convoy({self.k}, {self.m})"

    def _level(self, system: System) -> int:
        return system.n if self.m is None else self.m

    def _check(self, system: System) -> None:
        super()._check(system)
        _check_level("m", self._level(system), system)


@storable
@dataclass(frozen=True)
class EarlyClearing(Policy):
    """``Convoy(k)``, except that it drops to `level` from arrival ``k - 1`` on.

    ``level=None`` means ``n - 1``. For ``k = 1`` the drop begins with the cycle.
    Large jobs wait for the `k`-th arrival even if they would fit earlier.
    """

    k: int
    level: int | None = None

    def __post_init__(self) -> None:
        validate.store(self, k=validate.whole("k", self.k, 1, MAX_COUNT))
        if self.level is not None:
            validate.store(self, level=validate.whole("level", self.level, 0))

    def __str__(self) -> str:
        return (
            f"EarlyClearing({self.k}{'' if self.level is None else f', {self.level}'})"
        )

    def _level(self, system: System) -> int:
        return system.n - 1 if self.level is None else self.level

    def _check(self, system: System) -> None:
        super()._check(system)
        _check_level("level", self._level(system), system)


@storable
@dataclass(frozen=True)
class FixedSmall(Policy):
    """Admit `n1` small jobs, each as soon as a server is free, then make room for large jobs.

    If no large job waits by then, idle until one arrives or, with ``idle=False``, admit another
    batch within the same cycle. With ``b < n`` a batch ends when the level falls to ``n - b``,
    and jobs that keep that level up between batches do not count toward `n1`.
    """

    n1: int
    idle: bool = True

    def __post_init__(self) -> None:
        validate.instance("idle", self.idle, bool | np.bool_, "True or False")
        validate.store(
            self, n1=validate.whole("n1", self.n1, 1, MAX_COUNT), idle=bool(self.idle)
        )

    def __str__(self) -> str:
        return f"FixedSmall({self.n1}{'' if self.idle else ', idle=False'})"


@storable
@dataclass(frozen=True, init=False)
class Mixture(Policy):
    """Draw one of the ``(probability, policy)`` components at the start of each cycle.

    The probabilities are per cycle. A component with longer cycles takes a larger share of the
    time, so a probability is not the position along the segment in the (E[T], X) plane.
    """

    components: tuple[tuple[float, Policy], ...]

    def __init__(self, components: Iterable[tuple[float, Policy]]) -> None:
        try:
            pairs = [(probability, policy) for probability, policy in components]
        except (TypeError, ValueError):
            raise TypeError(
                f"components must be a list of (probability, policy) pairs, got {components!r}"
            ) from None
        weights = validate.probabilities("components", [weight for weight, _ in pairs])
        for _, policy in pairs:
            validate.instance("each policy in components", policy, Policy, "a policy")
            if isinstance(policy, StatePolicy):
                raise TypeError(
                    "components cannot hold a policy from optimize: it has no renewals"
                )
            if hasattr(policy, "decide"):
                raise TypeError(
                    "components cannot hold a Controller: let it draw from view.rng"
                )
        validate.store(
            self, components=tuple(zip(weights, [p for _, p in pairs], strict=True))
        )

    def __str__(self) -> str:
        return " + ".join(
            f"{weight:.4g} × {policy}" for weight, policy in flatten(self)
        )

    def _check(self, system: System) -> None:
        for _, policy in self.components:
            policy._check(system)


def flatten(policy: Policy) -> list[tuple[float, Policy]]:
    """The unmixed policies that `policy` can draw, with their probabilities."""
    if not isinstance(policy, Mixture):
        return [(1.0, policy)]
    return [
        (outer * inner, part)
        for outer, component in policy.components
        if outer > 0
        for inner, part in flatten(component)
    ]


@storable
@dataclass(frozen=True)
class LateDrop:
    """A `LevelPolicy` target: replace the next `after` small jobs to end, then drop to `level`."""

    level: int
    after: int

    def __post_init__(self) -> None:
        validate.store(
            self,
            level=validate.whole("level", self.level, 0),
            after=validate.whole("after", self.after, 0, MAX_COUNT),
        )


Choice = tuple[
    tuple[LateDrop, float], ...
]  # a plain level is a LateDrop with after = 0
_MAKE_ROOM: Choice = ((LateDrop(0, 0), 1.0),)
_MAX_TABLE = 1_000_000
_MAX_LEVELS = 2000


@storable
@dataclass(frozen=True, init=False, repr=False)
class LevelPolicy(Policy):
    """Choose a target level at the cycle's start and at each large arrival.

    `rules` maps ``(large jobs waiting, current level)`` to a target, or to a mapping from targets
    to probabilities. A level of None stands for every level without a rule of its own. A higher
    target is reached at once and held; a lower one is reached as small jobs end, and then held.

    Target 0 makes room: as soon as a waiting large job fits, large jobs are served until none is
    left. It is also the choice wherever there is no rule. With ``b < n``, targets below
    ``n - b`` mean ``n - b``. The limits are n = 2000 and a million (waiting, level) pairs.

    Examples
    --------
    Fill ten servers. At the first arrival, toss a coin between going on and making room.

    >>> LevelPolicy({(0, None): 10, (1, None): {10: 0.5, 0: 0.5}})  # doctest: +ELLIPSIS
    LevelPolicy(<2 rules, ...>)
    """

    _rules: tuple[tuple[tuple[int, int | None], Choice], ...]

    def __init__(self, rules: Mapping[Any, Any]) -> None:
        validate.instance("rules", rules, Mapping, "a mapping such as {(0, None): 10}")
        validate.store(self, _rules=tuple(_read_rule(*rule) for rule in rules.items()))

    def __repr__(self) -> str:
        digest = _digest(str(sorted(map(repr, self._rules))).encode())
        return f"LevelPolicy(<{len(self._rules)} rules, {digest}>)"

    @cached_property
    def _table(self) -> dict[tuple[int, int | None], Choice]:
        return dict(self._rules)

    @cached_property
    def _depth(self) -> int:
        """From this many waiting large jobs on, the policy always makes room."""
        return 1 + max((waiting for waiting, _ in self._table), default=0)

    def _choice(self, waiting: int, level: int) -> Choice:
        return self._table.get((waiting, level)) or self._table.get(
            (waiting, None), _MAKE_ROOM
        )

    def _check(self, system: System) -> None:
        super()._check(system)
        if system.n > _MAX_LEVELS or self._depth * (system.n + 1) > _MAX_TABLE:
            raise ValueError(
                f"LevelPolicy is limited to n = {_MAX_LEVELS} and {_MAX_TABLE:,} (waiting, level) "
                f"pairs, got n = {system.n} with rules up to {self._depth - 1} waiting"
            )
        for (_, level), choice in self._rules:
            highest = max(level or 0, *(target.level for target, _ in choice))
            validate.whole("each level in rules", highest, 0, system.n)


def _digest(content: bytes) -> str:
    """A tag that tells apart the labels of policies too long to print."""
    return hashlib.sha256(content).hexdigest()[:8]


def _read_rule(key: Any, choice: Any) -> tuple[tuple[int, int | None], Choice]:
    if not (isinstance(key, tuple) and len(key) == 2):
        raise TypeError(
            f"each key in rules must be a (waiting, level) pair, got {key!r}"
        )
    waiting = validate.whole("waiting", key[0], 0)
    level = None if key[1] is None else validate.whole("level", key[1], 0)
    options = choice if isinstance(choice, Mapping) else {choice: 1}
    weights = validate.probabilities(f"rules[{key}]", options.values())
    targets = [
        item if isinstance(item, LateDrop) else LateDrop(item, 0) for item in options
    ]
    return (waiting, level), tuple(
        (target, weight)
        for target, weight in zip(targets, weights, strict=True)
        if weight > 0
    )


@storable
@dataclass(frozen=True, eq=False, repr=False)
class StatePolicy(Policy):
    """After every event, look up how many jobs of each class should be in service.

    `optimize` builds these. Both tables are indexed by (large jobs present, large jobs in
    service, small jobs in service); their last row also serves all longer queues.
    """

    _system: System  # the one that it was made for
    _actions: NDArray[
        np.int64
    ]  # two alternatives, each ending in (large, small) to run
    _second: NDArray[np.float64]  # probability of the second alternative

    def __repr__(self) -> str:
        digest = _digest(self._actions.tobytes() + self._second.round(9).tobytes())
        return (
            f"StatePolicy(<table up to {len(self._second) - 1} large jobs, {digest}>)"
        )

    def table(self) -> "pd.DataFrame":
        """What the policy does, with a row for each state that it reaches and each action there.

        A state is the large jobs `waiting` and `large_running`, and the `level`, just after an
        event. With the given `probability`, the policy then starts `start_large` large jobs and
        `start_small` small ones. States that follow under one event in 1e12 are left out.
        """
        from halfbatch._optimum.chain import (
            action_table,
        )  # SciPy's solvers are slow to import

        return action_table(self)

    def _check(self, system: System) -> None:
        n, b = self._system.n, self._system.b
        if (n, b) != (system.n, system.b):
            raise ValueError(
                f"policy was made for n={n}, b={b}, got n={system.n}, b={system.b}"
            )
