"""Which reports are of one aircraft, and what it is called.

An aircraft is known by its address or id, else by its callsign, else by its file. Where one of these
stands for several aircraft, they are told apart here. `merging` does the opposite.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Final

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cdstream.airspace.ground import Floats
from cdstream.traffic.recordings.steps import (
    ELSEWHERE_NMI,
    MAX_RECORDED_KT,
    SILENCE_S,
    TIME,
    XYZ,
    lands_elsewhere,
    length,
    row_ranges,
    starts,
    steps_nmi,
    turns_back,
    with_points,
)
from cdstream.traffic.tables.blanks import is_blank

ADDRESS: Final = r"(?i)^~?[0-9a-f]{6}$"
"""24 bits in hexadecimal. readsb marks with ~ those that ICAO did not assign."""
# A radar gives its track numbers out again, and another file may start from 1 too.
_TRACK_NUMBER: Final = r"^\d{1,5}$"
_PLACEHOLDER: Final = r"(?i)^([\W_]*|0{6,}|nan|unknown)$"
_FEWEST_REPORTS: Final = 3
"""It takes this many to make an aircraft. Fewer are taken for damaged reports of another."""
# A damaged callsign is put right by the next identification message, within seconds.
_LASTING_CALLSIGN_S: Final = 300.0
# Bounds the paths that `_by_motion` compares each report with.
_MOST_AIRCRAFT_UNDER_A_NAME: Final = 12
# The least step between two aircraft on levels 1,000 ft apart, each up to 200 ft off its own.
_NEXT_LEVEL_FT: Final = 600.0
_CALLSIGN: Final = pl.col("callsign")


def tidy_names(names: pl.Series) -> pl.Series:
    """Without padding and control characters, and null for what only stands in for a name."""
    distinct = names.drop_nulls().unique()
    text = pl.first().str.normalize("NFC").str.replace_all(r"[\p{C}\p{Z}]+", " ").str.strip_chars()
    text = text.str.replace(r"^0[xX]([0-9a-fA-F]{1,6})$", "$1")
    is_name = ~(text.str.contains(_PLACEHOLDER) | is_blank(text, holds_names=True))
    return names.replace(distinct, distinct.to_frame().select(pl.when(is_name).then(text)).to_series())


def one_spelling(aircraft: pl.Series) -> pl.Series:
    """Tidy ids, with the spellings of one address made the same: 0a0001, A0001, '0A0001 and 0A:00:01."""
    names = aircraft.drop_nulls().unique(maintain_order=True).to_list()
    spellings: defaultdict[str, list[str]] = defaultdict(list)
    for name in names:
        if address := _address_in(name):
            spellings[address].append(name)
    usual: dict[str, str] = {}
    for address, alike in spellings.items():
        in_full = next((name for name in alike if name.lower() == address), None)
        if alike[1:]:
            usual |= dict.fromkeys(alike, in_full or alike[0])
    return aircraft.replace(usual) if usual else aircraft


def _address_in(name: str) -> str | None:
    """Spreadsheets and data frames take digits for a number, and people quote them to prevent that."""
    digits = re.sub(r"""^[='"#$]+|"$|[.,]0$""", "", name.lower())
    if re.fullmatch(r"\w\w([-: ]\w\w){2}", digits):
        digits = digits[:2] + digits[3:5] + digits[6:]
    # In decimal. If it were all digits in hexadecimal too, the two could be numbers of different flights.
    if re.fullmatch(r"[1-9]\d{6,7}", digits, re.ASCII) and not f"{int(digits):x}".isdigit():
        digits = f"{int(digits):x}"
    match = re.fullmatch(r"0*([0-9a-f]{1,6})", digits)
    return match and match[1].zfill(6)


