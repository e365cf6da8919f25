from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import halfbatch as hb
from halfbatch import paper
from halfbatch._commands.cli import main
from halfbatch.paper._stored import figure_runs
from tests.helpers import assert_agrees, background, command, pair, read_csv, wait_until


def stored(number):
    results = paper.stored_runs(number)[1]
    return [(run, results[run.policy]) for run in figure_runs(number)]


@pytest.mark.parametrize("number", range(1, 6))
def test_stored_results_are_full_size_and_agree_with_evaluate(number):
    for run, result in stored(number):
        assert result.arrivals >= 1e8 if run.by_arrivals else result.cycles == 5e6
        if number in (1, 5) or isinstance(run.policy, hb.Convoy):
            assert_agrees(result, hb.evaluate(run.system, run.policy), errors=4.5)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1, 6))
def test_stored_results_agree_with_fresh_short_runs(number):
    for run, result in stored(number):
        shrink = 25 if number == 4 else 200
        fresh = replace(
            run, length=run.length // shrink, seed=run.seed + 10**6
        ).simulate()
        # A short run under heavy tails understates its own error, so take the long run's too.
        halves = [
            np.subtract((r.response_time_ci[1], r.throughput_ci[1]), pair(r))
            for r in (fresh, result)
        ]
        error = np.maximum(halves[0], halves[1] * shrink**0.5) / 1.96
        assert np.all(abs(np.subtract(pair(fresh), pair(result))) <= 4.5 * error), run


@pytest.mark.slow
def test_a_stored_run_can_be_regenerated_to_the_digit():
    run, result = next(
        item for item in stored(1) if item[0].policy == hb.FixedSmall(10)
    )
    assert pair(run.simulate()) == pytest.approx(pair(result), rel=1e-7)


def test_repeats_scatter_around_the_exact_values():
    heavy = paper.stored_runs(4)[0]
    for policy in (hb.Convoy(1), hb.Convoy(1, 9)):
        found = [pair(runs[policy]) for runs in paper.stored_repeats()]
        assert len(set(found)) == 30
        miss = np.mean(found, axis=0) - pair(hb.evaluate(heavy, policy))
        assert np.all(abs(miss) < 4 * stats.sem(found))


def test_only_shipped_files_have_a_path():
    assert paper.data_path("figure1.csv").read_text("utf-8").startswith("format,")
    with pytest.raises(ValueError, match=r"one of .*figure1\.csv"):
        paper.data_path("../pyproject.toml")
    with pytest.raises(ValueError, match="figure must be a whole number from 1 to 5"):
        paper.stored_runs(6)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_numbers(tmp_path):
    words = ["reproduce", "--figure", "1", "--scale", "0.02", "--out"]
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    with background(command(*words, broken, "--workers", 1)):
        wait_until((broken / "figure1.csv").exists)
    assert 0 < len(read_csv(broken / "figure1.csv")) < len(figure_runs(1))
    assert main([*words, str(broken)]) == main([*words, str(whole)]) == 0
    assert (broken / "figure1.csv").read_text() == (whole / "figure1.csv").read_text()


def test_other_results_are_never_replaced_unasked(tmp_path, capsys):
    words = ["reproduce", "--figure", "1", "--out", str(tmp_path), "--scale"]
    assert main([*words, "1e-5"]) == 0
    before = (tmp_path / "figure1.csv").read_text()
    assert main([*words, "2e-5"]) == 1
    assert "other settings" in capsys.readouterr().err
    assert (tmp_path / "figure1.csv").read_text() == before
    assert main([*words, "2e-5", "--force"]) == 0
