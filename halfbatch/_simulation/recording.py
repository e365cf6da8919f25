"""A short run, recorded job by job."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from halfbatch._model.controller import Controller
from halfbatch._model.policies import Policy, check_pair
from halfbatch._model.system import System
from halfbatch._simulation.intervals import LENGTH
from halfbatch._simulation.machine import GAP, LARGE, Stopped
from halfbatch._simulation.runner import Runner, prepare
from halfbatch._simulation.sources import Source, random_sources
from halfbatch._support import validate
from halfbatch._support.pickling import storable

_MAX_EVENTS = 1_000_000


@storable
@dataclass(frozen=True)
class Job:
    large: bool
    arrival: float | None
    start: float
    end: float
    servers: tuple[int, ...]


@storable
@dataclass(frozen=True)
class Timeline:
    """The `jobs` of a run in order of start, and the `renewals` at which its cycles end.

    A job has `large`, `arrival` (None if it is small), `start`, `end` and its `servers`.
    """

    jobs: tuple[Job, ...]
    renewals: tuple[float, ...]


def timeline(
    system: System, policy: Policy, *, cycles: int = 3, seed: int = 0
) -> Timeline:
    """Simulate a few cycles and record which job ran when on which servers.

    One seed gives every policy the same large jobs. The limit is a million starts and arrivals.

    Examples
    --------
    >>> import halfbatch as hb
    >>> run = hb.timeline(hb.System(n=4, lam=0.5, mu=2), hb.Convoy(2), cycles=1)
    >>> {job.servers for job in run.jobs if job.large}
    {(0, 1, 2, 3)}
    """
    check_pair(system, policy)
    cycles = validate.whole("cycles", cycles, 1, _MAX_EVENTS // 2)
    sources = random_sources(
        system, np.random.SeedSequence(validate.whole("seed", seed, 0))
    )
    return record(system, policy, cycles, sources)


def record(
    system: System, policy: Policy, cycles: int, sources: Sequence[Source]
) -> Timeline:
    rows: list[tuple[int, float, float]] = []
    renewals = [0.0]
    plan = prepare(system, policy, progress=True)
    try:
        runner = Runner(system, plan, sources, log_rows=_MAX_EVENTS)
        for _ in range(cycles):
            offset = (
                0 if isinstance(policy, Controller) else renewals[-1]
            )  # whose clock runs on
            renewals.append(renewals[-1] + float(runner.run(1)[LENGTH, 0]))
            logged = runner.machine.log[
                len(rows) : runner.machine.state["logged"]
            ].tolist()
            rows += [
                (int(kind), offset + start, offset + end) for kind, start, end in logged
            ]
    except Stopped:
        hint = f", and check that {policy} does not starve the large jobs"
        raise ValueError(
            f"a timeline holds at most {_MAX_EVENTS:,} events; lower cycles from {cycles}, "
            f"or use simulate{hint if isinstance(policy, Controller) else ''}"
        ) from None
    return Timeline(_place(system, rows), tuple(renewals[1:]))


def _place(system: System, rows: list[tuple[int, float, float]]) -> tuple[Job, ...]:
    """Give each job the lowest free servers; the kernels only count them."""
    arrivals = iter([start for kind, start, _ in rows if kind == GAP])
    free = list(range(system.n))
    busy: list[tuple[float, tuple[int, ...]]] = []
    jobs = []
    for kind, start, end in sorted(rows, key=lambda row: row[1:]):
        if kind == GAP:
            continue
        large = kind == LARGE
        need = system.b if large else 1
        # A job that crosses a renewal has its end rounded twice, so it may seem a hair late.
        while busy and (busy[0][0] <= start or len(free) < need):
            for server in heapq.heappop(busy)[1]:
                heapq.heappush(free, server)
        servers = tuple(heapq.heappop(free) for _ in range(need))
        heapq.heappush(busy, (end, servers))
        jobs.append(Job(large, next(arrivals) if large else None, start, end, servers))
    return tuple(jobs)
