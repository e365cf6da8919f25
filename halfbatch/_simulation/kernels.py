"""The policies, as compiled sequences of the machine's moves."""

from typing import Any

import numpy as np

from halfbatch._simulation.compiling import compiled, inlined
from halfbatch._simulation.machine import (
    COIN,
    GAP,
    GAP_AGAIN,
    Machine,
    arrive,
    draw,
    earliest,
    fill_to,
    hold,
    replace_in_order,
    start_large,
    time_at_level,
)

CONVOY, EARLY, FIXED, FIXED_BUSY, LEVELS = range(5)


@inlined
def _threshold(machine: Machine, target: int, arrivals: int) -> None:
    """Hold at, or drop to, `target` until `arrivals` more large jobs have come."""
    state, ends = machine.state, machine.ends
    fill_to(machine, target)
    if target < state.level:
        time_at_level(machine, target)
    for _ in range(arrivals):
        state.now = arrive(machine)
    hold(machine, target, state.now)
    level = target
    for server in range(target, state.level):
        ends[level] = ends[server]
        level += ends[server] > state.now
    state.level = level


@inlined
def _clear(machine: Machine) -> None:
    state = machine.state
    state.now = time_at_level(machine, state.spare)
    state.level = state.spare


@inlined
def _serve(machine: Machine) -> None:
    """Serve large jobs until none is left, while the spare servers go on with small ones."""
    state = machine.state
    while state.present or state.next_arrival <= state.now:
        if not state.present:
            arrive(machine)
        state.now = start_large(machine)
        state.cost += state.now
        state.present -= 1
    hold(machine, state.spare, state.now)


@inlined
def _fixed_small(machine: Machine, n1: int, idle: bool) -> None:
    state = machine.state
    at_once = min(n1, len(machine.ends) - state.spare)
    while True:
        fill_to(machine, state.spare + at_once)
        if n1 > at_once:
            replace_in_order(machine, n1 - at_once, np.inf)
        _clear(machine)
        if state.next_arrival <= state.now:
            return
        if idle:
            state.now = arrive(machine)
            return


@inlined
def _pick(machine: Machine, cumulative: Any, first: int, end: int) -> int:
    """Draw an index from first..end-1, given their cumulative probabilities."""
    if end - first > 1:
        coin = draw(machine, COIN)
        while first < end - 1 and coin >= cumulative[first]:
            first += 1
    return first


@inlined
def _follow_levels(machine: Machine, plan: Any, depth: int, first_rule: int) -> None:
    state = machine.state
    for waiting in range(depth):
        rule = first_rule + waiting * (len(machine.ends) + 1) + state.level
        option = _pick(
            machine, plan.option_odds, plan.rules[rule], plan.rules[rule + 1]
        )
        target, after = plan.options[option, 0], plan.options[option, 1]
        late = after > 0 and target < state.level
        if late and not replace_in_order(machine, after, state.next_arrival):
            target = state.level
        makes_room = waiting > 0 and target == state.spare
        if makes_room and time_at_level(machine, target) < state.next_arrival:
            return
        _threshold(machine, target, 1)


@inlined
def _close_cycle(machine: Machine, out: Any, cycle: int) -> int:
    """Report the cycle, restart the clock, and return the number of large jobs."""
    state = machine.state
    arrived = state.arrived
    out[0, cycle], out[1, cycle] = state.cost, arrived
    out[2, cycle], out[3, cycle] = state.admitted, state.now
    for server in range(state.level):
        machine.ends[server] -= state.now
    state.next_arrival -= state.now
    state.oldest = state.next_arrival
    state.cycles += 1
    state.arrivals += arrived
    state.now, state.cost, state.arrived, state.admitted = 0.0, 0.0, 0, 0
    return arrived


@compiled
def start_up(machine: Machine) -> None:
    machine.state.next_arrival = draw(machine, GAP)
    if machine.state.tracking:
        machine.state.oldest = draw(machine, GAP_AGAIN)
    fill_to(machine, machine.state.spare)
    machine.state.admitted = 0


@compiled
def run_convoys(
    machine: Machine, plan: Any, out: Any, cycles: int, arrivals: int
) -> int:
    """`run_cycles` for convoys alone, which compiles in a fraction of the time."""
    cycle = 0
    while cycle < cycles and arrivals > 0:
        part = _pick(machine, plan.part_odds, 0, len(plan.parts))
        _threshold(machine, plan.parts[part, 2], plan.parts[part, 1])
        _clear(machine)
        _serve(machine)
        arrivals -= _close_cycle(machine, out, cycle)
        cycle += 1
    return cycle


@compiled
def run_cycles(
    machine: Machine, plan: Any, out: Any, cycles: int, arrivals: int
) -> int:
    """Run until either count is reached, one column of `out` a cycle. Returns the cycles run."""
    n, cycle = len(machine.ends), 0
    while cycle < cycles and arrivals > 0:
        part = _pick(machine, plan.part_odds, 0, len(plan.parts))
        kind, count, level = (
            plan.parts[part, 0],
            plan.parts[part, 1],
            plan.parts[part, 2],
        )
        if kind == CONVOY:
            _threshold(machine, level, count)
        elif kind == EARLY:
            _threshold(machine, n, count - 1)
            _threshold(machine, level, 1)
        elif kind == LEVELS:
            _follow_levels(machine, plan, count, level)
        else:
            _fixed_small(machine, count, kind == FIXED)
        _clear(machine)
        _serve(machine)
        arrivals -= _close_cycle(machine, out, cycle)
        cycle += 1
    return cycle


@compiled
def run_table(
    machine: Machine, table: Any, out: Any, cycles: int, arrivals: int
) -> int:
    """`run_cycles` for a StatePolicy, event by event. A cycle ends with its last large job."""
    state, large_ends = machine.state, table.large_ends
    cycle = running = 0
    while cycle < cycles and arrivals > 0:
        present = min(state.present, len(table.second) - 1)
        odds = table.second[present, running, state.level]
        which = int(odds > 0 and draw(machine, COIN) < odds)
        large = table.actions[which, present, running, state.level, 0]
        fill_to(machine, table.actions[which, present, running, state.level, 1])
        while running < large:
            large_ends[running] = start_large(machine)
            running += 1

        small, small_end = earliest(machine.ends, state.level)
        first, large_end = earliest(large_ends, running)
        state.now = min(small_end, large_end, state.next_arrival)
        if state.now == small_end:
            state.level -= 1
            machine.ends[small] = machine.ends[state.level]
        elif state.now == large_end:
            running -= 1
            large_ends[first] = large_ends[running]
            state.cost += state.now
            state.present -= 1
            if not state.present:
                arrivals -= _close_cycle(machine, out, cycle)
                cycle += 1
        else:
            arrive(machine)
    return cycle
