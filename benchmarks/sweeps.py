"""`halfbatch sweep` against a shell loop of papermill: python -m benchmarks.sweeps

Both sides run the same notebook at the same points, one at a time, with a fresh kernel
for each. The sweep's time includes its start-up, tables and figure, and it starts no
kernel ahead of time. Half of the loop runs before the sweep and half after, so that a
drift in speed favours neither. Linux only, as it counts the CPU time of processes whose
parent has ended.
"""

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import numpy as np

from halfbatch._support.files import book_root

_SET_CHILD_SUBREAPER = 36
_LOOP = """
for n; do
    "$PYTHON" -m papermill "$NOTEBOOK" "out-$n.ipynb" -p n "$n" || exit
done
"""


def children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def timed(words: list[str], folder: Path, notebook: Path) -> np.ndarray:
    """Seconds on the clock, and of CPU in the command and all that it started."""
    environment = os.environ | {"PYTHON": sys.executable, "NOTEBOOK": str(notebook)}
    cpu_before = children_cpu()
    start = time.perf_counter()
    done = subprocess.run(
        words, cwd=folder, env=environment, capture_output=True, text=True
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr)
    with suppress(ChildProcessError):  # an orphan's time counts once it is waited for
        while True:
            os.wait()
    return np.array([seconds, children_cpu() - cpu_before])


def compare(notebook: Path, folder: Path, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The times of the loop, and of the sweep."""
    sizes = [str(n) for n in range(10, 10 + points)]
    grid = f"notebook: {str(notebook)!r}\nparameters:\n  n: [{', '.join(sizes)}]\n"
    (folder / "grid.yml").write_text(grid)
    loop = ["sh", "-c", _LOOP, "sh"]
    sweep = [sys.executable, "-m", "halfbatch", "sweep", "grid.yml"]
    sweep += ["--out", notebook.stem, "--workers", "1"]

    timed([*loop, "9"], folder, notebook)  # fills numba's cache and the disk's
    before = timed([*loop, *sizes[::2]], folder, notebook)
    swept = timed(sweep, folder, notebook)
    after = timed([*loop, *sizes[1::2]], folder, notebook)
    return before + after, swept


def write_trivial(path: Path) -> Path:
    cell = nbformat.v4.new_code_cell
    cells = [cell("n = 10", metadata={"tags": ["parameters"]}), cell("2 * n")]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, path)
    return path


def gain_text(loop: float, sweep: float) -> str:
    return f"{loop / sweep:.3g}× ({loop:.1f} / {sweep:.1f} s)"


def report(
    label: str, notebook: Path, folder: Path, points: int, target: float
) -> None:
    """Measure one notebook, and print its row of the table."""
    (loop_wall, loop_cpu), (sweep_wall, sweep_cpu) = compare(notebook, folder, points)
    measure = f"Sweep against a papermill loop: {label}, {points} points"
    result = f"{gain_text(loop_wall, sweep_wall)}; CPU {gain_text(loop_cpu, sweep_cpu)}"
    met = "yes" if loop_wall / sweep_wall >= target else "NO"
    print(f"| {measure} | {result} | at least {target}× | {met} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20)
    parser.add_argument("--only", choices=["trivial", "chapter"])
    options = parser.parse_args()
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans become ours
    print("| Measure | Result | Target | Met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.only != "chapter":
            trivial = write_trivial(folder / "trivial.ipynb")
            report("a trivial notebook", trivial, folder, options.points, target=3)
        if options.only != "trivial":
            chapter = book_root() / "chapters" / "04_main_results.ipynb"
            report("chapter 4", chapter, folder, options.points, target=1.5)


if __name__ == "__main__":
    main()
