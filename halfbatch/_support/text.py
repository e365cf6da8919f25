"""Values as people type them and read them."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from numbers import Real
from typing import overload

from halfbatch._support import validate

_NUMBER = r"[+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_UNIT = r"s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?"


def read_number(name: str, value: object) -> int | float:
    """A number, or text such as "10", "1e6" or "1/2"."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return value if isinstance(value, int) else float(value)
    if isinstance(value, str):
        text = value.strip().lower().replace("−", "-")
        if "," in text and re.fullmatch(r"[+-]?\d+([,.]\d+)*", text):
            raise ValueError(
                f"{name} = {value!r} has a comma, which could mark decimals, thousands "
                "or a list. Write 0.5 for a half and 1000 for a thousand"
            )
        with suppress(ValueError, ZeroDivisionError, OverflowError):
            return _read_quotient(text)
    raise ValueError(
        f"{name} must be a number such as 10, 0.5, 1/2 or 1e6, got {value!r}"
    )


def _read_quotient(text: str) -> int | float:
    """One number, or one over another. It is an int if it is whole."""
    match = re.fullmatch(rf"({_NUMBER})(?:\s*/\s*({_NUMBER}))?", text)
    if not match:
        raise ValueError(text)
    exact = Fraction(match[1]) / Fraction(match[2] or 1)
    rounded = float(exact)  # raises past the range of floats, even if whole
    if exact.denominator == 1:
        return int(exact)
    return rounded


@overload
def read_whole(name: str, text: str, low: int, high: int | None = None) -> int: ...
@overload
def read_whole(name: str, text: None, low: int, high: int | None = None) -> None: ...
def read_whole(
    name: str, text: str | None, low: int, high: int | None = None
) -> int | None:
    """A flag's whole number, or None if the flag was not given."""
    if text is None:
        return None
    return validate.whole(name, read_number(name, text), low, high)


def clock_seconds(text: str) -> float | None:
    """Slurm's [D-]HH:MM:SS or MM:SS, or None if `text` is neither."""
    match = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d\d(?:\.\d+)?)", text)
    if not match:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def read_duration(name: str, value: object) -> float:
    """Seconds, from a number of them or text such as "12h", "1h30m" or "1-12:00:00"."""
    text = str(value).strip().lower()[:100]
    part = rf"(\d+(?:\.\d+)?)\s*({_UNIT})\s*"
    seconds = 0.0
    if re.fullmatch(rf"(?:{part})+", text):
        for count, unit in re.findall(part, text):
            seconds += float(count) * _SECONDS[unit[0]]
    elif text.count(":") == 2:  # with one colon, 12:00 could be hours or minutes
        seconds = clock_seconds(text) or 0
    elif re.fullmatch(_NUMBER, text):
        seconds = float(text)
    if not 0 < seconds < math.inf:
        raise ValueError(
            f"{name} must be a time such as 12h, 90m, 2d or 3600, got {value!r}"
        )
    return seconds


def duration_text(seconds: float) -> str:
    """A duration in the unit that suits it, such as "2.5 h"."""
    for unit, least in (("d", 3), ("h", 1.5), ("min", 1.5)):
        length = _SECONDS[unit[0]]
        if seconds >= least * length:
            return f"{seconds / length:.1f} {unit}"
    return f"{seconds:.3g} s"


def unknown_name(what: str, name: str, known: Iterable[str]) -> ValueError:
    """An error for a misspelt name that suggests the right one."""
    names = {option.lower(): option for option in known}
    close = get_close_matches(name.lower(), names, n=1, cutoff=0.55)
    hint = f"Did you mean {names[close[0]]!r}? " if close else ""
    return ValueError(
        f"unknown {what} {name!r}. {hint}Choose from: {', '.join(names.values())}"
    )
