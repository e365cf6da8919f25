"""Building the site, and running what a reader takes from it."""

import os
import shutil
import subprocess
import sys
import zipfile
from urllib.request import urlretrieve

import nbformat
import pytest
import yaml

import halfbatch as hb
from docs.book_site.downloads import WHEEL
from halfbatch._commands.cli import main
from halfbatch._sweep.records import recorded
from tests.helpers import ROOT, read_csv

MARKDOWN_PAGE = """\
---
kernelspec: {name: python3, display_name: Python 3}
file_format: mystnb
---
# Text
"""


def test_book_leaves_edited_files_alone(tmp_path, capsys):
    assert main(["book", str(tmp_path), "--no-build"]) == 0
    (tmp_path / "index.md").write_text("mine")
    assert main(["book", str(tmp_path), "--no-build"]) == 1
    assert "left alone" in capsys.readouterr().err
    assert (tmp_path / "index.md").read_text() == "mine"


def build_two_pages(folder, code, *settings, prose=""):
    """`make book`, for a notebook with one cell of code and a Markdown page."""
    shutil.copy(ROOT / "_config.yml", folder)
    without_pages = shutil.ignore_patterns("*.md")
    shutil.copytree(ROOT / "docs", folder / "docs", ignore=without_pages)
    contents = "format: jb-book\nroot: page\nchapters: [{file: text}]\n"
    (folder / "_toc.yml").write_text(contents)
    (folder / "text.md").write_text(MARKDOWN_PAGE)
    cells = [
        nbformat.v4.new_markdown_cell(f"# Page\n{prose}", id="opening"),
        nbformat.v4.new_code_cell(code, id="the-code"),
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata=kernel)
    nbformat.write(notebook, folder / "page.ipynb")

    this_environment = [f"BIN={os.path.dirname(sys.executable)}", "READY=_toc.yml"]
    make = ["make", "-f", ROOT / "Makefile", "-o", "_toc.yml", *this_environment]
    return subprocess.run(
        [*make, "book", *settings], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.slow
def test_a_cell_that_raises_fails_the_build(tmp_path):
    done = build_two_pages(tmp_path, "1 / 0")
    assert done.returncode != 0
    assert "page.ipynb, cell the-code" in done.stdout + done.stderr
    assert "ZeroDivisionError" in done.stdout + done.stderr


@pytest.mark.slow
def test_a_broken_link_fails_the_build(tmp_path):
    done = build_two_pages(tmp_path, "1", prose="See [this](text.md#nowhere).")
    assert done.returncode != 0
    assert "page.ipynb, cell opening: the link" in done.stdout + done.stderr


@pytest.mark.slow
def test_addresses_give_notebooks_launch_buttons_and_links(tmp_path):
    addresses = [
        "REPOSITORY_URL=https://github.com/OWNER/halfbatch",
        "SITE_URL=https://example.org/book",
    ]
    done = build_two_pages(tmp_path, "1", *addresses, prose="See [this](text.md#text).")
    assert done.returncode == 0, done.stderr
    site = tmp_path / "_build" / "html"
    page = (site / "page.html").read_text("utf-8")
    assert "mybinder.org/v2/gh/OWNER/halfbatch/main?urlpath=lab/tree/page.ipynb" in page
    assert "research.google.com/github/OWNER/halfbatch/blob/main/page.ipynb" in page
    assert "mybinder" not in (site / "text.html").read_text("utf-8")
    download = (site / "_sources" / "page.ipynb").read_text("utf-8")
    assert "(https://example.org/book/text.html#text)" in download


@pytest.mark.slow
def test_the_site_s_wheel_and_notebook_work_in_a_clean_environment(site, tmp_path):
    def run(program, *words, folder=tmp_path):
        programs = tmp_path / "env" / "bin"
        clean = {"PATH": f"{programs}{os.pathsep}{os.defpath}", "PYTHONPATH": ""}
        command = [programs / program, *words]
        subprocess.run(command, cwd=folder, env=os.environ | clean, check=True)

    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    pins = ["--constraint", ROOT / "constraints.txt"]
    run("pip", "install", "--quiet", "--no-compile", *pins, f"{site}/{WHEEL}")

    urlretrieve(f"{site}/_sources/chapters/07_conclusion.ipynb", tmp_path / "7.ipynb")
    run("papermill", "7.ipynb", "7_run.ipynb")
    _, rows, _ = recorded((tmp_path / "7_run.ipynb").read_text("utf-8"))
    assert rows[0]["throughput"] == pytest.approx(0.9 * 10)

    run("halfbatch", "book", "book", "--no-build")
    run("halfbatch", "fit", "book/data/sample.swf.gz", "--max-response", "12h")
    run("halfbatch", "sweep", "book/data/grid_frontier.yml", "--out", "out")
    assert_swept_frontier(read_csv(tmp_path / "out" / "results.csv"))
    parts = yaml.safe_load((tmp_path / "book" / "_toc.yml").read_text())["parts"]
    for page in (page for part in parts for page in part["chapters"]):
        assert list((tmp_path / "book").glob(f"{page['file']}.*"))

    # A site that is built here has no checkout, and must carry the same wheel.
    repack = "from book_site.downloads import *; write_wheel(Path())"
    run("python", "-c", repack, folder=tmp_path / "book" / "docs")
    original = ROOT / "_build" / "html" / WHEEL
    assert files_in(tmp_path / "book" / "docs" / WHEEL) == files_in(original)


def assert_swept_frontier(table):
    rows = [row for row in table if row["policy"] == "Convoy(3)"]
    points = [(n, lam) for n in ("10", "30") for lam in ("0.3", "0.5", "0.7")]
    assert [(row["n"], row["lam"]) for row in rows] == points
    for row in rows:
        system = hb.System(int(row["n"]), float(row["lam"]), 2)
        exact = hb.evaluate(system, hb.Convoy(3))
        assert float(row["throughput"]) == pytest.approx(exact.throughput)


def files_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    (record,) = [name for name in files if name.endswith("/RECORD")]
    return files | {record: sorted(files[record].splitlines())}
