"""The observations of section 5, at the paper's own rates."""

import math
import random
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from scipy import integrate, interpolate, stats

from halfbatch import (
    Convoy,
    EarlyClearing,
    FixedSmall,
    Frontier,
    LevelPolicy,
    System,
    Weibull,
    evaluate,
)
from halfbatch._model.policies import Policy
from halfbatch._model.sizes import Floats
from halfbatch.paper import formulas
from halfbatch.paper._checks.framework import (
    STANDARD_ERRORS,
    UNRESOLVED,
    Outcome,
    Scope,
    claim,
    conjecture,
    judge,
    standard_error,
)
from halfbatch.paper._low_variance import low_variance
from halfbatch.paper._stored import PAPER, SYSTEMS, stored_runs

CHAPTER, TAILS, CLOSED = "05_robustness", "beyond_heavy_tails", "Closed forms"
CORNERS, HEAVY = [Convoy(1, 0), *map(Convoy, range(1, 9))], SYSTEMS[4]
Curve = Callable[[float], float]


def _exact(policies: Iterable[Policy], system: System = PAPER) -> Floats:
    """A row of response times, and a row of throughputs."""
    points = [evaluate(system, policy) for policy in policies]
    return np.transpose([(point.response_time, point.throughput) for point in points])


def _slopes(policies: Iterable[Policy], system: System = PAPER) -> Floats:
    run, rise = np.diff(_exact(policies, system))
    return rise / run


def _losses(policies: Iterable[Policy], system: System = PAPER) -> Floats:
    """Throughput below the hull at the same response time."""
    return np.array(
        [Frontier(system).throughput_at(t) - x for t, x in _exact(policies, system).T]
    )


def _vanishes(losses: Floats) -> bool:
    return bool(all(np.diff(losses) < 0) and 0 < losses[-1] < 1e-4)


@claim("§5.1, the curve", CHAPTER, f"{CLOSED}, for k up to 200 and k = 10⁷")
def benchmark_curve() -> Outcome:
    """In figure 1 the convoy curve is concave, and approaches a throughput of 10."""
    far = evaluate(PAPER, Convoy(10**7)).throughput
    concave = all(np.diff(_slopes([Convoy(1, 0), *map(Convoy, range(1, 201))])) < 0)
    return judge(
        concave and 10 - 1e-5 < far < 10, f"At k = 10⁷ the throughput is {far:.7f}."
    )


@claim("§5.1, partial convoys", CHAPTER, CLOSED)
def partial_convoys() -> Outcome:
    """The (1,m)-convoys form a convex curve. They and the (k,n−1)-convoys lie below the
    frontier."""
    single = [Convoy(1, m) for m in range(11)]
    least = _losses([*single[1:-1], *(Convoy(k, 9) for k in range(2, 6))]).min()
    convex = all(np.diff(_slopes(single)) > 0)
    return judge(convex and least > 0, f"The closest lies {least:.3f} below.")


@claim("§5.1, fixed-small", CHAPTER, f"{CLOSED}, for n₁ from 1 to 10⁶")
def fixed_small_limits() -> Outcome:
    """Fixed-small moves toward the (1,0)-convoy as n₁ falls, and may approach the frontier as n₁
    grows."""
    losses = _losses(map(FixedSmall, (40, 160, 1000, 10**4, 10**6)))
    in_order = (
        np.diff(_exact([Convoy(1, 0), *map(FixedSmall, range(1, 11))])) > 0
    ).all()
    found = f"The gap falls from {losses[0]:.2f} at n₁ = 40 to {losses[-1]:.0e} at 10⁶."
    return judge(_vanishes(losses) and in_order, found)


@claim("§5.1, no idling", CHAPTER, f"{CLOSED}, for n₁ from 10 to 640")
def fixed_small_variants() -> Outcome:
    """The two fixed-small policies coincide as n₁ grows."""
    busy, idling = (
        _exact(FixedSmall(n1, i) for n1 in (10, 40, 160, 640)) for i in (False, True)
    )
    times, rates = busy - idling
    found = (
        f"Their X differs by {rates[0]:.2f} at n₁ = 10, and by {rates[2]:.3f} at 160."
    )
    return judge(_vanishes(times) and _vanishes(rates), found)


@claim("§5.1, early clearing", CHAPTER, f"{CLOSED}, for k up to 10⁵")
def early_clearing() -> Outcome:
    """Early clearing improves on the (k,n−1)-convoy, and approaches the frontier as k grows."""
    ks = (2, 3, 4, 5, 100, 10**5)
    early, almost = _losses(map(EarlyClearing, ks)), _losses(Convoy(k, 9) for k in ks)
    found = (
        f"At k = 2 it lies {early[0]:.2f} below the frontier, against {almost[0]:.2f}."
    )
    return judge(all(early < almost) and _vanishes(early), found)


