"""The summary figure of a sweep: each recorded number against the swept parameter, by policy."""

import io
import math
import re
import textwrap
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_Row = dict[str, Any]
Run = tuple[_Row, list[_Row]]  # a point, and its results
_MOST_METRICS, _MOST_PANELS = 6, 12
_COLOURS = [
    "C0",
    "C1",
    "C2",
    "C3",
    "C4",
    "#8c564b",
    "#17a2b8",
    "#d65fa8",
    "#8a8a00",
    "#222222",
]
_MARKERS = "osD^vP<X>p"
_NAMES = {"response_time": "response time, E[T]", "throughput": "throughput, X"}
_GREY: dict[str, Any] = {"color": "#c4c4c4", "marker": ".", "zorder": 1}


def pictures(axes: dict[str, list[Any]], runs: list[Run]) -> dict[str, bytes]:
    # Users' text stays text: a dollar sign would start mathematics.
    with style.context(["default", "halfbatch.book", {"text.parse_math": False}]):
        figure, files = draw(axes, runs), {"png": io.BytesIO(), "svg": io.BytesIO()}
        figure.savefig(files["png"], format="png", dpi=130)
        figure.set_layout_engine("none")  # laying out is half the cost, and is done
        figure.savefig(files["svg"], format="svg", metadata={"Date": None})
    return {kind: file.getvalue() for kind, file in files.items()}


def draw(axes: dict[str, list[Any]], runs: list[Run]) -> Figure:
    """The longest axis of numbers runs across, and the other axes make the panels."""
    rows = [row for _, results in runs for row in results]
    names = dict.fromkeys(name for row in rows for name in row if _is_number(row[name]))
    limits = {name + end for name in names for end in ("_low", "_high")}
    metrics = [name for name in names if name not in limits]
    if not metrics:
        (figure := Figure()).text(0.5, 0.5, "No numbers were recorded", ha="center")
        return figure
    varied = [name for name in axes if len(axes[name]) > 1] or list(axes)[:1]
    numeric = {name: all(map(_is_number, axes[name])) for name in varied}
    across = max(varied, key=lambda name: (numeric[name], len(axes[name])), default="")
    values, places = axes.get(across, [None]), _places(runs)
    panels: Any = defaultdict(lambda: defaultdict(list))
    for point, results in runs:
        others = [f"{name} = {_text(point[name])}" for name in varied if name != across]
        x = point[across] if numeric.get(across) else values.index(point.get(across))
        for row in results:
            group, key, line = places[row["policy"]]
            panels[", ".join(filter(None, [group, *others]))][key, line].append(
                (x, row)
            )
    keys = Counter(places[row["policy"]][1] for row in rows)
    named = [key for key in keys if key in dict(keys.most_common(len(_COLOURS)))]
    looks: dict[str, Any] = {
        name: {"color": colour, "marker": marker}
        for name, colour, marker in zip(named, _COLOURS, _MARKERS, strict=False)
    }

    titles, shown = list(panels)[:_MOST_PANELS], metrics[:_MOST_METRICS]
    turned = not 1 < len(titles) <= 4 and len(shown) <= 4  # metrics side by side
    down, wide = (len(titles), len(shown)) if turned else (len(shown), len(titles))
    height = (3.2 if down == 1 else 2.4) * down + 0.25 * math.ceil(len(named) / 2) + 0.5
    figure = Figure((max(3.2 * wide + 0.6, 7.6), height))
    alike: Any = not any(group for group, *_ in places.values()) and (
        "col" if turned else "row"
    )
    grid = figure.subplots(down, wide, squeeze=False, sharex=True, sharey=alike)
    for title, strip in zip(titles, grid if turned else grid.T, strict=True):
        for metric, ax in zip(shown, strip, strict=True):
            for index, ((key, _), series) in enumerate(panels[title].items()):
                if not numeric.get(
                    across
                ):  # side by side, or the intervals would overlap
                    shift = 0.5 * (index + 0.5) / len(panels[title]) - 0.25
                    series = [(x + shift, row) for x, row in series]
                _draw_series(ax, metric, series, looks.get(key), numeric.get(across))
            ax.set_title(textwrap.fill(title, 34) if turned or ax is strip[0] else "")
            ax.set_ylabel(
                _NAMES.get(metric, _text(metric)) * (turned or title == titles[0])
            )
    for ax in grid[-1]:
        _mark_axis(ax, across, values)

    legend = [
        Line2D([], [], label=" " + _text(n), linestyle="", **looks[n])
        for n in named
        if n
    ]
    if len(keys) > len(named):
        legend.append(
            Line2D([], [], label=f" {len(keys) - len(named):,} other labels", **_GREY)
        )
    if legend:
        fit = figure.get_figwidth() // (
            0.7 + 0.075 * max(len(str(k.get_label())) for k in legend)
        )
        figure.legend(
            handles=legend, loc="outside lower center", ncols=int(fit), frameon=False
        )
    notes = ["Hollow markers are simulated, with 95% intervals."] * bool(
        limits & set(names)
    )
    notes += [f"{len(titles)} of {len(panels)} panels."] * (len(titles) < len(panels))
    notes += [f"{len(shown)} of {len(metrics)} columns."] * (len(shown) < len(metrics))
    figure.suptitle(" ".join(notes), size=10)
    return figure


