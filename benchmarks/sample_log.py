"""A made-up job log with waits and requested times: writes data/sample.swf.gz.

Usage: python -m benchmarks.sample_log
"""

import gzip

import numpy as np
import pandas as pd

from halfbatch._logs.easy import start_times
from halfbatch._support.files import book_root, write_atomically

HEADER = """\
; Version: 2.2
; Computer: none. This log is SYNTHETIC, and describes no real machine.
; Note: Made by benchmarks/sample_log.py of halfbatch, under the same licence.
; Note: The waits are those that EASY backfilling gives.
; MaxProcs: {servers}
"""
REQUESTS = np.array([0.25, 0.5, 1, 2, 4, 8, 12, 24]) * 3600


def made_up_jobs(
    count: int,
    *,
    servers: int,
    load: float,
    widest_small: int,
    large_share: float,
    seed: int,
) -> pd.DataFrame:
    """Jobs with bursts, long tails and generous requests.

    Their work is `load` times what the servers can do.
    """
    rng = np.random.default_rng(seed)
    large = rng.random(count) < large_share
    small_width = np.floor((widest_small + 1) ** rng.random(count))
    large_width = rng.integers(servers * 3 // 4, servers + 1, count)
    width = np.where(large, large_width, small_width)

    run = rng.lognormal(7.5, 1.3, count).clip(1, REQUESTS[-1]).round()
    wished = (run * rng.uniform(1, 3, count)).clip(0, REQUESTS[-1])
    estimate = REQUESTS[REQUESTS.searchsorted(wished)]

    arrivals = rng.gamma(0.4, size=count).cumsum()
    work = run @ width
    submit = (arrivals / arrivals[-1] * work / (servers * load)).round()
    jobs = pd.DataFrame(
        {
            "submit": submit,
            "run": run,
            "width": width,
            "estimate": estimate,
            "large": large,
        }
    )
    return jobs.assign(wait=start_times(jobs, servers, k=None) - submit)


def swf_text(jobs: pd.DataFrame, servers: int) -> str:
    """The jobs in Standard Workload Format."""
    rows = (
        f"{number} {job.submit:.0f} {job.wait:.0f} {job.run:.0f} {job.width:.0f} -1 -1 "
        f"{job.width:.0f} {job.estimate:.0f} -1 1 -1 -1 -1 -1 -1 -1 -1\n"
        for number, job in enumerate(jobs.itertuples(), start=1)
    )
    return HEADER.format(servers=servers) + "".join(rows)


def sample_text() -> str:
    jobs = made_up_jobs(
        5000, servers=128, load=0.7, widest_small=48, large_share=0.03, seed=1
    )
    return swf_text(jobs, servers=128)


if __name__ == "__main__":
    packed = gzip.compress(sample_text().encode(), mtime=0)
    write_atomically(book_root() / "data" / "sample.swf.gz", packed)