def with_tracks(reports: pl.DataFrame) -> pl.DataFrame:
    """Adds `track`, a number for each address, id, callsign or file, and sorts by it alone."""
    kind = pl.when(pl.col("file").is_not_null()).then(0).when(pl.col("aircraft").is_not_null()).then(1)
    reports = reports.with_columns(
        kind=kind.otherwise(2).cast(pl.UInt8),
        key=pl.coalesce("file", pl.coalesce("aircraft", "callsign").str.to_lowercase()),
    )
    reports = reports.sort("key", "kind", maintain_order=True)
    return reports.with_columns(track=starts("key", "kind").cum_sum()).drop("key", "kind")


def told_apart(reports: pl.DataFrame) -> pl.DataFrame:
    """Gives a `track` of its own to each aircraft that shared one. Keeps the order by track and time."""
    reports = _split(reports, _by_callsign(reports))
    shareable = pl.col("aircraft").str.contains(_TRACK_NUMBER).fill_null(True) & pl.col("file").is_null()
    tangled = reports.filter(lands_elsewhere()).filter(shareable)["track"].unique().to_numpy()
    aircraft = np.zeros(len(reports), np.int32)
    ranges = row_ranges(reports["track"])
    for first, end in ranges[np.isin(reports["track"].to_numpy()[ranges[:, 0]], tangled)]:
        aircraft[first:end] = _by_motion(reports[first:end])
    return _split(reports, pl.Series(aircraft))


def is_one_aircraft(reports: pl.DataFrame) -> bool:
    """Whether one aircraft could have sent all these reports, but for some dirt."""
    reports = reports.drop_nulls(["time_s", "lat", "lon"]).filter(pl.col("lat").abs() <= 90).sort("time_s")
    reports = with_points(reports).with_columns(track=0)
    signs = reports.select(jumps=lands_elsewhere(), zigzags=_zigzags(), hops=_hops_between_levels())
    jumps, zigzags, hops = signs.sum().row(0)
    if max(jumps, zigzags, hops) >= max(_FEWEST_REPORTS, len(reports) / 3):
        return False
    return not (jumps and _by_motion(reports).any())


def flight_names(flights: pl.DataFrame) -> pl.Series:
    """For each report: the callsign less its passing errors, else the address or id, else the file name."""
    heard = flights.select("flight", "callsign", "time_s").with_row_index().drop_nulls("callsign")
    runs = (
        heard.group_by(starts("flight", "callsign").cum_sum().alias("run"), maintain_order=True)
        .agg(pl.col("index", "flight", "callsign").first(), reports=pl.len(), span_s=TIME.max() - TIME.min())
        .with_columns(in_all=pl.col("reports").sum().over("flight", "callsign"))
    )
    usual = _CALLSIGN.get(pl.col("in_all").arg_max()).over("flight")
    lasting = (pl.col("reports") >= _FEWEST_REPORTS) & (pl.col("span_s") >= _LASTING_CALLSIGN_S)
    runs = runs.filter((usual == _CALLSIGN) | lasting)
    callsigns = pl.repeat(None, len(flights), dtype=pl.String, eager=True)
    flights = flights.with_columns(callsign=callsigns.scatter(runs["index"], runs["callsign"]))
    stem = pl.col("file").str.extract(r"([^/\\]+?)(\.[^./\\]+)?(\.gz|\.bz2|\.xz)?$")
    name = pl.coalesce(
        _CALLSIGN.forward_fill().backward_fill().over("flight"),
        pl.col("aircraft").drop_nulls().first().over("flight"),
    )
    flights = flights.with_columns(name=name)
    return flights.select(pl.coalesce("name", stem) if flights["name"].has_nulls() else "name").to_series()


def _zigzags() -> pl.Expr:
    return turns_back() & (length(steps_nmi()) > ELSEWHERE_NMI)


def _hops_between_levels() -> pl.Expr:
    """Up a level and straight down again, or the reverse: the sign of two aircraft one above the other."""
    step_ft = pl.col("altitude_ft").replace(0, None).diff()
    changes_level = (step_ft.abs() >= _NEXT_LEVEL_FT) & (TIME.diff() <= SILENCE_S)
    return changes_level & changes_level.shift() & (step_ft * step_ft.shift() < 0)