@claim(
    "§5.1, clearing more",
    CHAPTER,
    f"{CLOSED}, for every target level and k from 2 to 5",
)
def deeper_clearing() -> Outcome:
    """Clearing more servers early traces a curve from the (k,n)- toward the (k−1,n)-convoy."""
    arrives = []
    for k in (5, 4, 3, 2):
        rules = {(waiting, None): 10 for waiting in range(k - 1)}
        path = _exact(
            LevelPolicy({**rules, (k - 1, None): m}) for m in range(10, -1, -1)
        )
        ends = np.allclose(path[:, [0, -1]], _exact([Convoy(k), Convoy(k - 1)]))
        arrives.append(ends and all(np.diff(path[0]) < 0))
    found = (
        f"For {sum(arrives)} of 4 values of k, E[T] falls with each further server, and clearing "
        f"all gives that convoy. The route is not direct: at k = 2, X falls to {path[1].min():.2f} "
        f"before the last server brings it back to {path[1, -1]:.2f}."
    )
    return judge(all(arrives), found)


def _all_below(figure: int) -> Outcome:
    system, runs = stored_runs(figure)
    front, gaps, clear = Frontier(system), [], 0
    for policy, run in runs.items():
        if policy not in (*CORNERS, Convoy(1, system.n - system.b)):
            time = run.response_time - STANDARD_ERRORS * standard_error(
                run, "response_time"
            )
            rate = run.throughput + STANDARD_ERRORS * standard_error(run, "throughput")
            clear += rate < front.throughput_at(time)
            gaps.append(front.throughput_at(run.response_time) - run.throughput)
    found = f"{clear} of {len(gaps)} lie clearly below; the closest by {min(gaps):.3f}."
    return judge(clear == len(gaps), found)


for _label, _figure, _setting in (
    ("fig:weibull100", 1, "With exponential small jobs"),
    ("fig:weibull150", 2, "At Weibull shape 1.5"),
    ("fig:weibull50", 3, "At Weibull shape 0.5"),
    ("fig:n8", 5, "With b = 8"),
):
    _words = f"{_setting}, the convoys beat every compared policy."
    _method = "Stored simulations of 5 million cycles or 100 million arrivals, against the hull"
    claim(_label, CHAPTER, _method, _words)(partial(_all_below, _figure))


@claim(
    "§5.3, gaps",
    CHAPTER,
    f"{CLOSED}, for our extension to b < n, which the paper leaves open",
)
def wider_gap() -> Outcome:
    """With b = 8, some policies, such as fixed-small, lie farther from the frontier."""
    policies = [FixedSmall(10 << i, idle) for i in range(5) for idle in (True, False)]
    gaps = []
    for system in (SYSTEMS[5], PAPER):
        times, rates = _exact(policies, system)
        gaps.append(
            [
                _losses(policies, system),
                times - Frontier(system).response_time_at(rates),
            ]
        )
    below, beside = np.greater(gaps[0], gaps[1]).sum(axis=1)
    found = (
        f"Of 10 fixed-small policies, the gap is wider than at b = n for {below} in X, and "
        f"for {beside} in E[T]. The paper does not say which it means."
    )
    return (
        Outcome(UNRESOLVED, found)
        if (below > 5) != (beside > 5)
        else judge(below > 5, found)
    )


def mean_largest(shape: float, count: int) -> float:
    """Of `count` Weibull sizes with scale 1. Its power `shape` is a largest exponential."""

    def tail(e: float) -> float:
        return -np.expm1(count * np.log1p(-np.exp(-e))) * e ** (1 / shape - 1) / shape

    return integrate.quad(tail, 0, 200, points=[1, 1 + np.log(float(count))])[0]


@claim(
    "§5.2, largest size", CHAPTER, "Quadrature, for shapes 0.25 to 1.5 and n up to 10³⁰"
)
def maximum_asymptote() -> Outcome:
    """The largest of n Weibull sizes has a mean asymptotic to θ (log n)^(1/α)."""
    ratios = np.array(
        [
            [
                mean_largest(shape, 10**e) / (e * np.log(10)) ** (1 / shape)
                for e in (1, 3, 10, 30)
            ]
            for shape in (0.25, 0.5, 1, 1.5)
        ]
    )
    first, last = ratios[0, [0, -1]]
    found = (
        f"At shape 0.25 the ratio is {first:.1f} for n = 10, and {last:.2f} for 10³⁰."
    )
    return judge(
        (np.diff(ratios) < 0).all() and (abs(ratios[:, -1] - 1) < 0.05).all(), found
    )


@claim(
    "ours, largest size", CHAPTER, "Quadrature, for shapes 0.25 to 1.5 and n up to 40"
)
def maximum_concave() -> Outcome:
    """A clarification: the mean of the largest size stays concave in n under heavy tails. What
    changes is how slowly its increments fall."""
    steps = np.diff(
        [[mean_largest(s, n) for n in range(1, 41)] for s in (0.25, 0.5, 1, 1.5)]
    )
    heavy, _, usual, _ = steps[:, 8] / steps[:, 0]
    found = (
        f"At shape 0.25 the tenth job adds {heavy:.0%} of what the second does, against "
        f"{usual:.0%} for exponential sizes."
    )
    return judge((np.diff(steps) < 0).all(), found)


