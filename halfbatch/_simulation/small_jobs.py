"""The machine's moves for a controller, which must know when each small job began.

The running jobs fill the first `state.level` places of an array of JOB records. A size
is drawn when its job starts, and must not show before the job ends. Yet `time_at_level`
orders the jobs by their ends, and the order decides which job gets which later draw.

That shows nothing. Lengthen the jobs that run beyond some time: only comparisons
between two of them can change, and those only make such jobs trade places. Every job
that ends by then keeps its place, and so its replacement gets the same draw. But the
last places do hold the shortest jobs, so a cancellation must `sort_by_start` first.
"""

from typing import Any

import numpy as np

from halfbatch._simulation.compiling import inlined
from halfbatch._simulation.machine import (
    BLOCK,
    CANCELLED,
    SMALL,
    Machine,
    note,
    start_job,
)

# `number` counts the small jobs whose sizes were drawn before this one's.
JOB = np.dtype([("start", "f8"), ("end", "f8"), ("number", "i8")], align=True)


def sort_by_start(jobs: Any) -> None:
    """Put the oldest first. The order, ties included, then owes nothing to sizes."""
    jobs[:] = jobs.take(np.lexsort((jobs["number"], jobs["start"])))


@inlined
def _start(machine: Machine, job: Any, at: float) -> None:
    job.start = at
    job.number = machine.state.admitted
    job.end = start_job(machine, SMALL, at)


@inlined
def fill_to(machine: Machine, jobs: Any, level: int) -> None:
    state = machine.state
    for place in range(state.level, level):
        _start(machine, jobs[np.uint64(place)], state.now)
    state.level = max(state.level, level)


@inlined
def cancel_to(machine: Machine, jobs: Any, level: int) -> None:
    """Cancel the last jobs in the array, until `level` are left."""
    state = machine.state
    while state.level > level:
        state.level -= 1
        state.cancelled += 1
        note(machine, CANCELLED, state.now, float(jobs[state.level].number))


@inlined
def _copy(job: Any, into: Any) -> None:
    into.start, into.end, into.number = job.start, job.end, job.number


@inlined
def remove_ended(machine: Machine, jobs: Any) -> None:
    state = machine.state
    now = state.now
    kept = 0
    # Most often no job has ended, and then none need move.
    while kept < state.level and jobs[np.uint64(kept)].end > now:
        kept += 1
    for place in range(kept, state.level):
        job = jobs[np.uint64(place)]
        goes_on = job.end > now
        _copy(job, jobs[np.uint64(kept)])
        kept += goes_on
    state.level = kept


@inlined
def first_end(jobs: Any, count: int) -> float:
    first = np.inf
    for place in range(count):
        first = min(first, jobs[place].end)
    return first


@inlined
def _hold_on_draws_at_hand(
    machine: Machine, jobs: Any, place: int, until: float
) -> int:
    """`hold` from `place` on, free of calls. Gives the place where draws ran out."""
    state = machine.state
    cursor = state.cursor[SMALL]
    earlier = state.admitted - cursor
    while place < state.level:
        job = jobs[np.uint64(place)]
        start, end, number = job.start, job.end, job.number
        while end <= until and cursor < BLOCK:
            start = end
            number = earlier + cursor
            end += state.draws[SMALL, np.uint64(cursor)]
            cursor += 1
        job.start, job.end, job.number = start, end, number
        if cursor == BLOCK:
            break
        place += 1
    state.admitted = earlier + cursor
    state.cursor[SMALL] = cursor
    return place


@inlined
def hold(machine: Machine, jobs: Any, until: float) -> None:
    """Replace every job that ends by `until`, one server after another."""
    level = machine.state.level
    place = 0
    while place < level:
        if not len(machine.log):
            place = _hold_on_draws_at_hand(machine, jobs, place, until)
        if place < level and jobs[place].end <= until:
            _start(machine, jobs[place], jobs[place].end)
        else:
            place += 1


@inlined
def _sift_down(heap: Any, size: int, parent: int, job: Any) -> None:
    """Swap `job` with the one at `parent`, and let it sink into the heap."""
    start, end, number = job.start, job.end, job.number
    _copy(heap[np.uint64(parent)], job)
    child = 2 * parent + 1
    while child < size:
        sibling = min(child + 1, size - 1)
        child += heap[np.uint64(sibling)].end < heap[np.uint64(child)].end
        if end <= heap[np.uint64(child)].end:
            break
        _copy(heap[np.uint64(child)], heap[np.uint64(parent)])
        parent = child
        child = 2 * parent + 1
    hole = heap[np.uint64(parent)]
    hole.start, hole.end, hole.number = start, end, number


@inlined
def time_at_level(jobs: Any, count: int, level: int) -> float:
    """When the first `count` jobs have fallen to `level`, which is fewer.

    The jobs that end last gather in a heap at the front.
    """
    for parent in range(level // 2 - 1, -1, -1):
        _sift_down(jobs, level, parent, jobs[parent])
    reached = 0.0
    for place in range(level, count):
        job = jobs[np.uint64(place)]
        if level and job.end > jobs[0].end:
            _sift_down(jobs, level, 0, job)
        reached = max(reached, job.end)
    return reached
