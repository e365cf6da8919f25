"""Finding the hour that a log in local time repeats in autumn, or skips in spring.

sacct prints no zone, so nothing says that the clocks changed. But every job that ran
across the change has an End minus Start that is an hour off its elapsed time. The
change came after the last of those starts, and before the first of those ends.
"""

import math

import numpy as np

from halfbatch._logs.jobs import ClockChange, Crossing, JobLog
from halfbatch._model.sizes import Floats

HOUR = 3600


def find(log: JobLog, crossings: list[Crossing]) -> tuple[list[ClockChange], list[int]]:
    """The changes that these jobs show, and the lines of those that show none."""
    if not crossings:
        return [], []
    is_long = np.asarray(log.run) > HOUR
    starts = np.add(log.submit, log.wait)[is_long]
    ends = starts + np.asarray(log.run)[is_long]
    starts.sort()
    ends.sort()

    changes = []
    unexplained = []
    for group in _running_together(crossings):
        hours = _possible_hours(group)
        ends_before_it_starts = any(job.end < job.start for job in group)
        if not ends_before_it_starts:
            # A suspension may add an hour to one job, but a change affects them all.
            running = starts.searchsorted(hours) - ends.searchsorted(hours + HOUR)
            hours = hours[running <= 2 * len(group)]
        if hours.size:
            change = ClockChange(group[0].went_back, hours[0], hours[-1] + HOUR)
            changes.append(change)
        else:
            unexplained += [job.line for job in group]
    return changes, sorted(unexplained)


def _running_together(crossings: list[Crossing]) -> list[list[Crossing]]:
    """Groups of jobs that are off in the same way, and may all have run at one time."""
    groups: list[list[Crossing]] = []
    first_end = -math.inf
    for crossing in sorted(crossings):
        # The clock that shows the end may have gone back.
        overlaps = crossing.start < first_end + HOUR
        if overlaps and crossing.went_back == groups[-1][0].went_back:
            groups[-1].append(crossing)
            first_end = min(first_end, crossing.end)
        else:
            groups.append([crossing])
            first_end = crossing.end
    return groups


def _possible_hours(group: list[Crossing]) -> Floats:
    """The local times at which the repeated or skipped hour may begin."""
    hour_of_last_start = max(job.start for job in group) // HOUR * HOUR
    hour_of_first_end = min(job.end for job in group) // HOUR * HOUR
    if group[0].went_back:
        # A job may start in the hour's first pass, and end in its second.
        return np.arange(hour_of_last_start, hour_of_first_end + HOUR, HOUR)
    # No job starts or ends in an hour that is skipped.
    return np.arange(hour_of_last_start + HOUR, hour_of_first_end, HOUR)
