"""Clearances as CSV, a flight a row."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any, Final

from cdstream.wire.clearances import Clearance

_COLUMNS: Final = (
    *("sector", "flight_id", "status", "revision", "issued_at", "entry_time", "exit_time", "speed_kt"),
    *("requested_level", "level", "leg", "turn", "angle_deg", "radius_nmi", "length_nmi"),
    *(
        f"{place}_{axis}"
        for axes in (("x", "y"), ("lat", "lon"))
        for place in ("entry", "exit", "center")
        for axis in axes
    ),
    *("reason", "instruction", "blockers", "suggested_delay_s"),
)
# Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
_FORMULA_START: Final = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def flat(clearance: Clearance) -> dict[str, Any]:
    """The message without nesting, and without what it does not have."""
    fields = clearance.model_dump(mode="json", exclude_none=True)
    fields |= fields.pop("leg", {})
    fields["leg"] = fields.get("kind")
    fields["reason"] = clearance.reason and clearance.reason.text
    fields["blockers"] = " ".join(clearance.blockers) if clearance.blockers else None
    for place in ("entry", "exit", "center"):
        fields |= {f"{place}_{axis}": value for axis, value in fields.get(place, {}).items()}
    return {name: fields[name] for name in _COLUMNS if fields.get(name) is not None}


def to_csv(clearances: Sequence[Clearance]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    for clearance in clearances:
        writer.writerow({name: _inert(value) for name, value in flat(clearance).items()})
    # Without the mark, Excel takes UTF-8 for the local code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _inert(value: object) -> object:
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value
