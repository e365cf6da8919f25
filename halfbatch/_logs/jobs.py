"""What both log formats are read into."""

from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

Lines = Iterator[tuple[int, str]]  # numbered, without blank lines
Tell = Callable[[str], object]  # shows what is being done
UNREADABLE = "unreadable"
LARGEST = 1e15


class Job(NamedTuple):
    """Times are in seconds. Any value is negative if unknown."""

    submit: float
    run: float
    width: float
    wait: float
    limit: float


class JobLog:
    """The usable jobs of a log, in compact columns, and an account of every other row."""

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.other_unit: str | None = None  # which the log could be counted in too
        self.servers: int | None = None
        self.origin: float | None = 0  # the epoch time at which the log's clock shows 0
        self.local_dates = False  # such as 01/02/2024
        self.ids: list[str] = []
        self.submit, self.run, self.width, self.wait, self.limit = (
            array("d") for _ in range(5)
        )
        self.rows = 0
        self.left_out: Counter[str] = Counter()
        self.first_problem = ""
        self.doubts: dict[
            str, tuple[int, int]
        ] = {}  # how many rows, and the first one's line

    def add(self, name: str, job: Job) -> None:
        """Keep the job if it held the machine."""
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
        self.left_out[UNREADABLE] += 1
        self.first_problem = self.first_problem or f"line {line}: {problem}"

    def doubt(self, line: int, finding: str) -> None:
        """Note a row that was kept, but whose reading the user should know of."""
        count, first = self.doubts.get(finding, (0, line))
        self.doubts[finding] = count + 1, first
