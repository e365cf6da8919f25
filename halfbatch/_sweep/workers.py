"""Spreading a sweep's points over this machine's cores, or over a Dask cluster."""

import sys
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from multiprocessing.pool import ThreadPool
from typing import Any

from halfbatch._support.text import duration_text
from halfbatch._sweep.points import Executed

Finished = Generator[tuple[str, Executed], None, None]
_Run = Callable[[dict[str, Any]], Executed]
_RESUME = "Finished points are saved: run the same command again to resume"
_SAME_VERSION = ". Does every worker have this version of halfbatch?"


def run_here(run: _Run, points: Mapping[str, dict[str, Any]], workers: int) -> Finished:
    with suppress(
        ImportError, ValueError
    ):  # each kernel takes dozens of this process's sockets
        import resource

        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = max(allowed, 100 * workers + 200)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, most % 2**63), most))
    # Unlike an executor's, these threads do not delay Ctrl-C.
    with ThreadPool(max(1, min(workers, len(points)))) as pool:
        yield from pool.imap_unordered(lambda name: (name, run(points[name])), points)


def run_on_dask(
    run: _Run, points: Mapping[str, dict[str, Any]], address: str, wait: float
) -> Finished:
    try:
        import distributed
    except ImportError:
        raise RuntimeError(
            "--scheduler needs Dask: install halfbatch's `cluster` extra"
        ) from None
    with distributed.Client(address, timeout=15) as client:
        pending = {
            name: client.submit(run, point, pure=False)
            for name, point in points.items()
        }
        alone_since = None
        while pending:
            if client.status != "running":
                raise RuntimeError(f"the scheduler at {address} is gone. {_RESUME}")
            for name in [name for name, future in pending.items() if future.done()]:
                try:
                    executed = pending[name].result(timeout=60)
                except (
                    TimeoutError
                ):  # its worker died holding the result, so it runs again
                    continue
                except (
                    Exception
                ) as error:  # Dask reruns a dead worker's task, but not for ever
                    hint = isinstance(error, TypeError | ImportError) * _SAME_VERSION
                    executed = Executed("", f"{type(error).__name__}: {error}{hint}")
                del pending[name]
                yield name, executed
            if not pending or _has_workers(client):
                alone_since = None
            elif alone_since is None:
                alone_since = time.monotonic()
                print(
                    f"\n{address} has no worker. Waiting {duration_text(wait)}",
                    file=sys.stderr,
                )
            elif time.monotonic() > alone_since + wait:
                raise RuntimeError(
                    f"no worker came in {duration_text(wait)} (--wait). {_RESUME}"
                )
            time.sleep(0.25)


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except OSError:  # the scheduler does not answer
        return False
