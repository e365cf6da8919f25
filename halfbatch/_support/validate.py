"""Argument checks whose errors name the argument, its value and what is allowed."""

import math
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any


def whole(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int. A whole float, such as 1e6, is accepted."""
    allowed = f"at least {low:,}" if high is None else f"from {low:,} to {high:,}"
    message = f"{name} must be a whole number {allowed}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not isinstance(value, Integral) and not float(value).is_integer():
        raise ValueError(message)
    result = int(value)  # type: ignore[call-overload]
    if result < low or (high is not None and result > high):
        raise ValueError(message)
    return result


def real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> float:
    """Return `value` as a finite float in the closed range from `low` to `high`."""
    message = f"{name} must be {_number_in_words(low, high)}, got {value!r}"
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise TypeError(message)
    if not math.isfinite(value) or not low <= float(value) <= high:
        raise ValueError(message)
    return float(value)


def _number_in_words(low: float, high: float) -> str:
    if low == -math.inf and high == math.inf:
        return "a finite number"
    if high == math.inf:
        return f"a finite number of at least {low:g}"
    if low == -math.inf:
        return f"a finite number of at most {high:g}"
    return f"a finite number from {low:g} to {high:g}"


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above 0."""
    result = real(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be above 0, got {value!r}")
    return result


def probabilities(name: str, values: Iterable[Any]) -> list[float]:
    """Check a probability vector and remove its rounding error."""
    checked = [
        real(f"each probability in {name}", value, 0, 1 + 1e-9) for value in values
    ]
    total = math.fsum(checked)
    if abs(total - 1) > 1e-9:
        raise ValueError(
            f"the probabilities in {name} must sum to 1, got a sum of {total:.12g}"
        )
    return [value / total for value in checked]


def instance(name: str, value: Any, kind: Any, example: str) -> None:
    """Raise unless `value` is of this `kind`, which `example` describes."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {example}, got {value!r}")


def store(frozen: Any, **fields: Any) -> None:
    """Write checked values back into a frozen dataclass."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)
