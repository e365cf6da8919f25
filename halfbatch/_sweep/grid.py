"""Grid files: which notebook to run, and at which points."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import nbformat
import yaml

from halfbatch._support.files import book_root, detect_encoding
from halfbatch._support.text import read_number, unknown_name
from halfbatch._sweep.parameters import check_uses, declared_kinds, read_value

MAX_POINTS = 10_000
MAX_BYTES = 256 * 1024
_RANGE = ("from", "to", "step", "count")
Point = dict[str, Any]


@dataclass(frozen=True)
class Grid:
    notebook: Any
    axes: dict[str, list[Any]]  # a fixed parameter is an axis with one value
    chapter: bool

    def points(self) -> list[Point]:
        return [
            dict(zip(self.axes, row, strict=True))
            for row in product(*self.axes.values())
        ]


def read_grid(path: Path) -> Grid:
    """Everything that can be checked without running a point is checked here."""
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    try:
        if len(raw) > MAX_BYTES:
            raise ValueError(f"the file is past the limit of {MAX_BYTES // 1024} KiB")
        sections = _mapping(_compose(raw), "key", ["notebook", "parameters"])
        if len(sections) < 2:
            raise ValueError("a grid needs both `notebook:` and `parameters:`")
        source = _find_notebook(
            _scalar("notebook", "str", sections["notebook"]) or "", path.parent
        )
        notebook, kinds = _load_notebook(source)
        nodes = _mapping(sections["parameters"], "parameter", list(kinds))
        axes = {name: _axis(name, kinds[name], node) for name, node in nodes.items()}
        check_uses(notebook, axes)
        if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
            raise ValueError(
                f"the grid has {size:,} points, and the limit is {MAX_POINTS:,}"
            )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Grid(
        notebook, axes, source.resolve().parent == (book_root() / "chapters").resolve()
    )


def _compose(raw: bytes) -> Any:
    """YAML's tree, before YAML turns 010 into 8, 1:30 into 90 and `no` into False."""
    encoding = detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:  # harmless in a comment; a value is checked later
        text = raw.decode(encoding, errors="replace")
    text = text.replace("\xa0", " ").replace("\x1a", "").expandtabs(2)
    try:
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = ". Indent with spaces, not tabs" * (b"\t" in raw)
        raise ValueError(
            f"line {line} is not valid YAML: {error.problem}{hint}"
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"this is not valid YAML: {error}") from None


def _mapping(node: Any, what: str, known: list[str]) -> dict[str, Any]:
    if not isinstance(node, yaml.MappingNode):
        raise ValueError(
            f"expected a line `{what}: value` for each {what}, from: {', '.join(known)}"
        )
    found = {}
    for key, value in node.value:
        written = str(_scalar(what, "str", key)).strip()
        matches = (
            [written]
            if written in known
            else [n for n in known if n.lower() == written.lower()]
        )
        if len(matches) != 1:
            raise unknown_name(what, written, known)
        if matches[0] in found:
            raise ValueError(f"{what} {matches[0]!r} is given twice")
        found[matches[0]] = value
    return found


def _axis(name: str, kind: str, node: Any) -> list[Any]:
    if isinstance(node, yaml.MappingNode):
        try:
            values = _range(name, kind, node)
        except ValueError as error:
            raise ValueError(f"in the range of {name}, {error}") from None
    else:
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        values = [_scalar(name, kind, item) for item in items]
        if "str" not in kind:
            _refuse_decimal_commas(name, items)
    if not values:
        raise ValueError(f"{name} has an empty list of values")
    return list({repr(value): value for value in values}.values())


def _refuse_decimal_commas(name: str, items: list[Any]) -> None:
    """[0,3, 0,5] is almost surely two numbers, and not four."""
    gaps = [b.start_mark.index - a.end_mark.index for a, b in pairwise(items)]
    alone = len(items) == 2 and items[0].value == "0" and name in ("lam", "mu")
    for gap, (a, b) in zip(gaps, pairwise(items), strict=True):
        digits = (a.value.lstrip("+-") + b.value).isdigit() and not (a.style or b.style)
        if gap == 1 and digits and (max(gaps) > 1 or alone):
            raise ValueError(
                f"{name} has {a.value},{b.value} in its list. Write decimals with a point, and "
                "put a space after each comma between values"
            )


