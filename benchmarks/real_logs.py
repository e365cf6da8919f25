"""What `fit` finds on three public logs: writes data/real_logs.csv.

Usage: python -m benchmarks.real_logs FOLDER
The folder holds the three logs of the Parallel Workloads Archive in `CREDITS`.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import halfbatch as hb
from halfbatch._logs.report import convoy_size
from halfbatch._support.files import book_root, csv_text, write_atomically

CREDITS = {
    "NASA-iPSC-1993-3.1-cln.swf.gz": "Bill Nitzberg",
    "KTH-SP2-1996-2.1-cln.swf.gz": "Lars Malinowsky",
    "LLNL-Atlas-2006-2.1-cln.swf.gz": "Moe Jette",
}
SEED = 0
HOUR = 3600
STEPS_WITH_A_BACKLOG = ("widths", "leftovers", "backfilling")


class Result(NamedTuple):
    policy: str
    method: str
    k: int | None
    response_hours: float
    utilisation: float
    small_wait_hours: float | None = None


def chapter_functions(*names: str) -> dict[str, Any]:
    """The chapter's own code, so that the stored steps are those its reader sees."""
    path = book_root() / "chapters" / "beyond_your_cluster.ipynb"
    cells = json.loads(path.read_text("utf-8"))["cells"]
    text = "".join("".join(cell["source"]) + "\n" for cell in cells)
    namespace: dict[str, Any] = {"hb": hb, "np": np, "pd": pd}
    for name in names:
        # A definition goes on for as long as its lines are indented or blank.
        [source] = re.findall(rf"^def {name}\(.*\n(?:(?: .*)?\n)+", text, re.MULTILINE)
        exec(source, namespace)
    return namespace


def predictions(fit: hb.Fit) -> Iterator[Result]:
    for prediction in fit.table:
        yield Result(
            policy=str(prediction.policy),
            method=prediction.method,
            k=convoy_size(prediction.policy),
            response_hours=prediction.response_seconds / HOUR,
            utilisation=prediction.utilisation,
        )


def schedules(fit: hb.Fit) -> Iterator[Result]:
    """The record, if there is one, and the replays of the whole log."""
    named = []
    if fit.recorded:
        named.append(("as recorded", "recorded", fit.recorded))
    for row in fit.whole_log:
        policy = f"Convoy({row.k})" if row.k else "no gathering"
        named.append((policy, "whole log", row))
    for policy, method, row in named:
        yield Result(
            policy=policy,
            method=method,
            k=row.k,
            response_hours=row.response_seconds / HOUR,
            utilisation=row.utilisation,
            small_wait_hours=row.small_wait_seconds / HOUR,
        )


def steps_with_a_backlog(fit: hb.Fit) -> Iterator[Result]:
    steps = chapter_functions("blind", "steps")["steps"]
    table = steps(fit, [1, 2, 4, 8, 16], SEED)
    for method, k, response_hours, utilisation in table.itertuples(index=False):
        if method in STEPS_WITH_A_BACKLOG:
            yield Result(f"Convoy({k})", method, k, response_hours, utilisation)


def hours_text(hours: float | None) -> str:
    return "" if hours is None else f"{hours:.5g}"


def log_rows(path: Path) -> list[dict[str, object]]:
    """The rows of real_logs.csv for one log."""
    fit = hb.fit(path, seed=SEED)
    results = [*predictions(fit), *schedules(fit)]
    if fit.recommendation.action != "cannot tell":
        results += steps_with_a_backlog(fit)
    return [
        {
            "format": 1,
            "log": path.name,
            "credit": CREDITS[path.name],
            "policy": result.policy,
            "method": result.method,
            "response_hours": hours_text(result.response_hours),
            "utilisation": f"{result.utilisation:.4f}",
            "seed": SEED,
            "halfbatch": hb.__version__,
            "k": result.k or "",
            "small_wait_hours": hours_text(result.small_wait_hours),
            "recommendation": fit.recommendation.action,
        }
        for result in results
    ]


def main(folder: Path) -> None:
    rows = [row for name in CREDITS for row in log_rows(folder / name)]
    text = csv_text(rows, list(rows[0]))
    write_atomically(book_root() / "data" / "real_logs.csv", text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