def _places(runs: list[Run]) -> dict[str | None, tuple[str, str, str]]:
    """For each label: its group of panels, its entry in the legend, and its line."""
    counts = Counter(
        label for _, rows in runs for label in {row["policy"] for row in rows}
    )
    # A mixture's weights change its label from point to point, yet it is one line.
    lines = {
        label: re.sub(r"\d+\.\d+", "…", label)
        if label and count <= len(runs) / 2
        else label or ""
        for label, count in counts.items()
    }
    keys = {label: line.removesuffix(", simulated") for label, line in lines.items()}
    groups = dict.fromkeys(keys, "")
    if len(set(keys.values())) > len(_COLOURS) and all(
        ": " in key for key in keys.values()
    ):
        for label, key in keys.items():  # as in "figure 1: Convoy(3)"
            groups[label], keys[label] = key.split(": ", 1)
    if len(set(keys.values())) > len(_COLOURS):  # one colour for each kind of policy
        keys = {label: re.sub(r"\d[\d.]*", "…", key) for label, key in keys.items()}
    return {label: (groups[label], keys[label], lines[label]) for label in lines}


def _mark_axis(ax: Any, name: str, values: list[Any]) -> None:
    ax.set_xlabel(name)
    if not all(map(_is_number, values)):
        ax.set_xticks(range(len(values)), map(_text, values), rotation=25, ha="right")
    elif _is_geometric(values):
        ax.set_xscale("log")
        ticks = sorted(values)[:: math.ceil(len(values) / 6)]
        ax.set_xticks(
            ticks, [f"{tick:.3g}" if tick < 1e3 else f"{tick:.6g}" for tick in ticks]
        )
        ax.set_xticks([], minor=True)
    elif len(values) <= 5 and all(isinstance(value, int) for value in values):
        ax.set_xticks(values)


def _draw_series(
    ax: Any, metric: str, series: list[Any], look: Any, joined: bool | None
) -> None:
    found = [
        [x, *(_number(row.get(metric + end)) for end in ("", "_low", "_high"))]
        for x, row in series
    ]
    x, y, low, high = np.array(sorted(found, key=lambda each: each[0]), float).T
    simulated = any("reliable" in row for _, row in series) or not np.isnan(high).all()
    line = ("--" if simulated else "-") * bool(joined and len(set(x)) == len(x))
    face = {"mfc": "none", "ms": 7} if simulated else {"ms": 4}
    look = face | look if look else _GREY
    ax.plot(x, y, linestyle=line, linewidth=1.1, **look)
    if not np.isnan(high).all():
        ax.vlines(
            x,
            low,
            high,
            color=look["color"],
            linewidth=1.1,
            zorder=look.get("zorder", 2),
        )


def _is_geometric(values: list[float]) -> bool:
    if len(values) < 3 or min(values) <= 0 or max(values) < 8 * min(values):
        return False
    steps = np.diff(np.log(sorted(values))), np.diff(sorted(values))
    return bool(
        np.std(steps[0]) / np.mean(steps[0]) < np.std(steps[1]) / np.mean(steps[1])
    )


def _is_number(value: Any) -> bool:
    return (
        isinstance(value, int | float)
        and not isinstance(value, bool)
        and abs(value) < 1e300
    )


def _number(value: Any) -> float:
    return value if _is_number(value) else math.nan


def _text(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 44 else text[:43] + "…"
