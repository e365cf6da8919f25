"""The three explorers: what their controls are, and what each frame shows."""

from itertools import pairwise

import numpy as np
from IPython.display import HTML

from halfbatch._exact.evaluation import evaluate
from halfbatch._exact.frontier import Frontier
from halfbatch._exact.replication import replicate
from halfbatch._exact.vacation import level_seen
from halfbatch._model.policies import Convoy, EarlyClearing, FixedSmall
from halfbatch._model.system import System
from halfbatch._support import validate
from halfbatch.explore._explorer import Mark, explorer, frame, mark

_BLUE, _PALE, _ORANGE, _RED, _GREY = (
    "#1f5fa8",
    "#6fa3d6",
    "#e08214",
    "#c8282d",
    "#555555",
)
_LAM, _MU = 0.5, 2.0  # the paper's rates, at which jobs can be told apart in a picture


def frontier(n: int = 10, lam: float = _LAM, mu: float = _MU) -> HTML:
    """The frontier for exponential sizes, with sliders that start at `n`, `lam` and `mu`."""
    System(n, lam, mu)  # refuses bad values before any frame is made
    return explorer(
        {
            "servers, n": sorted({2, 10, 100, 1000, 10_000, n}),
            "arrival rate, λ": sorted({0.1, 0.3, 0.5, 0.7, 0.9, lam}),
            "small-job rate, μ": sorted({0.1, 0.2, 0.5, 1.0, 2.0, 5.0, mu}),
        },
        (n, lam, mu),
        _frontier_frame,
        ("mean response time of large jobs, E[T]", "small-job throughput, X"),
        {
            "on the frontier": ("dot", _BLUE),
            "off it": ("ring", _RED),
            "limiting throughput": ("dashes", _GREY),
        },
    )


def _frontier_frame(n: int, lam: float, mu: float) -> Mark:
    system = System(n, lam, mu)
    front, limit = Frontier(system), system.throughput_limit
    corners = dict(front.vertices(7))
    skipped = [
        Convoy(round(k))
        for k in np.linspace(1, front.first_k - 1, 6)
        if front.first_k > 1
    ]
    points = corners | {convoy: evaluate(system, convoy) for convoy in skipped}
    spots = {policy: (p.response_time, p.throughput) for policy, p in points.items()}
    first, last = min(spots.values())[0], max(spots.values())[0]
    margin = 0.04 * max(last - first, 1e-3 * last)
    span = (first - margin, last + margin)
    marks = [
        mark("dashes", [(t, limit) for t in span], _GREY, f"limit: X = {limit:.4g}")
    ]
    for a, b in pairwise(corners):
        marks.append(
            mark("line", [spots[a], spots[b]], _BLUE, f"mixtures of {a} and {b}")
        )
    for policy, (t, x) in spots.items():
        off = policy not in corners
        name = f"{policy}: E[T] = {t:.4g}, X = {x:.4g}" + ", off the frontier" * off
        marks.append(
            mark("ring" if off else "dot", [(t, x)], _RED if off else _BLUE, name)
        )
    t, x = spots[Convoy(front.first_k)]
    text = f"k* = {front.first_k}. The frontier runs straight to E[T] = {t:.4g}, X = {x:.4g}. "
    text += (
        "Smaller convoys have left it."
        if front.first_k > 1
        else "No convoy is skipped."
    )
    return frame(span, (0, 1.06 * limit), marks, text)


