"""EASY backfilling, with large jobs gathered in convoys if asked.

Jobs start from the head of the queue for as long as they fit. A head that does not fit
gets a *reservation*: the earliest time at which enough servers will be free, going by
the estimates of the running jobs. A later job may then *backfill*, or start out of
turn, if it fits now and cannot delay the head. Either it ends by the reservation, or
it needs only the *spare* servers, which the head will leave over.

With a convoy size k, large jobs are held aside until k of them wait, and are then
released to the front of the queue. One that arrives while its convoy waits or runs is
released at once.

Plain lists would cost a pass over every waiting and running job at each event. Two
structures give the same schedule at a cost that hardly grows with either: a tree finds
the head and the first job that may backfill, and a forecast finds the reservation.
Each is described above its functions. A job is its index in order of submission.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
import pandas as pd
from numba.extending import register_jitable
from numpy.typing import NDArray

from halfbatch._model.sizes import Floats
from halfbatch._simulation.compiling import cached

_NO_JOB = -1
# The parts of `_schedule` are compiled into it, as a call would cost more than most do.
_part = register_jitable(forceinline=True, no_cfunc_wrapper=True)


class _Jobs(NamedTuple):
    submit: Floats
    run: Floats
    width: Floats
    estimate: Floats
    gathered: NDArray[np.bool_]  # whether the job goes in a convoy
    leaf: NDArray[np.intp]  # its node in the queue's tree


def start_times(jobs: pd.DataFrame, servers: int, k: int | None) -> Floats:
    """When each job starts, with convoys of `k`, or with no gathering if it is None.

    `jobs` is in order of submission, with the columns submit, run, width, estimate and
    large. No width may exceed `servers`, and no run its estimate.
    """
    width = np.array(jobs.width, float)
    estimate = np.array(jobs.estimate, float)
    columns = _Jobs(
        submit=np.array(jobs.submit, float),
        run=np.array(jobs.run, float),
        width=width,
        estimate=estimate,
        gathered=np.array(jobs.large, bool) & (k is not None),
        leaf=_choose_leaves(width, estimate),
    )
    return _schedule(columns, float(servers), k or 0)


@cached
def _schedule(jobs: _Jobs, servers: float, k: int) -> Floats:
    """Go from one instant to the next at which jobs end or arrive."""
    count = jobs.submit.size
    start = np.full(count, np.nan)
    free = servers
    queue = _empty_queue(count)
    forecast = _empty_forecast()
    running = [(np.inf, _NO_JOB)]  # a heap of (end, job), which is never empty
    arrived = 0

    # Large jobs are released in order, so those held are large[released:large_arrived].
    large = np.flatnonzero(jobs.gathered)
    large_arrived = 0
    released = 0
    large_ended = 0

    while arrived < count or len(running) > 1:
        now = running[0][0]
        if arrived < count:
            now = min(now, jobs.submit[arrived])

        # Jobs end.
        while running[0][0] == now:
            _, job = heappop(running)
            free += jobs.width[job]
            _withdraw(forecast, start[job] + jobs.estimate[job], jobs.width[job])
            if jobs.gathered[job]:
                large_ended += 1

        # Jobs arrive.
        while arrived < count and jobs.submit[arrived] == now:
            if jobs.gathered[arrived]:
                large_arrived += 1
            else:
                _join_queue(queue, jobs, arrived, place=arrived)
            arrived += 1

            convoy_is_full = large_arrived - released >= k
            convoy_under_way = large_ended < released
            if convoy_is_full or convoy_under_way or arrived == count:
                for index in range(released, large_arrived):
                    job = large[index]
                    # A place below 0 is ahead of all other jobs, and keeps the order.
                    _join_queue(queue, jobs, job, place=job - count)
                released = large_arrived

        # Jobs start.
        while _narrowest_waiting(queue) <= free:
            job = _head(queue)
            if jobs.width[job] > free:
                spare = _reserve(forecast, lacking=jobs.width[job] - free)
                job = _first_backfill(queue, now, _reservation(forecast), free, spare)
                if job == _NO_JOB:
                    break
            _leave_queue(queue, jobs, job)
            start[job] = now
            free -= jobs.width[job]
            heappush(running, (now + jobs.run[job], job))
            _expect(forecast, now + jobs.estimate[job], jobs.width[job])
    return start


# The queue is a binary tree in an array: node i has the children 2i and 2i + 1, and
# each job has a leaf of its own. A node holds the least place, the least width and the
# least estimate of the jobs that wait below it, or infinity if none does.
#
# A job's place in line is its index. A released large job has its index minus the
# number of jobs, which is negative, and so is ahead of every small job.

_ROOT = 1
_PLACE, _WIDTH, _ESTIMATE = range(3)


def _choose_leaves(width: Floats, estimate: Floats) -> NDArray[np.intp]:
    """Put like jobs side by side, so that a search can pass over many at once."""
    rough_estimate = np.log2(estimate).round()
    order = np.lexsort((-width, rough_estimate))
    first_leaf = width.size
    return first_leaf + order.argsort()


@_part
def _empty_queue(count: int) -> Floats:
    return np.full((2 * count, 3), np.inf)


@_part
def _join_queue(queue: Floats, jobs: _Jobs, job: int, place: int) -> None:
    _set_leaf(queue, jobs.leaf[job], float(place), jobs.width[job], jobs.estimate[job])


@_part
def _leave_queue(queue: Floats, jobs: _Jobs, job: int) -> None:
    _set_leaf(queue, jobs.leaf[job], np.inf, np.inf, np.inf)


@_part
def _set_leaf(
    queue: Floats, node: int, place: float, width: float, estimate: float
) -> None:
    """Store a leaf's values, and bring the nodes above it up to date."""
    queue[node, _PLACE] = place
    queue[node, _WIDTH] = width
    queue[node, _ESTIMATE] = estimate
    while node > _ROOT:
        node //= 2
        for column in (_PLACE, _WIDTH, _ESTIMATE):
            left = queue[2 * node, column]
            right = queue[2 * node + 1, column]
            queue[node, column] = min(left, right)


