"""The command line. Each command imports its machinery only when it runs."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from halfbatch._commands import fit, frontier
from halfbatch._support import validate
from halfbatch._support.text import read_number, read_whole
from halfbatch._version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **options)
        self.add_argument(
            "--version", action="version", version=f"halfbatch {__version__}"
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return arguments.run(arguments) or 0
    except KeyboardInterrupt:
        print("halfbatch: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, RuntimeError, OSError) as error:
        print("halfbatch: error:", " ".join(str(error).split()), file=sys.stderr)
        return 1


def _parser() -> _Parser:
    parser = _Parser(
        prog="halfbatch", description="Scheduling in the half-batch model."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: Callable[..., int | None], text: str
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text)
        added.set_defaults(run=run)
        return added

    frontier.add_arguments(
        command("frontier", frontier.run, "Find the best convoy policy for a target.")
    )
    fit.add_arguments(
        command("fit", fit.run, "Advise on scheduling large jobs, from a job log.")
    )

    sweep = command("sweep", _sweep, "Run a notebook over a grid of parameters.")
    sweep.add_argument(
        "grid", type=Path, help="YAML file with `notebook` and `parameters`"
    )
    sweep.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="results folder"
    )
    sweep.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler"
    )
    sweep.add_argument(
        "--wait", default="10m", metavar="TIME", help="for a Dask worker: 10m"
    )
    sweep.add_argument(
        "--kernel", metavar="NAME", help="a Jupyter kernel; default: this Python"
    )
    reuse = sweep.add_mutually_exclusive_group()
    reuse.add_argument("--force", action="store_true", help="run every point again")
    reuse.add_argument(
        "--reuse-older",
        action="store_true",
        help="keep points run by another halfbatch version",
    )

    again = command(
        "reproduce", _reproduce, "Simulate the figures at the paper's sample sizes."
    )
    again.add_argument(
        "--out", type=Path, default="data", metavar="DIR", help="default: data"
    )
    again.add_argument(
        "--figure",
        type=int,
        choices=range(1, 6),
        action="append",
        help="default: all five",
    )
    again.add_argument("--scale", default="1", help="share of the paper's sample sizes")
    again.add_argument(
        "--repeats",
        default="0",
        metavar="N",
        help="instead, repeat figure 4's close calls N times",
    )
    again.add_argument(
        "--force", action="store_true", help="replace results instead of resuming"
    )
    for parallel in (sweep, again):
        parallel.add_argument(
            "--workers", metavar="N", help="default: one for each core"
        )

    book = command(
        "book", _book, "Write the book's sources to a folder and build the site."
    )
    book.add_argument("folder", type=Path, metavar="DIR")
    book.add_argument("--no-build", action="store_true", help="only write the sources")
    return parser


def _sweep(arguments: argparse.Namespace) -> int:
    from halfbatch._sweep.sweep import sweep

    return int(sweep(arguments) > 0)


def _reproduce(arguments: argparse.Namespace) -> None:
    from halfbatch._commands.reproduce import reproduce

    reproduce(
        arguments.out,
        arguments.figure or [1, 2, 3, 4, 5],
        validate.real("--scale", read_number("--scale", arguments.scale), 1e-6, 1000),
        read_whole("--repeats", arguments.repeats, 0, 1000),
        read_whole("--workers", arguments.workers, 1, 1024),
        arguments.force,
    )


def _book(arguments: argparse.Namespace) -> None:
    from halfbatch._commands.book import write_book

    write_book(arguments.folder, build=not arguments.no_build)
