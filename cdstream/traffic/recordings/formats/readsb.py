"""The trace files of readsb and tar1090: an aircraft a file, an array a report."""

import re
from typing import Any, Final

import polars as pl

from cdstream.errors import InputError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.recordings.formats.track_tables import Recording, as_reports
from cdstream.traffic.tables.numbers import number
from cdstream.traffic.tables.structured import as_text, read_document
from cdstream.traffic.tables.times import read_times
from cdstream.wire.text import InputFile

READSB_START: Final = re.compile(r'\s*\{[^\[]*"trace"\s*:\s*\[')

# Where each value stands in a report, and its flag for a geometric altitude, from readsb's README-json.md.
_INDICES: Final = {"time_s": 0, "lat": 1, "lon": 2, "altitude_ft": 3, "flags": 6, "geometric_ft": 10}
_DETAILS_INDEX: Final = 8
_GEOMETRIC_FLAG: Final = 8
# Geometric less pressure altitude changes with the weather along the route, and with height. Within
# these limits it seldom changes by half the distance between two levels.
_OFFSET_HOLDS_S: Final = 1800.0
_OFFSET_HOLDS_FT: Final = 5000.0


def read_readsb(file: InputFile, options: ReadOptions) -> Recording:
    document = read_document(file)
    if not isinstance(trace := document.get("trace"), list):
        raise InputError("a readsb trace is a list under the key trace")
    start = read_times(as_text("time", [document.get("timestamp")]), options, "s")
    if (start_s := start.seconds.item()) is None:
        raise InputError("a readsb trace needs a timestamp, in seconds since 1970")
    # Padded, so that a short or broken row has every index too.
    rows = [(row if isinstance(row, list) else []) + [None] * (max(_INDICES.values()) + 1) for row in trace]

    def detail(key: str) -> list[Any]:
        return [
            row[_DETAILS_INDEX].get(key) if isinstance(row[_DETAILS_INDEX], dict) else None for row in rows
        ]

    cells = pl.DataFrame([as_text(name, [row[index] for row in rows]) for name, index in _INDICES.items()])
    reports = cells.with_columns(pl.col("geometric_ft").fill_null(as_text("", detail("alt_geom")))).select(
        *(number(pl.col(name)).alias(name) for name in _INDICES),
        on_ground=pl.col("altitude_ft") == "ground",
        callsign=as_text("callsign", detail("flight")),
    )
    reports = reports.with_columns(
        pl.col("time_s") + start_s,
        aircraft=pl.lit(as_text("", [document.get("icao")]).item(), pl.String),
        file=pl.lit(None if document.get("icao") else file.name, pl.String),
        geometric=(pl.col("flags") // _GEOMETRIC_FLAG % 2 == 1).fill_null(False),
    )
    reports = reports.with_columns(altitude_ft=_pressure_altitude_ft())
    return Recording(as_reports(reports), ["readsb trace", *start.assumed, "altitudes in ft"])


def _pressure_altitude_ft() -> pl.Expr:
    """A geometric altitude is corrected by the nearest report that has both kinds, or else is unknown."""
    altitude_ft, geometric_ft, time_s = pl.col("altitude_ft"), pl.col("geometric_ft"), pl.col("time_s")
    has_both = ~pl.col("geometric") & altitude_ft.is_not_null() & geometric_ft.is_not_null()
    corrected = []
    for fill in (pl.Expr.forward_fill, pl.Expr.backward_fill):
        then_s, then_ft, then_geometric_ft = (
            fill(pl.when(has_both).then(value)) for value in (time_s, altitude_ft, geometric_ft)
        )
        climbed_ft = altitude_ft - then_geometric_ft
        holds = ((time_s - then_s).abs() <= _OFFSET_HOLDS_S) & (climbed_ft.abs() <= _OFFSET_HOLDS_FT)
        corrected.append(pl.when(holds).then(then_ft + climbed_ft))
    return pl.when("geometric").then(pl.mean_horizontal(corrected)).otherwise(altitude_ft)
