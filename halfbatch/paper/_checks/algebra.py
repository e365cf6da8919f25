"""The identities of appendix A, each as the paper prints it."""

import random
from collections import deque
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from halfbatch.paper import formulas
from halfbatch.paper._checks.convoys import with_setup
from halfbatch.paper._checks.framework import Outcome, Scope, claim, judge, within_noise
from halfbatch.paper._stored import PAPER

CHAPTER, SYMBOLIC = "A_convoy_formulas", "Computer algebra, for all parameters"
k, n, lam, mu, x, y, base, a, h, p, t = sympy.symbols("k n lambda mu x y T_0 a h p t")


def phase_means(k: Any, lam: Any, x: Any, y: Any, base: Any) -> list[Any]:
    """E[T] of arrivals during the gathering, the first sub-busy period, and the later ones."""
    gathering = (
        1
        + (k - 1) / (2 * lam)
        + (k - 1) / (2 * (1 - lam))
        + x / k
        + (k - 1) * x / (k * (1 - lam))
    )
    busy = lam * (x + 1) / (1 + lam * x)
    first = (with_setup(lam, x, y, base) - (1 - busy) * (1 + x)) / busy
    return [gathering, first, (base - (1 - lam)) / lam]


def first_bracket(u: Any, t: Any) -> Any:
    return (
        t**3 * (u + 1)
        + t**2 * (u**2 + 6 * u + 4)
        + t * (2 * u**2 + 7 * u + 2)
        + (u - 1)
    )


def ratios() -> list[Any]:
    """r(m), r(m + 1) and r(m + 2), where h and p are the harmonic sums at m, and t = 1/(m + 1)."""
    later = t / (1 + t)
    sums = [(h, p), (h + t, p + t**2), (h + t + later, p + t**2 + later**2)]
    return [(first**2 + second) / (k + a * first) for first, second in sums]


def _identity(left: Any, right: Any) -> Outcome:
    residual = sympy.expand(sympy.numer(sympy.together(left - right)))
    return judge(
        residual == 0, f"The two sides {'agree' if residual == 0 else 'differ'}."
    )


@claim(
    "app:1, phases", CHAPTER, "A separate simulation of the paper's system, with k = 3"
)
def conditional_means(scope: Scope) -> Outcome:
    """Under the auxiliary priority order, the mean response time in each of the three phases."""
    draw, size, cycles = random.Random(scope.seed).expovariate, 3, 10_000
    cost, count = np.zeros((2, cycles, 3))
    for cycle in range(cycles):
        *gathered, upcoming = np.cumsum(
            [draw(PAPER.lam) for _ in range(size + 1)]
        ).tolist()
        now = gathered[-1] + max(draw(PAPER.mu) for _ in range(PAPER.n))
        for position, founder in enumerate(gathered):
            queue = deque([(founder, 0)])
            while queue:
                arrival, phase = queue.popleft()
                now += draw(1)
                cost[cycle, phase] += now - arrival
                count[cycle, phase] += 1
                while upcoming < now:
                    queue.append((upcoming, 2 if position else 1))
                    upcoming += draw(PAPER.lam)
    moments = formulas.clearing_moments(PAPER.n, PAPER.mu)
    surplus = cost - count * phase_means(
        size, PAPER.lam, *moments, formulas.mg1(PAPER.lam, 2)
    )
    return within_noise(
        list(surplus.mean(axis=0) / surplus.std(axis=0) * np.sqrt(cycles))
    )


@claim("app:1, total", CHAPTER, SYMBOLIC)
def assembly() -> Outcome:
    """The three phases add up to the stated E[T]."""
    shares = np.array([k * (1 - lam), lam * (x + 1), lam * (k - 1)]) / (k + lam * x)
    total = shares @ phase_means(k, lam, x, y, base)
    return _identity(total, formulas.response_time(k, lam, x, y, base))


@claim("app:1, increment", CHAPTER, SYMBOLIC)
def increment() -> Outcome:
    """The formula for r(m+1) − r(m)."""
    v, r = k + a * h, ratios()
    return _identity(
        r[1] - r[0], t / (v * (v + a * t)) * (2 * k * h + a * (h**2 - p) + 2 * t * v)
    )


@claim("app:1, expansion", CHAPTER, SYMBOLIC)
def expansion() -> Outcome:
    """The second difference of r expands to the polynomial −Q."""
    u, s = h - 1, h**2 - p
    linear = a**2 * (t**2 + t * u + 4 * t + u + 3) + a * k * (t + 1)
    mixed = t**3 + t**2 * (3 * u + 6) + t * (u**2 + 8 * u + 7) + (u**2 + 3 * u + 1)
    rest = (
        a**2 * first_bracket(u, t) + a * k * mixed + k**2 * (t**2 + t * u + 2 * t + u)
    )
    below = (
        sympy.prod(k + a * (h + more) for more in (0, t, t + t / (1 + t)))
        * (1 + t) ** 4
    )
    first, second, third = (sympy.cancel(ratio * below) for ratio in ratios())
    return _identity(
        2 * second - first - third,
        (t * (1 + t)) ** 2 * ((s - 2 * u) * linear + 2 * rest),
    )


@claim("app:1, small m", CHAPTER, "Exact fractions")
def small_cases() -> Outcome:
    """The bracket B is 9/8, 85/36 and 355/128 at m = 1, 2 and 3."""
    tails = {m: sum(Fraction(1, i) for i in range(2, m + 1)) for m in (1, 2, 3)}
    values = [str(first_bracket(u, Fraction(1, m + 1))) for m, u in tails.items()]
    return judge(values == ["9/8", "85/36", "355/128"], f"We get {', '.join(values)}.")


@claim("app:1, secants", CHAPTER, SYMBOLIC)
def secants() -> Outcome:
    """The formula for the slope between neighbouring convoys."""
    rise = formulas.throughput(k + 1, n, lam, mu, x) - formulas.throughput(
        k, n, lam, mu, x
    )
    run = formulas.response_time(k + 1, lam, x, y, 0) - formulas.response_time(
        k, lam, x, y, 0
    )
    below = k + k**2 - lam**2 * y + 2 * k * lam * x + 2 * lam**2 * x**2
    return _identity(rise * below, run * 2 * n * lam**2 * (1 - lam) * (mu * x - 1))
