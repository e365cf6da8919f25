"""Frames of marks, packed for the script that draws them."""

import base64
import io
import json
from collections.abc import Callable, Mapping, Sequence
from html import escape
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np
from IPython.display import HTML
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

Mark = dict[str, Any]
_STILL_LOOKS = {"line": "-", "dashes": "--", "dot": "o", "ring": "o", "triangle": "v"}


def mark(kind: str, points: Any, colour: str, name: str = "") -> Mark:
    """`kind` is a key of `_STILL_LOOKS`, or "boxes", given as (left, bottom, right, top)."""
    short = [[float(f"{value:.5g}") for value in point] for point in points]
    return {"kind": kind, "at": short, "colour": colour, "name": name}


def frame(
    x: Sequence[float],
    y: Sequence[float],
    marks: list[Mark],
    text: str,
    whole: str = "",
) -> Mark:
    """`x` and `y` are the axes' ranges, and `whole` names those with whole-number ticks."""
    axes = {}
    for name, (low, high) in zip("xy", (x, y), strict=True):
        ticks = MaxNLocator(5, integer=name in whole, steps=[1, 2, 5, 10]).tick_values(
            low, high
        )
        inside = [float(f"{tick:.6g}") for tick in ticks if low <= tick <= high]
        axes[name] = {
            "range": [float(f"{low:.6g}"), float(f"{high:.6g}")],
            "ticks": inside,
        }
    return {**axes, "marks": marks, "text": text}


def explorer(
    controls: Mapping[str, Sequence[Any]],
    start: Sequence[Any],
    make_frame: Callable[..., Mark],
    labels: tuple[str, str],
    legend: Mapping[str, tuple[str, str]],
) -> HTML:
    """Numbers get a slider and words a menu. `legend` maps a label to a kind and a colour."""
    data = {
        "controls": [
            {
                "label": label,
                "values": [str(value) for value in values],
                "start": list(values).index(at),
                "menu": isinstance(at, str),
            }
            for (label, values), at in zip(controls.items(), start, strict=True)
        ],
        "labels": labels,
        "legend": legend,
        "frames": [make_frame(*values) for values in product(*controls.values())],
    }
    # In single quotes, JSON's many double quotes need no escaping.
    payload = escape(json.dumps(data, separators=(",", ":")), quote=False).replace(
        "'", "&#39;"
    )
    script = files(__package__).joinpath("explorer.js").read_text("utf-8")
    return HTML(
        f"<halfbatch-explorer data-frames='{payload}'>{_still(make_frame(*start), labels)}"
        f'</halfbatch-explorer><script type="module">{script}</script>'
    )


def _still(shown: Mark, labels: tuple[str, str]) -> str:
    """The first frame as an image, for viewers that run no scripts."""
    figure = Figure(figsize=(5.4, 3.6), layout="constrained")
    ranges = {f"{name}lim": shown[name]["range"] for name in "xy"}
    ax = figure.add_subplot(xlabel=labels[0], ylabel=labels[1], **ranges)
    for kind, at, colour, _ in map(dict.values, shown["marks"]):
        if kind != "boxes":
            face = "white" if kind == "ring" else colour
            ax.plot(*np.transpose(at), _STILL_LOOKS[kind], color=colour, mfc=face)
            continue
        for left, bottom, right, top in at:
            size = (right - left, top - bottom)
            ax.add_patch(
                Rectangle((left, bottom), *size, fc=colour, ec="white", lw=0.6)
            )
    figure.savefig(picture := io.BytesIO(), format="png")
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<img src="{source}" alt="The explorer\'s first view. {escape(shown["text"])}">'
