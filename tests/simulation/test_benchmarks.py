"""What the speed benchmark does apart from timing."""

import sys

import pytest

from benchmarks import first_result, speed


def test_one_group_runs_alone_and_says_when_history_is_missing(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(first_result, "ROOT", tmp_path)
    monkeypatch.setattr(sys, "argv", ["speed", "first-result"])
    speed.main()
    _, _, row = capsys.readouterr().out.splitlines()
    assert "not measured: needs git, and a clone that holds commit" in row
    assert row.endswith("| NO |")


def test_an_unknown_group_is_refused(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["speed", "polices"])
    with pytest.raises(SystemExit):
        speed.main()
    assert "unknown group 'polices'; choose from: policies" in capsys.readouterr().err
