"""The identities of appendix A, each as the paper prints it.

The letters are the paper's. x and y are the clearing time's first two moments, `base`
is E[T] with no small jobs, and a = lam / mu. At level m, h and p are the sums of 1/i
and of 1/i^2 up to m, t = 1/(m + 1) and u = h - 1.
"""

import random
from collections import deque
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
import sympy

from halfbatch._model.sizes import Floats
from halfbatch.paper import formulas
from halfbatch.paper._checks.convoys import with_setup
from halfbatch.paper._checks.framework import (
    Judgement,
    Scope,
    claim,
    judge,
    within_noise,
)
from halfbatch.paper._experiments import PAPER

APPENDIX = "A_convoy_formulas"
SYMBOLIC = "Computer algebra, for all parameters"
GATHERING, FIRST_BUSY, LATER_BUSY = range(3)  # the phases in which a job can arrive

k, n, lam, mu, x, y, base = sympy.symbols("k n lambda mu x y T_0")
a, h, p, t = sympy.symbols("a h p t")


def phase_means(k: Any, lam: Any, x: Any, y: Any, base: Any) -> list[Any]:
    """E[T] of the arrivals in each phase, from numbers or from symbols."""
    gathering = (
        1
        + (k - 1) / (2 * lam)
        + (k - 1) / (2 * (1 - lam))
        + x / k
        + (k - 1) * x / (k * (1 - lam))
    )
    busy = lam * (x + 1) / (1 + lam * x)
    first = (with_setup(lam, x, y, base) - (1 - busy) * (1 + x)) / busy
    later = (base - (1 - lam)) / lam
    return [gathering, first, later]


def first_bracket(u: Any, t: Any) -> Any:
    """The bracket B, the one part of Q whose sign is not plain to see."""
    return (
        t**3 * (u + 1)
        + t**2 * (u**2 + 6 * u + 4)
        + t * (2 * u**2 + 7 * u + 2)
        + (u - 1)
    )


def ratios() -> list[sympy.Expr]:
    """r(m), r(m + 1) and r(m + 2)."""
    next_t = t / (1 + t)
    sums = [(h, p), (h + t, p + t**2), (h + t + next_t, p + t**2 + next_t**2)]
    return [(first**2 + second) / (k + a * first) for first, second in sums]


def _identity(left: sympy.Expr, right: sympy.Expr) -> Judgement:
    residual = sympy.expand(sympy.numer(sympy.together(left - right)))
    if residual == 0:
        return judge(True, "The two sides agree.")
    return judge(False, "The two sides differ.")


def _cycle_by_phase(k: int, rng: random.Random) -> tuple[Floats, Floats]:
    """One cycle of the (k, n)-convoy: each phase's summed response times and arrivals.

    The k jobs that gather are the founders. In the auxiliary order, each founder is
    served with all that arrive meanwhile, and only then does the next founder start.
    """
    gaps = [rng.expovariate(PAPER.lam) for _ in range(k + 1)]
    *founders, next_arrival = accumulate(gaps)
    clearing_time = max(rng.expovariate(PAPER.mu) for _ in range(PAPER.n))
    now = founders[-1] + clearing_time

    cost = np.zeros(3)
    count = np.zeros(3)
    current_phase = FIRST_BUSY
    for founder in founders:
        queue = deque([(founder, GATHERING)])
        while queue:
            arrival, phase = queue.popleft()
            now += rng.expovariate(1)
            cost[phase] += now - arrival
            count[phase] += 1
            while next_arrival < now:
                queue.append((next_arrival, current_phase))
                next_arrival += rng.expovariate(PAPER.lam)
        current_phase = LATER_BUSY
    return cost, count


@claim(
    "app:1, phases",
    chapters=[APPENDIX],
    method="A separate simulation of the paper's system, with k = 3",
)
def conditional_means(scope: Scope) -> Judgement:
    """Under the auxiliary priority order, the mean response time in each of the three
    phases."""
    founders = 3
    cycles = 10_000
    x, y = formulas.clearing_moments(PAPER.n, PAPER.mu)
    means = phase_means(founders, PAPER.lam, x, y, formulas.mg1(PAPER.lam, 2))

    rng = random.Random(scope.seed)
    surplus = np.zeros((cycles, 3))  # averages 0 if the means are right
    for cycle in range(cycles):
        cost, count = _cycle_by_phase(founders, rng)
        surplus[cycle] = cost - count * means
    errors = surplus.mean(axis=0) / surplus.std(axis=0) * np.sqrt(cycles)
    return within_noise(list(errors))


@claim("app:1, total", chapters=[APPENDIX], method=SYMBOLIC)
def assembly() -> Judgement:
    """The three phases add up to the stated E[T]."""
    shares = np.array([k * (1 - lam), lam * (x + 1), lam * (k - 1)]) / (k + lam * x)
    total = shares @ phase_means(k, lam, x, y, base)
    return _identity(total, formulas.response_time(k, lam, x, y, base))


@claim("app:1, increment", chapters=[APPENDIX], method=SYMBOLIC)
def increment() -> Judgement:
    """The formula for r(m+1) − r(m)."""
    r = ratios()
    v = k + a * h
    printed = t / (v * (v + a * t)) * (2 * k * h + a * (h**2 - p) + 2 * t * v)
    return _identity(r[1] - r[0], printed)


@claim("app:1, expansion", chapters=[APPENDIX], method=SYMBOLIC)
def expansion() -> Judgement:
    """The second difference of r expands to the polynomial −Q."""
    u = h - 1
    s = h**2 - p
    linear = a**2 * (t**2 + t * u + 4 * t + u + 3) + a * k * (t + 1)
    mixed = t**3 + t**2 * (3 * u + 6) + t * (u**2 + 8 * u + 7) + (u**2 + 3 * u + 1)
    last = t**2 + t * u + 2 * t + u
    rest = a**2 * first_bracket(u, t) + a * k * mixed + k**2 * last
    printed = (t * (1 + t)) ** 2 * ((s - 2 * u) * linear + 2 * rest)

    harmonic_sums = (h, h + t, h + t + t / (1 + t))
    denominator = sympy.prod(k + a * each for each in harmonic_sums) * (1 + t) ** 4
    first, second, third = (sympy.cancel(ratio * denominator) for ratio in ratios())
    return _identity(2 * second - first - third, printed)


@claim("app:1, small m", chapters=[APPENDIX], method="Exact fractions")
def small_cases() -> Judgement:
    """The bracket B is 9/8, 85/36 and 355/128 at m = 1, 2 and 3."""
    values = []
    for m in (1, 2, 3):
        u = sum(Fraction(1, i) for i in range(2, m + 1))
        values.append(str(first_bracket(u, Fraction(1, m + 1))))
    return judge(values == ["9/8", "85/36", "355/128"], f"We get {', '.join(values)}.")


@claim("app:1, secants", chapters=[APPENDIX], method=SYMBOLIC)
def secants() -> Judgement:
    """The formula for the slope between neighbouring convoys."""
    rates = [formulas.throughput(each, n, lam, mu, x) for each in (k, k + 1)]
    times = [formulas.response_time(each, lam, x, y, 0) for each in (k, k + 1)]
    numerator = 2 * n * lam**2 * (1 - lam) * (mu * x - 1)
    denominator = k + k**2 - lam**2 * y + 2 * k * lam * x + 2 * lam**2 * x**2
    return _identity(
        (rates[1] - rates[0]) * denominator, (times[1] - times[0]) * numerator
    )
