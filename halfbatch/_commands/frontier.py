"""`halfbatch frontier`: the best convoy policy for a target."""

import json
import re
import textwrap
from argparse import ArgumentParser, Namespace

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.frontier import Frontier
from halfbatch._model.policies import Convoy, Policy, flatten
from halfbatch._model.results import metric_columns
from halfbatch._model.size_names import SIZES, read_size, size_text
from halfbatch._model.system import System
from halfbatch._support.text import read_duration, read_number

_UNITS = {"s": "second", "m": "minute", "h": "hour", "d": "day", "w": "week"}
_HAS_UNIT = re.compile(r"[\d/]\s*([smhdw])|:", re.IGNORECASE)


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Bare times and rates, and the answer, are in the time unit of --large-mean: hours for 2h, "
        "minutes for 120m, and whatever you have in mind for 120. Without it, the unit is the mean "
        "size of a large job. If it has a unit, so may the others: --large-mean 2h --lam 6/d "
        "--mu 1/5m --response-time 8h."
    )
    parser.add_argument("--n", required=True, help="servers")
    parser.add_argument(
        "--lam", required=True, help="large jobs that arrive per unit time"
    )
    parser.add_argument(
        "--mu", required=True, help="1 over the mean size of a small job"
    )
    text = "mean size of a large job, such as 120 or 2h, which sets the time unit (default: 1)"
    parser.add_argument("--large-mean", metavar="TIME", help=text)
    parser.add_argument("--b", help="servers that a large job needs (default: n)")
    for name in ("large", "small"):
        text = f"shape of {name}-job sizes: {SIZES} (default: exponential)"
        parser.add_argument(
            f"--{name}", default="exponential", metavar="SIZE", help=text
        )
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--response-time", metavar="T", help="largest mean response time"
    )
    target.add_argument(
        "--throughput", metavar="X", help="least small jobs per unit time"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: Namespace) -> None:
    print(report(arguments))


def _read(name: str, text: str, unit: str | None) -> float:
    """A number, or a time such as 8h or a rate such as 6/d, as a number in `unit`."""
    if name in ("n", "b") or not _HAS_UNIT.search(text):
        return read_number(name, text)
    if unit is None:
        raise ValueError(
            f"{name} = {text!r} has a unit, so give --large-mean one too, as in 2h"
        )
    seconds = read_duration("the unit", f"1{unit}")
    if name in ("large_mean", "response_time"):
        return read_duration(name, text) / seconds
    count, _, period = (part.strip() for part in text.rpartition("/"))
    if not count:
        raise ValueError(f"{name} is a rate, such as 6/d or 1/4h, got {text!r}")
    period = f"1{period}" if period[:1].isalpha() else period
    return (
        read_number(name, count)
        * seconds
        / read_duration(f"the period of {name}", period)
    )


def report(arguments: Namespace) -> str:
    written = _HAS_UNIT.search(arguments.large_mean or "")
    unit = _UNITS[(written[1] or "h").lower()] if written else None

    def given(*names: str) -> dict:
        texts = {name: getattr(arguments, name) for name in names}
        return {
            name: _read(name, text, unit)
            for name, text in texts.items()
            if text is not None
        }

    sizes: dict = {
        name: read_size(name, getattr(arguments, name)) for name in ("large", "small")
    }
    system = System(**given("n", "lam", "mu", "b", "large_mean") | sizes)
    unit_name = unit or ("time unit" if arguments.large_mean else "mean large-job size")
    front = Frontier(system)
    policy = front.policy_for(**given("response_time", "throughput"))
    point = evaluate(system, policy)
    if arguments.json:
        document = {
            "format": 1,
            **{
                name: getattr(system, name)
                for name in ("n", "lam", "mu", "b", "throughput_limit")
            },
            **{name: size_text(size) for name, size in sizes.items()},
            "large_mean": system.large_mean,
            "time_unit": unit_name,
            "curve": front.label,
            "first_k": front.first_k,
            "policy": str(policy),
            "components": [
                {"probability": weight, "k": part.k, "m": part._level(system)}
                for weight, part in flatten(policy)
                if isinstance(part, Convoy)
            ],
            **metric_columns(point),
        }
        return json.dumps(document, indent=2)
    lines = [
        f"Best policy on the {front.label}: {policy}",
        f"In words: {policy_in_words(policy, system)}",
        f"Mean response time of large jobs: {point.response_time:.6g} {unit_name}s",
        f"Throughput of small jobs: {point.throughput:.6g} per {unit_name}, which is "
        f"{point.throughput / system.throughput_limit:.1%} of the limit "
        f"{system.throughput_limit:.6g}",
        f"Large jobs arrive at {system.lam:.6g} per {unit_name}, and run for "
        f"{system.load:.1%} of the time."
        + " If your rates are in another unit, give --large-mean."
        * (not arguments.large_mean),
    ]
    return "\n".join(textwrap.fill(line, 88) for line in lines)


def policy_in_words(policy: Policy, system: System) -> str:
    """A convoy, or a mixture of convoys, as instructions."""

    def rule(convoy: Policy) -> str:
        assert isinstance(convoy, Convoy)
        if convoy.m == 0:
            return "start no small jobs, so that large jobs never wait for them"
        servers = convoy._level(system)
        waiting = "a large job is" if convoy.k == 1 else f"{convoy.k:,} large jobs are"
        return (
            f"run small jobs on {'all ' * (servers == system.n)}{servers:,} servers until "
            f"{waiting} waiting, then make room and serve large jobs until none is left"
        )

    parts = flatten(policy)
    if len(parts) == 1:
        return rule(parts[0][1]) + "."
    options = [
        f"With probability {weight:.4g}, {rule(part)}." for weight, part in parts
    ]
    return " ".join(["each time the large-job queue empties, draw lots.", *options])
