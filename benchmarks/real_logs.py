"""What `fit` finds on three public logs: writes data/real_logs.csv.

Usage: python -m benchmarks.real_logs FOLDER, with the three logs of the Parallel Workloads Archive.
"""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import halfbatch as hb
from halfbatch._support.files import book_root, csv_text, write_atomically

CREDITS = {
    "NASA-iPSC-1993-3.1-cln.swf.gz": "Bill Nitzberg",
    "KTH-SP2-1996-2.1-cln.swf.gz": "Lars Malinowsky",
    "LLNL-Atlas-2006-2.1-cln.swf.gz": "Moe Jette",
}
SEED = 0


def chapter_functions(*names: str) -> dict[str, Any]:
    """The chapter's own code, so that the stored steps are the ones that its reader sees."""
    path = book_root() / "chapters" / "beyond_your_cluster.ipynb"
    cells = [
        "".join(cell["source"]) for cell in json.loads(path.read_text("utf-8"))["cells"]
    ]
    namespace: dict[str, Any] = {"hb": hb, "np": np, "pd": pd}
    for name in names:
        (source,) = re.findall(
            rf"^def {name}\(.*\n(?:(?: .*)?\n)+", "\n".join([*cells, ""]), re.M
        )
        exec(source, namespace)
    return namespace


def results(
    fit: hb.Fit,
) -> Iterator[tuple[str, str, int | None, float, float, float | None]]:
    """Policy, method, k, response time, utilisation and small jobs' wait, with times in hours."""
    for p in fit.table:
        k = p._as_json()["k"]
        yield str(p.policy), p.method, k, p.response_seconds / 3600, p.utilisation, None
    schedules = [("as recorded", "recorded", fit.recorded)] if fit.recorded else []
    schedules += [
        (f"Convoy({r.k})" if r.k else "no gathering", "whole log", r)
        for r in fit.whole_log
    ]
    for policy, method, row in schedules:
        response, wait = row.response_seconds / 3600, row.small_wait_seconds / 3600
        yield policy, method, row.k, response, row.utilisation, wait
    if fit.recommendation.action != "cannot tell":
        steps = chapter_functions("blind", "steps")["steps"](
            fit, [1, 2, 4, 8, 16], SEED
        )
        for method, k, response, utilisation in steps.itertuples(index=False):
            if method in ("widths", "leftovers", "backfilling"):
                yield f"Convoy({k})", method, k, response, utilisation, None


def log_rows(path: Path) -> list[dict[str, Any]]:
    fit = hb.fit(path, seed=SEED)
    return [
        {
            "format": 1,
            "log": path.name,
            "credit": CREDITS[path.name],
            "policy": policy,
            "method": method,
            "response_hours": f"{response:.5g}",
            "utilisation": f"{utilisation:.4f}",
            "seed": SEED,
            "halfbatch": hb.__version__,
            "k": k or "",
            "small_wait_hours": "" if wait is None else f"{wait:.5g}",
            "recommendation": fit.recommendation.action,
        }
        for policy, method, k, response, utilisation, wait in results(fit)
    ]


def main(folder: Path) -> None:
    rows = [row for name in CREDITS for row in log_rows(folder / name)]
    write_atomically(
        book_root() / "data" / "real_logs.csv", csv_text(rows, list(rows[0]))
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
