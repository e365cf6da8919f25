"""The values in a grid: what a piece of text means, and which numbers a range holds."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Literal

from halfbatch._support.text import read_number

MAX_POINTS = 10_000

# What a parameter's annotation or default implies. A "number" may be whole or not.
Kind = Literal[
    "bool", "int", "float", "number", "str", "optional str", "collection", "unknown"
]
_TRUE = ("true", "yes", "on", "y", "1")
_FALSE = ("false", "no", "off", "n", "0")


def read_value(name: str, kind: Kind, text: str, *, quoted: bool) -> Any:
    """What a grid's `text` means for the parameter `name`, which is of this kind."""
    if kind == "collection":
        raise ValueError(
            f"{name} is a collection in the notebook, and a grid gives single values. "
            "Make it text, and split that in the next cell"
        )
    word = text.strip().lower()
    if not quoted and word in ("null", "~"):
        return None
    # "none" is also a word. It stays one in quotes, or where the default is text.
    if not quoted and word == "none" and kind != "str":
        return None
    if kind in ("str", "optional str") or (kind == "unknown" and quoted):
        return text
    if kind == "bool":
        return _read_flag(name, text)
    if word in ("none", ""):  # quoted, but text is no use where a number is due
        return None
    if kind != "int" and re.fullmatch(r"[+-]?\.?inf", word):
        return float(word.replace(".", ""))
    if kind == "unknown":
        return _guess_value(name, text)

    number = read_number(name, text)
    if kind == "float":
        return float(number)
    if kind == "int" and not isinstance(number, int):
        raise ValueError(
            f"{name} must be a whole number, as the notebook declares, got {text}"
        )
    return number


def _read_flag(name: str, text: str) -> bool:
    word = text.strip().lower()
    if word not in _TRUE + _FALSE:
        raise ValueError(f"{name} is a flag, so it must be true or false, got {text!r}")
    return word in _TRUE


def _guess_value(name: str, text: str) -> Any:
    """A flag, a number or text, whichever unquoted `text` plainly is."""
    word = text.strip().lower()
    if word in ("true", "false"):
        return word == "true"
    if re.fullmatch(r"yes|no|on|off|0\d+", word):
        raise ValueError(
            f"{name} = {text} is unclear, as its default has no type. Put it in quotes "
            f"if it is text, or annotate the parameter, as in `{name}: bool = None`"
        )
    try:
        number = read_number(name, text)
    except ValueError:
        has_decimal_comma = re.fullmatch(r"[\d.]+,[\d,.]+", text)
        if has_decimal_comma:
            raise
        return text
    if "." in text:
        return float(number)
    return number


def range_values(numbers: Mapping[str, float], *, log: bool) -> list[float]:
    """The values of a range with `from`, `to`, and `step` or `count`, ends included.

    They are computed in fractions, so that 0.1 and two steps of 0.1 make 0.3.
    """
    if log and min(numbers.values()) <= 0:
        raise ValueError("every number must be positive with `log: true`")
    first = _on_scale(numbers["from"], log)
    span = _on_scale(numbers["to"], log) - first
    if "step" in numbers:
        count = _count_from_step(numbers, span, log)
    else:
        count = _given_count(numbers)
    if count > MAX_POINTS:
        raise ValueError(
            f"there are more values than the limit of {MAX_POINTS:,} points"
        )

    exact = [str(_fraction(numbers["from"]))]
    for index in range(1, count - 1):
        position = first + span * index / (count - 1)
        if log:
            exact.append(f"{math.exp(position):.12g}")  # 100, not 99.99999999999997
        else:
            exact.append(str(position))
    exact.append(str(_fraction(numbers["to"])))
    return [read_number("a value", text) for text in exact]


def _count_from_step(numbers: Mapping[str, float], span: Any, log: bool) -> int:
    stride = _on_scale(numbers["step"], log)
    if stride == 0 or span / stride < 0:
        word = "factor" if log else "step"
        raise ValueError(f"a {word} of {numbers['step']} never arrives")
    steps = round(span / stride)
    stays_put = steps == 0 and numbers["from"] != numbers["to"]
    if stays_put or abs(span / stride - steps) > 1e-9:
        raise ValueError(
            f"steps of {numbers['step']} miss {numbers['to']}. Use `count`"
        )
    return steps + 1


def _given_count(numbers: Mapping[str, float]) -> int:
    count = numbers["count"]
    distinct_ends = len({numbers["from"], numbers["to"]})
    if count != int(count) or count < distinct_ends:
        raise ValueError(f"`count` must be a whole number, 2 or more, got {count}")
    return int(count)


def _on_scale(number: float, log: bool) -> Any:
    """Where `number` lies on the range's scale: a Fraction, or a float with `log`."""
    if log:
        return math.log(_fraction(number))
    return _fraction(number)


def _fraction(number: float) -> Fraction:
    """1/10 for 0.1, and 1/3 for the float nearest to that."""
    simple = Fraction(number).limit_denominator(10**6)
    if float(simple) == number:
        return simple
    return Fraction(str(number))
