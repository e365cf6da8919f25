"""A point runs again when a folder that it listed has changed, and not otherwise."""

import json

import pytest

from halfbatch._support.files import book_root
from tests.sweep.sweeping import column, sweep, write_notebook

pytestmark = pytest.mark.slow

IMPORTS = """
import glob, importlib.metadata, os
from pathlib import Path
from halfbatch import notebook
"""


@pytest.fixture
def run(folder, capsys):
    def run(parameters, *options):
        """How many points ran."""
        assert sweep(folder, parameters, *options) == 0
        return int(capsys.readouterr().out.split()[2])

    return run


def test_every_way_to_list_a_folder_is_seen(folder, run):
    ways = [
        "os.listdir('runs')",
        "os.scandir(b'runs')",
        "glob.glob('runs/*.txt')",
        "Path('runs').glob('*.txt')",
        "Path('runs').iterdir()",
        "next(os.walk('runs'))[2]",
    ]
    (folder / "runs").mkdir()
    (folder / "runs" / "january.txt").touch()
    write_notebook(folder, "do = ''", IMPORTS, "notebook.record(x=len([*eval(do)]))")
    grid = f"do: {[*ways, 'importlib.metadata.distributions(name=do)']}"
    assert run(grid) == 7

    (folder / "unrelated.txt").touch()
    (folder / "runs" / "__pycache__").mkdir()
    (folder / "runs" / "january.txt").write_text("never read")
    assert run(grid) == 0

    (folder / "runs" / "__pycache__").rmdir()
    (folder / "runs" / "february.txt").touch()
    assert run(grid) == 6
    assert column("x") == ["2"] * 6 + ["0"]


def test_a_folder_may_appear_and_a_file_may_go(folder, run):
    total = "sum(int(path.read_text()) for path in Path().glob('runs/*.txt'))"
    write_notebook(folder, "n = 1", IMPORTS, f"notebook.record(x={total})")
    assert run("n: 1") == 1
    (folder / "runs").mkdir()
    (folder / "runs" / "january.txt").write_text("20")
    (folder / "runs" / "february.txt").write_text("90")
    assert (run("n: 1"), column("x")) == (1, ["110"])
    (folder / "runs" / "january.txt").unlink()
    assert (run("n: 1"), column("x")) == (1, ["90"])


@pytest.mark.parametrize("out", ["out", "."])
def test_what_the_sweep_and_its_points_write_is_no_change(folder, run, out):
    body = """
import mysettings
notebook.record(x=len(list(Path().rglob("*.txt"))))
os.makedirs(f"plots-{n}", exist_ok=True)
Path(f"plots-{n}/plot.png").touch()
Path("scratch").touch()
os.replace("scratch", f"table-{n}.csv")
"""
    (folder / "mysettings.py").touch()
    write_notebook(folder, "n = 1", IMPORTS, body)
    options = ["--workers", "1", "--out", out]
    assert run("n: [1, 2]", *options) == 2
    assert run("n: [1, 2]", *options) == 0
    assert run("n: 1", *options) == 0
    (folder / "new.txt").touch()
    assert run("n: 1", *options) == 1


def test_the_books_data_folder_may_hold_the_users_files_too(folder, run):
    data = book_root() / "data"
    body = f"notebook.record(x=len(os.listdir({str(data)!r})) if lists else 0)"
    shipped = "from halfbatch import paper; paper.data_path('figure1.csv')"
    write_notebook(folder, "lists = False", IMPORTS, shipped, body)
    assert run("lists: [no, yes]") == 2
    notes = [
        json.loads(path.read_text())["metadata"]["halfbatch"]
        for path in sorted(folder.glob("out/notebooks/*"))
    ]
    assert [list(note["listings"]) for note in notes] == [[], [str(data)]]