@_part
def _narrowest_waiting(queue: Floats) -> float:
    return queue[_ROOT, _WIDTH]


@_part
def _head(queue: Floats) -> int:
    return _job_at(queue, queue[_ROOT, _PLACE])


@_part
def _job_at(queue: Floats, place: float) -> int:
    if place == np.inf:
        return _NO_JOB
    if place < 0:
        return int(place) + len(queue) // 2
    return int(place)


@_part
def _first_backfill(
    queue: Floats, now: float, reservation: float, free: float, spare: float
) -> int:
    """The first job in line that fits now and cannot delay the head, or `_NO_JOB`.

    The search is depth first. It skips a subtree if even the least values in it fail.
    """
    best_place = np.inf
    node = _ROOT
    while True:
        width = queue[node, _WIDTH]
        ends_in_time = now + queue[node, _ESTIMATE] <= reservation
        may_start = width <= free and (ends_in_time or width <= spare)
        if may_start and queue[node, _PLACE] < best_place:
            has_children = 2 * node < len(queue)
            if has_children:
                node *= 2
                continue
            best_place = queue[node, _PLACE]

        # This subtree is done. Climb while it is a right child, then step to the right.
        while node % 2 == 1:
            node //= 2
        if node < _ROOT:
            return _job_at(queue, best_place)
        node += 1


class _Forecast(NamedTuple):
    """When the running jobs will free their servers, if each takes its estimate.

    The times are split between two heaps at the reservation, which is the last time in
    `soon`. It seldom moves far, so moving it takes few times from one to the other.
    """

    freed_at: dict[float, float]  # servers, by time
    soon: list[float]  # negated, as heapq keeps the least on top and we need the last
    later: list[float]
    promised: Floats  # one number, which changes: the servers freed by the reservation


@_part
def _empty_forecast() -> _Forecast:
    """Times of minus and plus infinity keep the two heaps from ever being empty."""
    return _Forecast({-np.inf: 0.0}, [np.inf], [np.inf], np.zeros(1))


@_part
def _reservation(forecast: _Forecast) -> float:
    return -forecast.soon[0]


@_part
def _expect(forecast: _Forecast, time: float, width: float) -> None:
    """A job has started, and should free `width` servers at `time`."""
    is_soon = time <= _reservation(forecast)
    if is_soon:
        forecast.promised[0] += width
    if time in forecast.freed_at:
        forecast.freed_at[time] += width
        return
    forecast.freed_at[time] = width
    if is_soon:
        heappush(forecast.soon, -time)
    else:
        heappush(forecast.later, time)


@_part
def _withdraw(forecast: _Forecast, time: float, width: float) -> None:
    """A job has ended. Its time stays in its heap until `_reserve` comes across it."""
    forecast.freed_at[time] -= width
    if time <= _reservation(forecast):
        forecast.promised[0] -= width


@_part
def _reserve(forecast: _Forecast, lacking: float) -> float:
    """Move the reservation to the first time by which `lacking` servers are freed.

    Returns how many more than that are freed by then: the spare servers.
    """
    freed_at, soon, later, promised = forecast

    # Move it later until there are enough.
    while promised[0] < lacking:
        time = heappop(later)
        heappush(soon, -time)
        promised[0] += freed_at[time]

    # Move it earlier while there would still be enough.
    while promised[0] - freed_at[_reservation(forecast)] >= lacking:
        time = -heappop(soon)
        promised[0] -= freed_at[time]
        if freed_at[time] > 0:
            heappush(later, time)
        else:
            del freed_at[time]
    return promised[0] - lacking
