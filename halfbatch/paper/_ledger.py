"""`ledger`: run the checks."""

import pandas as pd

from halfbatch._model.system import System, check_system
from halfbatch._support import validate
from halfbatch._support.text import unknown_name
from halfbatch.paper._checks.framework import CLAIMS, Claim, Scope
from halfbatch.paper._stored import PAPER


def ledger(
    system: System = PAPER,
    *,
    cycles: int = 20_000,
    seed: int = 1,
    only: str | None = None,
) -> pd.DataFrame:
    """Check the paper's claims. The table has a row for each, in the order of the book.

    Its index is the paper's section or LaTeX label. Its columns are `claim`, `verdict`, `found`,
    `method`, `chapters`, and `ours`, which is True for a finding that the paper does not claim.
    A verdict is "holds", "holds with a correction", "not reproduced" or "unresolved".

    Parameters
    ----------
    system
        Joins the systems that the checks try. It must be ``System(n, lam, mu)`` with n from 2 to
        60, lam from 0.05 to 0.9 and mu from 0.1 to 20.
    cycles
        The length of each simulation of `system`.
    only
        A label such as "lem:3_4", a section such as "§5.1", or a chapter such as "05_robustness".

    Examples
    --------
    >>> from halfbatch import paper
    >>> paper.ledger(only="lem:3_4").verdict.to_dict()
    {'lem:3_4': 'holds'}
    """
    check_system(system)
    plain = System(
        validate.whole("n", system.n, 2, 60),
        validate.real("lam", system.lam, 0.05, 0.9),
        validate.real("mu", system.mu, 0.1, 20),
    )
    if system != plain:
        raise ValueError(
            f"system must have only n, lam and mu set, as in the paper; got {system}"
        )
    scope = Scope(
        plain, validate.whole("seed", seed, 0), validate.whole("cycles", cycles, 1)
    )
    validate.instance("only", only, str | None, 'a label such as "lem:3_4"')
    chosen = [c for c in CLAIMS.values() if only is None or only in _names(c)]
    if not chosen:
        raise unknown_name(
            "claim", str(only), [n for c in CLAIMS.values() for n in _names(c)]
        )
    rows = {
        c.source: (
            c.statement,
            *c.run(scope),
            c.method,
            c.chapters,
            c.source.startswith("ours"),
        )
        for c in sorted(chosen, key=lambda c: (c.chapters[0], c.source))
    }
    columns = ["claim", "verdict", "found", "method", "chapters", "ours"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("source")


def _names(claim: Claim) -> list[str]:
    return [claim.source, *claim.source.split(", "), *claim.chapters]
