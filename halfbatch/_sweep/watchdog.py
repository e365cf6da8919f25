"""Ending a point from outside, with its kernel and every process that it started.

A kernel inside a long call of compiled code answers no request and heeds no interrupt,
so it is killed. The point's own thread then finds it dead, and tidies up.
"""

import asyncio
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import psutil
from jupyter_client import KernelProvisionerBase, LocalProvisioner

from halfbatch.notebook import _journal as journal

_POLL_SECONDS = 0.1
_MOST_SEARCHES = 10  # a process that we may not stop could start others for ever


class Watchdog:
    """Kills a kernel when its time is up or `is_cancelled`, within a ``with`` block.

    It also kills what is left if the block raises. `mark` is a piece of the kernel's
    journal variable that no other kernel's has.
    """

    def __init__(
        self, kernel: KernelProvisionerBase, mark: str, is_cancelled: Callable[[], bool]
    ) -> None:
        self.timed_out = False
        self._kernel = kernel
        self._process = _local_process(kernel)
        self._mark = mark
        self._is_cancelled = is_cancelled
        self._deadline = math.inf
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def allow(self, seconds: float) -> None:
        """The kernel's time is up this long from now."""
        self._deadline = time.monotonic() + seconds

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, error_type: type | None, *_: object) -> None:
        self._finished.set()
        self._thread.join()
        if error_type or self._is_cancelled():
            self._kill()

    def _watch(self) -> None:
        while not self._finished.wait(_POLL_SECONDS):
            self.timed_out = time.monotonic() > self._deadline
            if self.timed_out or self._is_cancelled():
                self._kill()
                return

    def _kill(self) -> None:
        if self._process is None:
            asyncio.run(self._kernel.kill())
        else:
            _kill_family(self._process, self._mark)


def _local_process(kernel: KernelProvisionerBase) -> psutil.Process | None:
    """The kernel's process, if it is here. A remote one's `pid` is another host's."""
    if isinstance(kernel, LocalProvisioner) and kernel.pid:
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(kernel.pid)
    return None


def _kill_family(kernel: psutil.Process, mark: str) -> None:
    # All are stopped first, so that none can start another behind our back.
    stopped: set[psutil.Process] = set()
    for _ in range(_MOST_SEARCHES):
        running = _family(kernel, mark) - stopped
        if not running:
            break
        for process in running:
            with suppress(psutil.Error):
                process.suspend()
        stopped |= running
    for process in stopped:
        with suppress(psutil.Error):
            process.kill()


def _family(kernel: psutil.Process, mark: str) -> set[psutil.Process]:
    """The kernel, which may have ended, and all that came from it."""
    pid: int | None = kernel.pid
    if not kernel.is_running() and psutil.pid_exists(kernel.pid):
        pid = None  # the system has given its id to a stranger
    family = set()
    for other in psutil.pids():
        with suppress(psutil.Error, OSError):  # it has ended, or is someone else's
            process = psutil.Process(other)
            if process not in family and _came_from(process, pid, mark):
                family.add(process)
                family.update(process.children(recursive=True))
    return family


def _came_from(process: psutil.Process, pid: int | None, mark: str) -> bool:
    """An orphan is still known by its session, and a daemon by its environment."""
    if process.pid == pid:
        return True
    if sys.platform != "win32" and os.getsid(process.pid) == pid:
        return True
    return mark in process.environ().get(journal.VARIABLE, "")
