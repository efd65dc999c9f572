"""The common table of position reports, and the reader that turns any table of tracks into it."""

from collections.abc import Iterator, Mapping
from typing import Final, NamedTuple, Protocol

import polars as pl

from cdstream.traffic.errors import EmptyFileError, MissingOptions, NeedsOptionError
from cdstream.traffic.levels import POSSIBLE_ALTITUDES_FT
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.recordings.cleaning.identity import is_one_aircraft, tidy_names
from cdstream.traffic.recordings.steps import TIME, lands_elsewhere, with_points
from cdstream.traffic.tables.altitudes import (
    FEET_IN,
    altitude_unit_question,
    feet,
    geometric_warning,
)
from cdstream.traffic.tables.blanks import is_blank
from cdstream.traffic.tables.clocks import with_dates
from cdstream.traffic.tables.degrees import degrees, halves
from cdstream.traffic.tables.headings import TRACK_COLUMNS, Column, check_columns, find_columns, plain, quoted
from cdstream.traffic.tables.numbers import decimal_mark, number
from cdstream.traffic.tables.times import KNOWN_FORMS, read_times
from cdstream.wire.text import InputFile

REPORTS: Final = pl.Schema(
    {
        "aircraft": pl.String(),
        "callsign": pl.String(),
        # The file's name, if that is all that tells this aircraft from others.
        "file": pl.String(),
        "time_s": pl.Float64(),
        "lat": pl.Float64(),
        "lon": pl.Float64(),
        "altitude_ft": pl.Float64(),
        # The report's altitude was geometric: `altitude_ft` has been worked out from it, or is null.
        "geometric": pl.Boolean(),
        "on_ground": pl.Boolean(),
        # The file says that the aircraft flew here from its previous report, however long ago that was.
        "ends_segment": pl.Boolean(),
    }
)
"""A position report a row, in the order of the file, with nulls for what could not be read."""

SUSPECT_SHARE: Final = 0.2
"""The share of reports or flights above which a loss is more likely a misreading than dirt."""


class Recording(NamedTuple):
    """One file's position reports, with the schema `REPORTS`."""

    reports: pl.DataFrame
    assumed: list[str]
    """The format first."""


class Table(Protocol):
    """What `read_track_table` needs of a table, be it CSV, JSON or Parquet."""

    @property
    def file(self) -> InputFile: ...
    @property
    def layout(self) -> str: ...
    @property
    def headings(self) -> list[str]: ...
    def cells(self, columns: Mapping[str, Column]) -> Iterator[pl.DataFrame]:
        """The wanted columns as text, some rows at a time."""


class _Format(NamedTuple):
    """A known layout, recognised by having all of `headings`, and the units that it implies."""

    name: str
    headings: str
    time_unit: str | None
    altitude_unit: str | None
    one_flight_a_file: bool = False


_FORMATS: Final = (
    _Format("OpenSky state vectors", "time icao24 lat lon baroaltitude", "s", "m"),
    _Format("Flightradar24 export", "timestamp utc callsign position altitude", "s", "ft", True),
    _Format("traffic library table", "timestamp icao24 latitude longitude altitude", "ms", "ft"),
    _Format("track table", "", None, None),
)


