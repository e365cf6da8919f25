"""`halfbatch book`: write the book's sources to a folder, and build the site there."""

import os
import subprocess
import sys
from pathlib import Path

from halfbatch._support.files import book_root, write_atomically

_PATTERNS = (
    "_config.yml",
    "_toc.yml",
    "index.md",
    "chapters/*.ipynb",
    "docs/*.md",
    "docs/*.bib",
    "docs/book_site/*.py",
    "docs/static/*",
    "data/*",
)


def write_book(folder: Path, build: bool) -> None:
    """Write the sources that `folder` lacks. If any differs from ours, write none."""
    sources = _sources(folder)
    _refuse_old_chapters(folder)
    _refuse_edits(folder, sources)
    for target, content in sources.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(target, content)
    print(f"The book's sources are in {folder}", flush=True)
    if build:
        _build(folder)
        print(f"The site is at {folder / '_build' / 'html' / 'index.html'}")


def _sources(folder: Path) -> dict[Path, bytes]:
    """The content of each source, by its place in `folder`."""
    root = book_root()
    paths = [path for pattern in _PATTERNS for path in root.glob(pattern)]
    return {folder / path.relative_to(root): path.read_bytes() for path in paths}


def _refuse_old_chapters(folder: Path) -> None:
    for chapter in folder.glob("chapters/*.ipynb"):
        if b"from halfbatch._" in chapter.read_bytes():
            raise ValueError(
                f"{folder} holds chapters from halfbatch 0.1, which import private "
                "names that are gone, and is left alone. To upgrade, run halfbatch "
                "book on a new folder, and copy your own cells and parameters into "
                "its chapters"
            )


def _refuse_edits(folder: Path, sources: dict[Path, bytes]) -> None:
    for target, content in sources.items():
        if target.exists() and target.read_bytes() != content:
            raise ValueError(
                f"{target} differs from this release's, and is left alone. Choose "
                "another folder, or build your edited book with: "
                f"jupyter-book build {folder}"
            )


def _build(folder: Path) -> None:
    launcher = "from jupyter_book.cli.main import main; main()"
    jupyter_book = [sys.executable, "-c", launcher]
    arguments = ["build", "-W", "--keep-going", "--all", str(folder.resolve())]
    # The notebooks must find this environment's Python even if it was never activated.
    programs = Path(sys.executable).parent
    path = f"{programs}{os.pathsep}{os.environ.get('PATH', '')}"
    done = subprocess.run([*jupyter_book, *arguments], env=os.environ | {"PATH": path})
    if done.returncode:
        raise RuntimeError("the build failed; the messages above give the cause")
