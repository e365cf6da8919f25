"""Parameters in and results out, for notebooks that papermill or a sweep runs."""

from halfbatch.notebook._parameters import (
    choose_cycles,
    number,
    optional,
    read_parameters,
    size,
    text,
    whole,
)
from halfbatch.notebook._records import chosen, record, table

__all__ = [
    "choose_cycles",
    "chosen",
    "number",
    "optional",
    "read_parameters",
    "record",
    "size",
    "table",
    "text",
    "whole",
]
