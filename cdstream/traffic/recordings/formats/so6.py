"""Eurocontrol's SO6: a line for each segment of a flight, with 20 fields."""

import re
from typing import Final

import polars as pl

from cdstream.traffic.recordings.formats.track_tables import Recording, as_reports
from cdstream.traffic.tables.altitudes import FEET_IN
from cdstream.traffic.tables.numbers import number
from cdstream.wire.text import InputFile

SO6_LINE: Final = re.compile(
    r"^[ \t]*(\S+[ \t]+){4}(\d{1,6}[ \t]+){2}(\S+[ \t]+){4}(\d{5,6}[ \t]+){2}(\S+[ \t]+){7}\S+[ \t]*$",
    re.MULTILINE,
)

_FIELDS: Final = 20
# Where each value stands in a line. A pair is for the segment's start and for its end.
_TIME: Final = (4, 5)
_LEVEL: Final = (6, 7)
_CALLSIGN: Final = 9
_DATE: Final = (10, 11)
_LAT: Final = (12, 14)
_LON: Final = (13, 15)
_FLIGHT_ID: Final = 16
_SEQUENCE: Final = 17


def read_so6(file: InputFile) -> Recording:
    ends = pl.concat(_ends(block) for block in file.blocks(ending=rb"\n"))
    flight = ("aircraft", "callsign")
    # The order of the segments shows where midnight falls. Not every file numbers them.
    numbered = (pl.col("sequence").n_unique() * 2 == pl.len()).over(flight)
    ends = ends.sort(pl.when(numbered).then("sequence"), maintain_order=True)
    # A segment's start repeats the end of the one before, and is dropped. So is one of the two null
    # reports of a broken line, which is then counted once.
    repeated = ~pl.col("ends_segment") & pl.col("ends_segment").any().over(*flight, "time_s")
    assumed = ["Eurocontrol SO6", "times in UTC", "positions in minutes of arc", "altitudes in fl"]
    return Recording(as_reports(ends.filter(~repeated)), assumed)


def _ends(block: bytes) -> pl.DataFrame:
    """Two reports a line, in the order of the lines."""
    lines = pl.Series("fields", block.decode(errors="replace").split("\n")).str.extract_all(r"\S+").to_frame()
    count = pl.col("fields").list.len()
    lines = (
        lines.filter(count > 0).with_columns(pl.when(count == _FIELDS).then("fields")).with_row_index("line")
    )

    def field(index: int) -> pl.Expr:
        return pl.col("fields").list.get(index, null_on_oob=True)

    def end(side: int) -> pl.DataFrame:
        day = field(_DATE[side]).str.zfill(6).str.to_date("%y%m%d", strict=False)
        # Counted rather than parsed: some files run the clock on past 24:00.
        clock = field(_TIME[side]).str.zfill(6).str.extract_groups(r"^([0-4]\d)([0-5]\d)([0-5]\d)$")
        of_day_s = sum(clock.struct[index].cast(pl.Float64) * 60 ** (2 - index) for index in range(3))
        return lines.select(
            "line",
            aircraft=field(_FLIGHT_ID),
            sequence=number(field(_SEQUENCE)),
            callsign=field(_CALLSIGN),
            time_s=day.dt.epoch("s") + of_day_s,
            lat=number(field(_LAT[side])) / 60,
            lon=number(field(_LON[side])) / 60,
            altitude_ft=number(field(_LEVEL[side])) * FEET_IN["fl"],
            ends_segment=pl.lit(side == 1),
        )

    return pl.concat([end(0), end(1)]).sort("line", "ends_segment")
