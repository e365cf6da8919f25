"""The parts of a report as text, laid out for a screen of 80 columns."""

import statistics
import textwrap
from collections.abc import Iterable, Sequence

from halfbatch._logs.whole_log import Outcome

_WIDTH = 79
_SECONDS = {"s": 1, "min": 60, "h": 3600}


def paragraph(text: str, *, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def bullets(notes: Iterable[str]) -> list[str]:
    return [paragraph(f"- {note}", indent="  ") for note in notes]


def replay_table(record: Outcome | None, replays: Iterable[Outcome]) -> str:
    rows = {}
    if record:
        rows["as recorded"] = record
    for replay in replays:
        rows[f"replay: {_rule(replay.k)}"] = replay
    outcomes = rows.values()
    return table(
        ["", *rows],
        time_column("large: response", [row.response_seconds for row in outcomes]),
        time_column("small: wait", [row.small_wait_seconds for row in outcomes]),
        percent_column("utilisation", [row.utilisation for row in outcomes]),
    )


def _rule(k: int | None) -> str:
    if k is None:
        return "no gathering"
    if k == 1:
        return "large first"
    return f"convoys of {k}"


def table(labels: list[str], *columns: list[str]) -> str:
    """Columns side by side, each with its title first: labels, and then numbers."""
    label_width = max(map(len, labels))
    lines = [label.ljust(label_width) for label in labels]
    for column in columns:
        width = max(map(len, column))
        for index, cell in enumerate(column):
            lines[index] += f"  {cell:>{width}}"
    return "\n".join(lines)


def time_column(title: str, times: Sequence[float], *, unit: str = "") -> list[str]:
    """Seconds, all in one unit, which by default is chosen for them."""
    unit = unit or unit_for(times)
    return [f"{title} ({unit})", *(f"{time / _SECONDS[unit]:,.1f}" for time in times)]


def percent_column(title: str, shares: Sequence[float]) -> list[str]:
    return [f"{title} (%)", *(f"{100 * share:.1f}" for share in shares)]


def unit_for(times: Sequence[float]) -> str:
    """A unit that suits most of these times."""
    if max(times) < 90:
        return "s"
    if statistics.median(times) < 90 * 60:
        return "min"
    return "h"
