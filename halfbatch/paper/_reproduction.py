"""Simulating the stored runs again, into files that a later call can complete."""

from dataclasses import replace
from pathlib import Path

from halfbatch._exact.evaluation import evaluate
from halfbatch._model.results import Estimate
from halfbatch._model.sizes import Exponential
from halfbatch._support.files import csv_text, write_atomically
from halfbatch.paper._experiments import (
    Experiment,
    figure_experiments,
    repeat_experiments,
)
from halfbatch.paper._stored import REPEATS_FILE, Key, Row, key_of, read_rows, to_row


class RunFile:
    """A CSV file that is to hold the runs of `experiments`, and may hold some already.

    With `force`, what it holds is ignored, and is replaced at the first `save`.
    """

    def __init__(
        self, path: Path, experiments: list[Experiment], *, force: bool
    ) -> None:
        self.path = path
        self._experiments = {key_of(each): each for each in experiments}
        self._rows: dict[Key, Row] = {}
        if path.exists() and not force:
            self._rows = read_rows(path)
        if not self._rows.keys() <= self._experiments.keys():
            raise ValueError(
                f"{path} holds runs with other settings. "
                "Choose another --out, or add --force"
            )

    def missing(self) -> list[Experiment]:
        """The experiments that have no run in the file yet."""
        wanted = self._experiments.items()
        return [experiment for key, experiment in wanted if key not in self._rows]

    def save(self, experiment: Experiment, run: Estimate) -> None:
        """Add a run, and write the file at once, in the order of the experiments."""
        self._rows[key_of(experiment)] = to_row(experiment, run)
        rows = [self._rows[key] for key in self._experiments if key in self._rows]
        write_atomically(self.path, csv_text(rows, list(rows[0])))


def figure_files(
    folder: Path, figures: list[int], *, scale: float, force: bool
) -> list[RunFile]:
    """A file in `folder` for each of `figures`, however often it is named."""
    files = []
    for figure in dict.fromkeys(figures):
        experiments = figure_experiments(figure, scale=scale)
        files.append(RunFile(folder / f"figure{figure}.csv", experiments, force=force))
    return files


def repeats_file(folder: Path, repeats: int, *, scale: float, force: bool) -> RunFile:
    """The file in `folder` for this many repeats of figure 4's close calls."""
    experiments = []
    for repeat in range(1, repeats + 1):
        experiments += repeat_experiments(repeat, scale=scale)
    return RunFile(folder / REPEATS_FILE, experiments, force=force)


def expected_jobs(experiment: Experiment) -> int:
    """Roughly how many jobs an experiment simulates, which is what sets its time."""
    system = experiment.system
    guess = evaluate(replace(system, small=Exponential()), experiment.policy)
    if experiment.unit == "arrivals":
        duration = experiment.length / system.lam
    else:
        duration = experiment.length * guess.cycle_length
    return round(duration * (guess.throughput + system.lam))
