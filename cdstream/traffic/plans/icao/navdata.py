"""The user's fixes and airways, from X-Plane's files or tables, and the world's aerodromes."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Final, NamedTuple

from cdstream.airspace.ground import Coordinates, Ellipsoid
from cdstream.errors import InputError
from cdstream.traffic.tables.delimited import Delimited, find_table
from cdstream.traffic.tables.headings import find_columns
from cdstream.wire.text import InputFile, printable

_IN_A_FOLDER: Final = re.compile(
    r"((earth|user)_)?(fix|nav|awy)\.dat(\.gz)?|.*\.[ct]sv(\.gz)?", re.IGNORECASE
)
_COLUMNS: Final[dict[str, dict[str, str | None]]] = {
    "name": dict.fromkeys(["ident", "identifier", "designator", "fix", "waypoint", "point", "name", "id"]),
    "lat": dict.fromkeys(["lat", "latitude", "latdeg", "latitudedeg"]),
    "lon": dict.fromkeys(["lon", "longitude", "long", "lng", "londeg", "longitudedeg"]),
    "airway": dict.fromkeys(["airway", "route"]),
    "sequence": dict.fromkeys(["sequence", "sequencenumber", "seq"]),
}
_DEGREES: Final = r"[-+]?\d{1,3}\.\d+"
_PLACE: Final = rf"({_DEGREES}) ({_DEGREES})"
# Each kind of line in X-Plane's files, told by its shape: copies often lack the header with the version.
_FIX: Final = re.compile(rf"{_PLACE} (\S+)(?: \S+ (\S+))?.*")
_NAVAID: Final = re.compile(rf"(\d\d?) {_PLACE} \S+ \S+ \S+ (-?\d+(?:\.\d+)?) (\S+)(?: \S+ (\S+))?.*")
# Airway segments, by the version of the format: 640 gives positions, and 1100 regions and row codes.
_SEGMENT_640: Final = re.compile(rf"(\S+) {_PLACE} (\S+) {_PLACE} [12] \d+ \d+ (\S+)")
_SEGMENT_1100: Final = re.compile(r"(\S+) (\S+) (\d\d?) (\S+) (\S+) (\d\d?) [NFB] [12] \d+ \d+ (\S+)")
_AIRWAY_POINT: Final = re.compile(rf"(\S+) (\d+) (\S+) {_PLACE}")
_HEADER_OR_END: Final = re.compile(r"[IA]?|99|\d{3,4} Version.*", re.IGNORECASE)
# X-Plane's row codes. The others are parts of landing systems, which no route names.
_NDB, _VOR, _FIX_CODE, _DMES = "2", "3", "11", ("12", "13")


class Fix(NamedTuple):
    """A named point: a waypoint, a navaid or an aerodrome. Names are not unique."""

    name: str
    coordinates: Coordinates
    variation_deg: float | None = None
    """Of a VOR: what its radials are turned by, east positive."""


class NavData:
    """`fixes` has all the fixes of each name, and `airways` the neighbours of each fix on each airway."""

    def __init__(self, paths: Sequence[Path], encoding: str | None = None) -> None:
        self.fixes: defaultdict[str, list[Fix]] = defaultdict(list)
        self.airways: dict[str, defaultdict[Fix, list[Fix]]] = {}
        self.unreadable: list[str] = []
        """Where lines were passed over, and why."""
        self.incomplete_airways: dict[str, str] = {}
        """Airways that lack a point because its line could not be read, each with that file and line."""
        self._by_region: dict[tuple[str, ...], Fix] = {}
        self._regional_segments: list[tuple[str, tuple[str, ...]]] = []
        for path in (found for given in paths for found in _files_at(given)):
            self._read(InputFile(path, encoding))
        for where, (*ends, names) in self._regional_segments:
            one, other = self._by_region.get(tuple(ends[:3])), self._by_region.get(tuple(ends[3:]))
            if one and other:
                self._join(names, one, other)
            else:
                self.unreadable.append(
                    f"{where}: {ends[3 if one else 0]} is in no earth_fix.dat or earth_nav.dat"
                )

    def along(self, airway: str, entry: Fix, exit_name: str) -> list[Fix] | None:
        """The fixes after `entry`, up to the exit. None if the airway does not lead there."""
        neighbours = self.airways[airway]
        came_from, queue = {entry: entry}, deque([entry])
        while queue:
            fix = queue.popleft()
            if fix.name == exit_name:
                path = []
                while fix != entry:
                    path.append(fix)
                    fix = came_from[fix]
                return path[::-1]
            for neighbour in neighbours.get(fix, ()):
                if neighbour not in came_from:
                    came_from[neighbour] = fix
                    queue.append(neighbour)
        return None

    def _read(self, file: InputFile) -> None:
        table = find_table(file, {})
        points: defaultdict[str, list[tuple[float | None, Fix]]] = defaultdict(list)
        lines = b"".join(file.blocks()).decode(errors="replace").split("\n")
        rows = table.rows() if table else ((number, line.split()) for number, line in enumerate(lines, 1))
        indices = _column_indices(table) if table else {}
        read, first_losses = 0, dict[str, str]()
        for number, cells in rows:
            where = f"{file.name}:{number}"
            row = {name: (cells[at:] or [""])[0] for name, at in indices.items()}
            try:
                if table:
                    self._read_row(row, points)
                elif _HEADER_OR_END.fullmatch(line := " ".join(cells).strip("\x1a")):
                    continue
                else:
                    self._read_line(line, where, points)
                read += 1
            except ValueError:
                self.unreadable.append(f"{where}: {' '.join(cells)[:60]!r} cannot be read")
                first_losses.setdefault((row.get("airway", "") if table else cells[0]).upper(), where)
        self.incomplete_airways |= {name: where for name, where in first_losses.items() if name in points}
        if not read:
            raise InputError(
                f"--navdata {file.name}: holds no fix or airway; give X-Plane's earth_fix.dat, earth_nav.dat "
                "and earth_awy.dat, or a table headed name, lat and lon, in decimal degrees"
            )
        for airway, numbered in points.items():
            self._join_in_order(airway, numbered)

    def _read_row(self, row: dict[str, str], points: dict[str, list[tuple[float | None, Fix]]]) -> None:
        fix = self._add(row["name"], row["lat"], row["lon"])
        if airway := row.get("airway"):
            points[airway.upper()].append((_number(row["sequence"]) if row.get("sequence") else None, fix))

    def _read_line(self, line: str, where: str, points: dict[str, list[tuple[float | None, Fix]]]) -> None:
        if match := _FIX.fullmatch(line):
            lat, lon, name, region = match.groups()
            self._by_region[name, region, _FIX_CODE] = self._add(name, lat, lon)
        elif match := _SEGMENT_640.fullmatch(line):
            self._join(
                match[7], self._add(match[1], match[2], match[3]), self._add(match[4], match[5], match[6])
            )
        elif match := _SEGMENT_1100.fullmatch(line):
            self._regional_segments.append((where, match.groups()))
        elif match := _AIRWAY_POINT.fullmatch(line):
            points[match[1]].append((float(match[2]), self._add(match[3], match[4], match[5])))
        elif match := _NAVAID.fullmatch(line):
            code, lat, lon, variation_deg, name, region = match.groups()
            if code in (_NDB, _VOR):
                fix = self._add(name, lat, lon, float(variation_deg) if code == _VOR else None)
                self._by_region[name, region, code] = fix
            elif code in _DMES and not line.endswith("ILS"):
                # Airways call a DME or a TACAN a VOR.
                self._by_region.setdefault((name, region, _VOR), self._add(name, lat, lon))
        else:
            raise ValueError(line)

    def _add(self, name: str, lat: str, lon: str, variation_deg: float | None = None) -> Fix:
        fix = Fix(name.upper(), (_number(lon), _number(lat)), variation_deg)
        if not name or not (abs(fix.coordinates[0]) <= 180 and abs(fix.coordinates[1]) <= 90):
            raise ValueError(name)
        if fix not in (namesakes := self.fixes[fix.name]):
            namesakes.append(fix)
        return fix

    def _join_in_order(self, airway: str, numbered: list[tuple[float | None, Fix]]) -> None:
        """Where a number comes twice, there are several airways of this name, each in the file's order."""
        numbers = [number for number, _ in numbered]
        if None not in numbers and len(set(numbers)) == len(numbers):
            numbered = sorted(numbered, key=lambda point: point[0] or 0)
        for (number, fix), (next_number, next_fix) in pairwise(numbered):
            if number is None or next_number is None or next_number > number:
                self._join(airway, fix, next_fix)

    def _join(self, names: str, one: Fix, other: Fix) -> None:
        for name in names.split("-"):
            neighbours = self.airways.setdefault(name, defaultdict(list))
            neighbours[one].append(other)
            neighbours[other].append(one)


