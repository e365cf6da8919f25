"""`halfbatch sweep`: run a notebook at every point of a grid, and gather the results."""

import argparse
import sys
from collections.abc import Collection
from contextlib import closing
from functools import partial
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import find_kernel_specs
from tqdm import tqdm

from halfbatch._model.results import METRICS
from halfbatch._support.files import (
    core_count,
    csv_text,
    package_digest,
    write_atomically,
)
from halfbatch._support.text import read_duration, read_whole, unknown_name
from halfbatch._sweep import points, summary, sweep_folder, workers
from halfbatch._sweep.grid import Grid, Point, read_grid
from halfbatch._sweep.sweep_folder import Record

_LIMITS = [f"{metric}_{end}" for metric in METRICS for end in ("low", "high")]
_RESULT_COLUMNS = ("policy", *METRICS, *_LIMITS, "reliable")


def sweep(options: argparse.Namespace) -> int:
    """Returns the number of points that failed."""
    count = read_whole("--workers", options.workers, 1, 1024) or core_count()
    wait = read_duration("--wait", options.wait)
    grid, out, kernel, code = (
        read_grid(options.grid),
        options.out,
        options.kernel,
        package_digest(),
    )
    named = grid.notebook.metadata.get("kernelspec", {}).get("name", "python3")
    if kernel and not options.scheduler and kernel.lower() not in find_kernel_specs():
        raise unknown_name("kernel", kernel, find_kernel_specs())
    if not kernel and named != "python3":
        python = "each worker's Python" if options.scheduler else sys.executable
        _say(
            f"The notebook names the kernel {named}, but runs on {python}. --kernel picks another."
        )
    wanted = {
        sweep_folder.file_name(grid.notebook, p, kernel, code): p for p in grid.points()
    }
    source = nbformat.writes(grid.notebook)
    run = partial(
        points.run_point, source, code=code, kernel=kernel, chapter=grid.chapter
    )
    with sweep_folder.claim(out):
        done = _reusable(options, grid, wanted)
        todo = {name: point for name, point in wanted.items() if name not in done}
        failures: dict[str, str] = {}
        if options.scheduler and todo:
            finished = workers.run_on_dask(run, todo, options.scheduler, wait)
        else:
            finished = workers.run_here(run, todo, count)
        try:
            with (
                closing(finished),
                tqdm(
                    finished, total=len(wanted), initial=len(done), unit="point"
                ) as bar,
            ):
                for name, (notebook, error) in bar:
                    values, rows, codes = points.recorded(notebook)
                    if error or codes - {code}:
                        failures[name] = (
                            error or "the kernel has another version of halfbatch"
                        )
                        _keep_failed(out, name, notebook)
                    else:
                        sweep_folder.set_aside(out, name)
                        write_atomically(out / "notebooks" / name, notebook)
                        (out / "failed" / name).unlink(missing_ok=True)
                        done[name] = values, rows
        finally:  # also after Ctrl-C, so that the tables never describe an earlier grid
            if any(rows for _, rows in done.values()):
                silent = [name for name, (_, rows) in done.items() if not rows]
                failures |= dict.fromkeys(
                    silent, "it recorded no result, and other points did"
                )
                done = {
                    name: record
                    for name, record in done.items()
                    if name not in failures
                }
            _write_failures(
                out, [(wanted[n], failures[n]) for n in wanted if n in failures]
            )
            _write_results(
                out, grid, [(wanted[n], *done[n]) for n in wanted if n in done]
            )
    ran = len(done.keys() & todo)
    print(
        f"{len(wanted)} points: {ran} run, {len(done) - ran} reused, {len(failures)} failed. "
        f"Results are in {out / 'results.csv'}"
    )
    return len(failures)


def _reusable(
    options: argparse.Namespace, grid: Grid, wanted: dict[str, Point]
) -> dict[str, Record]:
    if (
        options.force
    ):  # all at once, so that a forced sweep also resumes rightly after a kill
        for name in wanted:
            sweep_folder.set_aside(options.out, name)
        return {}
    done, older = sweep_folder.stored(
        options.out, grid.notebook, wanted, options.kernel
    )
    done |= older if options.reuse_older else {}
    if older:
        fate = (
            "are reused"
            if options.reuse_older
            else "run again, unless you add --reuse-older"
        )
        _say(f"Points from another version of halfbatch ({len(older)}) {fate}.")
    return done


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _keep_failed(out: Path, name: str, notebook: str) -> None:
    if notebook:
        (out / "failed").mkdir(exist_ok=True)
        write_atomically(out / "failed" / name, notebook)


def _renamed(point: Point, taken: Collection[str]) -> Point:
    return {
        f"parameter_{k}" if k in taken or k == "error" else k: v
        for k, v in point.items()
    }


def _write_results(
    out: Path, grid: Grid, runs: list[tuple[Point, Point, list[Point]]]
) -> None:
    columns = dict.fromkeys(
        [*_RESULT_COLUMNS, *(k for *_, rows in runs for r in rows for k in r)]
    )
    names = dict.fromkeys([*grid.axes, *(name for _, used, _ in runs for name in used)])
    table = [
        _renamed(point | used, columns) | row
        for point, used, rows in runs
        for row in rows or [{}]
    ]
    write_atomically(
        out / "results.csv", csv_text(table, [*_renamed(names, columns), *columns])
    )
    for kind, picture in summary.pictures(
        grid.axes, [(p, rows) for p, _, rows in runs]
    ).items():
        write_atomically(out / f"summary.{kind}", picture)


def _write_failures(out: Path, failed: list[tuple[Point, str]]) -> None:
    for point, error in failed:
        where = ", ".join(f"{name}={value}" for name, value in point.items())
        _say(f"failed at {where}: {error}")
    if failed:
        rows = [
            _renamed(point, _RESULT_COLUMNS) | {"error": error}
            for point, error in failed
        ]
        write_atomically(out / "failures.csv", csv_text(rows, list(rows[0])))
    else:
        (out / "failures.csv").unlink(missing_ok=True)
