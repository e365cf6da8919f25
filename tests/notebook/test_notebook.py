import json
import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import halfbatch as hb
from halfbatch import notebook
from halfbatch._sweep.records import recorded
from tests.helpers import system

EXACT = hb.evaluate(system(), hb.Convoy(2))
ROW = {
    "policy": "A",
    "response_time": EXACT.response_time,
    "throughput": EXACT.throughput,
}


@pytest.fixture
def read(monkeypatch):
    """Gives the parameters and rows that a sweep would find in the notebook so far."""
    outputs = []
    monkeypatch.setattr(
        "IPython.display.display", lambda data, **_: outputs.append({"data": data})
    )
    return lambda: recorded(
        json.dumps({"cells": [{"outputs": outputs}]}, allow_nan=False)
    )[:2]


@pytest.mark.parametrize(
    ("calls", "rows"),
    [
        ([{"A": EXACT}], [ROW]),
        ([{"A": {"p99": 3.5}}], [{"policy": "A", "p99": 3.5}]),
        ([{"A": (EXACT, {"p99": 3.5})}], [ROW | {"p99": 3.5}]),
        ([{"A": {"run": EXACT, "p99": 3.5}}], [ROW | {"p99": 3.5}]),
        ([{"A": EXACT}, {"A": {"p99": 3.5}}], [ROW | {"p99": 3.5}]),
        ([{"A": EXACT}, {"A": EXACT}], [ROW, ROW]),
        ([{"a": 1, "b": 2}], [{"policy": None, "a": 1, "b": 2}]),
        ([{"a": 1}, {"a": 2}], [{"policy": None, "a": 1}, {"policy": None, "a": 2}]),
        (
            [{"A": EXACT, "a": 1, "B": EXACT}],
            [ROW | {"a": 1}, ROW | {"policy": "B", "a": 1}],
        ),
        (
            [{"A": EXACT}, {"a": 1}, {"a": 2}],
            [ROW, *({"policy": None, "a": a} for a in (1, 2))],
        ),
        ([{hb.Convoy(2): 4.5}], [{"policy": "Convoy(2)", "value": 4.5}]),
        ([pd.Series({"a": 1.5})], [{"policy": None, "a": 1.5}]),
        ([pd.DataFrame({"a": [1.5]}, ["A"])], [{"policy": "A", "a": 1.5}]),
        ([pd.DataFrame({"policy": ["A"], "a": [1.5]})], [{"policy": "A", "a": 1.5}]),
    ],
)
def test_ways_to_record(read, calls, rows):
    for results in calls:
        notebook.record(results)
    assert read()[1] == rows


def test_numbers_of_any_type_are_stored_as_plain_json(read):
    given = [
        np.int64(3),
        np.float32(0.5),
        np.True_,
        np.array(2.5),
        Fraction(1, 4),
        np.nan,
        np.inf,
    ]
    notebook.record({"A": EXACT}, **dict(zip("abcdefg", given, strict=True)))
    stored = [read()[1][0][name] for name in "abcdefg"]
    assert repr(stored) == repr([3, 0.5, True, 2.5, 0.25, None, "inf"])


@pytest.mark.parametrize(
    ("results", "message"),
    [
        ([EXACT], "must be a mapping"),
        ({"A": {"times": np.arange(3)}}, "times for A must be a single number"),
        ({"A": [1, 2]}, "must be a single number"),
        ({"A": hb.Convoy(1)}, "result of evaluate"),
        ({"A": (EXACT, {"throughput": 1})}, "throughput is recorded twice for A"),
        ({"A": {"policy": 1}}, "holds the labels"),
    ],
)
def test_what_cannot_be_a_column_is_refused(read, results, message):
    with pytest.raises((TypeError, ValueError), match=message):
        notebook.record(results)
    assert read()[1] == []


def test_a_table_from_compare_gives_exact_and_simulated_rows(read):
    table = hb.compare(system(), {"A": hb.Convoy(2)}, cycles=20_000)
    assert notebook.table(table) is table
    exact, run = read()[1]
    assert exact == ROW
    assert (run["policy"], run["reliable"]) == ("A, simulated", True)
    value, error = table.throughput.loc["A", ["simulated", "error"]]
    assert (run["throughput"], run["throughput_high"]) == (value, value + error)


def test_table_shows_what_it_records(read):
    assert (
        notebook.table({"A": EXACT}).reset_index().to_dict("records")
        == read()[1]
        == [ROW]
    )
    run = hb.simulate(system(), hb.Convoy(2), cycles=20_000, seed=1)
    shown = notebook.table({"B": (EXACT, {"cost": 2}), "C": run})
    assert shown.throughput.value.to_dict() == {
        "B": EXACT.throughput,
        "C": run.throughput,
    }
    assert list(shown.throughput.error) == [0, run.throughput_ci[1] - run.throughput]
    assert list(shown.reliable) == [True, run.reliable]
    assert shown.cost["B"] == 2
    assert read()[1][-1]["response_time_low"] == run.response_time_ci[0]


