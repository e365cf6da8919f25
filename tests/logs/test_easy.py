"""The backfilling queue, against hand-worked traces and a plain implementation.

Jobs are (submit, run, width, estimate), on ten servers. Those wider than five are
large.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from halfbatch._logs.easy import start_times

SERVERS = 10


def starts(jobs, k=None):
    table = pd.DataFrame(jobs, columns=["submit", "run", "width", "estimate"])
    return start_times(table.assign(large=table.width > 5), SERVERS, k).tolist()


# The second job heads the queue. It is promised time 100, and leaves two servers over.
BLOCKED = [(0, 100, 5, 100), (1, 50, 8, 50)]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([(2, 98, 5, 98)], [2]),  # ends at the reservation
        ([(2, 10, 5, 99)], [150]),  # would end in time, but its estimate says not
        ([(2, 500, 2, 500)], [2]),  # uses only what the head leaves over
        ([(2, 500, 3, 500)], [150]),
        ([(2, 500, 2, 500), (3, 500, 1, 500)], [2, 150]),  # which can be used once
        ([(2, 10, 4, 10), (3, 10, 4, 10), (4, 10, 1, 10)], [2, 12, 4]),
    ],
)
def test_backfilling_never_delays_the_head(later, expected):
    assert starts(BLOCKED + later) == [0, 100, *expected]


def test_the_reservation_goes_by_estimates():
    # The head is promised time 100, so the third job starts, and outlasts the first.
    assert starts([(0, 20, 5, 100), (1, 50, 8, 50), (2, 60, 4, 60)]) == [0, 62, 2]


def test_the_reservation_moves_up_when_a_job_ends_early():
    # At 10 the promise moves from 100 to 40, so the last job must wait, though it fits.
    jobs = [(0, 10, 4, 100), (0, 40, 5, 40), (1, 5, 10, 5), (2, 50, 4, 50)]
    assert starts(jobs) == [0, 0, 40, 45]


def test_large_jobs_go_to_the_front():
    jobs = [(0, 10, 5, 10), (0, 10, 5, 10), (1, 10, 5, 10), (2, 10, 10, 10)]
    assert starts(jobs) == [0, 0, 10, 20]
    assert starts(jobs, k=1) == [0, 0, 20, 10]


def test_gathering():
    jobs = [
        (0, 10, 10, 10),  # held on an empty machine
        (5, 30, 2, 30),
        (20, 10, 10, 10),  # completes the convoy, which waits for the small job
        (21, 30, 2, 30),
        (50, 10, 10, 10),  # joins, as the convoy is still running
        (65, 10, 10, 10),  # comes as the convoy ends, and so is held
        (200, 5, 1, 5),  # the last arrival releases it
    ]
    assert starts(jobs, k=2) == [35, 5, 45, 65, 55, 200, 210]


def by_the_rules(jobs, k):
    """The rules as they are stated, with plain lists, one second at a time."""
    submit, run, width, estimate = zip(*jobs, strict=True)
    start, queue, held, running, now = {}, [], [], [], 0
    large = [k is not None and w > 5 for w in width]
    while len(start) < len(jobs):
        running = [j for j in running if start[j] + run[j] > now]
        for j in range(len(jobs)):
            if submit[j] == now:
                (held if large[j] else queue).append(j)
        if held and (
            len(held) >= k
            or now >= submit[-1]
            or any(large[j] for j in queue + running)
        ):
            queue, held = sorted(queue + held, key=lambda j: not large[j]), []
        reserved = spare = None
        for j in list(queue):
            free = SERVERS - sum(width[r] for r in running)
            if reserved is None and width[j] > free:
                ends = {r: start[r] + estimate[r] for r in running}
                left = {
                    t: free - width[j] + sum(width[r] for r in running if ends[r] <= t)
                    for t in ends.values()
                }
                reserved = min(t for t in left if left[t] >= 0)
                spare = left[reserved]
            late = reserved is not None and now + estimate[j] > reserved
            if width[j] <= free and not (late and width[j] > spare):
                spare = spare - width[j] if late else spare
                start[j] = now
                queue.remove(j)
                running.append(j)
        now += 1
    return [start[j] for j in range(len(jobs))]


JOB = st.tuples(
    st.integers(0, 60), st.integers(1, 15), st.integers(1, 10), st.integers(0, 20)
)
SIZES = st.sampled_from([None, 1, 2, 3, 100])


def in_order(drawn):
    ordered = sorted(drawn, key=lambda job: job[0])
    return [(at, run, width, run + slack) for at, run, width, slack in ordered]


@settings(max_examples=200)
@given(st.lists(JOB, min_size=1, max_size=40), SIZES)
def test_every_job_runs_once_and_the_machine_is_never_over_full(drawn, k):
    jobs = in_order(drawn)
    submit, run, width, _ = np.array(jobs).T
    start = np.array(starts(jobs, k))
    assert np.all(start >= submit)
    seconds = np.arange(submit[-1] + run.sum() + 1)[:, None]
    active = (start <= seconds) & (seconds < start + run)
    assert active.sum(axis=0).tolist() == run.tolist()
    assert (active @ width).max() <= SERVERS


@pytest.mark.parametrize("k", [None, 1, 2, 5])
def test_the_schedule_is_that_of_the_plain_rules(k):
    rng = np.random.default_rng(0)
    for count in range(1, 90):
        drawn = rng.integers(
            [0, 1, 1, 0], [rng.integers(1, 300), 15, 11, 20], (count, 4)
        )
        drawn[::2, 2] = rng.integers(1, 3, len(drawn[::2]))
        jobs = in_order(drawn.tolist())
        assert starts(jobs, k) == by_the_rules(jobs, k)
