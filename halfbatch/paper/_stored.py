"""The five figures' simulations: what is run, and the CSV rows that store the results."""

import csv
import platform
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from halfbatch._model.policies import Convoy, EarlyClearing, FixedSmall, Policy
from halfbatch._model.results import Estimate, metric_columns
from halfbatch._model.sizes import Weibull
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.files import book_root, csv_text, write_atomically
from halfbatch._version import __version__

PAPER = System(n=10, lam=0.5, mu=2.0)
SYSTEMS = {
    1: PAPER,
    2: System(10, 0.5, 2.0, small=Weibull(1.5)),
    3: System(10, 0.5, 2.0, small=Weibull(0.5)),
    4: System(10, 0.5, 2.0, small=Weibull(0.25)),
    5: System(10, 0.5, 2.0, b=8),
}
_CYCLES, _ARRIVALS = 5_000_000, 100_000_000
FORMAT = "1"
_KEY = (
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
Key = tuple[str, ...]
Row = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """Everything that determines one simulation's result."""

    system: System
    policy: Policy
    seed: int
    length: int
    by_arrivals: bool

    @property
    def key(self) -> Key:
        s, unit = self.system, "arrivals" if self.by_arrivals else "cycles"
        parts = (
            self.policy,
            s.n,
            s.b,
            s.lam,
            s.mu,
            s.small,
            s.large,
            self.seed,
            self.length,
            unit,
        )
        return tuple(map(str, parts))

    def simulate(self, workers: int | None = None) -> Estimate:
        from halfbatch._simulation.estimation import (
            quietly,
        )  # stored results need no numba

        cycles, arrivals = (
            (None, self.length) if self.by_arrivals else (self.length, None)
        )
        return quietly(
            self.system,
            self.policy,
            cycles=cycles,
            seed=self.seed,
            arrivals=arrivals,
            workers=workers,
        )


def figure_runs(figure: int, scale: float = 1, repeat: int = 0) -> list[Run]:
    """Every point of a figure at `scale` times the paper's sample size, each with its own seed."""
    system = SYSTEMS[figure]
    batches = [10, 20, 40, 80, 160]  # the paper gives the two ends, and no step
    by_cycles: list[Policy] = [Convoy(1, system.spare), *map(Convoy, range(1, 6))]
    by_cycles += [Convoy(1, m) for m in range(system.spare + 1, 10)]
    by_cycles += [Convoy(k, 9) for k in range(2, 6)]
    by_cycles += map(FixedSmall, batches)
    others = [
        *(FixedSmall(n1, idle=False) for n1 in batches),
        *map(EarlyClearing, range(2, 6)),
    ]
    runs = []
    for index, policy in enumerate([*by_cycles, *others]):
        by_arrivals = policy in others and figure != 5
        length = max(round(scale * (_ARRIVALS if by_arrivals else _CYCLES)), 10)
        runs.append(
            Run(
                system,
                policy,
                1000 * repeat + 100 * figure + index,
                length,
                by_arrivals,
            )
        )
    return runs


def repeat_runs(repeat: int, scale: float = 1) -> list[Run]:
    """Fresh runs of two of figure 4's close calls, and of the convoys on either side of them."""
    wanted = (Convoy(1, 0), Convoy(1), Convoy(2), Convoy(1, 9), EarlyClearing(2))
    return [run for run in figure_runs(4, scale, repeat) if run.policy in wanted]


def to_row(run: Run, result: Estimate) -> Row:
    return {
        "format": FORMAT,
        **dict(zip(_KEY, run.key, strict=True)),
        **{name: f"{value:.9g}" for name, value in metric_columns(result).items()},
        **{name: f"{getattr(result, name):.9g}" for name in _CYCLE_MEANS},
        **{name: getattr(result, name) for name in (*_COUNTS, "method", "reliable")},
        "halfbatch": __version__,
        **{library: version(library) for library in ("numpy", "numba", "scipy")},
        "python": platform.python_version(),
    }


def _to_estimate(row: Row) -> Estimate:
    fields: Row = {name: int(row[name]) for name in _COUNTS}
    fields |= {name: float(row[name]) for name in _CYCLE_MEANS}
    for name in ("response_time", "throughput"):
        fields[name] = float(row[name])
        fields[f"{name}_ci"] = (float(row[f"{name}_low"]), float(row[f"{name}_high"]))
    return Estimate(**fields, method=row["method"], reliable=row["reliable"] == "True")


def read_rows(path: Path) -> dict[Key, Row]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        rows = list(reader)
    if not {"format", *_KEY} <= set(reader.fieldnames or ()):
        raise ValueError(f"{path} is not a file of halfbatch results")
    for row in rows:
        if row["format"] != FORMAT:
            raise ValueError(
                f"{path} has format {row['format']!r}; this release reads {FORMAT}"
            )
        if None in row or None in row.values():
            raise ValueError(f"{path} has a damaged row for {row['policy']}")
    return {tuple(row[name] for name in _KEY): row for row in rows}


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    listed = list(rows)
    write_atomically(path, csv_text(listed, list(listed[0])))


def data_path(name: str) -> Path:
    """The path of a data file that ships with halfbatch, such as "figure1.csv"."""
    validate.instance("name", name, str, 'a file name such as "figure1.csv"')
    shipped = {
        path.name: path for path in (book_root() / "data").iterdir() if path.is_file()
    }
    if name not in shipped:
        raise ValueError(
            f"name must be one of {', '.join(sorted(shipped))}, got {name!r}"
        )
    return shipped[name]


def _load(name: str, runs: Sequence[Run]) -> dict[Policy, Estimate]:
    rows = read_rows(path := data_path(name))
    if missing := [run for run in runs if run.key not in rows]:
        raise ValueError(
            f"{path} lacks {missing[0].policy}; complete it with halfbatch reproduce"
        )
    return {run.policy: _to_estimate(rows[run.key]) for run in runs}


def stored_runs(figure: int) -> tuple[System, dict[Policy, Estimate]]:
    """The system of the paper's figure 1 to 5, and our stored simulation of each policy in it.

    Runs last 5 million cycles, or 100 million arrivals where the paper says so. It gives no
    sample size for the convoys of figures 2 to 4, and we assume 5 million cycles.

    Examples
    --------
    >>> import halfbatch as hb
    >>> from halfbatch import paper
    >>> system, runs = paper.stored_runs(5)
    >>> system.b, runs[hb.Convoy(3)].cycles
    (8, 5000000)
    """
    figure = validate.whole("figure", figure, 1, 5)
    return SYSTEMS[figure], _load(f"figure{figure}.csv", figure_runs(figure))


def stored_repeats() -> list[dict[Policy, Estimate]]:
    """Thirty stored repeats of part of figure 4, each as long as the runs of `stored_runs`.

    Each has ``Convoy(1, 9)``, ``EarlyClearing(2)``, and the convoys on either side of them:
    ``Convoy(1, 0)``, ``Convoy(1)`` and ``Convoy(2)``.
    """
    return [
        _load("figure4_repeats.csv", repeat_runs(repeat)) for repeat in range(1, 31)
    ]
