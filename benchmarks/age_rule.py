"""Long runs of the age rule on the paper's machines: writes data/age_rule.csv.

Usage: python -m benchmarks.age_rule
It takes about two minutes on one core.
"""

import json
import math
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
import pandas as pd
from scipy import stats

import halfbatch as hb
from halfbatch._support.files import book_root, csv_text, write_atomically

BATCHES = 20
FIRST_SEED = 11_000  # the settings were chosen on other seeds
# A heavier tail has longer vacations, so these give runs of about equal work.
VACATIONS_PER_BATCH = {0.25: 2_000, 0.5: 10_000, 1.0: 10_000, 1.5: 50_000}


class Settings(NamedTuple):
    """The shape of the small jobs, and the settings of the chapter's `AgeRule`."""

    shape: float
    c: float = math.inf
    k: int = 1
    floor: float = 0.0


AGE_RULES = [
    Settings(shape, c=c)
    for shape in (0.25, 0.5)
    for c in (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
]
MIRROR_IMAGES = [Settings(1.5, k=k, floor=3.5) for k in (1, 2, 3, 4)]
CONVOYS = [Settings(0.25, k=60), Settings(0.5, k=8), Settings(1.5, k=2)]
EXPONENTIAL = [Settings(1.0, c=2.0), Settings(1.0, k=2, floor=3.5)]
RUNS = [*AGE_RULES, *MIRROR_IMAGES, *CONVOYS, *EXPONENTIAL]

Vacations = Callable[..., tuple[float, float, float]]


def chapter_code(*cell_ids: str) -> dict[str, Any]:
    """What these cells define, so that the stored runs are of the code on the page."""
    path = book_root() / "chapters" / "beyond_heavy_tails.ipynb"
    cells = json.loads(path.read_text("utf-8"))["cells"]
    sources = {cell["id"]: "".join(cell["source"]) for cell in cells}
    namespace: dict[str, Any] = {
        "__name__": __name__,
        "dataclass": dataclass,
        "hb": hb,
        "math": math,
        "np": np,
        "numba": numba,
        "pd": pd,
        "stats": stats,
    }
    for cell_id in cell_ids:
        exec(sources[cell_id], namespace)
    return namespace


def batch_rows(
    vacations: Vacations, settings: Settings, *, seed: int
) -> Iterator[dict[str, object]]:
    """The rows of age_rule.csv for one run: a row for each batch."""
    rng = np.random.default_rng(seed)
    count = VACATIONS_PER_BATCH[settings.shape]
    for batch in range(BATCHES):
        length, waiting, idle = vacations(rng, count, *settings)
        yield {
            "format": 1,
            **settings._asdict(),
            "seed": seed,
            "batch": batch,
            "vacations": count,
            "length": f"{length:.7g}",
            "waiting": f"{waiting:.7g}",
            "idle": f"{idle:.7g}",
            "halfbatch": hb.__version__,
            "numpy": np.__version__,
            "numba": numba.__version__,
            "python": platform.python_version(),
        }


def main() -> None:
    vacations = chapter_code("papers-machine", "vacation")["vacations"]
    rows: list[dict[str, object]] = []
    for seed, settings in enumerate(RUNS, start=FIRST_SEED):
        rows += batch_rows(vacations, settings, seed=seed)
    text = csv_text(rows, list(rows[0]))
    write_atomically(book_root() / "data" / "age_rule.csv", text)


if __name__ == "__main__":
    main()