def timeline(n: int = 10, seed: int = 0) -> HTML:
    """The paper's policies on one stream of large jobs, for up to 20 servers at its rates."""
    from halfbatch._simulation import recording  # the other explorers need no numba

    system, until = System(validate.whole("n", n, 1, 20), _LAM, _MU), 20

    def make_frame(family: str, k: int) -> Mark:
        policy = {
            "convoy": Convoy(k),
            "convoy on half the servers": Convoy(k, n // 2),
            "early clearing": EarlyClearing(k),
            "fixed-small, 2kn jobs": FixedSmall(2 * k * n),
        }[family]
        run = recording.timeline(system, policy, cycles=2 * until, seed=seed)
        jobs, marks = [job for job in run.jobs if job.start < until], []
        for large, colour in ((False, _PALE), (True, _ORANGE)):
            corners = [
                (
                    job.start,
                    job.servers[0] + 0.55,
                    min(job.end, until),
                    job.servers[-1] + 1.45,
                )
                for job in jobs
                if job.large == large
            ]
            marks.append(mark("boxes", corners, colour))
        waits = {
            j.arrival: j.end - j.arrival
            for j in run.jobs
            if j.arrival and j.arrival < until
        }
        for at, wait in waits.items():
            name = f"arrives at {at:.2f}, response time {wait:.2f}"
            marks.append(mark("triangle", [(at, 1.04 * n + 0.6)], _GREY, name))
        done = sum(not job.large and job.end <= until for job in jobs)
        mean = (
            f", with a mean response time of {np.mean([*waits.values()]):.2f}"
            if waits
            else ""
        )
        text = f"{policy}: {done} small jobs end here. {len(waits)} large jobs arrive{mean}."
        return frame((0, until), (0.5, 1.08 * n + 0.7), marks, text, whole="y")

    families = [
        "convoy",
        "convoy on half the servers",
        "early clearing",
        "fixed-small, 2kn jobs",
    ]
    return explorer(
        {"policy": families, "size, k": range(1, 6)},
        ("convoy", 2),
        make_frame,
        ("time", "server"),
        {
            "small job": ("boxes", _PALE),
            "large job": ("boxes", _ORANGE),
            "large arrival": ("triangle", _GREY),
        },
    )


def replication(n: int = 10) -> HTML:
    """One period of a coin-tossing policy and its replica, for up to 20 servers.

    With one chance the policy fills the machine and keeps it full. Otherwise it replaces each job
    that ends with another chance. The rates are the paper's.
    """
    system = System(validate.whole("n", n, 1, 20), _LAM, _MU)

    def make_frame(start: int, filled: float, replaced: float) -> Mark:
        # Replacing a share of the jobs slows the drop by that share.
        seen = (1 - filled) * level_seen(
            System(n, _LAM, _MU * (1 - replaced)), start, 0
        )
        seen[n] += filled
        mixture = replicate(system, dict(enumerate(seen.tolist())), start)
        names = {
            level: f"{'Hold-at' if level >= start else 'Drop-to'}-{level}"
            for level in mixture
        }
        marks = []
        for level in range(n + 1):
            if (chance := seen[level]) > 5e-4:
                name = f"level {level} is seen with probability {chance:.3f}"
                marks.append(
                    mark("boxes", [(level - 0.4, 0, level, chance)], _BLUE, name)
                )
            if (chance := mixture.get(level, 0)) > 5e-4:
                name = f"{names[level]} is chosen with probability {chance:.3f}"
                marks.append(
                    mark("boxes", [(level, 0, level + 0.4, chance)], _ORANGE, name)
                )
        likeliest = max(mixture, key=mixture.__getitem__)
        text = (
            f"The replica's likeliest choice is {names[likeliest]}, in {mixture[likeliest]:.0%} of "
            f"periods. Under both policies the next arrival sees a mean level of "
            f"{seen @ np.arange(n + 1):.2f}."
        )
        top = min(1.25 * max(*seen, *mixture.values()), 1)
        return frame((-0.6, n + 0.6), (0, top), marks, text, whole="x")

    return explorer(
        {
            "starting level": range(n + 1),
            "chance to fill": [0.0, 0.1, 0.25, 0.5],
            "chance to replace": [0.0, 0.25, 0.5, 0.75, 0.9],
        },
        (round(0.7 * n), 0.1, 0.75),
        make_frame,
        ("level", "probability"),
        {
            "level seen, u": ("boxes", _BLUE),
            "the replica's target, v": ("boxes", _ORANGE),
        },
    )