def _range(name: str, kind: str, node: Any) -> list[Any]:
    """Computed in fractions, so that 0.1 and two steps of 0.1 make 0.3."""
    if stray := [key.value for key, _ in node.value if str(key.value).isdigit()]:
        raise ValueError(f"{stray[0]} follows a comma. Write decimals with a point")
    given = _mapping(node, "key", [*_RANGE, "log"])
    log = "log" in given and _scalar("log", "bool", given.pop("log"))
    if set(given) not in ({"from", "to", "step"}, {"from", "to", "count"}):
        raise ValueError("give `from`, `to`, and either `step` or `count`")
    if kind not in ("int", "float", "number", "unknown"):
        raise ValueError(
            "the values would be numbers, and the notebook's default is not one"
        )
    numbers = {
        key: read_number(key, _scalar(key, "str", item)) for key, item in given.items()
    }
    start, end, step, count = (_fraction(numbers.get(key, 0)) for key in _RANGE)
    if log and min(numbers.values()) <= 0:
        raise ValueError("every number must be positive with `log: true`")
    scale: Any = math.log if log else Fraction
    span, stride = scale(end) - scale(start), step and scale(step)
    if "step" in given:
        if not stride or span / stride < 0:
            raise ValueError(
                f"a {'factor' if log else 'step'} of {numbers['step']} never arrives"
            )
        count = Fraction(round(span / stride) + 1)
        if abs(span / stride + 1 - count) > 1e-9 or (count == 1 and start != end):
            raise ValueError(
                f"steps of {numbers['step']} miss {numbers['to']}. Use `count`"
            )
    elif count.denominator > 1 or count < 1 + (start != end):
        raise ValueError(
            f"`count` must be a whole number, 2 or more, got {numbers['count']}"
        )
    if count > MAX_POINTS:
        raise ValueError(
            f"there are more values than the limit of {MAX_POINTS:,} points"
        )
    inner = [
        scale(start) + span * index / (count - 1) for index in range(1, int(count) - 1)
    ]
    exact = [
        start,
        *(f"{math.exp(value):.12g}" if log else value for value in inner),
        end,
    ]
    texts = [str(read_number(name, str(value))) for value in exact]
    return [read_value(name, kind, text, quoted=False) for text in texts]


def _fraction(number: float) -> Fraction:
    """1/10 for 0.1, and 1/3 for the float nearest to that."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if float(simple) == number else Fraction(str(number))


def _scalar(name: str, kind: str, node: Any) -> Any:
    line = node.start_mark.line + 1
    if not isinstance(node, yaml.ScalarNode):
        raise ValueError(
            f"{name} must be a single value, a flat list or a range, at line {line}"
        )
    if "\ufffd" in node.value:
        raise ValueError(
            f"{name} holds a character in an unknown encoding; save the file as UTF-8"
        )
    if not node.value and not node.style:
        raise ValueError(f"{name} has no value, at line {line}")
    return read_value(name, kind, node.value, quoted=bool(node.style))


def _find_notebook(name: str, beside: Path) -> Path:
    if name.lower().endswith(".ipynb"):
        for candidate in (beside / Path(name).expanduser(), Path(name)):
            if candidate.is_file():
                return candidate
    chapters = {
        path.stem: path for path in sorted((book_root() / "chapters").glob("*.ipynb"))
    }
    for stem, path in chapters.items():
        if name.lower().removesuffix(".ipynb") == stem.lower():
            return path
    if name.lower().endswith(".ipynb"):
        raise ValueError(
            f"notebook {name!r} is neither beside the grid nor in the current folder"
        )
    raise unknown_name("chapter", name, chapters)


def _load_notebook(path: Path) -> tuple[Any, dict[str, str]]:
    try:
        notebook = nbformat.reads(path.read_text("utf-8-sig"), as_version=4)
        language = notebook.metadata.get("kernelspec", {}).get("language") or "Python"
        if "python" not in language.lower():
            raise ValueError(f"it is written in {language}, and not in Python")
        return notebook, declared_kinds(notebook)
    except Exception as error:  # nbformat raises all sorts
        raise ValueError(f"{path} cannot be swept: {error!s:.200}") from None
