"""A spreadsheet with a row for each waypoint. The rows of a flight become one flight plan."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Final

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.traffic.levels import SNAP_FT, levels_ft, on_levels
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.spreadsheets.rows import Row, SheetEvents, Spreadsheet, tidy
from cdstream.traffic.tables.altitudes import geometric_warning
from cdstream.traffic.tables.delimited import Delimited
from cdstream.traffic.tables.headings import (
    WAYPOINT_COLUMNS,
    find_columns,
)
from cdstream.traffic.units import DAY_S
from cdstream.wire.arrivals import Arrival
from cdstream.wire.events import FlightPlan
from cdstream.wire.rejections import EventError, Rejection
from cdstream.wire.routes import timed_route
from cdstream.wire.sector import Sector

_OF_POINTS: Final = {
    **{name: name for name in ("lat", "lon", "x", "y", "time", "speed_kt")},
    "altitude": "altitude_ft",
    "waypoint": "name",
}
"""Columns that describe a point, to the field of a waypoint. The others describe the flight."""


def read_waypoint_table(
    table: Delimited, options: ReadOptions, default_sector: str | None, sectors: Mapping[str, Sector]
) -> SheetEvents:
    columns = find_columns(table.headings, WAYPOINT_COLUMNS, options.columns)
    position = ["x", "y"] if columns.keys() & {"x", "y"} and "lat" not in columns else ["lat", "lon"]
    if "position" in columns and not columns.keys() & set(position):
        position = ["position"]
    columns = {
        name: column
        for name, column in columns.items()
        if name in position or name not in ("lat", "lon", "position", "x", "y")
    }
    sheet = Spreadsheet(
        table, columns, ["flight_id", "time", *position, "altitude"], options, default_sector, sectors
    )
    events: list[Arrival | Rejection] = []
    moved = snapped = 0
    ladders_ft = {sector_id: levels_ft(sector) for sector_id, sector in sectors.items()}
    for flight_id, rows in _flights(list(sheet.rows())):
        unnumbered = [row for row in rows if "sequence" not in row.written]
        numbers = [number for row in rows if (number := row.parsed.get("sequence")) is not None]
        if len(numbers) == len(rows):
            rows.sort(key=lambda row: row.parsed["sequence"])
        elif unnumbered and numbers != sorted(numbers):
            detail = "sequence: is blank, and the flight's other rows are not in order"
            error = EventError("invalid", detail, "sequence")
            events.append(sheet.rejection(error, unnumbered[0], flight_id or None))
            continue
        moved += _carry_past_midnight(rows)
        sector_id = next(
            (tidy(row.written["sector"]) for row in rows if "sector" in row.written), default_sector
        )
        if sector_id in ladders_ft:
            snapped += _put_on_levels(rows, ladders_ft[sector_id])
        events.append(_read_flight(sheet, flight_id, rows, default_sector))
    remarks = [f"dates moved by a day, as the clock passed midnight: {moved:,}"] if moved else []
    if snapped:
        remarks.append(f"altitudes within {SNAP_FT:g} ft of a level put on it: {snapped:,}")
    remarks += geometric_warning(columns["altitude"])
    return SheetEvents(events, [f"waypoint table ({table.layout})", *sheet.assumed, *remarks])


def _flights(rows: list[Row]) -> list[tuple[str, list[Row]]]:
    """The rows of each event. What says which event a row is of may be left blank below its first row."""
    keys, flight_id, latest = [], "", defaultdict[str, dict[str, str]](dict)
    for row in rows:
        flight_id = tidy(row.written.get("flight_id", flight_id))
        known = latest[flight_id]
        known |= {
            name: tidy(str(row.parsed[name])) for name in ("sector", "issued_at") if name in row.written
        }
        # Each cancel is an event by itself, so its line is part of its key.
        cancel_line = row.line if row.written.get("type", "").lower() == "cancel" else 0
        keys.append((flight_id, known.get("sector"), known.get("issued_at"), cancel_line))
    events: defaultdict[tuple[Any, ...], list[Row]] = defaultdict(list)
    counts = Counter(keys)
    for row, before, key, after in zip(rows, [None, *keys], keys, [*keys[1:], None], strict=False):
        # A lone row amid another flight's rows is a waypoint of it under a mistyped id. Kept with them,
        # it gets that flight rejected, which would otherwise be planned without the waypoint.
        mistyped = counts[key] == 1 and not key[-1] and before == after
        events[before if before and mistyped else key].append(row)
    return [(key[0], rows) for key, rows in events.items()]


def _carry_past_midnight(rows: list[Row]) -> int:
    """Moves on the times that fall back by most of a day from the point before, and counts them."""
    moved = 0
    for before, row in pairwise(row for row in rows if row.parsed["time"] is not None):
        # Three quarters of a day: a leg through midnight takes less than the other six hours.
        if 0.75 * DAY_S < before.parsed["time"] - row.parsed["time"] < DAY_S:
            row.parsed["time"] += DAY_S
            moved += 1
    return moved


def _put_on_levels(rows: list[Row], ladder_ft: Floats) -> int:
    """Counts the altitudes that it changes. A blank one keeps the one before."""
    given = [at for at, row in enumerate(rows) if row.parsed["altitude"] is not None]
    if not given:
        return 0
    given_ft = np.array([rows[at].parsed["altitude"] for at in given])
    flown_ft = on_levels(np.repeat(given_ft, np.diff([*given, len(rows)])), ladder_ft)
    snapped_ft = flown_ft[np.array(given) - given[0]]
    for at, altitude_ft in zip(given, snapped_ft.tolist(), strict=True):
        rows[at].parsed["altitude"] = altitude_ft
    return int((snapped_ft != given_ft).sum())


def _read_flight(
    sheet: Spreadsheet, flight_id: str, rows: list[Row], default_sector: str | None
) -> Arrival | Rejection:
    """One bad row costs the whole flight: without a waypoint it would fly another route."""
    of_flight: dict[str, Any] = {}
    route = []
    for row in rows:
        try:
            fields = row.fields(sheet.width)
            route.append({_OF_POINTS[name]: value for name, value in fields.items() if name in _OF_POINTS})
            for name in sorted(fields.keys() - {*_OF_POINTS, "sequence"}):
                if of_flight.setdefault(name, fields[name]) != fields[name]:
                    raise EventError("invalid", f"{name}: differs from an earlier row of the flight", name)
        except EventError as error:
            return sheet.rejection(error, row, flight_id or None)
    event = {"type": "flight_plan", "sector": default_sector} | of_flight
    item = sheet.arrival(event if event["type"] == "cancel" else event | {"route": route}, rows[0])
    if isinstance(item, Arrival) and isinstance(item.event, FlightPlan):
        try:
            timed_route(item.event)
        except EventError as error:
            item = item.rejected(error)
    if isinstance(item, Rejection) and (point := re.match(r"route\.(\d+)", item.field or "")):
        row = rows[int(point[1])]
        return item.model_copy(update={"source": sheet.source(row)})
    return item
