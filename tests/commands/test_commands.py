import json
import os
import shutil
import subprocess
import sys
import tomllib

import nbformat
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import halfbatch as hb
from halfbatch._commands.cli import main
from halfbatch._model.size_names import read_size
from halfbatch._support.text import read_duration, read_number
from tests.helpers import ROOT, read_csv, run_command


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_reads_back(value):
    assert float(read_number("x", repr(value))) == value


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1/0",
        "nan",
        "1e9999",
        "1e999",
        "true",
        "1,000",
        "1 2",
        "__import__('os')",
        True,
    ],
)
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(ValueError, match=r"^x "):
        read_number("x", text)


def test_sizes_and_durations_as_typed():
    assert read_size("s", " Log-Normal( scv = 4 ) ") == hb.LogNormal(4)
    assert read_size("s", "Deterministic()") == hb.Deterministic()
    assert {
        read_duration("t", t) for t in ("1.5h", "90 min", "1H30m", "01:30:00", 5400)
    } == {5400}
    with pytest.raises(ValueError, match="such as 12h"):
        read_duration("t", "12:00")


def test_frontier_in_words_and_as_json(capsys):
    words = [
        "frontier",
        "--n",
        "1e1",
        "--lam",
        "1/2",
        "--mu",
        "0.5",
        "--response-time",
        "6.068895",
    ]
    assert main(words) == 0
    assert "until 2 large jobs are waiting" in " ".join(capsys.readouterr().out.split())
    assert main([*words, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["throughput"] == pytest.approx(1.279822, abs=1e-6)
    assert [(part["k"], part["m"]) for part in found["components"]] == [(1, 0), (2, 10)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "frontier --n 10 --lam 1.2 --mu 2 --response-time 4",
        "frontier --n 10 --lam 0.5 --mu 2 --response-time 1",
        "frontier --n 10",
        "sweep missing.yml --out x",
        "fit missing.swf",
        "reproduce --workers 0",
        "",
    ],
)
def test_errors_are_one_line(words, tmp_path):
    done = run_command(*words.split(), cwd=tmp_path)
    assert done.returncode in (1, 2)
    assert done.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_version():
    assert run_command("--version").stdout.strip() == f"halfbatch {hb.__version__}"
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == hb.__version__
    )


def test_environment_file_agrees_with_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())[
        "dependencies"
    ]
    assert python.removeprefix("python=") == project["requires-python"].removeprefix(
        ">="
    )
    assert (
        pip["pip"][-1]
        == f"--editable .[{','.join(sorted(project['optional-dependencies']))}]"
    )


def test_book_leaves_edited_files_alone(tmp_path, capsys):
    assert main(["book", str(tmp_path), "--no-build"]) == 0
    (tmp_path / "index.md").write_text("mine")
    assert main(["book", str(tmp_path), "--no-build"]) == 1
    assert "left alone" in capsys.readouterr().err
    assert (tmp_path / "index.md").read_text() == "mine"


def build_one_page(tmp_path, code, *settings):
    shutil.copy(ROOT / "_config.yml", tmp_path)
    shutil.copytree(
        ROOT / "docs", tmp_path / "docs", ignore=shutil.ignore_patterns("*.md")
    )
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: page\n")
    cells = [nbformat.v4.new_markdown_cell("# Page"), nbformat.v4.new_code_cell(code)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "page.ipynb"
    )
    here = [
        f"BIN={os.path.dirname(sys.executable)}",
        "READY=_toc.yml",
        "-o",
        "_toc.yml",
    ]
    return subprocess.run(
        ["make", "-f", ROOT / "Makefile", "book", *here, *settings],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )


@pytest.mark.slow
def test_a_cell_that_raises_fails_the_build(tmp_path):
    done = build_one_page(tmp_path, "1 / 0")
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stdout + done.stderr


@pytest.mark.slow
def test_a_repository_url_adds_launch_buttons(tmp_path):
    done = build_one_page(
        tmp_path, "1", "REPOSITORY_URL=https://github.com/OWNER/halfbatch"
    )
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "_build" / "html" / "page.html").read_text("utf-8")
    assert "mybinder.org/v2/gh/OWNER/halfbatch/main?urlpath=lab/tree/page.ipynb" in page
    assert (
        "colab.research.google.com/github/OWNER/halfbatch/blob/main/page.ipynb" in page
    )


@pytest.mark.slow
def test_a_wheel_works_in_a_clean_environment(tmp_path):
    def run(*words):
        subprocess.run(words, cwd=tmp_path, check=True)

    programs = tmp_path / "env" / "bin"
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "env")
    wheel = next(tmp_path.glob("*.whl"))
    run(
        programs / "pip",
        "install",
        "--quiet",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
        wheel,
    )
    run(programs / "halfbatch", "book", "book", "--no-build")
    run(
        programs / "halfbatch",
        "fit",
        "book/data/sample.swf.gz",
        "--max-response",
        "12h",
    )
    run(programs / "halfbatch", "sweep", "book/data/grid_frontier.yml", "--out", "out")

    rows = [
        row
        for row in read_csv(tmp_path / "out" / "results.csv")
        if row["policy"] == "Convoy(3)"
    ]
    assert [(row["n"], row["lam"]) for row in rows] == [
        (n, lam) for n in ("10", "30") for lam in ("0.3", "0.5", "0.7")
    ]
    for row in rows:
        point = hb.evaluate(
            hb.System(int(row["n"]), float(row["lam"]), 2), hb.Convoy(3)
        )
        assert float(row["throughput"]) == pytest.approx(point.throughput)
    pages = yaml.safe_load((tmp_path / "book" / "_toc.yml").read_text())["parts"]
    assert all(
        list((tmp_path / "book").glob(f"{c['file']}.*"))
        for p in pages
        for c in p["chapters"]
    )
