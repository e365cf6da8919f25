"""Size shapes as text, such as "weibull(0.5)"."""

import re
from typing import Any

from halfbatch._model.sizes import (
    Deterministic,
    Distribution,
    Exponential,
    LogNormal,
    Size,
    Weibull,
)
from halfbatch._support.text import read_number

SIZES = (
    "exponential, deterministic, weibull(shape), lognormal(scv), gamma(shape), pareto(shape) "
    "or hyperexponential(scv)"
)


def read_size(name: str, value: Any) -> Size:
    """A size shape, or text such as "weibull(0.5)" in any letter case."""
    if isinstance(value, Size):
        return value
    pattern = (
        r"\s*(?:hb\.)?([a-z_ -]+?)\s*(?:\(\s*(?:(?:shape|scv)\s*=)?([^()]*)\))?\s*"
    )
    if match := re.fullmatch(pattern, str(value).lower()[:200]):
        kind, argument = re.sub("[_ -]", "", match[1]), (match[2] or "").strip()
        if kind in ("exponential", "deterministic") and not argument:
            return Exponential() if kind == "exponential" else Deterministic()
        if kind in ("weibull", "lognormal") and argument:
            number = read_number(f"the argument of {name}", argument)
            return Weibull(number) if kind == "weibull" else LogNormal(number)
        if kind in ("gamma", "pareto", "hyperexponential") and argument:
            from halfbatch._model.distributions import named

            return named(kind, read_number(f"the argument of {name}", argument))
    raise ValueError(f"{name} must be {SIZES}, got {value!r}")


def size_text(size: Size) -> str:
    if isinstance(size, Weibull):
        return f"weibull({size.shape:.12g})"
    if isinstance(size, LogNormal):
        return f"lognormal({size.scv:.12g})"
    return repr(size) if isinstance(size, Distribution) else type(size).__name__.lower()
