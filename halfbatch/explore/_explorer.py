"""Frames of marks, packed for the script that draws them."""

import base64
import io
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from itertools import product
from typing import Any, TypedDict

import numpy as np
from IPython.display import HTML
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

_STILL_LOOKS = {"line": "-", "dashes": "--", "dot": "o", "ring": "o", "triangle": "v"}


# These three go to explorer.js as JSON.
class Mark(TypedDict):
    kind: str
    at: list[list[float]]
    colour: str
    name: str


class _Axis(TypedDict):
    range: list[float]
    ticks: list[float]


class Frame(TypedDict):
    x: _Axis
    y: _Axis
    marks: list[Mark]
    text: str


def mark(
    kind: str, points: Iterable[Sequence[float]], colour: str, name: str = ""
) -> Mark:
    """Something to draw, whose `name` shows when it is pointed at.

    `kind` is a key of `_STILL_LOOKS`, with points (x, y), or "boxes", with points
    (left, bottom, right, top).
    """
    at = [_shorten(point, digits=5) for point in points]
    return Mark(kind=kind, at=at, colour=colour, name=name)


def axis(low: float, high: float, *, whole: bool = False) -> _Axis:
    """An axis with its ticks, which are whole numbers if `whole`."""
    locator = MaxNLocator(5, integer=whole, steps=[1, 2, 5, 10])
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    return _Axis(range=_shorten((low, high), digits=6), ticks=_shorten(ticks, digits=6))


def _shorten(values: Iterable[float], digits: int) -> list[float]:
    """Round to significant digits, as the page carries every number of every frame."""
    return [float(f"{value:.{digits}g}") for value in values]


def explorer(
    *,
    controls: Mapping[str, Sequence[Any]],
    start: Sequence[Any],
    make_frame: Callable[..., Frame],
    labels: tuple[str, str],
    legend: Mapping[str, tuple[str, str]],
) -> HTML:
    """An explorer with a frame for every setting of its controls.

    `controls` maps a label to its values: numbers get a slider, and words a menu.
    `start` holds one value of each, and `make_frame` takes one of each. `labels` names
    the two axes, and `legend` maps a label to a kind of mark and a colour.
    """
    described = [
        {
            "label": label,
            "values": [str(value) for value in values],
            "start": list(values).index(first),
            "menu": isinstance(first, str),
        }
        for (label, values), first in zip(controls.items(), start, strict=True)
    ]
    frames = [make_frame(*setting) for setting in product(*controls.values())]
    data = {"controls": described, "labels": labels, "legend": legend, "frames": frames}
    payload = json.dumps(data, separators=(",", ":"))
    # In single quotes, JSON's many double quotes need no escaping.
    payload = escape(payload, quote=False).replace("'", "&#39;")
    still = _still(make_frame(*start), labels)
    script = files(__package__).joinpath("explorer.js").read_text("utf-8")
    return HTML(
        f"<halfbatch-explorer data-frames='{payload}'>{still}</halfbatch-explorer>"
        f'<script type="module">{script}</script>'
    )


def _still(frame: Frame, labels: tuple[str, str]) -> str:
    """One frame as an image, for viewers that run no scripts."""
    figure = Figure(figsize=(5.4, 3.6), layout="constrained")
    ax = figure.add_subplot(
        xlabel=labels[0],
        ylabel=labels[1],
        xlim=frame["x"]["range"],
        ylim=frame["y"]["range"],
    )
    for drawn in frame["marks"]:
        _draw(ax, drawn)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    encoded = base64.b64encode(picture.getvalue()).decode()
    description = f"The explorer's first view. {escape(frame['text'])}"
    return f'<img src="data:image/png;base64,{encoded}" alt="{description}">'


def _draw(ax: Axes, drawn: Mark) -> None:
    kind = drawn["kind"]
    colour = drawn["colour"]
    if kind == "boxes":
        for left, bottom, right, top in drawn["at"]:
            box = Rectangle((left, bottom), right - left, top - bottom)
            box.set(facecolor=colour, edgecolor="white", linewidth=0.6)
            ax.add_patch(box)
    else:
        x, y = np.transpose(drawn["at"])
        face = "white" if kind == "ring" else colour
        ax.plot(x, y, _STILL_LOOKS[kind], color=colour, markerfacecolor=face)
