"""Pictures that compose. Each takes `ax=`, returns the Axes, and changes no global setting.

The book's own look is a matplotlib style: ``plt.style.use("halfbatch.book")``.

>>> import halfbatch as hb
>>> from halfbatch import plot
>>> system = hb.System(n=10, lam=0.5, mu=2)
>>> ax = plot.frontier(system)
>>> ax = plot.results([hb.evaluate(system, hb.FixedSmall(40))], label="fixed-small", ax=ax)
"""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from halfbatch._exact.frontier import Frontier
from halfbatch._model.results import METRICS, labelled_results, metric_columns
from halfbatch._model.system import System
from halfbatch._support import validate

if TYPE_CHECKING:
    from halfbatch._simulation.recording import Timeline

__all__ = ["frontier", "results", "timeline"]

_MARKERS = "o^sDpvP<X>"
_SERIES = "halfbatch-series"


def frontier(
    system: System, *, corners: int = 7, ax: Axes | None = None, **style: Any
) -> Axes:
    """The first `corners` corners of ``Frontier(system)``, joined, under the limiting throughput.

    `style` goes to ``Axes.plot``.
    """
    front, ax = Frontier(system), _axes(ax)
    points = [point for _, point in front.vertices(corners)]
    limit: Any = {"color": "grey", "linestyle": ":", "label": "limiting throughput"}
    if limit["label"] in ax.get_legend_handles_labels()[1]:
        del limit["label"]
    ax.axhline(system.throughput_limit, **limit)
    look: Any = {
        "label": front.label,
        "linestyle": "-",
        "markersize": 5,
        "fillstyle": "full",
    }
    return results(points, ax=ax, **look | normalize_kwargs(style, Line2D))


def results(
    points: Any, *, label: str | None = None, ax: Axes | None = None, **style: Any
) -> Axes:
    """One series in the (E[T], X) plane, with 95% error bars for simulated results.

    `points` is a result of `evaluate`, `simulate` or `optimize`, a list of them, or a table from
    `compare`. A mapping from names to results also writes each name beside its point. The axes
    grow to hold every point. `style` goes to ``Axes.plot``; ``linestyle="-"`` joins the points.
    """
    if hasattr(points, "columns"):
        points = [result for _, result in labelled_results(points)]
    names = list(points) if isinstance(points, Mapping) else []
    listed = (
        points.values()
        if names
        else points
        if isinstance(points, Iterable)
        else [points]
    )
    rows = [metric_columns(point) for point in listed]
    x, y = (np.array([row[name] for row in rows]) for name in METRICS)
    across, up = (
        [r.get(f"{name}_high", r[name]) - r[name] for r in rows] for name in METRICS
    )

    ax = _axes(ax)
    drawn = sum(str(line.get_gid()).startswith(_SERIES) for line in ax.lines)
    look: Any = {
        "color": f"C{drawn}",
        "marker": _MARKERS[drawn % len(_MARKERS)],
        "linestyle": "",
    }
    look |= {"markersize": 7, "fillstyle": "none", "markeredgewidth": 1.3}
    look |= normalize_kwargs(style, Line2D)
    ax.plot(x, y, label=label, gid=f"{_SERIES}-{drawn}", **look)
    if any(across):
        ax.errorbar(x, y, up, across, linestyle="", color=look["color"], linewidth=0.9)
    for name, *spot in zip(names, x, y, strict=False):
        ax.annotate(
            str(name),
            (spot[0], spot[1]),
            (6, -12),
            textcoords="offset points",
            size=9.5,
        )
    ax.set_xlabel(ax.get_xlabel() or "mean response time of large jobs, E[T]")
    ax.set_ylabel(ax.get_ylabel() or "small-job throughput, X")
    if ax.get_legend_handles_labels()[1]:
        ax.legend()
    return ax


def timeline(
    run: "Timeline", *, until: float | None = None, ax: Axes | None = None
) -> Axes:
    """Which job ran when on which server, up to the time `until` or the run's end.

    `run` comes from ``halfbatch.timeline``. Triangles mark the arrivals of large jobs.
    """
    if not hasattr(run, "renewals"):
        raise TypeError(f"run must come from halfbatch.timeline, got {run!r:.80}")
    until = run.renewals[-1] if until is None else validate.positive("until", until)
    n, ax = 1 + max(max(job.servers) for job in run.jobs), _axes(ax, height=3)
    for large, name, face, edge in (
        (False, "small job", "#b9d3ec", "#1f5fa8"),
        (True, "large job", "#e08214", "white"),
    ):
        boxes = [
            [(job.start, low), (job.start, high), (job.end, high), (job.end, low)]
            for job in run.jobs
            if job.large == large and job.start < until
            for low, high in _bands(job.servers)
        ]
        ax.add_collection(PolyCollection(boxes, fc=face, ec=edge, lw=0.5, label=name))
    arrivals = [
        job.arrival
        for job in run.jobs
        if job.arrival is not None and job.arrival <= until
    ]
    top = np.full(len(arrivals), 1.04 * n + 0.6)
    ax.plot(arrivals, top, "v", color="#222222", clip_on=False, label="large arrival")
    ax.set(xlim=(0, until), ylim=(0.4, 1.08 * n + 0.7), yticks=sorted({1, n}))
    ax.set(xlabel="time", ylabel="server")
    ax.grid(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _bands(servers: tuple[int, ...]) -> list[tuple[float, float]]:
    """The vertical extent of each run of adjacent servers, which are numbered from 1 here."""
    runs = np.split(servers, np.flatnonzero(np.diff(servers) != 1) + 1)
    return [(run[0] + 0.6, run[-1] + 1.4) for run in runs]


def _axes(ax: Axes | None, height: float | None = None) -> Axes:
    if ax is None:
        width, usual = plt.rcParams["figure.figsize"]
        return plt.subplots(figsize=(width, height or usual), layout="constrained")[1]
    validate.instance("ax", ax, Axes, "a matplotlib Axes")
    return ax
