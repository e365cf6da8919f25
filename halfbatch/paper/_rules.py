"""Simple rules to hold against the optimum when b <= n/2.

A slot is the b servers that one large job needs.
"""

from itertools import product

import numpy as np

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.frontier import upper_hull
from halfbatch._model.policies import StatePolicy
from halfbatch._model.results import Performance
from halfbatch._model.system import System, check_system
from halfbatch._optimum.chain import Chain, require_exponential, tail_length


def threshold_rule(
    system: System, k: int, m: int, *, j: int = 1, ahead: int = 0
) -> StatePolicy:
    """The convoy's nearest relative when several large jobs fit at once.

    Run up to `m` small jobs, and start a large job whenever it fits. Once one runs or
    `k` wait, keep small jobs out of one slot for every `j` present. Always keep `ahead`
    more slots free.
    """
    cutoff = k + 2 * j * system.slots + tail_length(system)
    chain = Chain(system, cutoff)
    # Each array has an entry for every state of the chain.
    serving = (chain.present >= k) | (chain.large > 0) | (chain.small <= system.spare)
    slots_for_queue = np.where(serving, np.ceil(chain.present / j).astype(int), 0)
    reserved_slots = np.minimum(slots_for_queue + ahead, system.slots)
    small_cap = np.minimum(m, system.n - reserved_slots * system.b)
    jumps = chain.rule(small_cap, serving)
    return chain.table(jumps, jumps, np.zeros(chain.size))


def threshold_rules(system: System) -> list[Performance]:
    """The corners of the hull of simple rules, when several large jobs fit at once.

    A rule runs up to m small jobs until k large jobs wait or one runs, and then keeps b
    servers clear for every j large jobs present. k runs to 4, j is 1, 2, 4 or 8, and m
    takes each level that leaves room for a whole number of large jobs. Some rules also
    keep further servers clear at all times. Sizes must be exponential.
    """
    check_system(system)
    require_exponential(system, "threshold_rules")
    levels = range(system.n % system.b, system.n + 1, system.b)
    points = []
    for k, m, j in product(range(1, 5), levels, (1, 2, 4, 8)):
        points.append(evaluate(system, threshold_rule(system, k, m, j=j)))
    for j, ahead in product((1, 2), range(1, system.slots)):
        rule = threshold_rule(system, k=1, m=system.n, j=j, ahead=ahead)
        points.append(evaluate(system, rule))
    corners = upper_hull([(point.response_time, point.throughput) for point in points])
    return [points[index] for index in corners]
