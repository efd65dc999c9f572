"""Clearances as CSV, a flight a row."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from cdstream.traffic.exports.waypoints import ARC_TOLERANCE_NMI, MAX_STEP_NMI
from cdstream.wire.paths import flown_path
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.values import position_at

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
    *("entry_altitude_ft", "exit_altitude_ft", "delay_s", "manoeuvres", "cost", "route", "unplanned"),
)
# Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
_FORMULA_START: Final = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@\uff0d\uff1d\uff0b\uff20])")


def flat(clearance: AnyClearance) -> dict[str, Any]:
    """The message without nesting, and without what it does not have."""
    fields = clearance.model_dump(
        mode="json", exclude_none=True, exclude={"legs", "profile", "filed", "expected"}
    )
    if isinstance(clearance, RouteClearance):
        fields |= _of_route(clearance)
    fields |= fields.pop("leg", {})
    fields["leg"] = fields.get("kind")
    fields["reason"] = clearance.reason and clearance.reason.text
    fields["blockers"] = " ".join(clearance.blockers) if clearance.blockers else None
    for place in ("entry", "exit", "center"):
        fields |= {f"{place}_{axis}": value for axis, value in fields.get(place, {}).items()}
    return {name: fields[name] for name in _COLUMNS if fields.get(name) is not None}


def to_csv(clearances: Sequence[AnyClearance]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    for clearance in clearances:
        route = {"route": _as_wkt(clearance)} if isinstance(clearance, RouteClearance) else {}
        writer.writerow({name: _inert(value) for name, value in flat(clearance).items()} | route)
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _of_route(clearance: RouteClearance) -> dict[str, Any]:
    path, manoeuvres = flown_path(clearance), clearance.manoeuvres
    ends = path.positions([path.entry_s, path.exit_s]).round(6).tolist()
    entry, exit_ = (position_at(end, path.geographic).model_dump() for end in ends)
    altitudes_ft = path.altitudes_ft(path.profile_times_s()).round().tolist()
    holds_a_level = (
        clearance.status == "cleared" and len(set(altitudes_ft)) == 1 and altitudes_ft[0] % 100 == 0
    )
    duration_h = (path.exit_s - path.entry_s) / 3600
    return {
        "entry": entry,
        "exit": exit_,
        "entry_altitude_ft": int(altitudes_ft[0]),
        "exit_altitude_ft": int(altitudes_ft[-1]),
        "level": int(altitudes_ft[0] // 100) if holds_a_level else None,
        "length_nmi": round(path.length_nmi, 3),
        "speed_kt": round(path.length_nmi / duration_h, 1) if duration_h else None,
        "manoeuvres": " ".join(each.kind for each in manoeuvres) if manoeuvres else None,
        "cost": None if manoeuvres is None else round(sum(each.cost for each in manoeuvres), 3),
    }


def _as_wkt(clearance: RouteClearance) -> str:
    """Each point is its coordinates, its altitude in feet and its seconds since entry."""
    path = flown_path(clearance)
    times_s = path.drawing_times_s(ARC_TOLERANCE_NMI, MAX_STEP_NMI)
    points = np.column_stack([path.positions(times_s), path.altitudes_ft(times_s), times_s - path.entry_s])
    return f"LINESTRING ZM ({', '.join('{:z.6f} {:z.6f} {:z.0f} {:.3f}'.format(*point) for point in points)})"


def _inert(value: object) -> object:
    """With a `'` before any text that a spreadsheet would run as a formula."""
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value
