"""A sweep's folder. The executed notebooks are the store, and the rest is derived from them."""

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

from halfbatch._support.files import package_digest, write_atomically
from halfbatch._sweep import kernel_inputs, points
from halfbatch._sweep.grid import Point

FORMAT = 1
_MARKER = "sweep.json"
_DERIVED = ("results.csv", "failures.csv", "summary.png", "summary.svg")
_FIRST_CODE = (
    "6258a10053e33b39"  # the digest of release 0.1.0, which did not always store it
)
Record = tuple[Point, list[dict[str, Any]]]  # the values used, and the result rows


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold `folder` for one sweep, unless that would put someone else's files at risk."""
    marker, code = folder / _MARKER, package_digest()
    if marker.exists():
        try:
            stored = json.loads(marker.read_text("utf-8"))
            version, code = (
                stored["halfbatch_sweep_format"],
                stored.get("code", _FIRST_CODE),
            )
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"{marker} was not written by a sweep. Choose another --out"
            ) from None
        if version != FORMAT:
            raise ValueError(
                f"{folder} has sweep format {version}; this release reads {FORMAT}"
            )
    elif taken := [
        n
        for n in ("notebooks", "failed", "earlier", *_DERIVED)
        if (folder / n).exists()
    ]:
        raise ValueError(
            f"{folder / taken[0]} was not written by a sweep. Choose another --out"
        )
    folder.mkdir(parents=True, exist_ok=True)
    try:  # the system frees this lock when the process ends, however that happens
        held = FileLock(folder / ".sweep.lock").acquire(timeout=0)
    except Timeout:
        raise RuntimeError(
            f"another sweep is running in {folder}. Wait, or change --out"
        ) from None
    with held:
        for name in _DERIVED:  # this version may not be able to make them again
            if code != package_digest() and (folder / name).exists():
                (earlier := folder / "earlier" / Path(code).name).mkdir(
                    parents=True, exist_ok=True
                )
                shutil.copy2(folder / name, earlier)
        content = {"halfbatch_sweep_format": FORMAT, "code": package_digest()}
        write_atomically(marker, json.dumps(content) + "\n")
        (folder / "notebooks").mkdir(exist_ok=True)
        yield


def set_aside(folder: Path, name: str) -> None:
    """Keep a notebook that is about to be replaced, where no later run can take it for fresh."""
    if (folder / "notebooks" / name).exists():
        (folder / "earlier").mkdir(exist_ok=True)
        (folder / "notebooks" / name).replace(folder / "earlier" / name)


def stored(
    folder: Path, notebook: Any, wanted: Mapping[str, Point], kernel: str | None
) -> tuple[dict[str, Record], dict[str, Record]]:
    """The wanted points that are up to date, and those that only another version has run."""
    names = {frozenset(point.items()): name for name, point in wanted.items()}
    fresh: dict[str, Record] = {}
    older, stamp = {}, cache(kernel_inputs.stamp)
    paths = sorted(
        (folder / "notebooks").glob("*.ipynb"), key=lambda p: p.stat().st_mtime
    )
    for path in sorted(paths, key=lambda path: path.name not in wanted):
        if len(fresh) == len(wanted):
            break
        with suppress(
            ValueError, LookupError, TypeError
        ):  # damaged, or of another grid
            run = json.loads(text := path.read_text("utf-8"))
            point = run["metadata"]["papermill"]["parameters"]
            notes = run["metadata"].get("halfbatch", {})
            code, inputs = notes.get("code", _FIRST_CODE), notes.get("inputs", {})
            unchanged = inputs is not None and all(
                stamp(p) == mark for p, mark in inputs.items()
            )
            if not unchanged or points.cell_error(run):
                continue
            if path.name in wanted:
                fresh[path.name] = points.recorded(text)[:2]
            elif code != package_digest() and path.name == file_name(
                notebook, point, kernel, code
            ):
                older[names[frozenset(point.items())]] = points.recorded(text)[:2]
    return fresh, {name: record for name, record in older.items() if name not in fresh}


def file_name(notebook: Any, point: Point, kernel: str | None, code: str) -> str:
    """Changes with the point, the notebook, the kernel, the package, and a file it names."""
    cells = [
        (cell.cell_type, cell.source, cell.metadata.get("tags"))
        for cell in notebook.cells
    ]
    values = {
        name: [value, _file_stamp(value)] for name, value in sorted(point.items())
    }
    named = notebook.metadata.get("kernelspec", {}).get("name")
    identity = json.dumps([cells, [kernel] if kernel else named, values, code])
    label = re.sub(
        r"[^\w.=-]+", "_", "_".join(f"{k}={point[k]}" for k in values), flags=re.ASCII
    )
    return f"{label[:80]}-{hashlib.sha256(identity.encode()).hexdigest()[:16]}.ipynb"


def _file_stamp(value: Any) -> tuple[int, int] | None:
    try:
        status = (
            Path(value).expanduser().stat()
            if Path(value).expanduser().is_file()
            else None
        )
    except (TypeError, ValueError, OSError, RuntimeError):
        return None
    return status and (status.st_size, status.st_mtime_ns)
