import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

import halfbatch as hb
from tests.helpers import pair, system


@pytest.mark.parametrize(
    ("changes", "first_k"),
    [({}, 1), ({"mu": 0.5}, 2), ({"mu": 0.1}, 7), ({"n": 808}, 1), ({"n": 809}, 2)],
)
def test_first_vertex(changes, first_k):
    assert hb.Frontier(system(**changes)).first_k == first_k


def test_a_mixture_beats_the_one_job_convoy_when_clearing_is_slow():
    slow = system(mu=0.5)
    assert pair(hb.evaluate(slow, hb.Convoy(1))) == pytest.approx(
        (6.068895, 1.272599), abs=1e-6
    )
    assert hb.Frontier(slow).throughput_at(6.068895) == pytest.approx(
        1.279822, abs=1e-6
    )


def hull_by_qhull(other, count, budget):
    policies = [hb.Convoy(1, other.n - other.b), *map(hb.Convoy, range(1, count))]
    planes = ConvexHull(
        [pair(hb.evaluate(other, policy)) for policy in policies]
    ).equations
    return min(-(offset + dt * budget) / dx for dt, dx, offset in planes if dx > 0)


@given(
    st.integers(2, 60),
    st.floats(0.05, 0.95),
    st.floats(0.1, 20),
    st.floats(0, 1),
    st.data(),
)
def test_frontier_is_the_hull_and_its_policy_achieves_it(n, lam, mu, position, data):
    other = system(n=n, lam=lam, mu=mu, b=data.draw(st.integers(n // 2 + 1, n)))
    front = hb.Frontier(other)
    corners = front.vertices(5)
    budget = np.interp(position, [0, 1], [corners[i][1].response_time for i in (0, -1)])
    throughput = front.throughput_at(budget)
    assert throughput == pytest.approx(hull_by_qhull(other, 100, budget), abs=1e-8)
    achieved = hb.evaluate(other, front.policy_for(response_time=budget))
    assert achieved.response_time == pytest.approx(budget)
    assert front.response_time_at(throughput) == pytest.approx(budget)


@pytest.mark.parametrize("budget", [20, 41, 60, 90])
def test_reference_curve_is_the_hull_of_points_that_are_not_concave(budget):
    heavy = system(small=hb.Weibull(0.25))
    front = hb.Frontier(heavy)
    assert front.label == "reference curve"
    assert front.throughput_at(budget) == pytest.approx(
        hull_by_qhull(heavy, 120, budget)
    )


@pytest.mark.parametrize("flat", [system(n=1), system(small=hb.Deterministic())])
def test_frontier_ends_where_no_server_ever_idles(flat):
    front = hb.Frontier(flat)
    assert front.policy_for(response_time=1e6) == hb.Convoy(1)
    assert front.policy_for(throughput=flat.throughput_limit) == hb.Convoy(1)
    assert len(front.vertices(9)) == 2


def test_unreachable_targets_give_the_range():
    front = hb.Frontier(system())
    with pytest.raises(ValueError, match="range is 2 and above"):
        front.throughput_at(1.9)
    with pytest.raises(ValueError, match="from 0 up to, but not including, 10"):
        front.response_time_at(10)
    with pytest.raises(TypeError, match="exactly one"):
        front.policy_for()


def test_huge_budgets_approach_the_limit():
    big = system(n=10**6)
    assert hb.Frontier(big).throughput_at(1e9) == pytest.approx(
        big.throughput_limit, rel=1e-7
    )
