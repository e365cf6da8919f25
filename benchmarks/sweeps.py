"""`halfbatch sweep` on one worker against a shell loop of papermill: python -m benchmarks.sweeps

Both sides run the same notebook at the same points, one at a time, with a fresh kernel for each.
The sweep's time includes its start-up, tables and figure, and it starts no kernel ahead of time.
Half of the loop runs before the sweep and half after, so that a drift in speed favours neither.
Linux only, as it counts the CPU time of processes whose parent has ended.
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
_LOOP = 'for n; do "$PYTHON" -m papermill "$NOTEBOOK" "out-$n.ipynb" -p n "$n" || exit; done'


def timed(words: list[str], folder: Path, notebook: Path) -> np.ndarray:
    """Seconds on the clock, and of CPU in the command and everything that it started."""
    environment = os.environ | {"PYTHON": sys.executable, "NOTEBOOK": str(notebook)}
    start, cpu = time.perf_counter(), sum(os.times()[2:4])
    done = subprocess.run(
        words, cwd=folder, env=environment, capture_output=True, text=True
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(done.stderr)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    return np.array([seconds, sum(os.times()[2:4]) - cpu])


def compare(notebook: Path, folder: Path, points: int) -> tuple[np.ndarray, np.ndarray]:
    sizes = [str(n) for n in range(10, 10 + points)]
    grid = f"notebook: {str(notebook)!r}\nparameters:\n  n: [{', '.join(sizes)}]\n"
    (folder / "grid.yml").write_text(grid)
    loop = ["sh", "-c", _LOOP, "sh"]
    sweep = [
        "-m",
        "halfbatch",
        "sweep",
        "grid.yml",
        "--out",
        notebook.stem,
        "--workers",
        "1",
    ]
    timed(
        [*loop, "9"], folder, notebook
    )  # fills numba's cache and the disk's for both sides
    before = timed([*loop, *sizes[::2]], folder, notebook)
    swept = timed([sys.executable, *sweep], folder, notebook)
    return before + timed([*loop, *sizes[1::2]], folder, notebook), swept


def write_trivial(path: Path) -> Path:
    new = nbformat.v4.new_code_cell
    cells = [new("n = 10", metadata={"tags": ["parameters"]}), new("2 * n")]
    kernel = {
        "kernelspec": {
            "name": "python3",
            "display_name": "Python 3",
            "language": "python",
        }
    }
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20)
    parser.add_argument("--only", choices=["trivial", "chapter"])
    options = parser.parse_args()
    ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    print("| Measure | Result | Target | Met |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        for label, notebook, target in (
            ("a trivial notebook", write_trivial(Path(name, "trivial.ipynb")), 3),
            ("chapter 4", book_root() / "chapters" / "04_main_results.ipynb", 1.5),
        ):
            if options.only and options.only not in label:
                continue
            loop, swept = compare(notebook, Path(name), options.points)
            wall, cpu = (
                f"{a / b:.3g}× ({a:.1f} / {b:.1f} s)"
                for a, b in zip(loop, swept, strict=True)
            )
            measure = (
                f"Sweep against a papermill loop: {label}, {options.points} points"
            )
            met = "yes" if loop[0] / swept[0] >= target else "NO"
            print(
                f"| {measure} | {wall}; CPU {cpu} | at least {target}× | {met} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