def _margin(leads: list[float]) -> tuple[float, float]:
    """The mean of twenty leads over a curve, and a margin for noise and for quadrature's error."""
    noise = stats.t.isf(stats.norm.sf(STANDARD_ERRORS), 19) * stats.sem(leads)
    return float(np.mean(leads)), float(noise + 1e-3)


def _lead(
    system: System, policy: Policy, curve: Curve, seed: int
) -> tuple[float, float]:
    convoy = isinstance(policy, Convoy)
    points = (
        2 * [evaluate(system, policy)]
        if convoy
        else low_variance(system, policy, seed=seed)
    )
    return _margin([point.throughput - curve(point.response_time) for point in points])


def age_rule_lead(shape: float, age: float, seed: int) -> tuple[float, float]:
    """On two servers: Convoy(2), but a job that ends is replaced if the other is `age` or older."""
    rng, lam, mu = random.Random(seed), PAPER.lam, PAPER.mu
    size = partial(rng.weibullvariate, 1 / mu / math.gamma(1 + 1 / shape), shape)

    def cycle() -> tuple[float, float, float]:
        due = rng.gammavariate(2, 1 / lam)
        (now, _), (end, start) = sorted([(size(), 0.0), (size(), 0.0)])
        while now < due or now - start >= age:
            (now, _), (end, start) = sorted([(end, start), (now + size(), now)])
        return end - due, (end - due) ** 2, end - now

    x, y, idle = (
        np.reshape([cycle() for _ in range(30_000)], (20, -1, 3)).mean(axis=1).T
    )
    times = formulas.response_time(2, lam, x, y, formulas.mg1(lam, 2))
    hull = Frontier(System(2, lam, mu, small=Weibull(shape))).throughput_at(times)
    return _margin(mu * (1 - lam) * (2 - idle / (2 / lam + x)) - hull)


@claim(
    "§5.2, conjecture",
    TAILS,
    "A separate simulation at shape 0.5, n = 2 and the paper's rates",
)
def decreasing_hazard(scope: Scope) -> Outcome:
    """Conjecture: the convoys stay optimal when small jobs have a decreasing hazard rate."""
    lead, margin = age_rule_lead(0.5, 1, scope.seed)
    found = (
        f"A rule that refills beside an old job has an X {lead:+.3f} ± {margin:.3f} from the "
        "hull's. The paper itself warns that a strongly decreasing rate may break its result."
    )
    return conjecture(lead > margin, found)


@claim("ours, regular sizes", TAILS, "Quadrature, at Weibull shape 5 with n = 2")
def increasing_hazard() -> Outcome:
    """With an increasing hazard rate, running small jobs in rounds can beat every convoy."""
    system = System(2, PAPER.lam, PAPER.mu, small=Weibull(5))
    curve = Frontier(system).throughput_at
    lead, margin = _lead(
        system, FixedSmall(2, idle=False), curve, seed=0
    )  # nothing is sampled
    return judge(lead > margin, f"Its throughput minus the hull's is {lead:+.4f}.")


def _heavy_lead(rivals: Iterable[Policy], seed: int) -> Outcome:
    """Against the reference curve: neighbouring convoys joined, whether concave or not."""
    curve = interpolate.make_interp_spline(*_exact(CORNERS, HEAVY), k=1)
    leads = [_lead(HEAVY, rival, curve, seed) for rival in rivals]
    found = (
        f"Throughput minus the curve's is at best {max(leads)[0]:+.4f}. The chapter asks whether "
        "the noise of a plain simulation could explain the difference, and cannot settle it."
    )
    if any(lead > margin for lead, margin in leads):
        return judge(True, found)
    return conjecture(all(lead < -margin for lead, margin in leads), found)


@claim("fig:weibull25, (1,n−1)", TAILS, "Renewal theory and quadrature")
def heavy_partial_convoy() -> Outcome:
    """At shape 0.25 the (1,n−1)-convoy lies above the reference curve."""
    return _heavy_lead([Convoy(1, 9)], seed=0)  # nothing is sampled


@claim(
    "fig:weibull25, early clearing",
    TAILS,
    "Simulation paired with the convoy, k from 2 to 5",
)
def heavy_early_clearing(scope: Scope) -> Outcome:
    """At shape 0.25 some early-clearing policies lie above the reference curve."""
    return _heavy_lead(map(EarlyClearing, range(2, 6)), scope.seed)


@claim(
    "fig:weibull25, the curve",
    TAILS,
    "Quadrature; nearly linear means slopes within 25%",
)
def heavy_curve() -> Outcome:
    """At shape 0.25 the reference curve is nearly linear, is not concave, and levels off."""
    slopes, far = _slopes(CORNERS[:6], HEAVY), evaluate(HEAVY, Convoy(10**5)).throughput
    first = ", ".join(f"{slope:.4f}" for slope in slopes[:3])
    shape = any(np.diff(slopes) > 0) and slopes.max() < 1.25 * slopes.min()
    return judge(
        shape and 9.9 < far < 10, f"Its first slopes are {first}; X(10⁵) is {far:.3f}."
    )
