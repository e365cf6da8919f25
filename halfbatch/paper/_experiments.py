"""What the paper's five figures simulate: systems, policies, seeds and lengths."""

from dataclasses import dataclass

from halfbatch._model.policies import Convoy, EarlyClearing, FixedSmall, Policy
from halfbatch._model.results import Estimate
from halfbatch._model.sizes import Weibull
from halfbatch._model.system import System

PAPER = System(n=10, lam=0.5, mu=2.0)
SYSTEMS = {  # by figure
    1: PAPER,
    2: System(n=10, lam=0.5, mu=2.0, small=Weibull(1.5)),
    3: System(n=10, lam=0.5, mu=2.0, small=Weibull(0.5)),
    4: System(n=10, lam=0.5, mu=2.0, small=Weibull(0.25)),
    5: System(n=10, lam=0.5, mu=2.0, b=8),
}
_PAPER_LENGTHS = {"cycles": 5_000_000, "arrivals": 100_000_000}
_SHORTEST = 10
_BATCHES = (10, 20, 40, 80, 160)  # the paper gives the two ends, and no step


@dataclass(frozen=True)
class Experiment:
    """Everything that determines one simulation's result."""

    system: System
    policy: Policy
    seed: int
    length: int
    unit: str  # of the length: "cycles" or "arrivals"

    def simulate(self, workers: int | None = None) -> Estimate:
        # Imported here, so that reading the stored runs needs no numba.
        from halfbatch._simulation.estimation import quietly

        system, policy, seed = self.system, self.policy, self.seed
        if self.unit == "arrivals":
            return quietly(
                system, policy, arrivals=self.length, seed=seed, workers=workers
            )
        return quietly(system, policy, cycles=self.length, seed=seed, workers=workers)


def figure_experiments(
    figure: int, *, scale: float = 1, repeat: int = 0
) -> list[Experiment]:
    """Every point of a figure, at `scale` times the paper's sample size.

    Each point of each figure and `repeat` has a seed of its own.
    """
    system = SYSTEMS[figure]
    experiments = []
    for index, (policy, unit) in enumerate(_policies_and_units(figure)):
        seed = 1000 * repeat + 100 * figure + index
        length = max(round(scale * _PAPER_LENGTHS[unit]), _SHORTEST)
        experiments.append(
            Experiment(system, policy, seed=seed, length=length, unit=unit)
        )
    return experiments


def _policies_and_units(figure: int) -> list[tuple[Policy, str]]:
    """A figure's policies, each with the unit in which the paper gives its length.

    The order sets the seeds, so the stored runs depend on it.
    """
    spare = SYSTEMS[figure].spare
    by_cycles: list[Policy] = [Convoy(1, spare)]
    by_cycles += [Convoy(k) for k in range(1, 6)]
    by_cycles += [Convoy(1, m) for m in range(spare + 1, 10)]
    by_cycles += [Convoy(k, 9) for k in range(2, 6)]
    by_cycles += [FixedSmall(n1) for n1 in _BATCHES]

    others: list[Policy] = [FixedSmall(n1, idle=False) for n1 in _BATCHES]
    others += [EarlyClearing(k) for k in range(2, 6)]
    unit_of_others = "cycles" if figure == 5 else "arrivals"

    listed = [(policy, "cycles") for policy in by_cycles]
    return listed + [(policy, unit_of_others) for policy in others]


def repeat_experiments(repeat: int, *, scale: float = 1) -> list[Experiment]:
    """Two of figure 4's close calls, and the convoys beside them, on fresh seeds."""
    wanted = (Convoy(1, 0), Convoy(1), Convoy(2), Convoy(1, 9), EarlyClearing(2))
    experiments = figure_experiments(4, scale=scale, repeat=repeat)
    return [each for each in experiments if each.policy in wanted]
