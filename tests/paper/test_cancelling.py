"""The parts of the ledger's row on cancelling small jobs."""

import numpy as np
import pytest

import halfbatch as hb
from halfbatch.paper._checks.cancelling import by_formula, unbeaten
from tests.helpers import pair, system


@pytest.mark.parametrize(
    ("k", "cut_off", "expected"),
    [
        (1, 2, (2.634258, 8.841459, 0.368394)),
        (3, 1, (4.630595, 9.261275, 0.071793)),
        # By hand: an M/M/1 queue that cancels ten jobs in a cycle of mean length 4.
        (1, 10, (2, 10, 2.5)),
    ],
)
def test_fixed_cut_offs_have_their_known_values(k, cut_off, expected):
    assert by_formula(k, cut_off) == pytest.approx(expected, abs=1e-6)


def test_a_cut_off_of_zero_gives_the_convoy():
    convoy = pair(hb.evaluate(system(), hb.Convoy(3)))
    assert by_formula(3, 0) == pytest.approx((*convoy, 0))


def test_a_row_is_beaten_only_by_one_that_is_lower_somewhere_and_higher_nowhere():
    costs = np.array([[1, 3], [3, 1], [3, 1], [3, 2], [2, 2]])
    assert unbeaten(costs).tolist() == [True, True, True, False, True]
