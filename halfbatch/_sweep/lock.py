"""Keeping a second sweep out of a folder, without a killed one keeping out all others.

The system frees its own kind of lock when a process ends, however that happens. Some
network file systems have no such locks. There, a file names the folder's owner.
"""

import errno
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

LOCK_FILE = ".sweep.lock"
OWNER_FILE = ".sweep.owner"
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


def lock(folder: Path) -> AbstractContextManager[object]:
    """Hold `folder` in a ``with`` block. Raises RuntimeError if another sweep does."""
    if not _has_system_locks(folder):
        return _own(folder / OWNER_FILE)
    try:
        return FileLock(folder / LOCK_FILE).acquire(timeout=0)
    except Timeout:
        raise RuntimeError(
            f"another sweep is running in {folder}. Wait, or change --out"
        ) from None


def _has_system_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            return False
    return True


@contextmanager
def _own(path: Path) -> Iterator[None]:
    if _owner_has_ended(path):
        _remove_ended_owner(path)
    try:
        with path.open("x", encoding="utf-8") as file:
            print(socket.gethostname(), psutil.Process().pid, file=file)
    except FileExistsError:
        raise RuntimeError(
            f"another sweep is running in {path.parent}, or was killed on another "
            f"host. Wait, or change --out. If none is running, delete {path}"
        ) from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _remove_ended_owner(path: Path) -> None:
    """One sweep at a time, or a slow one could remove the file of the new owner."""
    turn = path.with_suffix(".part")
    try:
        turn.touch(exist_ok=False)
    except FileExistsError:
        return
    try:
        if _owner_has_ended(path):
            path.unlink(missing_ok=True)
    finally:
        turn.unlink()


def _owner_has_ended(path: Path) -> bool:
    """Only the owner's own host can tell."""
    try:
        host, pid = path.read_text("utf-8").split()
        return host == socket.gethostname() and not psutil.pid_exists(int(pid))
    except (OSError, ValueError):  # there is no owner, or it is just writing its name
        return False
