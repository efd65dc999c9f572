"""The point files of Eurocontrol's R&D archive: a month of flights, a row for each point."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Final

import polars as pl

from cdstream.errors import InputError
from cdstream.traffic.errors import NeedsOptionError, UnknownFormatError
from cdstream.traffic.options import ReadOptions
from cdstream.traffic.plans.flights import FiledRoute, Flight, Version
from cdstream.traffic.tables.blanks import is_blank
from cdstream.traffic.tables.degrees import degrees
from cdstream.traffic.tables.delimited import Delimited, find_table
from cdstream.traffic.tables.headings import Column, plain
from cdstream.traffic.tables.numbers import number, without_fl
from cdstream.traffic.tables.times import read_times
from cdstream.traffic.units import DAY_S, day_of, midnight_s
from cdstream.wire.rejections import EventError, Rejection, Source
from cdstream.wire.routes import MAX_DURATION_H
from cdstream.wire.text import InputFile

_HEADINGS: Final = {
    "id": "ECTRL ID",
    "sequence": "Sequence Number",
    "time_s": "Time Over",
    "level": "Flight Level",
    "lat": "Latitude",
    "lon": "Longitude",
}
_ID_HEADING: Final = re.compile(r"ectrl[\W_]?id", re.IGNORECASE)
# Some three days of the archive. A month has ten times as many, and its plans would not fit in memory.
MAX_ROWS_WITHOUT_DAY: Final = 3_000_000


class EurocontrolReader:
    """Collects the points of all files first, since a flight's points may be in several."""

    name = "Eurocontrol points"

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._files: list[str] = []
        self._frames: list[pl.DataFrame] = []
        self._rows_read = 0

    def read(self, file: InputFile) -> list[str] | None:
        if not _ID_HEADING.search(file.head):
            return None
        # `find_table` needs two headings that it knows. Which of our names they go under does not matter.
        if (table := find_table(file, {"aircraft": _HEADINGS["id"], "callsign": "Sequence Number"})) is None:
            return None
        known = set(map(plain, table.headings))
        # With --column the user describes a table of tracks, and gets what any such table gives.
        if plain(_HEADINGS["id"]) not in known or known & set(map(plain, self._options.columns.values())):
            return None
        frames, assumed = [], {f"Eurocontrol R&D archive points ({table.layout})": None}
        span_s: list[float] = []
        for cells in table.cells(_columns(table)):
            times_s, about_times = self._times_s(cells["time_s"])
            assumed |= dict.fromkeys(about_times)
            self._rows_read += len(cells)
            if times_s.count():
                seen_s = [*span_s, *times_s.drop_nulls().sort()[[0, -1]]]
                span_s = [min(seen_s), max(seen_s)]
            frames.append(_points(cells.with_columns(seconds=times_s).filter(self._around_the_day())))
            if self._options.day is None and sum(map(len, frames)) > MAX_ROWS_WITHOUT_DAY:
                example = f", as in --day {day_of(span_s[0])}" if span_s else ""
                raise NeedsOptionError(f"has over {MAX_ROWS_WITHOUT_DAY:,} points; pick a day{example}")
        points = pl.concat(frames).with_columns(file=pl.lit(len(self._files), pl.Int32))
        if points.is_empty() and not span_s:
            raise InputError("has headings, but no points")
        if span_s:
            assumed[f"points from {day_of(span_s[0])} to {day_of(span_s[1])}"] = None
        self._files.append(file.name)
        self._frames.append(points)
        return list(assumed)

    def flights(self, tally: Counter[str]) -> Iterator[Flight | Rejection]:
        points = pl.concat(self._frames)
        self._frames.clear()
        if self._options.day:
            start_s = pl.col("time_s").min().over("id") - midnight_s(self._options.day)
            points = points.filter(start_s.is_between(0, DAY_S, closed="left").fill_null(True))
            tally["points of other days' flights"] += self._rows_read - len(points)
        if nameless := points["id"].null_count():
            detail = f"{nameless:,} rows have no ECTRL ID, or more cells than there are headings"
            file = self._files[points.filter(pl.col("id").is_null())["file"][0]]
            yield EventError("malformed", detail).rejection(b"", Source(file=file))
        points = points.drop_nulls("id").unique(pl.exclude("file"), keep="first", maintain_order=True)
        points = points.sort(pl.col("time_s").min().over("id"), "id", "sequence")
        done = 0
        for count, flight_id in points["id"].rle().struct.unnest().iter_rows():
            rows = points.slice(done, count)
            done += count
            source = Source(file=self._files[rows["file"][0]])
            try:
                route = _route(rows, tally)
            except EventError as error:
                yield error.rejection(b"", source, flight_id=flight_id)
            else:
                yield Flight(flight_id, [Version(route, route.times_s.min() - self._options.lead_s, source)])

    def _times_s(self, cells: pl.Series) -> tuple[pl.Series, list[str]]:
        """The archive's own form is day first. A spreadsheet may have saved it in any other."""
        own = cells.str.strip_chars().str.to_datetime("%d-%m-%Y %H:%M:%S", strict=False, time_unit="ms")
        own = own.set(~own.dt.year().is_between(1971, 2900).fill_null(False), None)
        if 2 * own.count() >= cells.count() and self._options.date_order in (None, "dmy"):
            return own.dt.epoch("s").cast(pl.Float64), ["dates day first", "times in UTC"]
        times = read_times(cells, self._options, "utc")
        return times.seconds, times.assumed

    def _around_the_day(self) -> pl.Expr:
        """Every point of the flights that start on --day, and enough of earlier ones to tell them apart."""
        if self._options.day is None:
            return pl.lit(True)
        from_midnight_s = pl.col("seconds") - midnight_s(self._options.day)
        return from_midnight_s.is_between(-DAY_S, DAY_S + 3600 * MAX_DURATION_H).fill_null(True)


