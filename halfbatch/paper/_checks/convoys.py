"""Claims about the model and the convoy formulas."""

import math
from dataclasses import astuple, replace
from fractions import Fraction
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import stats

from halfbatch import (
    Action,
    Controller,
    Convoy,
    Deterministic,
    EarlyClearing,
    Exponential,
    Frontier,
    Performance,
    System,
    Weibull,
    evaluate,
)
from halfbatch._simulation.estimation import quietly
from halfbatch.paper import formulas
from halfbatch.paper._checks.framework import (
    FRACTIONS,
    RANDOM,
    ROUNDING,
    Outcome,
    Scope,
    claim,
    distance,
    distances,
    judge,
    tally,
    within_noise,
)
from halfbatch.paper._stored import PAPER

CYCLES = "06_1_renewal_cycles"


def stated(k: int, m: int, lam: Any, mu: Any, second_moment: Any = 2) -> Performance:
    """The (k, m)-convoy by the paper's formulas. Fractions give fractions."""
    x, y = formulas.clearing_moments(m, mu)
    time = formulas.response_time(k, lam, x, y, formulas.mg1(lam, second_moment))
    length, rate = (
        formulas.cycle_length(k, lam, x),
        formulas.throughput(k, m, lam, mu, x),
    )
    return Performance(time, rate, length, lam * length * time, rate * length)


def with_setup(lam: Any, x: Any, y: Any, base: Any) -> Any:
    """Welch's mean response time of the M/G/1 queue with set-up."""
    return base + (2 * x + lam * y) / (2 * (1 + lam * x))


class Msr(Controller):
    """Non-preemptive MSR: alternate the classes for exponential times, ignoring the queue."""

    def __init__(self, *means: float) -> None:
        self.means, self.large, self.until = means, False, math.inf

    def decide(self, view: Any) -> Action:
        if view.now >= self.until:
            self.large, self.until = not self.large, math.inf
        if self.until == math.inf:
            if view.level if self.large else view.large_running:
                return Action(0)  # the clock pauses until the other class has left
            self.until = view.now + view.rng.exponential(self.means[self.large])
        return Action(0 if self.large else PAPER.n, self.large, self.until)


@claim(
    "§1, MSR",
    "02_prior_work beyond_your_policy",
    "Simulation of the paper's system, with mean turns of (0.5, 3), (3, 8) and (16, 34) for small "
    "and large jobs, which all give large jobs two thirds of the time. Randomized Timers, which "
    "needs finite queues, is not run",
)
def msr_is_slow(scope: Scope) -> Outcome:
    """Policies such as MSR gain throughput through long convoys, at a cost in latency."""
    turns = (
        (0.5, 3),
        (3, 8),
        (16, 34),
    )  # one share, or X would rise for that reason alone
    runs = [
        quietly(PAPER, Msr(*means), seed=scope.seed, arrivals=20_000) for means in turns
    ]
    rates = [run.throughput for run in runs]
    factors = [
        run.response_time / Frontier(PAPER).response_time_at(run.throughput)
        for run in runs
    ]
    found = (
        f"Longer turns take X from {rates[0]:.1f} to {rates[-1]:.1f}, and E[T] from about "
        f"{factors[0]:.0f} to about {factors[-1]:.0f} times the frontier's at the same X."
    )
    best = [Frontier(PAPER).response_time_at(run.throughput_ci[1]) for run in runs]
    slower = np.greater([run.response_time_ci[0] for run in runs], best).all()
    return judge(slower and (np.diff([rates, factors]) > 0).all(), found)


@claim(
    "§3.2, cycle cost",
    "03_model",
    "The formulas against two convoys on the paper's system",
)
def cost_identity(scope: Scope) -> Outcome:
    """The response times in a cycle add up to E[C] = λ E[L] E[T] on average."""
    errors = []
    for k, m in ((1, 3), (3, 10)):
        seeds = range(1000 * scope.seed, 1000 * scope.seed + 100)
        costs = [
            quietly(PAPER, Convoy(k, m), cycles=2000, seed=seed).cycle_cost
            for seed in seeds
        ]
        exact = stated(k, m, PAPER.lam, PAPER.mu).cycle_cost
        errors.append((np.mean(costs) - exact) / stats.sem(costs))
    return within_noise(errors)


@claim("§3.4", "02_prior_work", "Textbook formulas against simulation of your system")
def special_cases(scope: Scope) -> Outcome:
    """M/G/1, the N-policy and M/G/1 with set-up are convoys."""
    system, lam = scope.system, scope.system.lam
    base = formulas.mg1(lam, 2)
    textbook = {
        Convoy(1, 0): base,
        Convoy(4, 0): base + (4 - 1) / (2 * lam),
        Convoy(1): with_setup(
            lam, *formulas.clearing_moments(system.n, system.mu), base
        ),
    }
    runs = [
        scope.simulate(system, policy, index) for index, policy in enumerate(textbook)
    ]
    pairs = zip(runs, textbook.values(), strict=True)
    return within_noise([distance(run, "response_time", time) for run, time in pairs])


@claim("thm:main, n = 1", "04_main_results beyond_proof", FRACTIONS)
def one_server(scope: Scope) -> Outcome:
    """The theorem holds for every number of servers, as the abstract says, so also for one."""
    gains = [
        stated(k + 1, 1, lam, mu).throughput - stated(k, 1, lam, mu).throughput
        for (_, lam, mu), k in product(scope.exact_rates(), (1, 2, 9))
    ]
    found = f"At n = 1, raising k adds no throughput in {gains.count(0)} of {len(gains)} cases."
    return judge(min(gains) > 0, found + " Then only k = 1 is optimal.", not any(gains))


