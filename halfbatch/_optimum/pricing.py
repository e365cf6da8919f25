"""Policy iteration for throughput minus a price on waiting large jobs."""

import numpy as np

from halfbatch._model.sizes import Floats
from halfbatch._optimum.chain import Chain, Jumps, Solved

_MAX_ROUNDS = 500
_STRICT_ROUNDS = 40  # after these, suspect rounding, and ask more of an improvement
_MAX_HALVINGS = 60  # of the price, which is by then 1e-18 of the first


def best_at_price(chain: Chain, price: float, jumps: Jumps) -> Solved:
    """The policy that maximises throughput - price * queue, improved from `jumps`."""
    earnings = chain.reward - price * chain.holding
    for rounds in range(_MAX_ROUNDS):
        factor = chain.factor(chain.jump_matrix(jumps))
        value = factor.solve(earnings)
        value[0] = 0
        # Draining at the cut-off leaves every policy with a single recurrent class.
        better = np.where(
            chain.present == chain.cutoff, chain.draining, _best_jumps(chain, value)
        )
        # At a corner's own price, actions tie, and rounding can swap them for ever.
        margin = 1e-11 * (1 + np.abs(value[jumps]))
        if rounds >= _STRICT_ROUNDS:
            # The solve's rounding scales with the largest value, not with each.
            margin = 1000 * margin + 1e-13 * np.abs(value).max()
        improves = value[better] > value[jumps] + margin
        if not improves.any():
            return chain.solve(jumps, factor)
        jumps = np.where(improves, better, jumps)
    raise RuntimeError(
        f"the solver failed on {chain.system}: policy iteration did not settle"
    )


def _best_jumps(chain: Chain, value: Floats) -> Jumps:
    """For each state, the best one that runs at least as many jobs of each class."""
    best = np.full(chain.valid.shape, -np.inf)
    best[chain.valid] = value
    choice = chain.index.copy()
    for axis in (1, 2):
        values, choices = np.moveaxis(best, axis, 0), np.moveaxis(choice, axis, 0)
        for count in range(len(values) - 2, -1, -1):
            more = values[count + 1] > values[count]
            np.copyto(values[count], values[count + 1], where=more)
            np.copyto(choices[count], choices[count + 1], where=more)
    return choice[chain.valid]


def never_blocking(chain: Chain) -> Solved:
    """The least response time: small jobs get only servers that large ones cannot."""
    leftover = chain.system.n % chain.system.b
    cap = np.where(chain.present < chain.cutoff, leftover, 0)
    return chain.solve(chain.rule(cap, np.full(chain.size, True)))


def beyond(chain: Chain, start: Solved, queue: float) -> tuple[Solved, Solved]:
    """Lower the price until a best policy reaches `queue`; return the last two."""
    limit = chain.system.throughput_limit
    left = right = start
    price = limit / max(queue, 1e-3)
    for _ in range(_MAX_HALVINGS):
        if right.queue >= queue or right.throughput >= limit * (1 - 1e-9):
            return left, right
        left, right = right, best_at_price(chain, price, right.jumps)
        price /= 2
    raise RuntimeError(
        f"the solver failed on {chain.system}: no price reaches the response time"
    )


def between(
    chain: Chain, left: Solved, right: Solved, tolerance: float
) -> Solved | None:
    """The policy farthest above the chord, or None if it is within `tolerance`."""
    if right.queue - left.queue <= 1e-13 * right.queue:
        return None
    price = (right.throughput - left.throughput) / (right.queue - left.queue)
    found = best_at_price(chain, price, right.jumps)
    gain = found.throughput - left.throughput - price * (found.queue - left.queue)
    inside = left.queue < found.queue < right.queue
    return found if inside and gain > tolerance * right.throughput else None
