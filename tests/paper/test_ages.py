"""The ledger's own simulation of rules that watch ages."""

import numpy as np
import pytest
from scipy import stats

import halfbatch as hb
from halfbatch.paper._checks import ages
from halfbatch.paper._checks.framework import Scope
from tests.helpers import pair, system


def mean_and_error(shape, rule):
    """E[T] and X, and their standard errors."""
    points = ages.estimates(hb.Weibull(shape), rule, np.random.default_rng(3))
    values = [pair(point) for point in points]
    return np.mean(values, axis=0), stats.sem(values)


@pytest.mark.parametrize("shape", [0.5, 1, 1.5])
@pytest.mark.parametrize("k", [1, 4])
def test_a_convoy_gets_its_exact_values(shape, k):
    mean, error = mean_and_error(shape, ages.convoy_rule(k))
    exact = pair(hb.evaluate(system(small=hb.Weibull(shape)), hb.Convoy(k)))
    assert np.all(error < 0.01 * mean)
    assert np.all(abs(mean - exact) < 4 * error)


@pytest.mark.parametrize(
    ("shape", "rule", "expected", "its_error"),
    [
        (0.5, ages.clear_if_young, (12.879, 8.236), (0.010, 0.007)),
        (1.5, ages.clear_if_old, (3.798, 8.916), (0.001, 0.001)),
    ],
)
def test_the_rules_match_long_runs_of_another_program(shape, rule, expected, its_error):
    mean, error = mean_and_error(shape, rule)
    assert np.all(abs(mean - expected) < 4 * np.hypot(error, its_error))


@pytest.mark.parametrize("rule", [ages.clear_if_young, ages.clear_if_old])
def test_ages_are_no_help_with_exponential_sizes(rule):
    trial = ages.trial(hb.Weibull(1), rule, control_k=2, scope=Scope())
    assert trial.sound
    assert not trial.rule.clearly_above  # the theorem forbids it


def test_clearing_beside_young_jobs_loses_if_the_hazard_rate_rises():
    trial = ages.trial(hb.Weibull(1.5), ages.clear_if_young, control_k=2, scope=Scope())
    assert trial.rule.clearly_below
