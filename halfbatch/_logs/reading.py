"""Opening a log: compression, encoding, size limits, and which format it is."""

import gzip
import io
import re
import zlib
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from halfbatch._logs import sacct, swf
from halfbatch._logs.jobs import UNREADABLE, JobLog, Lines, Tell
from halfbatch._support.files import detect_encoding

MAX_BYTES = 2**30
MAX_LINES = 20_000_000
MAX_LINE = 2**20
_PBS = re.compile(
    r"[\d/]{10} [\d:.]{8,};[A-Za-z];|Job Id: \d|Job [Ii][Dd]\s+(Name|Username)\s"
)


def read_log(
    path: Path, unit: str | None = None, tell: Tell = lambda _: None
) -> JobLog:
    """`unit` is "nodes" or "CPUs"; by default, nodes where the log has them."""
    log = _read(path, unit, tell, day_first=True)
    if log.local_dates:
        log, other = sorted(
            [log, _read(path, unit, tell, day_first=False)], key=_faults
        )
        # Within a single day, the order moves every time alike.
        if _faults(log) == _faults(other) and not (
            log.wait == other.wait
            and np.array_equal(np.diff(log.submit), np.diff(other.submit))
        ):
            raise ValueError(
                f"{path}: nothing in the file settles whether its dates put the day or the month "
                "first. Save them as YYYY-MM-DD HH:MM:SS, or use sacct's own output"
            )
    if log.left_out[UNREADABLE] > max(1, log.rows // 20):
        raise ValueError(
            f"{path}: {log.left_out[UNREADABLE]:,} of {log.rows:,} rows are unreadable, the "
            f"first at {log.first_problem}"
        )
    return log


def _faults(log: JobLog) -> int:
    return log.rows - len(log.run) + sum(count for count, _ in log.doubts.values())


def _read(path: Path, unit: str | None, tell: Tell, day_first: bool) -> JobLog:
    if not path.is_file():
        raise ValueError(
            f"{path} is {'not a regular file' if path.exists() else 'missing'}"
        )
    with path.open("rb") as raw:
        packed = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        stream: Any = gzip.GzipFile(fileobj=raw) if packed else raw
        try:
            _check_size(stream)
            encoding = detect_encoding(stream.read(4))
            stream.seek(0)
            # Only numbers and times are used, so the code page of names does not matter.
            text = io.TextIOWrapper(stream, encoding, errors="replace")
            return _parse(_lines(text, tell), unit, day_first)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(
                f"{path} is a damaged gzip file ({error}); fetch it again"
            ) from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def _check_size(stream: Any) -> None:
    """A pass without parsing, so that an oversized log is refused in seconds."""
    size = lines = unbroken = 0
    while block := stream.read(MAX_LINE):
        breaks = block.count(b"\n") or block.count(b"\r")
        size, lines, unbroken = (
            size + len(block),
            lines + breaks,
            0 if breaks else unbroken + 1,
        )
        if unbroken > 4:  # too long in any encoding
            raise ValueError(
                f"a line is longer than the limit of {MAX_LINE:,} characters"
            )
        if size > MAX_BYTES or lines > MAX_LINES:
            raise ValueError(
                f"the log is past the limit of {MAX_BYTES // 2**20:,} MiB unpacked or "
                f"{MAX_LINES:,} lines; export a shorter period or fewer columns"
            )
    stream.seek(0)


def _lines(text: io.TextIOWrapper, tell: Tell) -> Lines:
    for number, line in enumerate(
        iter(lambda: text.readline(MAX_LINE + 1), ""), start=1
    ):
        if number % 20_000 == 0:
            tell(f"reading line {number:,}")
        if len(line) > MAX_LINE:
            raise ValueError(
                f"line {number} is longer than the limit of {MAX_LINE:,} characters"
            )
        if line.strip(
            " \t\n,;|\x1a\ufeff\xa0"
        ):  # spreadsheets save empty rows as separators
            yield number, line.rstrip("\n").lstrip("\ufeff")


def _parse(lines: Lines, unit: str | None, day_first: bool) -> JobLog:
    head = list(islice(lines, 50))
    if any(_PBS.match(line) for _, line in head):
        raise ValueError(
            "this is a PBS log, which is not supported. Convert it to Standard Workload Format, "
            "or to a table with the columns JobID, Submit, Start, End and NNodes"
        )
    for index, (_, line) in enumerate(head):
        if sacct.is_header(line):
            return sacct.read(chain(head[index:], lines), unit, day_first)
    for index, (_, line) in enumerate(head):
        if swf.looks_like(line):
            if unit == "nodes":
                raise ValueError(
                    "Standard Workload Format counts processors, and not nodes"
                )
            return swf.read(chain(head[index:], lines))
    raise ValueError(
        "this is neither Standard Workload Format (18 numbers a line) nor sacct output with a "
        f"header. For Slurm, run: {sacct.EXPORT}"
    )
