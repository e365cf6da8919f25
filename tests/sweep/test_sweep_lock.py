"""Sweeps keep each other out of a folder, also where the file system has no locks."""

import errno
import os
import re
import socket
import subprocess
import sys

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
