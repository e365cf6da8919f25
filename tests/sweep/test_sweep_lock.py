"""Sweeps keep each other out of a folder, also where the file system has no locks."""

import errno
import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest

from halfbatch._sweep.lock import lock


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def owner_file(request, tmp_path, monkeypatch):
    """Its path, in a folder where `flock` fails."""

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)
    return tmp_path / ".sweep.owner"


def ended_pid():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as process:
        return process.pid


def test_a_second_sweep_is_refused_until_the_first_ends(tmp_path, owner_file):
    with lock(tmp_path):
        with pytest.raises(RuntimeError, match="another sweep"), lock(tmp_path):
            pass
        assert owner_file.exists()
    assert not list(tmp_path.iterdir())


def test_a_sweep_that_was_killed_here_is_no_obstacle(tmp_path, owner_file):
    owner_file.write_text(f"{socket.gethostname()} {ended_pid()}\n")
    (tmp_path / ".sweep.lock").touch()  # what killing release 0.2 left there
    with lock(tmp_path):
        assert owner_file.read_text().split()[1] == str(os.getpid())


def test_an_owner_on_another_host_is_trusted_and_its_file_named(tmp_path, owner_file):
    owner_file.write_text(f"another-host {ended_pid()}\n")
    message = re.escape(f"delete {owner_file}")
    with pytest.raises(RuntimeError, match=message), lock(tmp_path):
        pass


@pytest.mark.parametrize("moment", [1, 2])
def test_only_one_of_two_sweeps_takes_over_from_a_killed_one(
    tmp_path, owner_file, monkeypatch, moment
):
    owner_file.write_text(f"{socket.gethostname()} {ended_pid()}\n")
    stack = ExitStack()
    admitted = []
    asked = []

    def enter(name):
        with suppress(RuntimeError):
            stack.enter_context(lock(tmp_path))
            admitted.append(name)

    def pid_exists(pid):
        """The rival comes just as the first sweep learns that the owner has ended."""
        asked.append(pid)
        if len(asked) == moment:
            enter("rival")
        return pid == os.getpid()

    monkeypatch.setattr("psutil.pid_exists", pid_exists)
    with stack:
        enter("first")
        assert len(admitted) == 1
