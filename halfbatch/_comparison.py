"""`compare`: exact values beside simulated ones."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from halfbatch._exact.evaluation import evaluate
from halfbatch._model.policies import Policy, check_pair
from halfbatch._model.results import METRICS
from halfbatch._model.system import System
from halfbatch._support import validate

_COLUMNS = [
    (name, part) for name in METRICS for part in ("exact", "simulated", "error")
]


def compare(
    system: System,
    policies: Iterable[Policy] | Mapping[Any, Policy],
    cycles: int = 20_000,
    seed: int = 1,
) -> pd.DataFrame:
    """A table with a row for each policy: exact where possible, beside simulated.

    `response_time` and `throughput` each have the columns `exact`, `simulated` and `error`, the
    half-width of the 95% interval. `exact` is NaN where `evaluate` has no method. `reliable` is
    False where the run was too short for its intervals to be trusted.

    Parameters
    ----------
    policies
        A list of policies, or a mapping from row labels to policies.
    cycles
        The length of each simulation. With 0, nothing is simulated.
    seed
        Each policy gets its own random numbers from it, so the rows are independent.

    Examples
    --------
    >>> import halfbatch as hb
    >>> table = hb.compare(hb.System(n=10, lam=0.5, mu=2), [hb.Convoy(1), hb.Convoy(3)])
    >>> table.throughput.exact.round(3).to_dict()
    {'Convoy(1)': 7.216, 'Convoy(3)': 8.708}
    """
    validate.instance(
        "policies", policies, Iterable, "a list such as [Convoy(1), Convoy(3)]"
    )
    named = list(
        policies.items()
        if isinstance(policies, Mapping)
        else ((p, p) for p in policies)
    )
    for _, policy in named:
        check_pair(system, policy)
    cycles, seed = validate.whole("cycles", cycles, 0), validate.whole("seed", seed, 0)
    rows = [
        _row(system, p, cycles, 1000 * seed + index)
        for index, (_, p) in enumerate(named)
    ]
    labels = pd.Index([str(label) for label, _ in named], name="policy")
    return pd.DataFrame(
        rows, labels, pd.MultiIndex.from_tuples([*_COLUMNS, ("reliable", "")])
    )


def _row(system: System, policy: Policy, cycles: int, seed: int) -> list[float]:
    row = dict.fromkeys(_COLUMNS, math.nan)
    with suppress(
        ValueError
    ):  # the pair is valid, so this is only the lack of an exact method
        exact = evaluate(system, policy)
        row |= {(name, "exact"): getattr(exact, name) for name in METRICS}
    if not cycles:
        return [*row.values(), False]
    from halfbatch._simulation.estimation import quietly  # exact tables need no numba

    run = quietly(system, policy, cycles, seed)
    for name in METRICS:
        row[name, "simulated"] = getattr(run, name)
        row[name, "error"] = getattr(run, f"{name}_ci")[1] - getattr(run, name)
    return [*row.values(), run.reliable]
