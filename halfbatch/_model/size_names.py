"""Size shapes as text, such as "weibull(0.5)"."""

import re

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
    "exponential, deterministic, weibull(shape), lognormal(scv), gamma(shape), "
    "pareto(shape) or hyperexponential(scv)"
)

# A shape's repr matches too, as in "hb.weibull(shape=0.5)".
_SHAPE = re.compile(
    r"\s*(?:hb\.)?(?P<kind>[a-z_ -]+?)\s*"
    r"(?:\(\s*(?:(?:shape|scv)\s*=)?(?P<argument>[^()]*)\))?\s*"
)
_WITH_ARGUMENT = ("weibull", "lognormal", "gamma", "pareto", "hyperexponential")


def read_size(name: str, value: object) -> Size:
    """A size shape, or text such as "weibull(0.5)" in any letter case."""
    if isinstance(value, Size):
        return value
    kind, argument = _kind_and_argument(str(value))
    if kind == "exponential" and not argument:
        return Exponential()
    if kind == "deterministic" and not argument:
        return Deterministic()
    if kind not in _WITH_ARGUMENT or not argument:
        raise ValueError(f"{name} must be {SIZES}, got {value!r}")

    number = read_number(f"the argument of {name}", argument)
    if kind == "weibull":
        return Weibull(number)
    if kind == "lognormal":
        return LogNormal(number)
    from halfbatch._model.distributions import named  # slow to import

    return named(kind, number)


def _kind_and_argument(text: str) -> tuple[str, str]:
    """("lognormal", "4") from "Log-Normal(scv=4)". What is missing is empty."""
    match = _SHAPE.fullmatch(text.lower()[:200])
    if not match:
        return "", ""
    kind = re.sub("[_ -]", "", match["kind"])
    argument = match["argument"] or ""
    return kind, argument.strip()


def size_text(size: Size) -> str:
    """The text that `read_size` takes, or a label where no text can give `size`."""
    if isinstance(size, Weibull):
        return f"weibull({size.shape:.12g})"
    if isinstance(size, LogNormal):
        return f"lognormal({size.scv:.12g})"
    if isinstance(size, Distribution):
        return repr(size)
    return type(size).__name__.lower()
