"""Running a `Controller`: a compiled loop that calls into Python only to ask for an action.

The clock never restarts here, so that a controller wakes at exactly the time that it named.
"""

import copy
import math
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_double, c_int64
from typing import Any, NamedTuple

import numpy as np

from halfbatch._model.controller import Action, Controller, View
from halfbatch._model.system import System
from halfbatch._simulation.compiling import compiled, inlined
from halfbatch._simulation.machine import (
    Machine,
    Stopped,
    arrive,
    earliest,
    fill_to,
    hold,
    start_large,
    time_at_level,
)

_LONGEST_CYCLE = (
    1000  # large jobs. With a small b, or some controllers, none is ever the last.
)
_MAX_WAITING = 100_000
_MANY_WAITING, _MAX_PASSING = (
    1000,
    500_000_000,
)  # a big machine would take hours to queue more
_MAX_WAKES = 10_000
_STARVED, _RESTLESS, _TOO_LATE = 1, 2, 3
_Ask = CFUNCTYPE(None, c_double, c_int64, c_double, c_int64, c_int64)


class Control(NamedTuple):
    ask: Any  # calls into Python, which writes...
    action: Any  # ...the level, start_large and wake_at here
    large_ends: Any
    b: int
    tick: float  # the system's shortest mean time


def connect(
    system: System,
    controller: Controller,
    rng: np.random.Generator,
    fail: Callable[[BaseException], None],
) -> Control:
    """A fresh copy of `controller`, as the kernel calls it."""
    try:
        decide = copy.deepcopy(controller).decide
    except TypeError as error:
        raise TypeError(
            f"each run needs its own deep copy of {controller}: {error}"
        ) from None
    action, n = np.zeros(3), system.n
    answer: Any = memoryview(action.data)

    def ask(
        now: float, waiting: int, oldest_wait: float, running: int, level: int
    ) -> None:
        try:
            view = View(now, waiting, oldest_wait, running, level, rng)
            chosen = decide(view)
            if not isinstance(chosen, Action):
                raise TypeError(
                    f"{controller} must return an Action, got {chosen!r} for {view}"
                )
            if chosen.level > n:
                raise ValueError(
                    f"level must be from 0 to n = {n}, but {controller} gave {chosen}"
                )
            answer[2] = math.inf if chosen.wake_at is None else chosen.wake_at
            answer[1], answer[0] = chosen.start_large, chosen.level
        except BaseException as error:  # ctypes would swallow it
            fail(error)

    tick = min(1 / system.lam, 1 / system.mu, system.large_mean)
    return Control(_Ask(ask), action, np.empty(system.slots), system.b, tick)


def complaint(controller: Controller, state: Any) -> ValueError:
    """Why the kernel gave up."""
    reasons = {
        _STARVED: f"starves the large jobs: {state['present'] - state['running']:,} are waiting. "
        "They start only while start_large is True, and once the level leaves b servers free",
        _RESTLESS: f"woke {_MAX_WAKES:,} times while the clock all but stood still. "
        "wake_at is a time, not a delay: give a later one than view.now, or None",
        _TOO_LATE: "has run so long that rounding would blur the shortest jobs. Shorten the run",
    }
    return ValueError(
        f"at time {state['now']:.6g}, {controller} {reasons[state['fault']]}"
    )


@inlined
def _give_up(machine: Machine, fault: int) -> None:
    machine.state.fault = fault
    raise Stopped


@inlined
def _ask(machine: Machine, control: Any) -> None:
    state = machine.state
    waiting = state.present - state.running
    passing = state.admitted - state.admitted_before
    if waiting > _MAX_WAITING or (waiting > _MANY_WAITING and passing > _MAX_PASSING):
        _give_up(machine, _STARVED)
    if state.now > 1e12 * control.tick:
        _give_up(machine, _TOO_LATE)
    control.action[0] = -1
    wait = state.now - state.oldest if waiting else 0.0
    control.ask(state.now, waiting, wait, state.running, state.level)
    if control.action[0] < 0 or machine.stop[0]:
        raise Stopped


@inlined
def _keep_after(ends: Any, count: int, now: float) -> int:
    """Move the jobs that run beyond `now` to the front, and count them."""
    kept = 0
    for index in range(count):
        ends[kept] = ends[index]
        kept += ends[index] > now
    return kept


@inlined
def _follow(machine: Machine, control: Any, wake_at: float) -> None:
    """Follow the action until the controller must be asked again."""
    state, n, b = machine.state, len(machine.ends), control.b
    level, serve = int(control.action[0]), control.action[1] > 0
    while True:
        while serve and state.running < min(state.present, (n - state.level) // b):
            arrived = state.oldest
            end = control.large_ends[state.running] = start_large(machine)
            state.responses += end - arrived
            state.running += 1
            state.started += 1
            state.admitted_before = state.admitted
        held = min(level, n - b * state.running)
        fill_to(machine, held)
        until = min(
            earliest(control.large_ends, state.running)[1], state.next_arrival, wake_at
        )
        # The level at which a waiting large job would start. Even a held level dips by one.
        fits = (
            n - b * (state.running + 1)
            if serve and state.present > state.running
            else -1
        )
        dropping = state.level > held
        if dropping or 0 <= fits == held - 1:
            state.now = min(
                until, time_at_level(machine, max(held, fits) if dropping else fits)
            )
        else:
            hold(
                machine, held, np.nextafter(until, -np.inf)
            )  # one that ends just then must wait
            state.now = until
        state.level = _keep_after(machine.ends, state.level, state.now)
        if state.now == until or (dropping and state.level <= held):
            return


@compiled
def run_controlled(
    machine: Machine, control: Any, out: Any, cycles: int, arrivals: int
) -> int:
    """`run_cycles` for a Controller. A cycle ends with its last large job."""
    state = machine.state
    cycle = wakes = 0
    began = watched_from = state.now
    while cycle < cycles and arrivals > 0:
        _ask(machine, control)
        # Moving on by one rounding step lets `oldest_wait >= limit` come true when it is due.
        wake_at = max(control.action[2], np.nextafter(state.now, np.inf))
        _follow(machine, control, wake_at)
        wakes += state.now == wake_at
        if wakes == _MAX_WAKES:
            if state.now - watched_from < 1e-4 * control.tick + 1e-11 * state.now:
                _give_up(machine, _RESTLESS)
            wakes, watched_from = 0, state.now

        ended = state.running - _keep_after(
            control.large_ends, state.running, state.now
        )
        state.running -= ended
        state.present -= ended
        while state.next_arrival <= state.now:
            arrive(machine)
        if (
            ended
            and state.started
            and (not state.present or state.started >= _LONGEST_CYCLE)
        ):
            out[0, cycle], out[1, cycle] = state.responses, state.started
            out[2, cycle], out[3, cycle] = state.admitted, state.now - began
            arrivals -= state.started
            state.arrivals += state.started
            state.cycles += 1
            state.admitted_before -= state.admitted
            began, state.responses, state.started, state.admitted = state.now, 0.0, 0, 0
            cycle += 1
    return cycle
