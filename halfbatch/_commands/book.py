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
    root = book_root()
    sources = {
        folder / path.relative_to(root): path.read_bytes()
        for p in _PATTERNS
        for path in root.glob(p)
    }
    if any(
        b"from halfbatch._" in path.read_bytes()
        for path in folder.glob("chapters/*.ipynb")
    ):
        raise ValueError(
            f"{folder} holds chapters from halfbatch 0.1, which import private names that are "
            "gone, and is left alone. To upgrade, run halfbatch book on a new folder, and copy "
            "your own cells and parameters into its chapters"
        )
    for target, content in sources.items():
        if target.exists() and target.read_bytes() != content:
            raise ValueError(
                f"{target} differs from this release's, and is left alone. Choose another folder, "
                f"or build your edited book with: jupyter-book build {folder}"
            )
    for target, content in sources.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(target, content)
    print(f"The book's sources are in {folder}", flush=True)
    if not build:
        return
    launcher = "from jupyter_book.cli.main import main; main()"
    command = [
        sys.executable,
        "-c",
        launcher,
        "build",
        "-W",
        "--keep-going",
        "--all",
        str(folder.resolve()),
    ]
    # The notebooks must find this environment's Python even if it was never activated.
    path = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ.get("PATH", "")]
    )
    if subprocess.run(command, env=os.environ | {"PATH": path}).returncode:
        raise RuntimeError("the build failed; the messages above give the cause")
    print(f"The site is at {folder / '_build' / 'html' / 'index.html'}")