@claim(
    "§4.1",
    "06_3_suboptimality",
    f"Closed forms {RANDOM}, and on one chosen as a counterexample (n = 10, λ = 0.5, μ = 0.25)",
)
def delay_at_level_zero(scope: Scope) -> Outcome:
    """Once no small job runs, any delay of the large jobs worsens both metrics."""
    faster, useless = 0, []
    for system in [replace(PAPER, mu=0.25), *scope.systems()]:
        prompt, late = (
            evaluate(system, policy) for policy in (Convoy(1), EarlyClearing(2, 0))
        )
        faster += late.response_time < prompt.response_time * (1 - ROUNDING)
        best = Frontier(system).throughput_at(late.response_time)
        useless.append(late.throughput <= min(best, prompt.throughput) * (1 + ROUNDING))
    found = (
        f"Waiting for a second arrival lowers E[T] in {faster} of {len(useless)} systems. It is "
        f"still no gain: it raises X or passes the frontier in {useless.count(False)}."
    )
    return judge(not faster and all(useless), found, all(useless))


@claim(
    "prop:kmconvoy",
    CYCLES,
    f"E[T] and X simulated on your system with three large-job sizes; all three against a second "
    f"derivation {RANDOM}",
)
def convoy_formulas(scope: Scope) -> Outcome:
    """The formulas for E[T], E[L] and X of the (k,m)-convoy."""

    def formula(system: System, k: int, m: int) -> Performance:
        return stated(k, m, system.lam, system.mu, 1 + system.large.scv)

    errors = []
    for index, large in enumerate((Exponential(), Deterministic(), Weibull(0.7))):
        system = replace(scope.system, large=large)
        k, m = 1 + 2 * index, max(system.n - index, 1)
        errors += distances(
            scope.simulate(system, Convoy(k, m), index), formula(system, k, m)
        )
    same = all(
        np.allclose(
            astuple(formula(s, k, m)), astuple(evaluate(s, Convoy(k, m))), ROUNDING, 0
        )
        for s in scope.systems()
        for k, m in product((1, 2, 7), (0, 1, s.n))
    )
    return within_noise(errors, same)


def _rising_and_concave(scope: Scope, *fields: str) -> Outcome:
    results = []
    for (n, lam, mu), k, field in product(scope.exact_rates(), (1, 2, 10), fields):
        values = [getattr(stated(k, m, lam, mu), field) for m in range(n + 1)]
        steps = [b - a for a, b in pairwise(values)]
        results.append(min(steps) > 0 and all(b < a for a, b in pairwise(steps)))
    return tally(results, "curves")


@claim("lem:Tconcave", CYCLES, f"{FRACTIONS}, for k = 1, 2 and 10")
def response_time_concave(scope: Scope) -> Outcome:
    """A convoy's E[T] is increasing and concave in m."""
    return _rising_and_concave(scope, "response_time")


@claim("lem:LCconcave", CYCLES, f"{FRACTIONS}, for k = 1, 2 and 10")
def length_and_cost_concave(scope: Scope) -> Outcome:
    """A convoy's E[L] and E[C] are increasing and concave in m."""
    return _rising_and_concave(scope, "cycle_length", "cycle_cost")


def _bends_down(ks: list[int], n: int, lam: Any, mu: Any) -> bool:
    """Whether the line through these convoys rises and is concave. k = 0 is the (1,0)-convoy."""
    points = [stated(k or 1, n if k else 0, lam, mu) for k in ks]
    slopes = [
        (b.throughput - a.throughput) / (b.response_time - a.response_time)
        for a, b in pairwise(points)
    ]
    return min(slopes) > 0 and all(b <= a for a, b in pairwise(slopes))


@claim(
    "lem:pareto_hypograph",
    f"{CYCLES} beyond_proof",
    f"{FRACTIONS}, and on one chosen as a counterexample (n = 10, λ = μ = 0.5); the first six "
    "convoys, and six from k* on",
)
def hypograph(scope: Scope) -> Outcome:
    """The curve through the (1,0)-convoy and the (k,n)-convoys is concave."""
    whole, mended = [], []
    for rates in [(10, Fraction(1, 2), Fraction(1, 2)), *scope.exact_rates()]:
        k = Frontier(System(rates[0], float(rates[1]), float(rates[2]))).first_k
        whole.append(_bends_down([*range(7)], *rates))
        no_earlier = k == 1 or not _bends_down([0, k - 1, k], *rates)
        mended.append(no_earlier and _bends_down([0, *range(k, k + 6)], *rates))
    found = (
        f"It bends the wrong way in {whole.count(False)} of {len(whole)} systems. Going straight "
        f"from the (1,0)-convoy to k* gives a concave curve in {sum(mended)}."
    )
    return judge(all(whole), found, all(mended))


@claim("ours, first corner", "04_main_results", "Exact fractions")
def first_corner_moves() -> Outcome:
    """At the paper's own rates, the (1,n)-convoy leaves the frontier at n = 809."""
    on = [_bends_down([0, 1, 2], n, Fraction(1, 2), Fraction(2)) for n in (808, 809)]
    words = ["on" if each else "below" for each in on]
    return judge(
        on == [True, False], f"It is {words[0]} the hull at 808, and {words[1]} at 809."
    )
