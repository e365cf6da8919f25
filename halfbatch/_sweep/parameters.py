"""A notebook's parameters cell, read as Python: its names, and their misuse.

Papermill sets a grid's values in a new cell, just after the parameters cell. So the
parameters cell itself sees only the defaults, and a later cell can undo the grid.
"""

import ast
import re
import sys
from collections.abc import Collection

from nbformat import NotebookNode

from halfbatch._sweep.values import Kind

_ANNOTATED: dict[str, Kind] = {
    "bool": "bool",
    "int": "int",
    "float": "float",
    "str": "str",
}
_COLLECTIONS = (ast.List, ast.Tuple, ast.Set, ast.Dict, ast.ListComp)
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.USub)


def declared_kinds(notebook: NotebookNode) -> dict[str, Kind]:
    """The kind of each name that the parameters cell sets."""
    cell = _cells_from_parameters(notebook)[0]
    kinds: dict[str, Kind] = {}
    for statement in _statements(cell):
        if isinstance(statement, ast.Assign):
            for target in statement.targets:
                kinds |= _assigned_kinds(target, statement.value)
        elif isinstance(statement, ast.AnnAssign) and statement.value:
            annotation = ast.unparse(statement.annotation)
            kinds |= _assigned_kinds(statement.target, statement.value, annotation)
        elif not isinstance(statement, ast.FunctionDef | ast.ClassDef):
            kinds = _unknown_kinds(statement) | kinds
    if not kinds and not late_parameters(notebook):
        raise ValueError("its cell tagged `parameters` sets none")
    return kinds


def _assigned_kinds(
    target: ast.expr, default: ast.expr, annotation: str = ""
) -> dict[str, Kind]:
    """The kinds that `target: annotation = default` declares."""
    if isinstance(target, ast.Name):
        return {target.id: _kind(default, annotation)}
    kinds = _unknown_kinds(target)
    sequence = ast.Tuple | ast.List
    if isinstance(target, sequence) and isinstance(default, sequence):  # a, b = 1, 2
        for part, value in zip(target.elts, default.elts, strict=False):
            kinds |= _assigned_kinds(part, value)
    return kinds


def _unknown_kinds(node: ast.AST) -> dict[str, Kind]:
    return dict.fromkeys(_names_set(node), "unknown")


def _kind(default: ast.expr, annotation: str) -> Kind:
    """What the annotation implies, or else the default."""
    if isinstance(default, _COLLECTIONS):
        return "collection"
    types = set(re.findall(r"\w+", annotation))
    types -= {"None", "Optional", "Union", "typing"}
    if len(types) > 1:
        return "unknown"

    nodes = list(ast.walk(default))
    constants = {type(node.value) for node in nodes if isinstance(node, ast.Constant)}
    if types & _ANNOTATED.keys():
        kind = _ANNOTATED[types.pop()]
    elif all(isinstance(node, _ARITHMETIC) for node in nodes):
        kind = _kind_of_constants(constants)
    else:
        return "unknown"
    if kind == "str" and type(None) in constants:
        return "optional str"
    return kind


def _kind_of_constants(types: Collection[type]) -> Kind:
    """The kind of arithmetic on constants of these types, such as 1 / 2 - 0.1."""
    if str in types:
        return "str"
    if float in types:
        return "float"
    if int in types:
        return "number"  # `mu = 2` does not say that mu is whole
    if bool in types:
        return "bool"
    return "unknown"


def check_uses(notebook: NotebookNode, swept: Collection[str]) -> None:
    """Refuse, or warn of, code that would ignore the grid's values of `swept`."""
    first, *later = _cells_from_parameters(notebook)
    for statement in _statements(first):
        if not isinstance(statement, ast.FunctionDef):
            _check_use_of_default(statement, swept)
    for cell in later:
        for statement in _statements_if_python(cell):
            _warn_of_replacement(statement, swept)


def late_parameters(notebook: NotebookNode) -> dict[str, int]:
    """Each name that a second parameters cell sets, and that cell's number, from 1."""
    _, *later = _cells_from_parameters(notebook)
    numbers: dict[str, int] = {}
    for cell in later:
        if _is_tagged(cell, "parameters"):
            number = notebook.cells.index(cell) + 1
            for statement in _statements_if_python(cell):
                numbers |= dict.fromkeys(_defaults_set(statement), number)
    return numbers


def _defaults_set(statement: ast.stmt) -> list[str]:
    """The names that a statement assigns afresh: `n = 5`, but not `n = int(n)`."""
    if not isinstance(statement, ast.Assign | ast.AnnAssign) or not statement.value:
        return []
    return [
        name for name in _names_set(statement) if name not in _names_read(statement)
    ]


def _check_use_of_default(statement: ast.stmt, swept: Collection[str]) -> None:
    used = [name for name in _names_read(statement) if name in swept]
    if not used:
        return
    assigned = _names_set(statement)
    derived = [name for name in assigned if name not in swept]
    if derived:
        raise ValueError(
            f"{derived[0]} is computed from {used[0]} inside the parameters cell, so "
            "it would ignore the grid. Move that line to the next cell"
        )
    if not assigned:
        code = ast.unparse(statement)
        _warn(f"`{code:.60}` in the parameters cell sees the default {used[0]}")


def _warn_of_replacement(statement: ast.stmt, swept: Collection[str]) -> None:
    sets_constant = isinstance(getattr(statement, "value", None), ast.Constant)
    if not sets_constant:
        return
    for name in _names_set(statement):
        if name in swept:
            _warn(f"a later cell replaces the grid's {name}: {ast.unparse(statement)}")


def _warn(message: str) -> None:
    print(f"halfbatch: warning: {message}", file=sys.stderr)


def _cells_from_parameters(notebook: NotebookNode) -> list[NotebookNode]:
    """The parameters cell and the code after it, but for the cell of an earlier run."""
    cells = [
        cell
        for cell in notebook.cells
        if cell.cell_type == "code" and not _is_tagged(cell, "injected-parameters")
    ]
    for index, cell in enumerate(cells):
        if _is_tagged(cell, "parameters"):
            return cells[index:]
    raise ValueError("it has no code cell tagged `parameters`")


def _is_tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def _statements(cell: NotebookNode) -> list[ast.stmt]:
    from IPython.core.inputtransformer2 import TransformerManager

    try:
        without_magics = TransformerManager().transform_cell(cell.source)
        return ast.parse(without_magics).body
    except SyntaxError as error:
        raise ValueError(f"its parameters cell is not Python: {error}") from None


def _statements_if_python(cell: NotebookNode) -> list[ast.stmt]:
    try:
        return _statements(cell)
    except ValueError:  # running the cell will tell
        return []


def _names_set(node: ast.AST) -> list[str]:
    return [name.id for name in _names(node) if isinstance(name.ctx, ast.Store)]


def _names_read(node: ast.AST) -> list[str]:
    return [name.id for name in _names(node) if isinstance(name.ctx, ast.Load)]


def _names(node: ast.AST) -> list[ast.Name]:
    return [part for part in ast.walk(node) if isinstance(part, ast.Name)]
