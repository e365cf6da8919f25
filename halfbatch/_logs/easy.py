"""EASY backfilling, with large jobs gathered in convoys if asked.

Plain lists would cost a pass over every waiting and running job at each event. A tree and two
heaps give the same schedule at a cost that hardly grows with either.
"""

from heapq import heappop, heappush
from typing import Any

import numpy as np

from halfbatch._model.sizes import Floats
from halfbatch._simulation.compiling import cached

_ABSENT = (np.inf, np.inf, np.inf)


def start_times(jobs: Any, servers: int, k: int | None) -> Floats:
    """`jobs` is a table in order of submission. Widths fit, and no run exceeds its estimate."""
    submit, run, width, estimate = (
        np.array(jobs[name], float) for name in ("submit", "run", "width", "estimate")
    )
    # Like jobs sit together in the queue's tree, so that a search can pass over many at once.
    leaves = len(jobs) + np.lexsort((-width, np.log2(estimate).round())).argsort()
    gathered = np.array(jobs["large"], bool) & (k is not None)
    return _schedule(
        submit, run, width, estimate, gathered, leaves, float(servers), k or 0
    )


@cached
def _schedule(
    submit: Floats,
    run: Floats,
    width: Floats,
    estimate: Floats,
    gathered: Any,
    leaves: Any,
    free: float,
    k: int,
) -> Floats:
    count = submit.size
    start = np.full(count, np.nan)
    # The queue is a binary tree whose leaves are the jobs. Each node holds the least
    # place, width and estimate of the waiting jobs below it. Gathered jobs have negative places.
    queue = np.full((2 * count, 3), np.inf)
    held, in_convoy, arrived = [0][:0], 0, 0
    running = [(np.inf, 0)]
    # `due` has the servers that the estimates free at each time. Its times up to the reservation
    # are in the heap `soon`, negated, and free `promised` servers; the rest are in `later`.
    due, soon, later, promised = {-np.inf: 0.0}, [np.inf], [np.inf], 0.0

    while arrived < count or len(running) > 1:
        now = min(running[0][0], submit[arrived] if arrived < count else np.inf)
        while running[0][0] == now:
            job = heappop(running)[1]
            free, in_convoy = free + width[job], in_convoy - gathered[job]
            due[start[job] + estimate[job]] -= width[job]
            promised -= width[job] * (start[job] + estimate[job] <= -soon[0])

        while arrived < count and submit[arrived] == now:
            job, arrived = arrived, arrived + 1
            if gathered[job]:
                held.append(job)
            else:
                _store(queue, leaves[job], (float(job), width[job], estimate[job]))
            if in_convoy or len(held) >= k or arrived == count:
                for job in held:
                    _store(
                        queue,
                        leaves[job],
                        (float(job - count), width[job], estimate[job]),
                    )
                in_convoy += len(held)
                held.clear()

        while queue[1, 1] <= free:
            job = int(queue[1, 0]) % count
            if (
                width[job] > free
            ):  # move the reservation to the first time at which the head fits
                while free + promised < width[job]:
                    heappush(soon, -heappop(later))
                    promised += due[-soon[0]]
                while free + promised - due[-soon[0]] >= width[job]:
                    time = -heappop(soon)
                    promised -= due[time]
                    if due[time]:
                        heappush(later, time)
                    else:
                        del due[time]
                place = _backfill(
                    queue, now, -soon[0], free, free + promised - width[job]
                )
                if place == np.inf:
                    break
                job = int(place) % count
            _store(queue, leaves[job], _ABSENT)
            start[job], free, time = now, free - width[job], now + estimate[job]
            heappush(running, (now + run[job], job))
            if time not in due:
                due[time] = 0.0
                heappush(soon, -time) if time < -soon[0] else heappush(later, time)
            due[time] += width[job]
            promised += width[job] * (time <= -soon[0])
    return start


@cached
def _store(queue: Floats, node: int, values: tuple[float, float, float]) -> None:
    queue[node] = values
    while node > 1:
        node //= 2
        for column in range(3):
            queue[node, column] = min(
                queue[2 * node, column], queue[2 * node + 1, column]
            )


@cached
def _backfill(
    queue: Floats, now: float, reserved: float, free: float, spare: float
) -> float:
    """The first place whose job fits now and cannot delay the head, or infinity."""
    first, node = np.inf, 1
    while True:
        place, width, estimate = queue[node, 0], queue[node, 1], queue[node, 2]
        if (
            place < first
            and width <= free
            and (width <= spare or now + estimate <= reserved)
        ):
            if 2 * node < len(queue):
                node *= 2
                continue
            first = place
        while node % 2:  # climb out of finished subtrees
            node //= 2
        if not node:
            return first
        node += 1
