"""What both log formats are read into."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

Lines = Iterator[tuple[int, str]]  # numbered, without blank lines
Tell = Callable[[str], object]  # shows what is being done
UNREADABLE = "unreadable"
LARGEST = 1e15


class LoggedJob(NamedTuple):
    """Times are in seconds. Any value is negative if unknown."""

    submit: float  # or when it became eligible to run, if the log says
    run: float
    width: float
    wait: float
    limit: float  # the requested time

    @property
    def end(self) -> float:
        return self.submit + self.wait + self.run


class Crossing(NamedTuple):
    """A job whose local start and end are an hour off its run time."""

    start: float
    end: float
    went_back: bool  # the clocks, if they are the cause
    line: int = 0


class ClockChange(NamedTuple):
    """An hour that is repeated or skipped, and local times between which it lies."""

    went_back: bool
    earliest: float
    latest: float


class JobLog:
    """A log's usable jobs, in compact columns, and an account of every other row."""

    def __init__(self, unit: str, *, from_sacct: bool) -> None:
        self.from_sacct = from_sacct
        self.unit = unit  # of widths: "nodes", "CPUs" or "processors"
        self.other_unit: str | None = None  # which the log could be counted in too
        self.servers: int | None = None  # the machine's size, if the log states it
        self.origin: float | None = 0  # the epoch time at which the log's clock shows 0
        self.date_order_matters = False  # as it does in 01/02/2024
        self.has_eligible = False  # whether it says when a job could first have run
        self.held_jobs = 0  # for which that was after they were submitted
        self.partitions: list[str] = []
        self.clock_changes: list[ClockChange] = []

        self.ids: list[str] = []
        self.submit = array("d")
        self.run = array("d")
        self.width = array("d")
        self.wait = array("d")
        self.limit = array("d")

        self.rows = 0
        self.left_out: Counter[str] = Counter()  # rows, by reason
        self.first_problem = ""  # the line and the fault of the first unreadable row
        # For each finding, how many rows have it, and the line of the first.
        self.doubts: dict[str, tuple[int, int]] = {}

    def add(self, name: str, job: LoggedJob) -> None:
        """Keep the job if it used the machine."""
        if job.run <= 0:
            self.left_out["no run time"] += 1
        elif job.width <= 0:
            self.left_out[f"no {self.unit} allocated"] += 1
        elif job.submit < 0:
            self.left_out["no submit time"] += 1
        elif max(job) > LARGEST:
            self.left_out["impossibly large value"] += 1
        else:
            self.ids.append(name[:40])
            self.submit.append(job.submit)
            self.run.append(job.run)
            self.width.append(job.width)
            self.wait.append(job.wait)
            self.limit.append(job.limit)

    def reject(self, line: int, problem: object) -> None:
        """Count a row that cannot be read."""
        self.left_out[UNREADABLE] += 1
        if not self.first_problem:
            self.first_problem = f"line {line}: {problem}"

    def doubt(self, line: int, finding: str) -> None:
        """Note a row that was kept, but whose reading the user should know of."""
        count, first_line = self.doubts.get(finding, (0, line))
        self.doubts[finding] = (count + 1, first_line)


def list_some(names: list[str]) -> str:
    """The first few of a log's names, for a message."""
    shown = [name[:20] for name in names[:4]]
    if len(names) > len(shown):
        shown.append("...")
    return ", ".join(shown)
