import dataclasses
import math
import subprocess
import sys

import pytest

import halfbatch as hb
from tests.helpers import ROOT, system


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: system(lam=1), "lam must be below 1"),
        (lambda: system(lam=2, b=5), "lam must be below 2"),
        (lambda: system(lam=0), "lam must be above 0"),
        (lambda: system(lam=-1), "lam must be above 0"),
        (lambda: system(lam=math.nan), "lam must be a finite number, got nan"),
        (lambda: system(mu=math.inf), "mu must be a finite number"),
        (lambda: system(lam="0.5"), "lam must be a finite number, got '0.5'"),
        (lambda: system(n=0), "n must be a whole number from 1 .* got 0"),
        (lambda: system(n=2.5), "n must be a whole number .* got 2.5"),
        (lambda: system(n=True), "n must be a whole number"),
        (lambda: system(n=10**12), "n must be a whole number from 1 to 10,000,000"),
        (lambda: system(b=11), "b must be a whole number from 1 to 10, got 11"),
        (lambda: system(small=0.5), "small must be a size shape"),
        (lambda: hb.Convoy(0), "k must be a whole number from 1"),
        (
            lambda: hb.evaluate(system(), hb.Convoy(1, 11)),
            "m must be from 0 to n = 10, got 11",
        ),
        (
            lambda: hb.simulate(system(), hb.Convoy(1, 11)),
            "m must be from 0 to n = 10, got 11",
        ),
        (lambda: hb.evaluate(system(b=8), hb.Convoy(1, 1)), "m must be from 2"),
        (lambda: hb.evaluate(system(b=5), hb.Convoy(1)), "b > n/2.*optimize"),
        (lambda: hb.simulate(system(b=5), hb.Convoy(1)), "b > n/2.*optimize"),
        (lambda: hb.Frontier(system(b=5)), "b > n/2.*optimize"),
        (lambda: hb.evaluate(system(), "convoy"), "policy must be a policy"),
        (lambda: hb.FixedSmall(5, idle="no"), "idle must be True or False"),
        (
            lambda: hb.Mixture([(0.5, hb.Convoy(1)), (0.4, hb.Convoy(2))]),
            "sum to 1.*0.9",
        ),
        (
            lambda: hb.Mixture([(1.5, hb.Convoy(1)), (-0.5, hb.Convoy(2))]),
            "probability.*1.5",
        ),
        (lambda: hb.Mixture([]), "sum to 1"),
        (lambda: hb.Mixture([hb.Convoy(1)]), "pairs"),
        (lambda: hb.LevelPolicy({0: 3}), r"\(waiting, level\) pair"),
        (lambda: hb.LevelPolicy({(0, 0): {3: 0.5}}), "sum to 1"),
        (
            lambda: hb.evaluate(system(), hb.LevelPolicy({(0, 0): 11})),
            "level in rules.*got 11",
        ),
        (lambda: hb.evaluate(system(), hb.LevelPolicy({(10**9, 0): 1})), "limited to"),
        (lambda: hb.Weibull(0), "shape must be"),
        (lambda: hb.LogNormal(-1), "scv must be"),
        (lambda: hb.Empirical([]), "non-empty"),
        (lambda: hb.Empirical([1, -2]), "at least 0, got -2"),
        (lambda: hb.simulate(system(), hb.Convoy(1), cycles=0), "cycles must be"),
        (lambda: hb.simulate(system(), hb.Convoy(1), cycles=9, arrivals=9), "not both"),
        (lambda: hb.simulate(system(), hb.Convoy(1), workers=0), "workers must be"),
        (
            lambda: hb.timeline(system(n=10**6), hb.Convoy(1)),
            "at most 1,000,000 events",
        ),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_systems_are_immutable_values():
    first = system(small=hb.Empirical([1, 2]), n=1e1)
    assert first == system(small=hb.Empirical([2, 4]))
    assert len({first, system(small=hb.Empirical([2, 4]))}) == 1
    assert dataclasses.replace(first, lam=0.25).lam == 0.25
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.n = 3


@pytest.mark.slow
def test_closed_forms_load_no_heavy_library():
    code = (
        "import sys, halfbatch as hb;"
        "hb.Frontier(hb.System(10, .5, 2)).throughput_at(4);"
        "print({'numba', 'matplotlib', 'IPython', 'scipy'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip()
        == "set()"
    )


@pytest.mark.slow
def test_public_modules_load_on_attribute_access():
    names = ["explore", "notebook", "paper", "plot"]
    code = f"import halfbatch as hb; print(*(getattr(hb, x).__name__ for x in {names}))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert loaded.split() == [f"halfbatch.{name}" for name in names]


def test_every_public_name_loads_and_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in set(hb.__all__) - {"__version__"}:
        assert getattr(hb, name).__doc__
        assert f"halfbatch.{name}\n" in reference


def test_the_order_of_rules_does_not_matter():
    one = hb.LevelPolicy({(0, None): 10, (1, None): 4, (1, 3): 5})
    other = hb.LevelPolicy({(1, 3): 5, (1, None): 4, (0, None): 10})
    assert one == other
    assert (hash(one), repr(one)) == (hash(other), repr(other))
    assert one != hb.LevelPolicy({(0, None): 10, (1, None): 5, (1, 3): 4})
    assert one != hb.Convoy(1)
