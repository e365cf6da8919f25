"""What is special to this paper: its stored runs, its proof's steps and its claims."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from halfbatch.paper import formulas
from halfbatch.paper._steps import improve
from halfbatch.paper._stored import data_path, stored_repeats, stored_runs

if TYPE_CHECKING:
    from halfbatch.paper._ledger import ledger
    from halfbatch.paper._low_variance import low_variance
    from halfbatch.paper._rules import threshold_rules

__all__ = [
    "data_path",
    "formulas",
    "improve",
    "ledger",
    "low_variance",
    "stored_repeats",
    "stored_runs",
    "threshold_rules",
]

# Loaded on first use, because they need SciPy, SymPy or numba.
_LAZY = {
    "ledger": "_ledger",
    "low_variance": "_low_variance",
    "threshold_rules": "_rules",
}

# A type checker that saw this would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'halfbatch.paper' has no attribute {name!r}")
        module = _import_module(f"halfbatch.paper.{_LAZY[name]}")
        return getattr(module, name)


def __dir__() -> list[str]:
    return list(__all__)
