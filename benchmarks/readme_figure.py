"""Draws the README's figure: python -m benchmarks.readme_figure"""

from pathlib import Path

import matplotlib.pyplot as plt

import halfbatch as hb
from halfbatch import plot

TARGET = Path(__file__).parents[1] / "docs" / "static" / "frontier.svg"


def main() -> None:
    system = hb.System(n=10, lam=0.5, mu=2)
    rivals: dict[str, list[hb.Policy]] = {
        "convoys that leave servers idle": [
            hb.Convoy(k, m) for k in range(1, 7) for m in (3, 6, 9)
        ],
        "fixed batches of small jobs": [
            hb.FixedSmall(batch) for batch in (10, 20, 40, 80, 160)
        ],
    }
    plt.style.use("halfbatch.book")
    figure, ax = plt.subplots(figsize=(7.6, 3))
    plot.frontier(system, ax=ax, label="convoys: the frontier")
    for label, policies in rivals.items():
        points = [hb.evaluate(system, policy) for policy in policies]
        plot.results(points, label=label, ax=ax)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.savefig(TARGET, metadata={"Date": None})


if __name__ == "__main__":
    main()
