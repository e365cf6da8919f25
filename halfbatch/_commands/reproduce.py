"""`halfbatch reproduce`: the five figures at the paper's sample sizes."""

import time
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from halfbatch._exact.evaluation import evaluate
from halfbatch._model.sizes import Exponential
from halfbatch.paper import _stored as stored
from halfbatch.paper._stored import Run


def reproduce(
    out: Path,
    numbers: list[int],
    scale: float,
    repeats: int,
    workers: int | None,
    force: bool,
) -> None:
    """Run what `out` still lacks. Each finished point is saved at once."""
    if repeats:
        runs = [run for i in range(repeats) for run in stored.repeat_runs(i + 1, scale)]
        wanted = {out / "figure4_repeats.csv": runs}
    else:
        wanted = {out / f"figure{n}.csv": stored.figure_runs(n, scale) for n in numbers}
    done = {
        path: {} if force else _finished(path, runs) for path, runs in wanted.items()
    }
    todo = [
        (path, r)
        for path, runs in wanted.items()
        for r in runs
        if r.key not in done[path]
    ]
    if not todo:
        print(f"{out} is complete. Add --force to simulate it again.")
        return
    out.mkdir(parents=True, exist_ok=True)
    started, jobs = time.monotonic(), 0
    layout = "{l_bar}{bar}| {elapsed} so far, about {remaining} left"
    with tqdm(
        total=sum(_effort(run) for _, run in todo), bar_format=layout, smoothing=0
    ) as bar:
        for path, run in todo:
            bar.set_description(f"{path.stem} {run.policy!s:<27}")
            result = run.simulate(workers)
            done[path][run.key] = stored.to_row(run, result)
            stored.write_rows(
                path, (done[path][r.key] for r in wanted[path] if r.key in done[path])
            )
            jobs += result.jobs
            bar.update(_effort(run))
    print(
        f"{len(todo)} points, {jobs:.3g} jobs, {time.monotonic() - started:.0f} s. Saved in {out}"
    )


def _finished(path: Path, runs: list[Run]) -> dict[stored.Key, stored.Row]:
    rows = stored.read_rows(path) if path.exists() else {}
    if not rows.keys() <= {run.key for run in runs}:
        raise ValueError(
            f"{path} holds runs with other settings. Choose another --out, or add --force"
        )
    return rows


def _effort(run: Run) -> int:
    """Roughly the jobs in a run, for the time estimate."""
    guess = evaluate(replace(run.system, small=Exponential()), run.policy)
    duration = run.length * (
        1 / run.system.lam if run.by_arrivals else guess.cycle_length
    )
    return round(duration * (guess.throughput + run.system.lam))
