"""What importing `halfbatch.paper` loads, and which names it has."""

import subprocess
import sys

import pytest

from halfbatch import paper


@pytest.mark.slow
def test_the_package_imports_nothing_heavy():
    code = "import sys, halfbatch.paper; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"scipy", "sympy", "numba", "pandas"} & set(loaded)


def test_a_misspelt_name_is_refused():
    with pytest.raises(AttributeError, match="no attribute 'ledgr'"):
        _ = paper.ledgr
