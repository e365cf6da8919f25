"""`halfbatch fit`: advice from a job log."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from halfbatch._support.text import read_number, read_whole


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "log", type=Path, help="Standard Workload Format or sacct output, or gzip"
    )
    parser.add_argument(
        "--servers", metavar="N", help="machine size (default: the SWF header's)"
    )
    parser.add_argument(
        "--max-response", metavar="TIME", help="mean for large jobs, such as 12h"
    )
    parser.add_argument(
        "--large-above",
        default="0.5",
        metavar="SHARE",
        help="of the machine (default: 0.5)",
    )
    parser.add_argument(
        "--since", metavar="TIME", help="the window's start (default: inferred)"
    )
    parser.add_argument(
        "--count", metavar="UNIT", help="nodes or cpus (default: nodes, if given)"
    )
    parser.add_argument("--seed", default="0", help="for the simulations (default: 0)")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: Namespace) -> None:
    from halfbatch._logs.fitting import fit

    result = fit(
        arguments.log,
        servers=read_whole("--servers", arguments.servers, 1),
        max_response=arguments.max_response,
        large_above=read_number("--large-above", arguments.large_above),
        seed=read_whole("--seed", arguments.seed, 0),
        since=arguments.since,
        count=arguments.count,
    )
    print(result.to_json() if arguments.json else result)
