"""Parameters in: converting and checking what a notebook is given."""

import ast
import math
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from halfbatch._exact.evaluation import evaluate
from halfbatch._model.controller import Controller
from halfbatch._model.policies import Convoy, Policy, StatePolicy
from halfbatch._model.size_names import read_size
from halfbatch._model.sizes import Size
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch._support.audience import someone_at_keyboard
from halfbatch._support.text import read_number, unknown_name
from halfbatch.notebook._records import chosen

_USUAL_CYCLES = 20_000
_JOBS_PER_RUN = 10**8

_Value = TypeVar("_Value")
# A kind takes a parameter's name and what it was given. It returns the value to use.
_Kind = Callable[[str, object], _Value]


def read_parameters(
    namespace: dict[str, Any], /, **kinds: Callable[[str, Any], object]
) -> None:
    """Convert and check a notebook's parameters in place, and record the values used.

    Call it with ``globals()`` in the cell after the `parameters` cell, and give every
    parameter its kind. An injected name that the notebook lacks raises ValueError with
    a suggestion.
    """
    for name in _injected_names(namespace, known=kinds):
        if name not in kinds:
            raise unknown_name("parameter", name, kinds)
    for name in kinds:
        if name not in namespace:
            raise ValueError(
                f"{name} has no value: set it in the parameters cell, and run that"
            )
    try:
        values = {name: kind(name, namespace[name]) for name, kind in kinds.items()}
    except (TypeError, ValueError) as error:
        raise ValueError(f"in this notebook, {error}") from None
    namespace.update(values)
    chosen(**values)


def _injected_names(namespace: dict[str, Any], known: Collection[str]) -> list[str]:
    """Names that only papermill's cell sets, from IPython's history of the cells run.

    A user's own cell may begin with the same comment as papermill's, but papermill's
    comes after the defaults.
    """
    if someone_at_keyboard():  # who may run any cell twice
        return []
    set_earlier: set[str] = set()
    for cell in namespace.get("In", ()):
        names = _names_set(cell)
        follows_defaults = not set_earlier.isdisjoint(known)
        if follows_defaults and cell.startswith("# Parameters\n"):
            return [name for name in names if name not in set_earlier]
        set_earlier.update(names)
    return []


def _names_set(cell: str) -> list[str]:
    try:
        tree = ast.parse(cell)
    except SyntaxError:  # that cell failed by itself
        return []
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def choose_cycles(
    cycles: int | None, system: System, longest: Policy | None = None
) -> int:
    """`cycles` if it was given. Otherwise choose the length of runs, and record it.

    The choice is 20,000 cycles, or as many as hold about 100 million jobs if that is
    fewer, which it says. `longest` is the policy with the longest cycles, ``Convoy(5)``
    by default and in place of a `Controller`. If not even one cycle fits, the choice is
    0, for which `compare` gives exact values alone.
    """
    if cycles is not None:
        return cycles
    if longest is None or isinstance(longest, Controller):
        longest = Convoy(5)
    jobs = _jobs_per_cycle(system, longest)
    cycles = min(_USUAL_CYCLES, int(_JOBS_PER_RUN / jobs))
    if cycles < _USUAL_CYCLES:
        print(f"A cycle has about {jobs:.2g} jobs, so runs have {cycles:,} cycles.")
    chosen(cycles=cycles)
    return cycles


def _jobs_per_cycle(system: System, policy: Policy) -> float:
    """Roughly how many jobs of both classes a cycle has."""
    exponential_twin = System(
        system.n, system.lam, system.mu, b=system.b, large_mean=system.large_mean
    )
    if system.slots > 1 and not isinstance(policy, StatePolicy):
        return _jobs_per_cycle_with_slots(exponential_twin)
    try:  # the system itself comes first, as heavy tails make for longer cycles
        exact = evaluate(system, policy)
    except ValueError:
        exact = evaluate(exponential_twin, policy)
    return exact.cycle_small_jobs + system.lam * exact.cycle_length


def _jobs_per_cycle_with_slots(system: System) -> float:
    """An estimate for Convoy(5) where large jobs share the machine, with no formula."""
    # An M/M/c queue is empty for at least exp(-load) (1 - load / c) of the time.
    empty_share = math.exp(-min(system.load, 500)) * (1 - system.load / system.slots)
    gathering_time = 5 / system.lam + 1 / system.mu
    job_rate = system.throughput_limit + system.lam
    return job_rate * gathering_time / empty_share


def whole(low: int = 0, high: int | None = None) -> _Kind[int]:
    """The kind of a whole number in a closed range.

    >>> whole(1)("cycles", "1e6")
    1000000
    """
    return lambda name, value: validate.whole(name, read_number(name, value), low, high)


def number(low: float = -math.inf, high: float = math.inf) -> _Kind[float]:
    """The kind of a finite number in a closed range.

    >>> number(0, 1)("lam", "1/2")
    0.5
    """
    return lambda name, value: validate.real(name, read_number(name, value), low, high)


def size() -> _Kind[Size]:
    """The kind of a size shape.

    >>> size()("small", "WEIBULL(1/2)")
    Weibull(shape=0.5)
    """
    return read_size


def text() -> _Kind[str]:
    """The kind of any text."""
    return lambda name, value: str(value)


def optional(kind: Callable[[str, Any], _Value]) -> _Kind[_Value | None]:
    """The kind that also takes None, or the text "none", or no text."""

    def read(name: str, value: object) -> _Value | None:
        if str(value).strip().lower() in ("", "none"):
            return None
        return kind(name, value)

    return read
