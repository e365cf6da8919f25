"""`halfbatch frontier`: the best convoy policy for a target."""

import json
import re
import textwrap
from argparse import ArgumentParser, Namespace

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.frontier import Frontier
from halfbatch._model.policies import Convoy, Mixture, flatten
from halfbatch._model.results import Performance, metric_columns
from halfbatch._model.size_names import SIZES, read_size, size_text
from halfbatch._model.system import MAX_SERVERS, System
from halfbatch._support.text import read_duration, read_number, read_whole

_UNITS = {"s": "second", "m": "minute", "h": "hour", "d": "day", "w": "week"}
_DEFAULT_UNIT = "mean large-job size"
_HAS_UNIT = re.compile(r"[\d/]\s*([smhdw])|:", re.IGNORECASE)


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Bare times and rates, and the answer, are in the time unit of --large-mean: "
        "hours for 2h, minutes for 120m, and whatever you have in mind for 120. "
        "Without it, the unit is the mean size of a large job. If it has a unit, so "
        "may the others: --large-mean 2h --lam 6/d --mu 1/5m --response-time 8h."
    )
    parser.add_argument("--n", required=True, help="servers")
    parser.add_argument(
        "--lam", required=True, help="large jobs that arrive per unit time"
    )
    parser.add_argument(
        "--mu", required=True, help="1 over the mean size of a small job"
    )
    parser.add_argument(
        "--large-mean",
        metavar="TIME",
        help="mean size of a large job, such as 120 or 2h, which sets the time unit "
        "(default: 1)",
    )
    parser.add_argument("--b", help="servers that a large job needs (default: n)")
    for name in ("large", "small"):
        parser.add_argument(
            f"--{name}",
            default="exponential",
            metavar="SIZE",
            help=f"shape of {name}-job sizes: {SIZES} (default: exponential)",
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
    unit = _written_unit(arguments.large_mean)
    system = _read_system(arguments, unit)
    front = Frontier(system)
    if arguments.response_time is not None:
        budget = _read_time("response_time", arguments.response_time, unit)
        policy = front.policy_for(response_time=budget)
    else:
        target = _read_rate("throughput", arguments.throughput, unit)
        policy = front.policy_for(throughput=target)
    point = evaluate(system, policy)

    if unit is None:
        unit = "time unit" if arguments.large_mean else _DEFAULT_UNIT
    if arguments.json:
        print(_as_json(front, policy, point, unit))
    else:
        print(_as_text(front, policy, point, unit))


def _written_unit(large_mean: str | None) -> str | None:
    """The first unit in --large-mean, such as "hour", or None if it has none."""
    written = _HAS_UNIT.search(large_mean or "")
    if not written:
        return None
    letter = written[1] or "h"  # a clock time such as 02:00:00 counts in hours
    return _UNITS[letter.lower()]


def _read_system(arguments: Namespace, unit: str | None) -> System:
    n = read_whole("n", arguments.n, 1, MAX_SERVERS)
    large_mean = None
    if arguments.large_mean is not None:
        large_mean = _read_time("large_mean", arguments.large_mean, unit)
    return System(
        large=read_size("large", arguments.large),
        small=read_size("small", arguments.small),
        n=n,
        lam=_read_rate("lam", arguments.lam, unit),
        mu=_read_rate("mu", arguments.mu, unit),
        b=read_whole("b", arguments.b, 1, n),
        large_mean=large_mean,
    )


def _read_time(name: str, text: str, unit: str | None) -> float:
    """A bare number, or a time such as 8h as a number of `unit`."""
    if not _HAS_UNIT.search(text):
        return read_number(name, text)
    unit_seconds = _unit_seconds(name, text, unit)
    return read_duration(name, text) / unit_seconds


def _read_rate(name: str, text: str, unit: str | None) -> float:
    """A bare number, or a rate such as 6/d or 1/4h as a number per `unit`."""
    if not _HAS_UNIT.search(text):
        return read_number(name, text)
    unit_seconds = _unit_seconds(name, text, unit)
    count_text, _, period = (part.strip() for part in text.rpartition("/"))
    if not count_text:
        raise ValueError(f"{name} is a rate, such as 6/d or 1/4h, got {text!r}")
    if period[:1].isalpha():
        period = f"1{period}"
    count = read_number(name, count_text)
    return count * unit_seconds / read_duration(f"the period of {name}", period)


def _unit_seconds(name: str, text: str, unit: str | None) -> float:
    """The length of `unit`, which must exist, since the flag's `text` has a unit."""
    if unit is None:
        raise ValueError(
            f"{name} = {text!r} has a unit, so give --large-mean one too, as in 2h"
        )
    return read_duration("the unit", f"1{unit}")


def _convoys(policy: Convoy | Mixture) -> list[tuple[float, Convoy]]:
    """The one or two convoys of a policy on the frontier, with their probabilities."""
    parts = flatten(policy)
    return [(weight, part) for weight, part in parts if isinstance(part, Convoy)]


def _as_json(
    front: Frontier, policy: Convoy | Mixture, point: Performance, unit: str
) -> str:
    system = front.system
    document = {
        "format": 1,
        "n": system.n,
        "lam": system.lam,
        "mu": system.mu,
        "b": system.b,
        "throughput_limit": system.throughput_limit,
        "large": size_text(system.large),
        "small": size_text(system.small),
        "large_mean": system.large_mean,
        "time_unit": unit,
        "curve": front.label,
        "first_k": front.first_k,
        "policy": str(policy),
        "components": [
            {"probability": weight, "k": convoy.k, "m": convoy._level(system)}
            for weight, convoy in _convoys(policy)
        ],
        **metric_columns(point),
    }
    return json.dumps(document, indent=2)


def _as_text(
    front: Frontier, policy: Convoy | Mixture, point: Performance, unit: str
) -> str:
    system = front.system
    limit = system.throughput_limit
    arrivals = (
        f"Large jobs arrive at {system.lam:.6g} per {unit}, and run for "
        f"{system.load:.1%} of the time."
    )
    if unit == _DEFAULT_UNIT:
        arrivals += " If your rates are in another unit, give --large-mean."
    lines = [
        f"Best policy on the {front.label}: {policy}",
        f"In words: {_policy_in_words(policy, system)}",
        f"Mean response time of large jobs: {point.response_time:.6g} {unit}s",
        f"Throughput of small jobs: {point.throughput:.6g} per {unit}, which is "
        f"{point.throughput / limit:.1%} of the limit {limit:.6g}",
        arrivals,
    ]
    return "\n".join(textwrap.fill(line, 88) for line in lines)


def _policy_in_words(policy: Convoy | Mixture, system: System) -> str:
    """A convoy, or a mixture of convoys, as instructions."""
    if isinstance(policy, Convoy):
        return f"{_convoy_in_words(policy, system)}."
    sentences = ["each time the large-job queue empties, draw lots."]
    for weight, convoy in _convoys(policy):
        rule = _convoy_in_words(convoy, system)
        sentences.append(f"With probability {weight:.4g}, {rule}.")
    return " ".join(sentences)


def _convoy_in_words(convoy: Convoy, system: System) -> str:
    level = convoy._level(system)
    if level == 0:
        return "start no small jobs, so that large jobs never wait for them"
    if level == 1:
        servers = "one server"
    elif level == system.n:
        servers = f"all {level:,} servers"
    else:
        servers = f"{level:,} servers"
    waiting = "a large job is" if convoy.k == 1 else f"{convoy.k:,} large jobs are"
    return (
        f"run small jobs on {servers} until {waiting} waiting, then make room and "
        "serve large jobs until none is left"
    )
