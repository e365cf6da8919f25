"""A notebook's parameters cell, read as Python, and the values that a grid may give it."""

import ast
import re
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from halfbatch._support.text import read_number

_FLAGS = dict.fromkeys(["true", "yes", "on", "y", "1"], True)
_FLAGS |= dict.fromkeys(["false", "no", "off", "n", "0"], False)
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.USub)


def declared_kinds(notebook: Any) -> dict[str, str]:
    """Each parameter's kind: bool, int, float, number, str, optional str, collection or unknown."""
    kinds: dict[str, str] = {}
    for statement in _statements(_cells_from_parameters(notebook)[0]):
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            for target in getattr(statement, "targets", None) or [statement.target]:  # type: ignore[union-attr]
                kinds |= _kinds(
                    target, statement.value, getattr(statement, "annotation", None)
                )
        elif not isinstance(statement, ast.FunctionDef | ast.ClassDef):
            kinds = dict.fromkeys(_names(statement, ast.Store), "unknown") | kinds
    if not kinds:
        raise ValueError("its cell tagged `parameters` sets none")
    return kinds


def _kinds(
    target: ast.expr, default: ast.expr, annotation: ast.expr | None
) -> dict[str, str]:
    if not isinstance(target, ast.Name):  # n, lam = 10, 0.5
        parts = zip(
            getattr(target, "elts", ()), getattr(default, "elts", ()), strict=False
        )
        known = {
            name: kind for pair in parts for name, kind in _kinds(*pair, None).items()
        }
        return dict.fromkeys(_names(target, ast.Store), "unknown") | known
    types = set(re.findall(r"\w+", ast.unparse(annotation) if annotation else ""))
    types -= {"None", "Optional", "Union", "typing"}
    constants = {
        type(node.value) for node in ast.walk(default) if isinstance(node, ast.Constant)
    }
    if isinstance(default, ast.List | ast.Tuple | ast.Set | ast.Dict | ast.ListComp):
        kind = "collection"
    elif len(types) == 1 and types <= {"bool", "int", "float", "str"}:
        kind = types.pop()
    elif len(types) > 1 or not all(
        isinstance(node, _ARITHMETIC) for node in ast.walk(default)
    ):
        kind = "unknown"
    else:  # `mu = 2` does not say that mu is whole
        order = {str: "str", float: "float", int: "number", bool: "bool"}
        kind = next((order[each] for each in order if each in constants), "unknown")
    return {
        target.id: "optional str" if kind == "str" and type(None) in constants else kind
    }


def read_value(name: str, kind: str, text: str, quoted: bool) -> Any:
    """What a grid's `text` means for a parameter of this kind."""
    word = text.strip().lower()
    if kind == "collection":
        raise ValueError(
            f"{name} is a collection in the notebook, and a grid gives single values. "
            "Make it text, and split that in the next cell"
        )
    if not quoted and (word in ("null", "~") or (word == "none" and kind != "str")):
        return None
    if kind.endswith("str") or (quoted and kind == "unknown"):
        return text
    if kind == "bool" and word not in _FLAGS:
        raise ValueError(f"{name} is a flag, so it must be true or false, got {text!r}")
    if kind == "bool" or (kind == "unknown" and word in ("true", "false")):
        return _FLAGS[word]
    if word in ("none", ""):
        return None
    if kind == "unknown" and re.fullmatch(r"yes|no|on|off|0\d+", word):
        raise ValueError(
            f"{name} = {text} is unclear, as its default has no type. Put it in quotes if it is "
            f"text, or annotate the parameter, as in `{name}: bool = None`"
        )
    if kind != "int" and re.fullmatch(r"[+-]?\.?inf", word):
        return float(word.replace(".", ""))
    try:
        number = read_number(name, text)
    except ValueError:
        if kind != "unknown" or re.fullmatch(r"[\d.]+,[\d,.]+", text):
            raise
        return text
    if kind == "int" and not isinstance(number, int):
        raise ValueError(
            f"{name} must be a whole number, as the notebook declares, got {text}"
        )
    return (
        float(number)
        if kind == "float" or (kind == "unknown" and "." in text)
        else number
    )


def check_uses(notebook: Any, swept: Collection[str]) -> None:
    """Papermill sets its values just after the parameters cell: not within it, nor again later."""
    first, *later = _cells_from_parameters(notebook)
    for statement in _statements(first):
        used = [name for name in _names(statement, ast.Load) if name in swept]
        stored = _names(statement, ast.Store)
        derived = [name for name in stored if name not in swept]
        if used and derived and not isinstance(statement, ast.FunctionDef):
            raise ValueError(
                f"{derived[0]} is computed from {used[0]} inside the parameters cell, so it would "
                "ignore the grid. Move that line to the next cell"
            )
        if used and not stored and not isinstance(statement, ast.FunctionDef):
            _warn(
                f"`{ast.unparse(statement):.60}` in the parameters cell sees the default {used[0]}"
            )
    for cell in later:
        with suppress(ValueError):  # running the cell will tell
            for statement in _statements(cell):
                if isinstance(getattr(statement, "value", None), ast.Constant):
                    for name in set(_names(statement, ast.Store)) & set(swept):
                        _warn(
                            f"a later cell replaces the grid's {name}: {ast.unparse(statement)}"
                        )


def _warn(message: str) -> None:
    print(f"halfbatch: warning: {message}", file=sys.stderr)


def _cells_from_parameters(notebook: Any) -> list[str]:
    cells = [
        (c.source, c.metadata.get("tags", []))
        for c in notebook.cells
        if c.cell_type == "code"
    ]
    for index, (_, tags) in enumerate(cells):
        if "parameters" in tags:
            return [
                text
                for text, tags in cells[index:]
                if "injected-parameters" not in tags
            ]
    raise ValueError("it has no code cell tagged `parameters`")


def _statements(cell: str) -> list[ast.stmt]:
    from IPython.core.inputtransformer2 import TransformerManager

    try:
        return ast.parse(
            TransformerManager().transform_cell(cell)
        ).body  # without magics
    except SyntaxError as error:
        raise ValueError(f"its parameters cell is not Python: {error}") from None


def _names(node: ast.AST, context: type) -> list[str]:
    return [
        n.id
        for n in ast.walk(node)
        if isinstance(n, ast.Name) and isinstance(n.ctx, context)
    ]
