import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import halfbatch as hb
from benchmarks.simpy_peer import ConvoyModel
from halfbatch import paper
from halfbatch.paper._checks.framework import Scope, dominates
from halfbatch.paper._checks.proof import random_policy
from halfbatch.paper._checks.thresholds import coefficient
from halfbatch.paper._rules import threshold_rule
from halfbatch.paper._steps import mixing_coefficient
from tests.helpers import assert_agrees, pair, system

RENEGER = hb.LevelPolicy({(0, 0): 2, (2, 1): 2})


def improved(machine, policy):
    return {
        name: hb.evaluate(machine, p)
        for name, p in paper.improve(machine, policy).items()
    }


def test_what_each_step_keeps_on_random_policies():
    rng = np.random.default_rng(7)
    for other in Scope(seed=7).systems(40, 1.5):
        start, replica, mixed, steady, convoys, end = improved(
            other, random_policy(other.n, rng)
        ).values()
        assert pair(replica) == pytest.approx(pair(start))
        assert mixed.cycle_small_jobs == pytest.approx(start.cycle_small_jobs)
        assert mixed.cycle_length < start.cycle_length
        assert pair(convoys) == pytest.approx(pair(steady))
        assert dominates(end, start)


def test_each_step_of_the_proof_simulates_to_its_exact_value():
    steps = paper.improve(system(), random_policy(10, np.random.default_rng(0)))
    for seed, policy in enumerate(steps.values()):
        assert_agrees(
            hb.simulate(system(), policy, seed=seed), hb.evaluate(system(), policy)
        )


@pytest.mark.parametrize("level", [0, 4, 10])
def test_one_coefficient_gives_the_papers_three(level):
    stated = coefficient(level, 4, 10, Fraction(1, 2), 2)
    assert mixing_coefficient(system(), level, 4) == pytest.approx(float(stated))


def test_mixing_can_raise_the_response_time():
    points = improved(system(mu=0.25), hb.LevelPolicy({(0, 0): 5}))
    assert pair(points["start"]) == pytest.approx((8.43872, 0.33683), abs=1e-5)
    assert pair(points["MoT-Mix"]) == pytest.approx((8.64683, 0.47722), abs=1e-5)


def test_dilution_does_not_repair_the_removal_of_reneging():
    small = system(n=2, mu=1)
    points = improved(small, RENEGER)
    assert (
        pair(points["start"]) == pair(points["MoT-Mix"]) == pytest.approx((4.02, 0.88))
    )
    assert pair(points["no reneging"]) == pytest.approx((4.091241, 0.890511), abs=1e-6)
    assert (
        "is 4.0666 after dilution"
        in paper.ledger(only="§6.4, no reneging").found.item()
    )


def test_removing_reneging_can_lose_small_jobs():
    # By hand: the refill has chance 5/21 and adds 1.4 jobs; two more full periods add only 0.8.
    points = improved(system(n=2, mu=0.1), RENEGER)
    assert points["start"].cycle_small_jobs == pytest.approx(2.4 + 5 / 21 * 1.4)
    assert points["no reneging"].cycle_small_jobs == pytest.approx(2.4 + 5 / 21 * 0.8)


@pytest.mark.parametrize(
    ("function", "machine", "policy", "message"),
    [
        (paper.improve, system(b=8), RENEGER, "needs b = n"),
        (paper.improve, system(small=hb.Weibull(2)), RENEGER, "exponential small jobs"),
        (paper.improve, system(n=1000), RENEGER, "limited to n = 200"),
        (paper.improve, system(), hb.Convoy(2), "must be a LevelPolicy"),
        (paper.low_variance, system(), hb.EarlyClearing(2), "Weibull small jobs"),
        (paper.low_variance, system(small=hb.Weibull(2)), hb.Convoy(2), "Use evaluate"),
    ],
)
def test_uncovered_cases_are_refused(function, machine, policy, message):
    with pytest.raises((TypeError, ValueError), match=message):
        function(machine, policy)


@pytest.mark.slow
def test_the_package_imports_nothing_heavy():
    code = "import sys, halfbatch.paper; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "sympy", "numba", "pandas"} & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        hb.EarlyClearing(1),
        hb.EarlyClearing(3),
        hb.FixedSmall(3),
        hb.FixedSmall(20, idle=False),
    ],
)
@pytest.mark.parametrize("shape", [1, 0.5])
def test_low_variance_estimators_are_unbiased(policy, shape):
    other = system(n=4, small=hb.Weibull(shape))
    sharp = np.array(
        [pair(r) for r in paper.low_variance(other, policy, cycles=100_000)]
    )
    run = hb.simulate(other, policy, cycles=3e6, seed=2)
    noise = (
        np.subtract([run.response_time_ci[1], run.throughput_ci[1]], pair(run)) / 1.96
    )
    assert np.all(
        abs(sharp.mean(0) - pair(run)) < 4 * np.hypot(stats.sem(sharp), noise)
    )


def test_a_very_short_low_variance_run_stays_possible():
    heavy = system(n=2, lam=0.9, mu=0.5, small=hb.Weibull(0.25))
    for point in paper.low_variance(heavy, hb.FixedSmall(8, idle=False), cycles=100):
        assert 0 < point.throughput <= heavy.throughput_limit * (1 + 1e-9)
        assert 1 / (1 - 0.9) < point.response_time < np.inf


def test_rounds_beat_convoys_for_regular_sizes():
    regular, rounds = system(n=2, small=hb.Weibull(5)), hb.FixedSmall(2, idle=False)
    run = hb.simulate(regular, rounds, cycles=5e6)
    assert (
        run.throughput_ci[0]
        > hb.Frontier(regular).throughput_at(run.response_time_ci[1]) + 0.05
    )


@pytest.mark.parametrize(("b", "k", "m"), [(10, 3, 10), (10, 1, 4), (8, 2, 7)])
def test_threshold_rule_is_the_convoy_when_one_large_job_fits(b, k, m):
    rule = hb.evaluate(system(b=b), threshold_rule(system(b=b), k, m))
    assert vars(rule) == pytest.approx(
        vars(hb.evaluate(system(b=b), hb.Convoy(k, m))), rel=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [1, 0.5])
def test_the_simpy_peer_models_the_same_system(shape):
    models = [ConvoyModel(10, 0.5, 2, shape, 3, seed).run(400) for seed in range(20)]
    found = np.array(
        [(m.summed_response / m.large_jobs, m.small_jobs / m.env.now) for m in models]
    )
    exact = pair(hb.evaluate(system(small=hb.Weibull(shape)), hb.Convoy(3)))
    assert np.all(abs(found.mean(0) - exact) < 4 * stats.sem(found))
