"""One sample path: feeds the kernels with draws and with the policy as arrays."""

import copy
import ctypes
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halfbatch._model.controller import Controller
from halfbatch._model.policies import (
    Convoy,
    EarlyClearing,
    FixedSmall,
    LevelPolicy,
    Policy,
    StatePolicy,
    flatten,
)
from halfbatch._model.sizes import Floats
from halfbatch._model.system import System
from halfbatch._simulation import controlled, kernels, percentiles
from halfbatch._simulation.compiling import INTERPRETED, announcing
from halfbatch._simulation.machine import (
    BLOCK,
    COIN,
    GAP,
    STATE,
    Machine,
    Stopped,
    sampler,
)
from halfbatch._simulation.sources import CompiledSource, Source, random_sources

CYCLES_PER_CALL = 16384
NO_LIMIT = 2**62
_Refill = ctypes.CFUNCTYPE(None, ctypes.c_int64)


class Plan(NamedTuple):
    parts: Any  # per mixture component: kind, count, and level or first rule
    part_odds: Any
    rules: Any  # where each (waiting, level) rule begins in `options`
    options: Any  # target and delay
    option_odds: Any


class Table(NamedTuple):
    actions: Any
    second: Any
    large_ends: Any


def encode(system: System, policy: Policy) -> Plan | StatePolicy | Controller:
    if isinstance(policy, StatePolicy | Controller):
        return policy
    parts, rules, options = [], [0], []
    option_odds: list[float] = []
    weights, policies = zip(*flatten(policy), strict=True)
    for part in policies:
        if isinstance(part, Convoy):
            parts.append((kernels.CONVOY, part.k, part._level(system)))
        elif isinstance(part, EarlyClearing):
            parts.append((kernels.EARLY, part.k, part._level(system)))
        elif isinstance(part, FixedSmall):
            parts.append(
                (kernels.FIXED if part.idle else kernels.FIXED_BUSY, part.n1, 0)
            )
        elif isinstance(part, LevelPolicy):
            parts.append((kernels.LEVELS, part._depth, len(rules) - 1))
            for waiting, level in np.ndindex(part._depth, system.n + 1):
                choice = part._choice(waiting, level)
                options += [(max(to.level, system.spare), to.after) for to, _ in choice]
                option_odds.extend(np.cumsum([weight for _, weight in choice]))
                rules.append(len(options))
        else:
            raise TypeError(f"policy must be one of halfbatch's policies, got {part!r}")
    return Plan(
        np.array(parts, dtype=np.int64),
        np.cumsum(weights),
        np.array(rules, dtype=np.int64),
        np.array(options, dtype=np.int64).reshape(-1, 2),
        np.array(option_odds, dtype=np.float64),
    )


class Runner:
    """A machine that can be run on, a block of cycles at a time."""

    def __init__(
        self,
        system: System,
        plan: Plan | StatePolicy | Controller,
        sources: Sequence[Source],
        stop: NDArray[np.bool_] | None = None,
        log_rows: int = 0,
        binned: bool = False,
    ) -> None:
        # Uncompiled, the kernels need a record whose fields are attributes in Python too.
        state = np.empty(1, (np.record, STATE) if INTERPRETED else STATE)[0]
        for name in set(STATE.names or ()) - {
            "draws"
        }:  # zeroing those would dwarf a short run
            state[name] = BLOCK if name == "cursor" else 0
        state["large_mean"] = system.large_mean
        if binned or isinstance(plan, Controller):
            state["tracking"], sources = True, [*sources, copy.deepcopy(sources[GAP])]
        stop = np.zeros(1, dtype=bool) if stop is None else stop
        self._draws, failures, fillers = state["draws"], [], {}
        # A ctypes callback lives until the next garbage collection; it must not keep the draws.
        draws: Any = weakref.ref(self._draws)
        for stream, source in enumerate(sources):
            if isinstance(source, CompiledSource):
                for name, value in source._asdict().items():
                    state[name][stream] = value
            else:
                fillers[stream] = source

        def fail(error: BaseException) -> None:
            failures.append(error)
            stop[0] = True

        def refill(stream: int) -> None:
            try:
                fillers[stream](draws()[stream])
            except BaseException as error:  # ctypes would swallow it, Ctrl-C included
                fail(error)

        self._failures, self._policy = failures, plan
        self._out = np.empty((4, CYCLES_PER_CALL))
        tree = np.empty((2, 2 << (system.n - 1).bit_length()), dtype=np.int64)
        log = np.empty((log_rows, 3))
        bins = np.zeros(percentiles.BINS * binned, dtype=np.int64)
        self.machine = Machine(
            state,
            np.empty(system.n),
            tree[0],
            tree[1],
            log,
            bins,
            _Refill(refill),
            sampler(),
            stop,
        )
        self._plan: Plan | Table | controlled.Control
        if isinstance(plan, Controller):
            fillers[COIN](entropy := np.empty(4))
            rng = np.random.default_rng(entropy.view(np.uint64))
            self._kernel = controlled.run_controlled
            self._plan = controlled.connect(system, plan, rng, fail)
        elif isinstance(plan, StatePolicy):
            self._kernel = kernels.run_table
            self._plan = Table(plan._actions, plan._second, np.empty(system.slots))
        else:
            self._kernel, self._plan = kernels.run_cycles, plan
            if all(plan.parts[:, 0] == kernels.CONVOY):
                self._kernel = kernels.run_convoys
            state["spare"] = system.spare
        self._call(kernels.start_up)

    def run(self, cycles: int, arrivals: int = NO_LIMIT) -> Floats:
        """Rows of cost, large jobs, small jobs and length, with a column for each cycle run."""
        cycles = min(cycles, CYCLES_PER_CALL)
        return self._out[
            :, : self._call(self._kernel, self._plan, self._out, cycles, arrivals)
        ]

    def _call(self, kernel: Any, *arguments: Any) -> Any:
        try:
            with np.errstate(
                over="ignore" if INTERPRETED else None
            ):  # the generator wraps round
                return kernel(self.machine, *arguments)
        except Stopped:
            if isinstance(self._policy, Controller) and self.machine.state["fault"]:
                self._failures.append(
                    controlled.complaint(self._policy, self.machine.state)
                )
            if not self._failures:
                raise
        raise self._failures.pop()  # outside the handler, so that it keeps its own context


def prepare(
    system: System, policy: Policy, progress: bool
) -> Plan | StatePolicy | Controller:
    """Encode `policy`, and compile its kernel on this thread, where Ctrl-C can reach it."""
    plan = encode(system, policy)
    with announcing(progress):
        Runner(system, plan, random_sources(system, np.random.SeedSequence(0))).run(0)
    return plan
