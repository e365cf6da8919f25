"""Simple rules to hold against the optimum when b <= n/2."""

from itertools import product

import numpy as np

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.frontier import upper_hull
from halfbatch._model.policies import StatePolicy
from halfbatch._model.results import Performance
from halfbatch._model.system import System, check_system
from halfbatch._optimum.chain import Chain, require_exponential, tail_length


def threshold_rule(
    system: System, k: int, m: int, j: int = 1, ahead: int = 0
) -> StatePolicy:
    """The convoy's nearest relative when several large jobs fit at once.

    Run up to `m` small jobs, and start a large job whenever it fits. Once one runs or `k` wait,
    keep small jobs out of one slot for every `j` present. Always keep `ahead` more slots free.
    """
    chain = Chain(system, k + 2 * j * system.slots + tail_length(system))
    serving = (chain.present >= k) | (chain.large > 0) | (chain.small <= system.spare)
    slots = np.minimum(serving * -(-chain.present // j) + ahead, system.slots)
    jumps = chain.rule(np.minimum(m, system.n - slots * system.b), serving)
    return chain.table(jumps, jumps, np.zeros(chain.size))


def threshold_rules(system: System) -> list[Performance]:
    """The best that simple rules reach when several large jobs fit at once: their hull's corners.

    A rule runs up to m small jobs until k large jobs wait or one runs, and then keeps b servers
    clear for every j large jobs present. k runs to 4, j is 1, 2, 4 or 8, and m takes each level
    that leaves room for a whole number of large jobs. Some rules also keep further servers clear
    at all times. Sizes must be exponential.
    """
    check_system(system)
    require_exponential(system, "threshold_rules")
    levels = range(system.n % system.b, system.n + 1, system.b)
    rules = [(k, m, j, 0) for k, m, j in product(range(1, 5), levels, (1, 2, 4, 8))]
    rules += [
        (1, system.n, j, ahead) for j, ahead in product((1, 2), range(1, system.slots))
    ]
    points = [evaluate(system, threshold_rule(system, *rule)) for rule in rules]
    return [
        points[i] for i in upper_hull([(p.response_time, p.throughput) for p in points])
    ]
