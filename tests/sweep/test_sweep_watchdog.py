"""The watchdog spares a process that only has the same id as its kernel."""

import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import AsyncMock, patch

import psutil
import pytest
from jupyter_client import LocalProvisioner

from halfbatch._sweep.watchdog import Watchdog


@pytest.fixture
def bystander():
    """A process that leads a session, as a kernel does, and answers one line."""
    with subprocess.Popen(
        [sys.executable, "-S", "-c", "print(input())"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        yield process
        process.kill()


def answers(process):
    return process.communicate("here\n", timeout=60)[0] == "here\n"


def fail_under(watchdog):
    with pytest.raises(RuntimeError, match="died"), watchdog:
        raise RuntimeError("the kernel died")


def watchdog_of(kernel):
    return Watchdog(kernel, mark="halfbatch-nobody", is_cancelled=lambda: False)


def test_the_id_of_a_kernel_on_another_host_means_nothing_here(bystander):
    remote = SimpleNamespace(pid=bystander.pid, kill=AsyncMock())
    fail_under(watchdog_of(remote))
    assert answers(bystander)
    remote.kill.assert_awaited_once()


@pytest.mark.parametrize("recycled", [False, True])
def test_the_id_of_a_dead_kernel_may_go_to_another_process(bystander, recycled):
    kernel = LocalProvisioner()
    kernel.pid = bystander.pid
    as_launched = psutil.Process(kernel.pid)
    as_launched.is_running = lambda: not recycled  # psutil compares starting times
    with patch("psutil.Process", return_value=as_launched):
        watchdog = watchdog_of(kernel)
    fail_under(watchdog)
    assert answers(bystander) == recycled
