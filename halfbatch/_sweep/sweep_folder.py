"""A sweep's folder. The executed notebooks are the store, and the rest is derived.

A notebook's file name is a hash of all that is known before its point runs. What the
point then read is in the notebook's metadata. It is up to date while both still match.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from nbformat import NotebookNode

from halfbatch._support.files import package_digest, write_atomically
from halfbatch._sweep import kernel_inputs
from halfbatch._sweep.grid import Point
from halfbatch._sweep.points import cell_error
from halfbatch._sweep.records import Recorded, recorded

FORMAT = 1
_MARKER = "sweep.json"
_FOLDERS = ("notebooks", "failed", "earlier")
_DERIVED = ("results.csv", "failures.csv", "summary.png", "summary.svg")
_FIRST_CODE = "6258a10053e33b39"  # of release 0.1.0, which did not always store it
_DAMAGED = (ValueError, LookupError, TypeError)  # what reading such a notebook raises


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold `folder` for one sweep, unless that would put other files at risk."""
    last_code = _last_code(folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:  # the system frees this lock when the process ends, however that happens
        lock = FileLock(folder / ".sweep.lock").acquire(timeout=0)
    except Timeout:
        raise RuntimeError(
            f"another sweep is running in {folder}. Wait, or change --out"
        ) from None
    with lock:
        if last_code != package_digest():
            _keep_derived_files(folder, last_code)
        marker = {"halfbatch_sweep_format": FORMAT, "code": package_digest()}
        write_atomically(folder / _MARKER, json.dumps(marker) + "\n")
        (folder / "notebooks").mkdir(exist_ok=True)
        yield


def _last_code(folder: Path) -> str:
    """The digest of the package that last used the folder: ours, if it is new."""
    marker = folder / _MARKER
    if not marker.exists():
        for name in _FOLDERS + _DERIVED:
            if (folder / name).exists():
                raise _not_ours(folder / name)
        return package_digest()
    try:
        content = json.loads(marker.read_text("utf-8"))
        version = content["halfbatch_sweep_format"]
    except (ValueError, KeyError, TypeError):
        raise _not_ours(marker) from None
    if version != FORMAT:
        raise ValueError(
            f"{folder} has sweep format {version}; this release reads {FORMAT}"
        )
    return content.get("code", _FIRST_CODE)


def _not_ours(path: Path) -> ValueError:
    return ValueError(f"{path} was not written by a sweep. Choose another --out")


def _keep_derived_files(folder: Path, code: str) -> None:
    """Copy another version's tables, as this one may not be able to make them again."""
    earlier = folder / "earlier" / Path(code).name
    for name in _DERIVED:
        if (folder / name).exists():
            earlier.mkdir(parents=True, exist_ok=True)
            shutil.copy2(folder / name, earlier)


def save(folder: Path, name: str, notebook: str) -> None:
    """Store the notebook of a point that succeeded."""
    set_aside(folder, name)
    write_atomically(folder / "notebooks" / name, notebook)
    (folder / "failed" / name).unlink(missing_ok=True)


def save_failed(folder: Path, name: str, notebook: str) -> None:
    """Store the notebook of a point that failed, if it got as far as having one."""
    if notebook:
        (folder / "failed").mkdir(exist_ok=True)
        write_atomically(folder / "failed" / name, notebook)


def set_aside(folder: Path, name: str) -> None:
    """Keep a notebook that is to be replaced, where no run can take it for fresh."""
    path = folder / "notebooks" / name
    if path.exists():
        (folder / "earlier").mkdir(exist_ok=True)
        path.replace(folder / "earlier" / name)


def stored(
    folder: Path,
    notebook: NotebookNode,
    wanted: Mapping[str, Point],
    kernel: str | None,
) -> tuple[dict[str, Recorded], dict[str, Recorded]]:
    """The wanted points that are up to date, and those that only another version ran.

    All three mappings go by the `file_name` that this version gives a point.
    """
    stamp = cache(kernel_inputs.stamp)

    def is_sound(executed: dict[str, Any]) -> bool:
        inputs = executed["metadata"].get("halfbatch", {}).get("inputs", {})
        if inputs is None or cell_error(executed):
            return False
        return all(stamp(path) == then for path, then in inputs.items())

    paths = list((folder / "notebooks").glob("*.ipynb"))
    fresh = {}
    for path in paths:
        if path.name in wanted:
            with suppress(*_DAMAGED):
                text = path.read_text("utf-8")
                if is_sound(json.loads(text)):
                    fresh[path.name] = recorded(text)
    if len(fresh) == len(wanted):
        return fresh, {}

    # By value, as 0.1.0 stored 2 where a grid now gives 2.0.
    missing = {
        frozenset(point.items()): name
        for name, point in wanted.items()
        if name not in fresh
    }
    older = {}
    others = [path for path in paths if path.name not in wanted]
    for path in sorted(others, key=lambda path: path.stat().st_mtime):  # newest wins
        with suppress(*_DAMAGED):
            text = path.read_text("utf-8")
            executed = json.loads(text)
            point, code = _point_and_code(executed)
            name = missing.get(frozenset(point.items()))
            if name is None or code == package_digest():
                continue
            is_of_notebook = path.name == file_name(notebook, point, kernel, code)
            if is_of_notebook and is_sound(executed):
                older[name] = recorded(text)
    return fresh, older


def _point_and_code(executed: dict[str, Any]) -> tuple[Point, str]:
    """The point of a stored notebook, and the digest of the package that ran it."""
    metadata = executed["metadata"]
    code = metadata.get("halfbatch", {}).get("code", _FIRST_CODE)
    return metadata["papermill"]["parameters"], code


def file_name(
    notebook: NotebookNode, point: Point, kernel: str | None, code: str
) -> str:
    """Changes with the notebook, point, kernel and package, and a file a value names.

    Stored folders are found by these names, so what is hashed must never change.
    """
    cells = [
        (cell.cell_type, cell.source, cell.metadata.get("tags"))
        for cell in notebook.cells
    ]
    settings = sorted(point.items())
    values = {name: [value, _size_and_time(value)] for name, value in settings}
    if kernel:
        runs_on = [kernel]  # a list, to differ from a notebook that names this kernel
    else:
        runs_on = notebook.metadata.get("kernelspec", {}).get("name")
    identity = json.dumps([cells, runs_on, values, code])
    digest = hashlib.sha256(identity.encode()).hexdigest()

    label = "_".join(f"{name}={value}" for name, value in settings)
    label = re.sub(r"[^\w.=-]+", "_", label, flags=re.ASCII)
    return f"{label[:80]}-{digest[:16]}.ipynb"


def _size_and_time(value: Any) -> tuple[int, int] | None:
    """Of the file that a parameter's value names, if it names one."""
    with suppress(TypeError, ValueError, OSError, RuntimeError):
        path = Path(value).expanduser()
        if path.is_file():
            status = path.stat()
            return status.st_size, status.st_mtime_ns
    return None
