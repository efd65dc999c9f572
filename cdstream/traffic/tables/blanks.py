"""What spreadsheets, databases, R and pandas write where a value is missing."""

import re
from typing import Final

import polars as pl

# In capitals, NAN and NIL may be names: NAN is the VOR of Nadi.
_BLANK: Final = (
    r"^\s*(?:(?i:#?n/a|n\.a\.|<na>|#nv|\(?null\)?|none|missing|undefined|\(blank\))"
    r"|NA|na|NaN|nan|NaT|nil|Nil|\\N|[-\u2013\u2014?.]*)\s*$"
)
_BLANK_NUMBER: Final = r"(?i)^\s*(nan?|nil|unknown)\s*$"


def is_blank(cell: pl.Expr, holds_names: bool = False) -> pl.Expr:
    """Whether the cell is empty or says so. Null is blank too."""
    return cell.str.contains(_BLANK if holds_names else f"{_BLANK}|{_BLANK_NUMBER}").fill_null(True)


def is_blank_name(cell: str) -> bool:
    return bool(re.match(_BLANK, cell))
