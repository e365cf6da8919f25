"""Argument checks say what is allowed."""

import pytest

from halfbatch._support import validate


@pytest.mark.parametrize(
    ("limits", "allowed"),
    [
        ({"high": 1}, "of at most 1"),
        ({"low": 3}, "of at least 3"),
        ({"low": 0, "high": 1}, "from 0 to 1"),
    ],
)
def test_a_number_out_of_range_is_told_its_limits(limits, allowed):
    with pytest.raises(ValueError, match=f"x must be a finite number {allowed}, got 2"):
        validate.real("x", 2, **limits)