def _split(reports: pl.DataFrame, parts: pl.Series) -> pl.DataFrame:
    if parts.n_unique() <= 1:
        return reports
    reports = reports.with_columns(part=parts).sort("track", "part", maintain_order=True)
    return reports.with_columns(track=starts("track", "part").cum_sum()).drop("part")


def _by_callsign(reports: pl.DataFrame) -> pl.Series:
    """The callsign in tracks whose callsigns are in different places, and null in all others."""
    heard = reports.select("track", "callsign", "time_s", "ends_segment", *XYZ).with_row_index()
    heard = heard.drop_nulls("callsign")
    changes = starts("callsign") & ~starts("track")
    heard = heard.filter(pl.col("track").is_in(heard.filter(changes)["track"].implode()))
    heard = heard.filter(
        ((pl.len() >= _FEWEST_REPORTS) | pl.col("ends_segment").any()).over("track", "callsign")
    )
    apart = changes & (TIME.diff() <= SILENCE_S) & (lands_elsewhere() | (_zigzags() & changes.shift()))
    heard = heard.filter(pl.col("track").is_in(heard.filter(apart)["track"].implode()))
    parts = pl.repeat(None, len(reports), dtype=pl.String, eager=True)
    if heard.is_empty():
        return parts
    parts = parts.scatter(heard["index"], heard["callsign"])
    return reports.select(pl.lit(parts).alias("part"), "track").select(
        pl.col("part").forward_fill().backward_fill().over("track")
    )["part"]


@dataclass
class _Path:
    """Reports that one aircraft could have sent."""

    rows: list[int]
    time_s: float
    point: list[float]
    velocity: list[float]

    def can_reach(self, time_s: float, point: list[float]) -> bool:
        return math.dist(point, self.point) <= MAX_RECORDED_KT / 3600 * (time_s - self.time_s) + ELSEWHERE_NMI

    def miss_nmi(self, time_s: float, point: list[float]) -> float:
        ahead_s = min(time_s - self.time_s, SILENCE_S)
        return math.dist(
            point, [at + ahead_s * rate for at, rate in zip(self.point, self.velocity, strict=True)]
        )

    def extend(self, row: int, time_s: float, point: list[float]) -> None:
        if elapsed_s := time_s - self.time_s:
            self.velocity = [(now - was) / elapsed_s for now, was in zip(point, self.point, strict=True)]
        self.rows.append(row)
        self.time_s, self.point = time_s, point


def _by_motion(reports: pl.DataFrame) -> NDArray[np.int32]:
    """A number for each aircraft among reports in time order. Each report goes where it was most expected."""
    times_s = reports["time_s"].to_numpy()
    paths: list[_Path] = []
    recent: list[_Path] = []
    for row, (time_s, *point) in enumerate(reports.select("time_s", *XYZ).iter_rows()):
        misses = {
            index: path.miss_nmi(time_s, point)
            for index, path in enumerate(recent)
            if path.can_reach(time_s, point)
        }
        if misses:
            path = recent.pop(min(misses, key=misses.__getitem__))
        else:
            paths.append(path := _Path([], time_s, point, [0.0, 0.0, 0.0]))
        path.extend(row, time_s, point)
        recent = [path, *recent[: _MOST_AIRCRAFT_UNDER_A_NAME - 1]]

    longest, *others = sorted((path.rows for path in paths), key=len, reverse=True)
    aircraft = np.zeros(len(reports), np.int32)
    for number, rows in enumerate(others, 1):
        if len(rows) >= _FEWEST_REPORTS and not _fills_a_gap(times_s[rows], times_s[longest]):
            aircraft[rows] = number
    return aircraft


def _fills_a_gap(times_s: Floats, others_s: Floats) -> bool:
    """Whether all of `times_s` lie between two neighbouring `others_s`, with no silence on either side.

    Such reports are not another aircraft's, but a spell of wrong positions.
    """
    before, after = np.searchsorted(others_s, [times_s[0], times_s[-1]])
    if before != after or before in (0, len(others_s)):
        return False
    return bool(max(times_s[0] - others_s[before - 1], others_s[after] - times_s[-1]) <= SILENCE_S)
