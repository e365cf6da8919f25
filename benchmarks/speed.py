"""The simulator against SimPy and against the cost of the random numbers alone.

Rounds interleave all the measurements, and each ratio is the median of its rounds, so that a
machine whose speed drifts affects both sides alike.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import halfbatch as hb
from benchmarks.simpy_peer import ConvoyModel
from halfbatch._model.policies import Policy
from halfbatch._simulation.estimation import quietly

PAPER = hb.System(n=10, lam=0.5, mu=2)
ROUNDS = 9
SHAPES = (1, 0.5, 0.25, 1.5)
BIG = hb.System(10_000, PAPER.lam, PAPER.mu)


@dataclass
class MyConvoy(hb.Controller):
    """Convoy(3), as a user would write it."""

    n: int
    serving = False

    def decide(self, view: Any) -> hb.Action:
        present = view.waiting + view.large_running
        self.serving = present >= 3 or (self.serving and present > 0)
        return (
            hb.Action(level=0, start_large=True)
            if self.serving
            else hb.Action(level=self.n)
        )


def ours(
    system: hb.System, policy: Policy, cycles: int, workers: int = 1
) -> Callable[[], int]:
    return lambda: quietly(system, policy, cycles, workers=workers).jobs


def peer(shape: float, n: int = 10) -> int:
    model = ConvoyModel(n, 0.5, 2, shape, 3, seed=1).run(6000 // n)
    return model.small_jobs + model.large_jobs


def floor() -> int:
    rng, block = (
        np.random.default_rng(0),
        np.empty(65536),
    )  # reused and in cache: the best case
    return sum(rng.standard_exponential(out=block).size for _ in range(600))


def floor_on(threads: int) -> int:
    """How well the machine itself scales: shared hosts often give less than two cores."""
    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(lambda _: floor(), range(4)))


def measure() -> dict[str, list[float]]:
    """Nanoseconds a job, for each round."""
    convoy = hb.Convoy(3)
    runs: dict[str, Callable[[], int]] = {"floor": floor}
    for shape in SHAPES:
        runs[f"shape {shape}"] = ours(
            replace(PAPER, small=hb.Weibull(shape)), convoy, 400_000
        )
        runs[f"SimPy, shape {shape}"] = partial(peer, shape)
    runs |= {
        "EarlyClearing(3)": ours(PAPER, hb.EarlyClearing(3), 300_000),
        "b = 8": ours(replace(PAPER, b=8), convoy, 300_000),
        "FixedSmall(4n)": ours(PAPER, hb.FixedSmall(40), 400_000),
        "FixedSmall(4n), n = 10,000": ours(BIG, hb.FixedSmall(40_000), 300),
        "convoy, n = 10,000": ours(BIG, convoy, 400),
        "controller": ours(PAPER, MyConvoy(10), 10_000),
        "controller, n = 1,000": ours(replace(PAPER, n=1000), MyConvoy(1000), 10_000),
        "SimPy, n = 1,000": partial(peer, 1, 1000),
        "percentiles": lambda: (
            hb.simulate(PAPER, convoy, cycles=400_000, workers=1, quantiles=[0.99]).jobs
        ),
        "one worker": ours(PAPER, convoy, 1_000_000),
        "two workers": ours(PAPER, convoy, 1_000_000, workers=2),
        "one thread": partial(floor_on, 1),
        "two threads": partial(floor_on, 2),
    }
    runs["shape 1"](), runs["controller"]()  # compile
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.perf_counter()
            jobs = run()
            times[name].append((time.perf_counter() - start) / jobs * 1e9)
    return times


def fresh(setup: str, timed: str) -> tuple[float, float]:
    """Seconds and peak MB in a new process, where nothing is cached in memory."""
    code = f"""
import time
import halfbatch as hb
{setup}
start = time.perf_counter()
{timed}
seconds = time.perf_counter() - start
# Linux only. getrusage would report the parent's peak.
print(seconds, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
"""
    output = subprocess.check_output([sys.executable, "-W", "ignore", "-c", code])
    seconds, megabytes = map(float, output.split())
    return seconds, megabytes


def row(measure: str, value: str, target: str, met: bool) -> None:
    print(f"| {measure} | {value} | {target} | {'yes' if met else 'NO'} |", flush=True)


def main() -> None:
    from_rounds = measure()

    def ratio(
        label: str, top: str, bottom: str, low: float = 0, high: float = np.inf
    ) -> None:
        value = median(np.divide(from_rounds[top], from_rounds[bottom]))
        costs = " / ".join(
            f"{median(from_rounds[name]):,.1f}" for name in (top, bottom)
        )
        target = f"at least {low}×" if low else f"at most {high}×"
        row(label, f"{value:.3g}× ({costs} ns)", target, low <= value <= high)

    print("| Measure | Result | Target | Met |\n|---|---|---|---|")
    for shape in SHAPES:
        name = f"shape {shape}"
        ratio(
            f"Against SimPy: Convoy(3), {name}",
            f"SimPy, {name}",
            name,
            120 if shape > 1 else 250,
        )
    for name in ("EarlyClearing(3)", "FixedSmall(4n)", "b = 8"):
        ratio(f"Against SimPy's convoy: {name}", "SimPy, shape 1", name, 120)
    ratio("Against SimPy: a controller", "SimPy, shape 1", "controller", 3)
    ratio(
        "Against SimPy: a controller, n = 1,000",
        "SimPy, n = 1,000",
        "controller, n = 1,000",
        50,
    )
    ratio("With percentiles against without", "percentiles", "shape 1", high=1.25)
    ratio("Time a job against the floor", "shape 1", "floor", high=1.5)
    ratio("Two workers against one", "one worker", "two workers", 1.7)
    ratio(
        "Control: two threads of the floor against one",
        "one thread",
        "two threads",
        1.7,
    )
    ratio(
        "n = 10,000 against n = 10: Convoy(3)",
        "convoy, n = 10,000",
        "shape 1",
        high=1.5,
    )
    big, small = "FixedSmall(4n), n = 10,000", "FixedSmall(4n)"
    ratio("n = 10,000 against n = 10: FixedSmall(4n)", big, small, high=4)

    setup = "s = hb.System(10, 0.5, 2, small=hb.Weibull({})); hb.optimize; "
    setup += "hb.simulate(s, hb.Convoy(1), cycles=10)"
    simulation = "hb.simulate(s, hb.Convoy(1), cycles={})"
    short, long = (
        fresh(setup.format(1), simulation.format(count))[1] for count in (1e6, 1e7)
    )
    memory = f"{short:.0f} MB, {long:.0f} MB"
    row(
        "Peak memory at 1e6 and 1e7 cycles",
        memory,
        "unchanged, under 400 MB",
        long < min(1.05 * short, 400),
    )

    pairs = {(k, m) for k in range(1, 6) for m in (9, 10)} | {(1, m) for m in range(9)}
    convoys = f"[hb.evaluate(s, hb.Convoy(k, m)) for k, m in {sorted(pairs)}]"
    for label, shape, exact in (
        ("One `optimize` point", 1, "hb.optimize(s, 4)"),
        ("All convoys of figure 3", 0.5, convoys),
        ("All convoys of figure 4", 0.25, convoys),
    ):
        prepare = setup.format(shape) + "; import halfbatch._exact.renewal"
        seconds, rival = (
            fresh(prepare, code)[0] for code in (exact, simulation.format(5e6))
        )
        row(
            label,
            f"{seconds:.2f} s",
            f"under {rival:.2f} s, for 5e6 cycles of Convoy(1)",
            seconds < rival,
        )


if __name__ == "__main__":
    main()
