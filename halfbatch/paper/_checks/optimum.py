"""Claims about all policies, tried against the optimiser, which assumes none of them."""

from dataclasses import replace
from itertools import product

import numpy as np

from halfbatch import Convoy, Frontier, System, evaluate, optimal_frontier, optimize
from halfbatch.paper._checks.framework import (
    Outcome,
    Scope,
    claim,
    conjecture,
    judge,
    tally,
)
from halfbatch.paper._rules import threshold_rules
from halfbatch.paper._stored import PAPER

SOLVED = "on your system and 12 random ones (n ≤ 12, λ/μ from 0.1 to 10), with exponential sizes"
TOLERANCE = 1e-6


def _solvable(scope: Scope) -> list[System]:
    return [System(s.n, s.lam, s.mu) for s in scope.systems(12, 1)]


def _midpoints(system: System) -> list[float]:
    """The response times in the middle of the hull's first and third edges."""
    t = [point.response_time for _, point in Frontier(system).vertices(4)]
    return [(t[0] + t[1]) / 2, (t[2] + t[3]) / 2]


def _convoys_are_optimal(systems: list[System]) -> Outcome:
    beaten, worst = 0, 0.0
    for system in systems:
        first = evaluate(system, Convoy(1))
        best = optimize(system, first.response_time).throughput
        beaten += best > first.throughput * (1 + TOLERANCE)
        for time in _midpoints(system):
            ratio = optimize(system, time).throughput / Frontier(system).throughput_at(
                time
            )
            worst = max(worst, abs(ratio - 1))
    found = (
        f"Some policy beats the (1,n)-convoy in {beaten} of {len(systems)} systems. With the "
        f"convoys below k* left out, the optimum is within a relative {worst:.0e} of the curve, in "
        "the middle of its first and third edges. The proof chapter proves this corrected form."
    )
    return judge(not beaten and worst < TOLERANCE, found, worst < TOLERANCE)


@claim(
    "thm:main",
    "04_main_results beyond_proof",
    f"The optimum {SOLVED}, and on one chosen as a counterexample (n = 10, λ = μ = 0.5)",
)
def main_theorem(scope: Scope) -> Outcome:
    """The (1,0)-convoy, every (k,n)-convoy and mixtures of neighbours form the Pareto frontier."""
    return _convoys_are_optimal([replace(PAPER, mu=0.5), *_solvable(scope)])


@claim("§3.2, recurrence", "03_model", f"The optimiser's policy {SOLVED}")
def positive_recurrence(scope: Scope) -> Outcome:
    """An optimal policy empties the system again and again, with a finite mean time between."""
    results = []
    for system in _solvable(scope):
        time = _midpoints(system)[1]
        policies = (
            optimize(system, time).policy,
            Frontier(system).policy_for(response_time=time),
        )
        found, finite = (evaluate(system, policy).cycle_length for policy in policies)
        results.append(np.isclose(found, finite, rtol=1e-4))
    return tally(results, "systems, where that time is the convoys' mean cycle length")


@claim("lem:exhaustion", "06_1_renewal_cycles", f"The optimiser's policy {SOLVED}")
def exhaustion(scope: Scope) -> Outcome:
    """An optimal policy that starts on large jobs serves them until none is left."""
    results = []
    for system in _solvable(scope):
        actions = optimize(system, _midpoints(system)[1]).policy.table()
        # An empty machine with large jobs waiting is what a large job's end leaves behind.
        ended = actions.query("waiting > 0 and large_running == 0 and level == 0")
        results.append(len(ended) and (ended.start_large == 1).all())
    return tally(results, "systems")


@claim(
    "§5.3, b > n/2",
    "beyond_optimum beyond_proof",
    "The optimum on six machines up to n = 16, with λ from 0.2 to 0.8 and μ from 0.1 to 10",
)
def majority_conjecture() -> Outcome:
    """For b > n/2, the convoys and their mixtures are expected to stay optimal."""
    machines = [(3, 2), (5, 3), (7, 4), (10, 6), (10, 8), (16, 15)]
    grid = product(machines, (0.2, 0.5, 0.8), (0.1, 1, 10))
    return _convoys_are_optimal([System(n, lam, mu, b=b) for (n, b), lam, mu in grid])


@claim(
    "§5.3, b ≤ n/2",
    "beyond_optimum",
    "The largest shortfall of one family of rules from the optimum, for n = 10 and E[T] up to 3; "
    "b = 8 is a control. No search covers every simple family, and we do not vary λ",
)
def minority_case() -> Outcome:
    """For b ≤ n/2, no direct analogue of the convoys is expected to give the whole frontier."""
    losses = {}
    for b in (3, 4, 5, 8):
        system = System(10, PAPER.lam, PAPER.mu, b=b)
        rules = np.transpose(
            [(r.response_time, r.throughput) for r in threshold_rules(system)]
        )
        corners = optimal_frontier(system, 3)[1:]
        losses[b] = max(
            1 - np.interp(c.response_time, *rules) / c.throughput for c in corners
        )
    listed = ", ".join(f"{abs(loss):.1%} at b = {b}" for b, loss in losses.items())
    return conjecture(
        max(losses.values()) < TOLERANCE, f"The rules' X falls short by {listed}."
    )