def distance_nmi(one: Fix, other: Fix) -> float:
    return Ellipsoid.course(one.coordinates, other.coordinates)[1]


def nearest(fixes: Iterable[Fix], to: Fix) -> Fix:
    return min(fixes, key=lambda fix: distance_nmi(fix, to))


def aerodrome(code: str) -> tuple[Fix, float] | None:
    """With its elevation in feet."""
    found = _aerodromes().get(code)
    return found and (Fix(code, found[:2]), found[2])


@cache
def _aerodromes() -> dict[str, tuple[float, float, float]]:
    import airportsdata

    return {
        code: (row["lon"], row["lat"], row["elevation"]) for code, row in airportsdata.load("ICAO").items()
    }


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))


def _column_indices(table: Delimited) -> dict[str, int]:
    columns = find_columns(table.headings, _COLUMNS, {})
    if missing := [name for name in ("name", "lat", "lon") if name not in columns]:
        raise InputError(f"--navdata {table.file.name}: no column is headed {missing[0]}")
    return {name: column.index for name, column in columns.items()}


def _files_at(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if files := sorted(found for found in path.iterdir() if _IN_A_FOLDER.fullmatch(found.name)):
        return files
    raise InputError(
        f"--navdata {printable(path)}: has no earth_fix.dat, earth_nav.dat, earth_awy.dat or CSV"
    )
