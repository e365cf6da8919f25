"""`halfbatch fit`: advice from a job log."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from halfbatch._support.text import read_number, read_whole


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, help="Standard Workload Format or sacct output, or gzip")
    add("--servers", metavar="N", help="machine size (default: the SWF header's)")
    add("--max-response", metavar="TIME", help="mean for large jobs, such as 12h")
    add(
        "--large-above",
        default="0.5",
        metavar="SHARE",
        help="of the machine (default: 0.5)",
    )
    add("--since", metavar="TIME", help="the window's start (default: inferred)")
    add("--count", metavar="UNIT", help="nodes or cpus (default: nodes, if given)")
    add(
        "--predictions",
        action="store_true",
        help="also print the half-batch model's predictions, and every note",
    )
    add("--seed", default="0", help="for the predictions (default: 0)")
    add("--json", action="store_true", help="print everything, as JSON")


def run(arguments: Namespace) -> None:
    from halfbatch._logs.fitting import fit_without_predictions
    from halfbatch._logs.prediction_text import prediction_text
    from halfbatch._logs.predictions import add_predictions

    seed = read_whole("--seed", arguments.seed, 0)
    fit = fit_without_predictions(
        arguments.log,
        servers=read_whole("--servers", arguments.servers, 1),
        max_response=arguments.max_response,
        large_above=read_number("--large-above", arguments.large_above),
        since=arguments.since,
        count=arguments.count,
        progress=True,
    )
    if arguments.json or arguments.predictions:
        fit = add_predictions(fit, seed=seed, progress=True)

    if arguments.json:
        print(fit.to_json())
    elif arguments.predictions:
        print(fit, prediction_text(fit), sep="\n\n")
    else:
        print(fit)