def test_an_endless_interval_is_left_empty(read):
    endless = (-math.inf, math.inf)
    notebook.record(
        {"A": SimpleNamespace(response_time=1, throughput=2, throughput_ci=endless)}
    )
    assert read()[1] == [{"policy": "A", "response_time": 1, "throughput": 2}]


def test_a_chosen_value_replaces_none(read):
    namespace = {"b": "none", "n": "1e1"}
    notebook.read_parameters(
        namespace, b=notebook.optional(notebook.whole()), n=notebook.whole()
    )
    assert read()[0] == namespace == {"b": None, "n": 10}
    notebook.chosen(b=np.int64(8), small=hb.Weibull(0.5))
    assert read()[0] == {"b": 8, "n": 10, "small": "weibull(0.5)"}


def test_a_chosen_list_is_stored_as_plain_json(read):
    notebook.chosen(ks=[np.int64(1), (2, math.nan), {"a": np.arange(2)}])
    assert read()[0] == {"ks": [1, [2, None], {"a": [0, 1]}]}


def test_cycles_are_chosen_only_when_not_given(read, capsys):
    assert [notebook.choose_cycles(given, system(n=10**6)) for given in (0, 10**9)] == [
        0,
        10**9,
    ]
    assert (read()[0], capsys.readouterr().out) == ({}, "")
    assert notebook.choose_cycles(None, system()) == read()[0]["cycles"] == 20_000
    assert "cycle" not in capsys.readouterr().out.split("{")[0]  # only the record
    assert notebook.choose_cycles(None, system(n=10**7, lam=0.001, mu=1000)) == 0
    heavy = system(n=200, lam=0.99, mu=0.1, small=hb.Weibull(0.25))
    jobs = 0.99 * hb.evaluate(heavy, hb.Convoy(5)).cycle_length
    assert 0.9e8 < jobs * notebook.choose_cycles(None, heavy) <= 1e8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("b", [1000, 600])
def test_chosen_cycles_hold_the_same_jobs_in_any_time_unit(read, b):
    minutes = hb.System(n=1000, lam=0.5 / 120, mu=4 / 120, large_mean=120, b=b)
    cycles = notebook.choose_cycles(None, minutes)
    assert cycles == pytest.approx(
        notebook.choose_cycles(None, system(n=1000, mu=4, b=b)), abs=1
    )
    run = hb.simulate(minutes, hb.Convoy(5), cycles=cycles, seed=1)
    # A cycle's length varies by under 0.6 of it.
    error = (run.throughput_ci[1] / run.throughput - 1) + 4 * 0.6 / math.sqrt(cycles)
    assert run.jobs == pytest.approx(1e8, rel=error)


@pytest.mark.filterwarnings("ignore:.*too few")
def test_chosen_cycles_with_several_large_jobs_at_once(read):
    class AtOnce(hb.Controller):
        def decide(self, view):
            present = view.waiting + view.large_running
            return hb.Action(level=max(0, 400 - 50 * present), start_large=True)

    wide = hb.System(n=400, lam=3, mu=20, b=50)
    cycles = notebook.choose_cycles(None, wide, AtOnce())
    run = hb.simulate(wide, AtOnce(), cycles=20, seed=1)
    assert 1e6 < cycles * run.jobs / run.cycles < 1e8


def test_quantiles_become_columns(read):
    run = hb.simulate(
        system(), hb.Convoy(2), cycles=20_000, seed=1, quantiles=[0.07, 0.999]
    )
    notebook.record({"A": run})
    (row,) = read()[1]
    assert [row["response_time_p7"], row["response_time_p99.9"]] == list(
        run.quantiles.values()
    )


def test_cancellations_are_a_column_only_for_a_run_that_has_them(read):
    class Evict(hb.Controller):
        def decide(self, view):
            if view.waiting or view.large_running:
                return hb.Action(level=0, start_large=True, cancel=True)
            return hb.Action(level=10)

    evicting = hb.simulate(system(), Evict(), cycles=20_000, seed=1)
    patient = hb.simulate(system(), hb.Convoy(2), cycles=20_000, seed=1)
    shown = notebook.table({"A": EXACT, "B": patient, "C": evicting})
    assert list(shown.cancellations) == [0, 0, evicting.cancellations]

    exact_row, patient_row, evicting_row = read()[1]
    assert exact_row == ROW
    assert set(evicting_row) - set(patient_row) == {"cancellations"}
    # Ten are cancelled as each busy period begins, at the rate lam (1 - lam).
    # An idle and a busy period have mean 2 + 2 and variance 4 + 12.
    error = math.sqrt(4 + 12) / (2 + 2) / math.sqrt(20_000)
    assert evicting_row["cancellations"] == pytest.approx(10 * 0.25, rel=4 * error)
    assert "cancellations" not in notebook.table({"B": patient})


def test_an_injected_name_that_the_notebook_lacks_is_refused(read):
    cells = ["", "# Parameters\nn = 1", "# Parameters\nn = 1\nnn = 2"]
    with pytest.raises(ValueError, match="Did you mean 'n'"):
        notebook.read_parameters({"In": cells, "n": 1}, n=notebook.whole())
    assert read()[0] == {}
