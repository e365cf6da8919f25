"""Reading what `halfbatch.notebook` recorded in an executed notebook."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from halfbatch.notebook._journal import Record

Row = dict[str, Any]  # a value for each column, with its label under "policy"


class Recorded(NamedTuple):
    """All the records of a notebook, put together."""

    parameters: dict[str, Any]  # the values that it used
    rows: list[Row]
    codes: set[str]  # the digest of each version of the package that made a record


def recorded(notebook: str) -> Recorded:
    """What is recorded in the text of a notebook, which may be empty."""
    parameters = {}
    rows = []
    codes = set()
    for record in _records(notebook):
        parameters.update(record.get("parameters", {}))
        rows.extend(record.get("results", []))
        codes.add(record["code"])
    return Recorded(parameters, _share_unlabelled(_join_by_label(rows)), codes)


def _records(notebook: str) -> Iterator[Record]:
    for cell in json.loads(notebook or "{}").get("cells", []):
        for output in cell.get("outputs", []):
            document = output.get("data", {}).get("application/json")
            if _has_key(document, "halfbatch") and _has_key(
                document["halfbatch"], "code"
            ):
                yield document["halfbatch"]


def _has_key(value: object, key: str) -> bool:
    """A notebook may show JSON of its own, of any shape."""
    return isinstance(value, dict) and key in value


def only_adds_columns(row: Row, earlier: Row) -> bool:
    """Whether `row` belongs to `earlier`, the latest row of its label."""
    return earlier.keys() & row.keys() == {"policy"}


def _join_by_label(rows: list[Row]) -> list[Row]:
    """A row that only adds columns to the latest row of its label is merged into it."""
    joined = []
    latest: dict[str | None, Row] = {}
    for row in rows:
        label = row["policy"]
        if label in latest and only_adds_columns(row, latest[label]):
            latest[label].update(row)
        else:
            joined.append(row)
            latest[label] = row
    return joined


def _share_unlabelled(rows: list[Row]) -> list[Row]:
    """If just one row has no label, its numbers go in each of the others."""
    unlabelled = [row for row in rows if row["policy"] is None]
    labelled = [row for row in rows if row["policy"] is not None]
    if len(unlabelled) == 1 and labelled:
        return [unlabelled[0] | row for row in labelled]
    return rows
