"""`halfbatch reproduce`: the five figures at the paper's sample sizes."""

import time
from pathlib import Path

from tqdm import tqdm

from halfbatch.paper._reproduction import expected_jobs, figure_files, repeats_file

_BAR_FORMAT = "{l_bar}{bar}| {elapsed} so far, about {remaining} left"


def reproduce(
    out: Path,
    numbers: list[int],
    scale: float,
    repeats: int,
    workers: int | None,
    force: bool,
) -> None:
    """Simulate what `out` lacks of the figures in `numbers`, or else of the `repeats`.

    Each finished point is saved at once, so an interrupted command loses little.
    """
    if repeats:
        files = [repeats_file(out, repeats, scale=scale, force=force)]
    else:
        files = figure_files(out, numbers, scale=scale, force=force)
    todo = [(file, experiment) for file in files for experiment in file.missing()]
    if not todo:
        print(f"{out} is complete. Add --force to simulate it again.")
        return

    out.mkdir(parents=True, exist_ok=True)
    started = time.monotonic()
    jobs = 0
    total = sum(expected_jobs(experiment) for _, experiment in todo)
    with tqdm(total=total, bar_format=_BAR_FORMAT, smoothing=0) as bar:
        for file, experiment in todo:
            bar.set_description(f"{file.path.stem} {experiment.policy!s:<27}")
            run = experiment.simulate(workers=workers)
            file.save(experiment, run)
            jobs += run.jobs
            bar.update(expected_jobs(experiment))
    seconds = time.monotonic() - started
    print(f"{len(todo)} points, {jobs:.3g} jobs, {seconds:.0f} s. Saved in {out}")
