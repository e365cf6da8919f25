"""Parameters in: converting and checking what a notebook is given."""

import ast
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from halfbatch._exact.evaluation import evaluate
from halfbatch._model.controller import Controller
from halfbatch._model.policies import Convoy, Policy, StatePolicy
from halfbatch._model.size_names import read_size
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.text import read_number, unknown_name
from halfbatch.notebook._records import chosen

_USUAL_CYCLES, _JOBS_PER_RUN = 20_000, 10**8
_Kind = Callable[[str, Any], Any]


def read_parameters(namespace: dict[str, Any], /, **kinds: _Kind) -> None:
    """Convert and check a notebook's parameters in place, and record the values used.

    Call it with ``globals()`` in the cell after the `parameters` cell, and give every parameter
    its kind. An injected name that the notebook lacks raises ValueError with a suggestion.
    """
    for name in _injected_names(namespace, kinds):
        if name not in kinds:
            raise unknown_name("parameter", name, kinds)
    if missing := [name for name in kinds if name not in namespace]:
        raise ValueError(
            f"{missing[0]} has no value: set it in the parameters cell, and run that"
        )
    try:
        values = {name: kind(name, namespace[name]) for name, kind in kinds.items()}
    except (TypeError, ValueError) as error:
        raise ValueError(f"in this notebook, {error}") from None
    namespace.update(values)
    chosen(**values)


def choose_cycles(
    cycles: int | None, system: System, longest: Policy | None = None
) -> int:
    """`cycles` if it was given. Otherwise choose a length for simulations, and record it.

    The choice is 20,000 cycles, or as many as hold about 100 million jobs if that is fewer, which it says.
    `longest` is the policy with the longest cycles, ``Convoy(5)`` by default and in place of a
    `Controller`. If not even one cycle fits, the choice is 0, for which `compare` gives exact
    values alone.
    """
    if cycles is not None:
        return cycles
    # An exponential twin more often has a closed form, but heavy tails make for longer cycles.
    twin = System(
        system.n, system.lam, system.mu, b=system.b, large_mean=system.large_mean
    )
    policy = (
        Convoy(5) if longest is None or isinstance(longest, Controller) else longest
    )
    if twin.slots == 1 or isinstance(policy, StatePolicy):
        try:
            point = evaluate(system, policy)
        except ValueError:
            point = evaluate(twin, policy)
        jobs = point.cycle_small_jobs + twin.lam * point.cycle_length
    else:  # an M/M/c queue is empty for at least exp(-load) (1 - load / c) of the time
        idle = math.exp(-min(twin.load, 500)) * (1 - twin.load / twin.slots)
        jobs = (twin.throughput_limit + twin.lam) * (5 / twin.lam + 1 / twin.mu) / idle
    cycles = min(_USUAL_CYCLES, int(_JOBS_PER_RUN / jobs))
    if cycles < _USUAL_CYCLES:
        print(f"A cycle has about {jobs:.2g} jobs, so runs have {cycles:,} cycles.")
    chosen(cycles=cycles)
    return cycles


def whole(low: int = 0, high: int | None = None) -> _Kind:
    """The kind of a whole number in a closed range.

    >>> whole(1)("cycles", "1e6")
    1000000
    """
    return lambda name, value: validate.whole(name, read_number(name, value), low, high)


def number(low: float = -math.inf, high: float = math.inf) -> _Kind:
    """The kind of a finite number in a closed range.

    >>> number(0, 1)("lam", "1/2")
    0.5
    """
    return lambda name, value: validate.real(name, read_number(name, value), low, high)


def size() -> _Kind:
    """The kind of a size shape.

    >>> size()("small", "WEIBULL(1/2)")
    Weibull(shape=0.5)
    """
    return read_size


def text() -> _Kind:
    """The kind of any text."""
    return lambda name, value: str(value)


def optional(kind: _Kind) -> _Kind:
    """The kind that also takes None, or the text "none", or no text."""
    return lambda name, value: (
        None if str(value).strip().lower() in ("", "none") else kind(name, value)
    )


def _injected_names(namespace: dict[str, Any], known: Mapping[str, Any]) -> list[str]:
    """Names that only papermill's cell sets, found in IPython's history of the cells run so far.

    A user's own cell may begin with the same comment, but papermill's comes after the defaults.
    """
    shell = namespace.get("get_ipython", lambda: None)()
    if getattr(shell, "parent_header", {}).get("content", {}).get("allow_stdin"):
        return []  # someone is at the keyboard, and may run any cell twice
    earlier: set[str] = set()
    for cell in namespace.get("In", ()):
        with suppress(SyntaxError):  # that cell failed by itself
            nodes = [
                node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name)
            ]
            names = [node.id for node in nodes if isinstance(node.ctx, ast.Store)]
            if cell.startswith("# Parameters\n") and not earlier.isdisjoint(known):
                return [name for name in names if name not in earlier]
            earlier.update(names)
    return []