def as_reports(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with the schema `REPORTS`. A column that it lacks is null, or false."""
    absent = [pl.lit(None, kind).alias(name) for name, kind in REPORTS.items() if name not in frame]
    reports = frame.with_columns(absent).select(REPORTS.names()).cast(REPORTS)
    return reports.with_columns(pl.col(pl.Boolean).fill_null(False))


def read_track_table(table: Table, options: ReadOptions) -> Recording:
    columns = find_columns(table.headings, TRACK_COLUMNS, options.columns)
    if "time" not in columns and "date" in columns:
        columns["time"] = columns.pop("date")
    present = {plain(heading) for heading in table.headings}
    known = next(each for each in _FORMATS if present.issuperset(each.headings.split()))
    position = ["position"] if "position" in columns and "lat" not in columns else ["lat", "lon"]

    missing = MissingOptions()
    with missing.gathered():
        check_columns(table.headings, columns, ["time", *position, "altitude"], options.columns)
    altitude = columns.get("altitude")
    unit = options.altitude_unit or (altitude and altitude.unit) or known.altitude_unit
    if altitude and unit is None:
        missing.add(altitude_unit_question(altitude))
    if "time" not in columns:
        missing.raise_if_any()
    reports = pl.concat(_typed(cells, FEET_IN[unit or "ft"]) for cells in table.cells(columns))
    with missing.gathered():
        time_unit = columns["time"].unit or known.time_unit
        dated = with_dates(reports, "time", options, time_unit)
        times = read_times(dated.cells, options, time_unit)
    missing.raise_if_any()
    if reports.is_empty():
        raise EmptyFileError

    reports = reports.with_columns(time_s=times.seconds)
    assumed = [f"{known.name} ({table.layout})", *dated.assumed, *times.assumed, f"altitudes in {unit}"]
    if not known.headings:
        assumed.append(", ".join(f"{name} from {column.heading!r}" for name, column in columns.items()))
    with missing.gathered():
        _check_altitudes(reports, unit or "ft", options)
    with missing.gathered():
        reports, remarks = _identified(reports, table, columns, known, options)
    missing.raise_if_any()
    return Recording(as_reports(reports), [*assumed, *remarks, *_doubts(reports, columns)])


def _typed(cells: pl.DataFrame, feet_per_unit: float) -> pl.DataFrame:
    if "lat" not in cells and "position" in cells:
        cells = cells.with_columns(**halves(pl.col("position")))
    cells = cells.with_columns(
        pl.lit(None, pl.String).alias(name) for name in TRACK_COLUMNS if name != "date" and name not in cells
    )
    altitude, lat, lon = pl.col("altitude"), pl.col("lat_deg"), pl.col("lon_deg")
    cells = cells.with_columns(
        lat_deg=degrees(pl.col("lat"), "lat"),
        lon_deg=degrees(pl.col("lon"), "lon"),
        altitude_ft=feet(altitude, feet_per_unit, decimal_mark(cells, ["lat", "lon"]) == ","),
    )
    on_ground = pl.col("on_ground").str.contains(r"(?i)^\s*(true|t|yes|y|-?1(\.0)?)\s*$") | (
        altitude == "ground"
    )
    return cells.select(
        "aircraft",
        "callsign",
        pl.col("^(time|date)$"),
        lat=lat,
        lon=lon,
        altitude_ft="altitude_ft",
        on_ground=on_ground,
        # What could not be read, to show as an example.
        bad_position=pl.when(lat.is_null())
        .then(pl.coalesce("lat", "position"))
        .when(lon.is_null())
        .then("lon"),
        bad_altitude=pl.when(pl.col("altitude_ft").is_null() & (altitude != "ground")).then(altitude),
    )


def _check_altitudes(reports: pl.DataFrame, unit: str, options: ReadOptions) -> None:
    """In a wrong unit the high flights would be dropped, and the low ones taken for high."""
    altitudes_ft = reports["altitude_ft"].drop_nulls()
    too_high = altitudes_ft.filter(altitudes_ft > POSSIBLE_ALTITUDES_FT[1]).sort()
    if len(too_high) > SUSPECT_SHARE * len(altitudes_ft) and not options.altitude_unit:
        typical_ft = too_high[len(too_high) // 2]
        name = {"ft": "feet", "m": "metres", "fl": "flight levels"}[unit]
        raise NeedsOptionError(
            f"the altitudes were read as {name}, which makes {typical_ft / FEET_IN[unit]:.7g} an impossible "
            f"{typical_ft:,.0f} ft; give their unit with --altitude-unit ft, m or fl"
        )


def _identified(
    reports: pl.DataFrame, table: Table, columns: Mapping[str, Column], known: _Format, options: ReadOptions
) -> tuple[pl.DataFrame, list[str]]:
    """Without a column that only numbers the rows, and with `file` if nothing else names the aircraft."""
    remarks = []
    for name in ("aircraft", "callsign"):
        guessed = name in columns and name not in options.columns
        if guessed and plain(columns[name].heading).endswith("id") and _numbers_rows(reports, name):
            reports = reports.with_columns(pl.lit(None, pl.String).alias(name))
            remarks.append(f"{columns[name].heading!r} only numbers the rows, and is ignored")
    aircraft, callsigns = (tidy_names(reports[name].unique()).count() for name in ("aircraft", "callsign"))
    if aircraft or (callsigns and not known.one_flight_a_file):
        return reports, remarks
    if not is_one_aircraft(reports):
        if callsigns:
            return reports, remarks
        raise NeedsOptionError(
            "the rows are of several aircraft, and no column that tells them apart is known among "
            f"{quoted(table.headings)}; name it with --column aircraft=HEADING"
        )
    if not known.one_flight_a_file:
        remarks.append("taken as one aircraft, as no column names any (see --column aircraft=HEADING)")
    return reports.with_columns(file=pl.lit(table.file.name)), remarks


def _numbers_rows(reports: pl.DataFrame, name: str) -> bool:
    """Whether the column changes from row to row even where the aircraft does not."""
    rows = reports.drop_nulls([name, "time_s", "lat", "lon"])
    # In a snapshot of the sky, all at about one time, each aircraft rightly has one row.
    if len(rows) < 3 or rows.select(TIME.max() - TIME.min()).item() <= 60:
        return False
    if rows.select(*{"aircraft", name}).n_unique() > (1 - SUSPECT_SHARE) * len(rows):
        return True
    # Or it counts each flight's points afresh.
    counts_on = (number(pl.col(name)).diff() == 1) & (TIME.diff() > 0) & ~lands_elsewhere()
    return bool(with_points(rows).with_columns(track=0).select(counts_on.sum()).item() > 0.6 * len(rows))


def _doubts(reports: pl.DataFrame, columns: Mapping[str, Column]) -> list[str]:
    """What went wrong for many rows, with an example and the option that might mend it."""
    doubts = []
    for what, cells, advice in (
        (
            "time",
            reports["time"].filter(reports["time_s"].is_null()),
            f"{KNOWN_FORMS} (see --column time=HEADING)",
        ),
        (
            "position",
            reports["bad_position"],
            "decimal degrees and 473000N are known (see --column lat=HEADING and lon=HEADING)",
        ),
        ("altitude", reports["bad_altitude"], "numbers and FL350 are known (see --column altitude=HEADING)"),
    ):
        unread = cells.to_frame().filter(~is_blank(pl.first())).to_series()
        if len(unread) > SUSPECT_SHARE * len(reports):
            doubts.append(f"cannot read the {what} {unread[0][:40]!r} and many like it: {advice}")
    doubts += geometric_warning(columns["altitude"])
    if reports["callsign"].str.contains("\N{REPLACEMENT CHARACTER}").any():
        doubts.append("some callsigns do not fit the encoding (see --encoding)")
    return doubts
