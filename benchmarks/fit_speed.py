"""Time and memory of `halfbatch fit` on made-up logs of 90,000 processors.

Usage: python -m benchmarks.fit_speed [JOBS ...], on Linux.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.sample_log import made_up_jobs, swf_text

SERVERS = 90_000
WORKLOADS = {  # load, the widest small job, and the share of jobs that are large
    "usual": (0.7, 8192, 0.002),
    "overloaded": (1.5, 8192, 0.002),  # the queue grows with the log
    "narrow jobs": (0.7, 16, 0.0005),  # tens of thousands run at once
}
# A child's rusage would count this process's memory too, so it reads its own peak.
CHILD = """
import re, sys, time
from halfbatch._commands.cli import main
assert main(["fit", *sys.argv[1:], "--max-response", "12h", "--predictions"]) == 0
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time(), peak)
"""


def sacct_text(jobs: pd.DataFrame) -> str:
    """The jobs as sacct prints them, with dates, which are its slower form to read."""

    def as_dates(seconds: pd.Series) -> pd.Series:
        return pd.to_datetime(seconds + 1e9, unit="s")

    start = jobs.submit + jobs.wait
    table = pd.DataFrame(
        {
            "Submit": as_dates(jobs.submit),
            "Start": as_dates(start),
            "End": as_dates(start + jobs.run),
            "ElapsedRaw": jobs.run.astype(int),
            "TimelimitRaw": (jobs.estimate / 60).astype(int),
            "AllocCPUS": jobs.width.astype(int),
            "State": "COMPLETED",
        }
    )
    return table.to_csv(sep="|", index_label="JobID", date_format="%Y-%m-%dT%H:%M:%S")


def simulations_in(report: str) -> str:
    for word in ("skipped", "shortened"):
        if word in report:
            return word
    return "in full"


def measure(name: str, count: int, text: str) -> None:
    """Fit this log in a new process, and print its row of the table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        path.write_text(text)
        command = [sys.executable, "-c", CHILD, str(path), "--servers", str(SERVERS)]
        began = time.monotonic()
        output = subprocess.check_output(command, text=True)
        wall = time.monotonic() - began
    cpu, kilobytes = map(float, output.split()[-2:])
    print(
        f"| {name} | {count:,} | {wall:.1f} s | {cpu:.1f} s "
        f"| {kilobytes / 1000:.0f} MB | {simulations_in(output)} |",
        flush=True,
    )


def main(counts: list[int]) -> None:
    print("| Log | Jobs | Time | CPU | Memory | Half-batch simulations |")
    print("|---|---|---|---|---|---|")
    for count in counts:
        for name, (load, widest_small, large_share) in WORKLOADS.items():
            jobs = made_up_jobs(
                count,
                servers=SERVERS,
                load=load,
                widest_small=widest_small,
                large_share=large_share,
                seed=1,
            )
            measure(f"{name}, SWF", count, swf_text(jobs, SERVERS))
            if name == "usual":
                measure(f"{name}, sacct", count, sacct_text(jobs))


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [300_000, 3_000_000])