def _columns(table: Delimited) -> dict[str, Column]:
    known = list(map(plain, table.headings))
    if missing := [heading for heading in _HEADINGS.values() if plain(heading) not in known]:
        raise UnknownFormatError(
            f"this table of Eurocontrol's archive has no {missing[0]!r}; give a Flight_Points file"
        )
    if twice := [heading for heading in _HEADINGS.values() if known.count(plain(heading)) > 1]:
        raise InputError(f"two columns are headed {twice[0]!r}; rename one")
    return {name: Column(known.index(plain(heading)), heading, None) for name, heading in _HEADINGS.items()}


def _points(cells: pl.DataFrame) -> pl.DataFrame:
    """Numbers, and in `unreadable` the first cell of a row that gave none."""
    text = {name: pl.col(name).fill_null("").str.strip_chars() for name in _HEADINGS}
    values = {
        "sequence": number(text["sequence"]),
        "time_s": pl.col("seconds"),
        "level": number(without_fl(text["level"])),
        "lat": pl.col("lat_deg"),
        "lon": pl.col("lon_deg"),
    }
    limits = {
        "sequence": (0, 1e9),
        "time_s": (1e7, 3e10),
        "level": (-20, 990),
        "lat": (-90, 90),
        "lon": (-180, 180),
    }
    placeless = is_blank(text["lat"]) & is_blank(text["lon"])
    unreadable = [
        pl.when(~value.is_between(*limits[name]).fill_null(False) & ~placeless).then(
            pl.format(_HEADINGS[name] + " '{}'", text[name].str.head(40))
        )
        for name, value in values.items()
    ]
    # Joining files leaves their headings among the rows.
    cells = cells.filter(~text["id"].str.contains("(?i)ectrl"))
    cells = cells.with_columns(lat_deg=degrees(text["lat"], "lat"), lon_deg=degrees(text["lon"], "lon"))
    flight_id = text["id"].str.replace(r"[.,]0+$", "")
    return cells.select(
        id=pl.when(~is_blank(flight_id)).then(flight_id), **values, unreadable=pl.coalesce(unreadable)
    )


def _route(rows: pl.DataFrame, tally: Counter[str]) -> FiledRoute:
    if rows["unreadable"].count():
        raise EventError(
            "invalid", f"{rows['unreadable'].drop_nulls()[0]} cannot be read, or is out of range"
        )
    if placeless := rows["lat"].null_count():
        tally["points without a position"] += placeless
        rows = rows.drop_nulls("lat")
    if rows["sequence"].n_unique() < len(rows):
        twice = rows["sequence"].filter(rows["sequence"].is_duplicated())[0]
        raise EventError(
            "invalid", f"has two points numbered {twice:g}; give filed or actual points, not both"
        )
    if len(rows) < 2:
        raise EventError("invalid", "has fewer than two points with a position")
    values = rows["time_s", "lon", "lat", "level"].to_numpy()
    return FiledRoute([None] * len(rows), values[:, 0], values[:, 1:3], 100 * values[:, 3])
