from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import halfbatch as hb
from tests.helpers import system

EXAMPLE = hb.System(n=2, lam=F(1, 2), mu=F(1, 2))


def test_worked_example():
    matrix = hb.threshold_matrix(EXAMPLE, exact=True)
    assert matrix.tolist() == [
        [1, F(1, 3), F(1, 3)],
        [0, F(2, 3), F(1, 3)],
        [0, 0, F(1, 3)],
    ]
    assert hb.replicate(EXAMPLE, {2: F(5, 9), 1: F(4, 9), 0: 0}) == {
        2: F(1, 3),
        1: F(2, 3),
    }
    assert hb.replicate(EXAMPLE, {2: 5 / 9, 1: 4 / 9}) == pytest.approx(
        {2: 1 / 3, 1: 2 / 3}
    )


def test_explicit_inverse():
    thirds = system(n=6, lam=F(1, 3), mu=F(2, 7))
    matrix, inverse = (
        hb.threshold_matrix(thirds, inverse=i, exact=True) for i in (False, True)
    )
    assert matrix[0, 1] == F(7, 43)
    assert (matrix @ inverse == np.eye(7)).all()
    assert hb.threshold_matrix(thirds, inverse=True) == pytest.approx(
        np.linalg.inv(matrix.astype(float))
    )


@given(
    st.lists(st.integers(0, 9), min_size=7, max_size=7).filter(any), st.integers(0, 6)
)
def test_replicate_recovers_a_mixture_from_any_start(counts, start):
    other = system(n=6)
    mixture = [F(count, sum(counts)) for count in counts]
    drops = hb.threshold_matrix(other, start, exact=True) @ mixture[start::-1]
    seen = dict(enumerate([*drops[::-1], *mixture[start + 1 :]]))
    expected = {level: weight for level, weight in enumerate(mixture) if weight}
    assert hb.replicate(other, seen, start) == expected
    rounded = {level: float(weight) for level, weight in seen.items()}
    assert hb.replicate(other, rounded, start) == pytest.approx(expected)


@pytest.mark.parametrize("seen", [{0: 1.0}, {2: F(1, 4), 1: F(3, 4)}])
def test_impossible_distributions_are_refused(seen):
    with pytest.raises(ValueError, match="no policy can produce"):
        hb.replicate(EXAMPLE, seen)


def test_large_systems_do_not_underflow():
    slow = system(n=2000, mu=1e-4)
    matrix = hb.threshold_matrix(slow)
    assert matrix[-1, -1] == 0
    seen = dict(
        zip(range(2000, -1, -1), (matrix[:, 0] + matrix[:, 5]) / 2, strict=True)
    )
    assert hb.replicate(slow, seen) == pytest.approx({2000: 0.5, 1995: 0.5})
    with pytest.raises(ValueError, match="overflows"):
        hb.threshold_matrix(slow, inverse=True)
