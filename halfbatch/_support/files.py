"""The package's surroundings: its own files, safe reading and writing, the cores."""

import codecs
import csv
import hashlib
import io
import os
import uuid
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]


def book_root() -> Path:
    """The folder with chapters/ and data/: in an installed wheel, or the checkout."""
    packaged = _PACKAGE / "_book"
    return packaged if packaged.is_dir() else _PACKAGE.parent


def package_files() -> list[Path]:
    """The code and the stored data, in a fixed order."""
    code = []
    for ending in ("py", "js", "mplstyle"):
        for path in _PACKAGE.rglob(f"*.{ending}"):
            if "_book" not in path.relative_to(_PACKAGE).parts:
                code.append(path)
    data = book_root().glob("data/*.csv")
    return sorted(code) + sorted(data)


@cache
def package_digest() -> str:
    """Identifies the code and stored data, also between two edits of one version."""
    digest = hashlib.sha256()
    for path in package_files():
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def write_atomically(path: Path, content: str | bytes) -> None:
    """After a crash, `path` holds either its old content or all of the new."""
    if isinstance(content, str):
        content = content.encode()
    scratch = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with scratch.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def detect_encoding(head: bytes) -> str:
    """The encoding of a text file that begins with ASCII, from its first four bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def csv_text(rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> str:
    """A header and the rows. A column that a row lacks is left blank."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):  # respects a batch scheduler's allocation
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
