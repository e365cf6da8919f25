"""Results out: what a notebook records for papermill and `halfbatch sweep`."""

import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Number, Real
from typing import Any

from halfbatch._model.results import METRICS, labelled_results, metric_columns
from halfbatch._model.size_names import size_text
from halfbatch._model.sizes import Size
from halfbatch._support.audience import someone_at_keyboard
from halfbatch._support.files import package_digest
from halfbatch._version import __version__

_FORMAT = 1


def chosen(**values: Any) -> None:
    """Record parameter values that the notebook chose for itself, in place of their None."""
    _publish("parameters", {name: _plain(value) for name, value in values.items()})


def record(results: Any = None, **numbers: Any) -> None:
    """Record a result for each policy or label, as rows for a sweep's results.csv.

    `results` is a table from `compare`, a DataFrame of your own, or a mapping from labels to what
    `evaluate`, `simulate` or `optimize` returns, to dicts of your own numbers, or to tuples of
    both. Your numbers and a simulation's quantiles become columns. Numbers without a label, as in
    ``record(cost=3.5)`` or ``record({"cost": 3.5})``, go in every row of this run.
    """
    rows = _rows({} if results is None else results) + _rows(numbers)
    _publish(
        "results",
        [{name: _plain(value) for name, value in row.items()} for row in rows],
    )


def table(results: Any) -> Any:
    """`record` the results, and return them as a DataFrame to show.

    A table from `compare` comes back as it is. A mapping gives a row for each label, with the
    half-widths of the 95% intervals, 0 for exact results, if any result is simulated.
    """
    import pandas as pd

    record(results)
    if not isinstance(results, Mapping):
        return results
    found = pd.DataFrame(_rows(results) or {"policy": []}).set_index("policy")
    if not {*METRICS, "reliable"} <= set(found):
        return found
    columns: dict[tuple[str, str], Any] = {}
    simulated = found.reliable.notna()
    for name in METRICS:
        error = (found.get(f"{name}_high", math.nan) - found[name]).fillna(math.inf)
        columns |= {
            (name, "value"): found[name],
            (name, "error"): error.where(simulated, 0),
        }
    shown = {name + end for name in METRICS for end in ("", "_low", "_high")} | {
        "reliable"
    }
    columns |= {(name, ""): found[name] for name in found if name not in shown}
    return pd.DataFrame(columns | {("reliable", ""): found.reliable.ne(False)})


def _rows(results: Any) -> list[dict[str, Any]]:
    if hasattr(results, "to_dict") and ("throughput", "exact") not in list(
        results.keys()
    ):
        own = (
            results.set_index("policy")
            if "policy" in getattr(results, "columns", ())
            else results
        )
        items = (
            own.iterrows() if own.ndim == 2 else own.items()
        )  # a DataFrame, or a Series
    else:
        items = (
            results.items()
            if isinstance(results, Mapping)
            else labelled_results(results)
        )
    return [
        {"policy": None} | _columns(label, found)
        if isinstance(label, str) and _is_single(found)
        else {"policy": str(label)} | _columns("value", found, f" for {label}")
        for label, found in items
    ]


def _columns(name: str, found: Any, where: str = "") -> dict[str, Any]:
    if hasattr(found, "items"):
        parts = [_columns(str(key), value, where) for key, value in found.items()]
    elif all(hasattr(found, metric) for metric in METRICS):
        quantiles = getattr(found, "quantiles", None) or {}
        parts = [
            {key: v for key, v in metric_columns(found).items() if math.isfinite(v)}
        ]
        parts += [
            {f"response_time_p{100 * q:.10g}": value} for q, value in quantiles.items()
        ]
        parts += [{"reliable": found.reliable}] if hasattr(found, "reliable") else []
    elif isinstance(found, tuple | list) and not any(map(_is_single, found)):
        parts = [_columns(name, part, where) for part in found]
    elif name == "policy":
        raise ValueError(
            f"the column `policy` holds the labels: rename your value{where}"
        )
    elif _is_single(found):
        parts = [{name: found}]
    else:
        raise TypeError(
            f"{name}{where} must be a single number, a dict of them, or a result of evaluate, "
            f"simulate or optimize, got {found!r:.80}"
        )
    names = [key for part in parts for key in part]
    if twice := [key for key in names if names.count(key) > 1]:
        raise ValueError(
            f"{twice[0]} is recorded twice{where}: use another name or label"
        )
    return {key: value for part in parts for key, value in part.items()}


def _is_single(value: Any) -> bool:
    return isinstance(value, Number | str | None) or getattr(value, "shape", None) == ()


def _plain(value: Any) -> Any:
    """As JSON holds it, which has neither NaN nor infinity."""
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, Size):
        return size_text(value)
    if isinstance(value, int | str | list | dict | None):
        return value
    if not isinstance(value, Real | Decimal):
        return str(value)
    return (
        float(value)
        if math.isfinite(value)
        else None
        if math.isnan(value)
        else str(value)
    )


def _publish(field: str, content: Any) -> None:
    if someone_at_keyboard():  # records are for programs
        return
    from IPython.display import display

    entry = {
        "format": _FORMAT,
        "version": __version__,
        "code": package_digest(),
        field: content,
    }
    display(
        {"application/json": {"halfbatch": entry}},
        raw=True,
        metadata={"application/json": {"root": field, "expanded": False}},
    )
