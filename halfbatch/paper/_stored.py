"""The stored runs of the five figures: their CSV format, and how to read them back."""

import csv
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from halfbatch._model.policies import Policy
from halfbatch._model.results import Estimate, metric_columns
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.files import book_root
from halfbatch._version import __version__
from halfbatch.paper._experiments import (
    SYSTEMS,
    Experiment,
    figure_experiments,
    repeat_experiments,
)

FORMAT = "1"
REPEATS_FILE = "figure4_repeats.csv"
_STORED_REPEATS = 30
_KEY_COLUMNS = (
    "policy",
    "n",
    "b",
    "lam",
    "mu",
    "small",
    "large",
    "seed",
    "length",
    "length_unit",
)
_CYCLE_MEANS = ("cycle_length", "cycle_cost", "cycle_small_jobs")
_COUNTS = ("cycles", "arrivals", "jobs")

Key = tuple[str, ...]  # the cells that say which experiment a row is of
Row = dict[str, Any]


def key_of(experiment: Experiment) -> Key:
    """The experiment's cells in `_KEY_COLUMNS`."""
    system = experiment.system
    cells = (
        experiment.policy,
        system.n,
        system.b,
        system.lam,
        system.mu,
        system.small,
        system.large,
        experiment.seed,
        experiment.length,
        experiment.unit,
    )
    return tuple(str(cell) for cell in cells)


def to_row(experiment: Experiment, run: Estimate) -> Row:
    """The row that stores `run`, with the versions of the software that made it."""
    row: Row = {"format": FORMAT}
    row.update(zip(_KEY_COLUMNS, key_of(experiment), strict=True))
    for name, value in metric_columns(run).items():
        row[name] = f"{value:.9g}"
    for name in _CYCLE_MEANS:
        row[name] = f"{getattr(run, name):.9g}"
    for name in (*_COUNTS, "method", "reliable"):
        row[name] = getattr(run, name)
    row["halfbatch"] = __version__
    for library in ("numpy", "numba", "scipy"):
        row[library] = version(library)
    row["python"] = platform.python_version()
    return row


def _from_row(row: Row) -> Estimate:
    fields: Row = {name: int(row[name]) for name in _COUNTS}
    fields |= {name: float(row[name]) for name in _CYCLE_MEANS}
    for name in ("response_time", "throughput"):
        fields[name] = float(row[name])
        fields[f"{name}_ci"] = (float(row[f"{name}_low"]), float(row[f"{name}_high"]))
    return Estimate(**fields, method=row["method"], reliable=row["reliable"] == "True")


def read_rows(path: Path) -> dict[Key, Row]:
    """A file's rows by their keys. A foreign, newer or damaged file is refused."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        rows = list(reader)
    if not {"format", *_KEY_COLUMNS} <= set(reader.fieldnames or ()):
        raise ValueError(f"{path} is not a file of halfbatch results")
    for row in rows:
        if row["format"] != FORMAT:
            raise ValueError(
                f"{path} has format {row['format']!r}; this release reads {FORMAT}"
            )
        # DictReader files surplus cells under None, and gives None for missing ones.
        if None in row or None in row.values():
            raise ValueError(f"{path} has a damaged row for {row['policy']}")
    return {tuple(row[name] for name in _KEY_COLUMNS): row for row in rows}


def data_path(name: str) -> Path:
    """The path of a data file that ships with halfbatch, such as "figure1.csv"."""
    validate.instance("name", name, str, 'a file name such as "figure1.csv"')
    folder = book_root() / "data"
    shipped = sorted(path.name for path in folder.iterdir() if path.is_file())
    if name not in shipped:
        raise ValueError(f"name must be one of {', '.join(shipped)}, got {name!r}")
    return folder / name


def _load(name: str, experiments: Sequence[Experiment]) -> dict[Policy, Estimate]:
    """The run of each experiment's policy, from the shipped file called `name`."""
    path = data_path(name)
    rows = read_rows(path)
    runs = {}
    for experiment in experiments:
        row = rows.get(key_of(experiment))
        if row is None:
            raise ValueError(
                f"{path} lacks {experiment.policy}; "
                "complete it with halfbatch reproduce"
            )
        runs[experiment.policy] = _from_row(row)
    return runs


def stored_runs(figure: int) -> tuple[System, dict[Policy, Estimate]]:
    """The system of the paper's figure 1 to 5, and our stored run of each policy in it.

    Runs last 5 million cycles, or 100 million arrivals where the paper says so. It
    gives no sample size for the convoys of figures 2 to 4, and we assume 5 million
    cycles.

    Examples
    --------
    >>> import halfbatch as hb
    >>> from halfbatch import paper
    >>> system, runs = paper.stored_runs(5)
    >>> system.b, runs[hb.Convoy(3)].cycles
    (8, 5000000)
    """
    figure = validate.whole("figure", figure, 1, 5)
    return SYSTEMS[figure], _load(f"figure{figure}.csv", figure_experiments(figure))


def stored_repeats() -> list[dict[Policy, Estimate]]:
    """Thirty stored repeats of part of figure 4, as long as the runs of `stored_runs`.

    Each has ``Convoy(1, 9)``, ``EarlyClearing(2)``, and the convoys on either side of
    them: ``Convoy(1, 0)``, ``Convoy(1)`` and ``Convoy(2)``.
    """
    repeats = range(1, _STORED_REPEATS + 1)
    return [_load(REPEATS_FILE, repeat_experiments(repeat)) for repeat in repeats]
