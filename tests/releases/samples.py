"""What is run and stored with a release, so that later ones can be held to it."""

from pathlib import Path

from scipy import stats

import halfbatch as hb
from halfbatch import notebook

PAPER = hb.System(10, 0.5, 2)
SPARE = hb.System(10, 0.5, 2, b=8)
LOG = Path(__file__).parents[1] / "fixtures" / "small.swf"


class CoinToss(hb.Controller):
    """Clears once a job has waited for a random time."""

    limit = None

    def decide(self, view):
        if not view.waiting + view.large_running:
            self.limit = view.rng.exponential(3)
            return hb.Action(10)
        if view.large_running or view.oldest_wait >= self.limit:
            self.limit = 0
            return hb.Action(0, start_large=True)
        return hb.Action(10, wake_at=view.now + self.limit - view.oldest_wait)


LEVELS = hb.LevelPolicy({(0, None): 10, (1, None): {hb.LateDrop(4, 2): 0.5, 0: 0.5}})
MIXTURE = hb.Mixture(
    [(0.25, hb.Convoy(2, 7)), (0.25, hb.EarlyClearing(2)), (0.5, hb.FixedSmall(25))]
)
SEEDED = {
    "convoy": (PAPER, hb.Convoy(3)),
    "early clearing": (SPARE, hb.EarlyClearing(3)),
    "fixed-small": (PAPER, hb.FixedSmall(40, idle=False)),
    "levels": (PAPER, LEVELS),
    "mixture": (SPARE, MIXTURE),
    "heavy tail": (hb.System(10, 0.5, 2, b=8, small=hb.Weibull(0.5)), hb.Convoy(2)),
    "lognormal": (hb.System(10, 0.5, 2, large=hb.LogNormal(2)), hb.Convoy(2)),
    "gamma": (hb.System(10, 0.2, 2, large=stats.gamma(2)), hb.Convoy(2)),
    "controller": (PAPER, CoinToss()),
    "controller, two slots": (hb.System(10, 0.5, 2, b=5), CoinToss()),
}


def seeded_result(system, policy):
    run = hb.simulate(system, policy, cycles=30_000, seed=7, quantiles=[0.9])
    return [run.jobs, run.response_time, run.throughput, run.quantiles[0.9]]


def hyperexponential():
    return notebook.size()("large", "hyperexponential(4)")


STORED = {
    "system": lambda: PAPER,
    "system_with_b": lambda: hb.System(10, 0.5, 2, b=10, small=hb.Weibull(0.5)),
    "system_with_sizes": lambda: hb.System(
        64, 1 / 240, large=stats.gamma(2, scale=60), small=[3, 5, 8]
    ),
    "sizes": lambda: [hb.Deterministic(), hb.LogNormal(2), hyperexponential()],
    "policies": lambda: [LEVELS, MIXTURE, hb.Action(3, True, 2.5)],
    "frontier": lambda: hb.Frontier(hb.System(10, 0.5, 2, small=hb.Weibull(0.5))),
    "performance": lambda: hb.evaluate(PAPER, hb.Convoy(3)),
    "estimate": lambda: hb.simulate(
        PAPER, hb.Convoy(3), cycles=5000, seed=1, quantiles=[0.9]
    ),
    "timeline": lambda: hb.timeline(PAPER, hb.Convoy(1), cycles=1, seed=17),
    "optimum": lambda: hb.optimize(hb.System(4, 0.3, 2, b=2), response_time=1.3),
    "fit": lambda: hb.fit(LOG, max_response="12h"),
}


def json_keys(value, prefix=""):
    """Every path of keys in a JSON document, with lists passed through."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, prefix)}
    if not isinstance(value, dict):
        return set()
    keys = {prefix + name for name in value}
    for name, item in value.items():
        keys |= json_keys(item, f"{prefix}{name}.")
    return keys
