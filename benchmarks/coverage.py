"""How often the 95% intervals hold the exact value, with and without a warning.

Each case runs at the shortest length that gives no warning, where coverage is at its worst, and
at a hundredth of that.
"""

import math
import sys

import halfbatch as hb
from benchmarks.speed import MyConvoy
from halfbatch._model.policies import Policy
from halfbatch._simulation.estimation import estimate


def case(
    policy: Policy, seeds: int = 1000, **changes: object
) -> tuple[str, hb.System, Policy, int]:
    system = hb.System(**{"n": 10, "lam": 0.5, "mu": 2.0, **changes})  # type: ignore[arg-type]
    label = ", ".join(f"{name}={value}" for name, value in changes.items())
    return f"{label}: {policy}", system, policy, seeds


CASES = [
    case(hb.Convoy(3), lam=0.1),
    case(hb.Convoy(3), lam=0.5),
    case(hb.Convoy(3), lam=0.95),
    case(hb.FixedSmall(10), lam=0.1),
    case(hb.FixedSmall(10), lam=0.5),
    case(hb.FixedSmall(10), lam=0.95),
    case(hb.Convoy(1), b=8),
    case(
        hb.Convoy(1), b=8, small=hb.Weibull(1 + 1e-9)
    ),  # batch means, with a known answer
    case(MyConvoy(10), 400, lam=0.5),
    case(hb.Convoy(1), large=hb.Weibull(0.5)),
    case(hb.Convoy(1), small=hb.Weibull(0.5)),
    case(hb.Convoy(1), 400, small=hb.LogNormal(2)),
    case(hb.Convoy(1), 400, small=hb.Weibull(0.25)),
]


def coverage(system: hb.System, policy: Policy, cycles: int, seeds: range) -> str:
    known = hb.Convoy(3) if isinstance(policy, MyConvoy) else policy
    exact = hb.evaluate(
        system if system.b == system.n else hb.System(10, 0.5, 2, b=8), known
    )
    runs = [estimate(system, policy, cycles, None, seed, None)[0] for seed in seeds]
    shares = [
        sum(low <= getattr(exact, name) <= high for low, high in intervals) / len(runs)
        for name in ("response_time", "throughput")
        for intervals in [[getattr(run, f"{name}_ci") for run in runs]]
    ]
    warned = sum(not run.reliable for run in runs) / len(runs)
    return f"{cycles:,} | {warned:.0%} | {shares[0]:.1%} | {shares[1]:.1%}"


def main() -> None:
    print("| Case | Seeds | Cycles | Warned | E[T] | X | Cycles | Warned | E[T] | X |")
    print("|---|" + "--:|" * 9)
    for index, (label, system, policy, count) in enumerate(CASES):
        pilot, shortfall = estimate(system, policy, 200_000, None, 0, None)
        enough = math.ceil(1.05 * pilot.cycles * shortfall)
        seeds = range(10_000 * index, 10_000 * index + count)
        cells = [
            coverage(system, policy, cycles, seeds)
            for cycles in (enough, enough // 100)
        ]
        print(f"| {label} | {count} | {' | '.join(cells)} |")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
