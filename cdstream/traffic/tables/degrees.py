"""Latitudes and longitudes, in decimal degrees or as charts and navigation logs write them."""

import re
from typing import Final, Literal, TypeAlias

import polars as pl

from cdstream.airspace.ground import Coordinates
from cdstream.traffic.tables.numbers import number, number_or

Axis: TypeAlias = Literal["lat", "lon"]

_SIDES: Final = {"lat": "NS", "lon": "EW"}
_LIMITS_DEG: Final = {"lat": 90, "lon": 180}
_MARKS: Final = r"""[\s:'"°º\u02da\u00b4\u2019\u201d\u2032\u2033]"""
_ANGLE: Final = re.compile(
    rf"([NSEW+-]?)\s*((?:\d+(?:{_MARKS}+|-))*\d+(?:\.\d+)?)({_MARKS}*)([NSEW]?)", re.ASCII
)
# With its sides after the numbers, before them, or with none.
_PAIRS: Final = (
    r"(?i)^\s*(\d[^NSEW]*[NS])[\s,;/]*(\d[^NSEW]*[EW])\s*$",
    r"(?i)^\s*([NS][^NSEW]*?)[\s,;/]*([EW][^NSEW]*?)\s*$",
    r"^\s*([^,\s]+)\s*,\s*([^,\s]+)\s*$",
    r"^\s*([^;/\s]+[.,][^;/\s]+)[;/\s]+([^;/\s]+[.,][^;/\s]+)\s*$",
)


def degrees(cell: pl.Expr, axis: Axis) -> pl.Expr:
    """Null where the cell is no angle of that axis. A plain number is not checked for its range."""
    return number_or(
        cell,
        number(pl.col("cell")),
        lambda texts: pl.Series([angle_deg(text, axis) for text in texts], dtype=pl.Float64),
    )


def halves(cell: pl.Expr) -> dict[str, pl.Expr]:
    """The `lat` and the `lon` of a position in one cell, as text."""
    return {
        axis: pl.coalesce(cell.str.extract(pair, group) for pair in _PAIRS)
        for group, axis in enumerate(_SIDES, 1)
    }


def place_of(text: str) -> Coordinates | None:
    """A position that names both its sides, like 4730N00815E or N47 30.0 E008 15.0."""
    for pair in _PAIRS[:2]:
        if match := re.match(pair, text):
            lat, lon = angle_deg(match[1], "lat"), angle_deg(match[2], "lon")
            return None if lat is None or lon is None else (lon, lat)
    return None


def angle_deg(text: str, axis: Axis) -> float | None:
    """From 47.5N, 4730N, 473000.0N, N47 30.0 or 47°30'00"N. None for anything else, or off the globe."""
    text = text.strip().upper().replace(",", ".").replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\s", " ", text)
    # Sector files part degrees, minutes and seconds by points: N047.30.00.000.
    if re.search(r"\d\.\d\d\.\d\d", text):
        text = text.replace(".", " ", 2)
    if not (match := _ANGLE.fullmatch(text)):
        return None
    before, body, marks, after = match.groups()
    side = before + after
    has_letter = side.isalpha()
    if side not in ("", "+", "-", *_SIDES[axis]):
        return None
    parts = re.findall(r"[\d.]+", body)
    if len(parts) == 1 and has_letter and not marks.strip():
        parts = _unpacked(parts[0])
    elif len(parts) > 1 and not has_letter and not re.search(r"[^\d\s.-]", body + marks):
        # With neither a side nor a mark, 47 30 could as well be two numbers.
        return None
    whole, *sixtieths = map(float, parts)
    value: float = whole + sum(part / 60**place for place, part in enumerate(sixtieths, 1))
    if len(parts) > 3 or max(sixtieths, default=0) >= 60 or value > _LIMITS_DEG[axis]:
        return None
    return -value if side in ("-", "S", "W") else value


def _unpacked(digits: str) -> list[str]:
    """Degrees take up to three digits, and minutes and seconds two each."""
    whole, point, fraction = digits.partition(".")
    parts = [whole]
    while len(parts[0]) > 3:
        parts[:1] = parts[0][:-2], parts[0][-2:]
    parts[-1] += point + fraction
    return parts
