"""Which of the user's files a notebook imports or reads.

This source is sent to each kernel, so it needs only the standard library.
"""

import hashlib
import json
import os
import re
import sys
from typing import Any

_HASHED_BYTES = 2**24
_LIBRARY = re.compile(r"[\\/](site-packages|dist-packages|__pycache__)[\\/]")
_SYSTEM = re.compile(
    r"/(proc|sys|dev|etc|usr/share|usr/lib)/|(.*[\\/])?\.[^.\\/]+[\\/]"
)


def stamp(path: str) -> str | None:
    """Changes when the file does. None if there is no such file."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    if os.path.getsize(path) > _HASHED_BYTES:
        return f"{os.path.getsize(path)} bytes at {os.stat(path).st_mtime_ns}"
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).hexdigest()[:16]


def watch(journal: str, ignored: set[str]) -> None:
    """From now on, add a line to `journal` for each file read or written."""
    lines = open(journal, "a", buffering=1)  # noqa: SIM115  # for the kernel's whole life
    start, seen = os.path.join(os.getcwd(), ""), set()
    standard = os.path.join(os.path.dirname(os.__file__), "")

    def hook(event: str, details: tuple[Any, ...]) -> None:
        if event not in {"open", "exec", "import"}:
            return
        given = details[
            1 if event == "import" else 0
        ]  # only compiled modules give a file there
        given = getattr(given, "co_filename", given)
        if not isinstance(given, str | bytes | os.PathLike):
            return
        path = os.path.abspath(given := os.fsdecode(given))
        written = event == "open" and bool(details[2] & (os.O_WRONLY | os.O_RDWR))
        if (path, written) in seen or path in ignored or path.startswith(standard):
            return
        if _LIBRARY.search(path):
            return
        name = (
            os.path.relpath(path, start)
            if path.startswith(start) or given[:2] == ".."
            else path
        )
        if _SYSTEM.match(name) if event == "open" else not os.path.isfile(path):
            return  # settings and caches, or a cell's own code
        seen.add((path, written))
        lines.write(
            json.dumps([name, written, None if written else stamp(path)]) + "\n"
        )

    sys.addaudithook(hook)


def read_journal(journal: str) -> dict[str, str | None] | None:
    """The stamps of the inputs, without scratch files. None if nothing watched."""
    if not os.path.exists(journal):
        return None
    with open(journal) as lines:
        entries = list(map(json.loads, lines))
    outputs = {name for name, written, _ in entries if written}
    return {
        name: mark
        for name, _, mark in entries
        if name not in outputs and (mark is None or os.path.exists(name))
    }
