"""`halfbatch sweep`: run a notebook over a grid of parameters."""

import argparse
import math
from pathlib import Path

from halfbatch._support.text import read_duration, read_whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("grid", type=Path, help="YAML file with `notebook` and `parameters`")
    add("--out", type=Path, required=True, metavar="DIR", help="results folder")
    add("--workers", metavar="N", help="default: one for each core")
    add("--timeout", metavar="TIME", help="for each point, as in 90m; default: none")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--wait", default="10m", metavar="TIME", help="for a Dask worker: 10m")
    add("--kernel", metavar="NAME", help="a Jupyter kernel; default: this Python")
    reuse = parser.add_mutually_exclusive_group()
    reuse.add_argument("--force", action="store_true", help="run every point again")
    reuse.add_argument(
        "--reuse-older",
        action="store_true",
        help="keep points run by another halfbatch version",
    )


def run(arguments: argparse.Namespace) -> int:
    """Sweep, and say how it went. The exit status is 1 if any point failed."""
    from halfbatch._sweep.sweep import sweep

    timeout = math.inf
    if arguments.timeout is not None:
        timeout = read_duration("--timeout", arguments.timeout)
    tally = sweep(
        arguments.grid,
        arguments.out,
        workers=read_whole("--workers", arguments.workers, 1, 1024),
        scheduler=arguments.scheduler,
        wait=read_duration("--wait", arguments.wait),
        timeout=timeout,
        kernel=arguments.kernel,
        force=arguments.force,
        reuse_older=arguments.reuse_older,
    )
    points = "1 point" if sum(tally) == 1 else f"{sum(tally)} points"
    line = f"{points}: {tally.run} run, {tally.reused} reused, {tally.failed} failed."
    if tally.reused:
        line += " Add --force to reuse none."
    print(f"{line} Results are in {arguments.out / 'results.csv'}")
    if tally.failed:
        return 1
    return 0
