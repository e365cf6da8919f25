"""The simple rules for several large jobs at once."""

import pytest

import halfbatch as hb
from halfbatch.paper._rules import threshold_rule
from tests.helpers import system


@pytest.mark.parametrize(("b", "k", "m"), [(10, 3, 10), (10, 1, 4), (8, 2, 7)])
def test_threshold_rule_is_the_convoy_when_one_large_job_fits(b, k, m):
    rule = hb.evaluate(system(b=b), threshold_rule(system(b=b), k, m))
    assert vars(rule) == pytest.approx(
        vars(hb.evaluate(system(b=b), hb.Convoy(k, m))), rel=1e-6
    )
