"""A notebook's plain links, checked and turned into cross-references and citations."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from pybtex.database import parse_file

from .markup import ANCHOR, STATEMENTS, CellError, tags

# A link within the book: one with a scheme, such as https:, does not match.
LINK = re.compile(
    r"\[(?P<text>(?:[^\[\]]|\[\w*\])*)\]"
    r"\((?P<file>[^():#\s]*)(?:#(?P<anchor>[^()\s]+))?\)"
)
_CODE_OR_MATHS = r"(```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$]*\$)"


def resolve(cell: NotebookNode, notebook: Path) -> str:
    """The source of a Markdown cell of `notebook`, with its links as MyST has them."""
    literal = [span.span() for span in re.finditer(_CODE_OR_MATHS, cell.source, re.S)]

    def resolve_one(link: re.Match[str]) -> str:
        if any(start <= link.start() < end for start, end in literal):
            return link[0]
        try:
            return _as_myst(link, notebook)
        except LookupError as missing:
            raise CellError(cell, f"the link {link[0]} is wrong: {missing}") from None

    return LINK.sub(resolve_one, cell.source)


def _as_myst(link: re.Match[str], notebook: Path) -> str:
    target = notebook.parent / (link["file"] or notebook.name)
    text, anchor = link["text"], link["anchor"]
    if not target.is_file():
        raise LookupError(f"there is no file {link['file']}")
    if not anchor:
        return link[0]
    if target.name == "references.md":
        return _citation(text, anchor, target.with_suffix(".bib"))
    if target.suffix == ".ipynb":
        if re.search(r"[$*`<]", text):
            raise LookupError("the site can show only plain words in a cross-reference")
        return f"{{{_role_for(anchor, target)}}}`{text} <{anchor}>`"
    if anchor not in _heading_anchors(target):
        raise LookupError(f"{target.name} has no such heading")
    return link[0]


def _citation(text: str, key: str, bibliography: Path) -> str:
    """The site writes a citation from its entry, so the text may say no more."""
    entry = _entries(bibliography).get(key)
    if entry is None:
        raise LookupError(f"{bibliography.name} has no entry {key}")
    year = entry.fields.get("year", "n.d.")
    if text.endswith(f" ({year})"):
        return f"{{cite:t}}`{key}`"
    if text.endswith(f", {year}"):
        return f"{{cite:alp}}`{key}`"
    raise LookupError(f"its text must read Name ({year}), or Name, {year}")


@cache
def _entries(bibliography: Path) -> Any:
    return parse_file(bibliography).entries


def _role_for(anchor: str, notebook: Path) -> str:
    for cell in nbformat.read(notebook, as_version=4).cells:
        if anchor in re.findall(ANCHOR, cell.source):
            return "prf:ref" if tags(cell) & STATEMENTS else "ref"
    raise LookupError(f'{notebook.name} has no line <a id="{anchor}"></a>')


def _heading_anchors(page: Path) -> list[str]:
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
