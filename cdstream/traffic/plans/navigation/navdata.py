"""The user's fixes and airways, from X-Plane's files or tables."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import Final, NamedTuple, TypeAlias

from cdstream.airspace.ground import Coordinates, Ellipsoid
from cdstream.errors import InputError
from cdstream.traffic.tables.blanks import is_blank_name
from cdstream.traffic.tables.degrees import Axis, angle_deg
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
    "variation": dict.fromkeys(["variation", "slavedvariationdeg", "magneticvariationdeg", "magvar"]),
    "airway": dict.fromkeys(["airway", "route"]),
    "sequence": dict.fromkeys(["sequence", "sequencenumber", "seq"]),
}
_DEGREES: Final = r"[-+]?\d{1,3}\.\d+"
_PLACE: Final = rf"({_DEGREES}) ({_DEGREES})"
# Each kind of line in X-Plane's files, told by its shape: copies often lack the header with the version.
_FIX: Final = re.compile(rf"{_PLACE} (\S+)(?: (\S+) (\S+))?.*")
_NAVAID: Final = re.compile(rf"(\d\d?) {_PLACE} \S+ \S+ \S+ (-?\d+(?:\.\d+)?) (\S+)(?: (\S+) (\S+))?.*")
# Airway segments, by the version of the format: 640 gives positions, and 1100 regions and row codes.
_SEGMENT_640: Final = re.compile(rf"(\S+) {_PLACE} (\S+) {_PLACE} [12] \d+ \d+ (\S+)")
_SEGMENT_1100: Final = re.compile(r"(\S+) (\S+) (\d\d?) (\S+) (\S+) (\d\d?) [NFB] [12] \d+ \d+ (\S+)")
_AIRWAY_POINT: Final = re.compile(rf"(\S+) (\d+) (\S+) {_PLACE}")
_HEADER_OR_END: Final = re.compile(r"[IA]?|99|\d{3,4} Version.*", re.IGNORECASE)
# X-Plane's row codes. The others are parts of landing systems, which no route names.
_NDB, _VOR, _FIX_CODE, _DMES = "2", "3", "11", ("12", "13")
_EN_ROUTE: Final = "ENRT"
# Over this distance the variation changes by a degree or two, and no two en-route beacons share a name.
_NEARBY_NMI: Final = 200.0


class Fix(NamedTuple):
    """A named point: a waypoint, a navaid or an aerodrome. Names are not unique."""

    name: str
    coordinates: Coordinates
    variation_deg: float | None = None
    """Of a VOR: what its radials are turned by, east positive."""
    area: str | None = None
    """ENRT, or the aerodrome whose procedures it serves, where the file says."""
    is_aerodrome: bool = False


Airway: TypeAlias = dict[Fix, list[Fix]]
"""The neighbours of each fix."""


class NavData:
    """`fixes` has all the fixes of each name."""

    def __init__(self, paths: Sequence[Path], encoding: str | None = None) -> None:
        self.fixes: defaultdict[str, list[Fix]] = defaultdict(list)
        self.airways: dict[str, Airway] = {}
        self.unreadable: list[str] = []
        """Where lines were passed over, and why."""
        self.incomplete_airways: dict[str, str] = {}
        """Airways that lack a point because its line could not be read, each with that file and line."""
        self._stations: list[Fix] = []
        self._by_region: defaultdict[tuple[str, ...], list[Fix]] = defaultdict(list)
        self._regional_segments: list[tuple[str, tuple[str, ...]]] = []
        for path in (found for given in paths for found in _files_at(given)):
            self._read(InputFile(path, encoding))
        for where, (*ends, names) in self._regional_segments:
            one, other = self._in_region(*ends[:3]), self._in_region(*ends[3:])
            if one and other:
                self._join(names, *min(product(one, other), key=lambda pair: distance_nmi(*pair)))
            else:
                self.unreadable.append(
                    f"{where}: {ends[3 if one else 0]} is in no earth_fix.dat or earth_nav.dat"
                )

    def named(self, name: str) -> list[Fix]:
        """Routes name en-route fixes, so an aerodrome's own beacon or fix gives way to one nearby."""
        fixes = self.fixes.get(name, [])
        en_route = [fix for fix in fixes if fix.area == _EN_ROUTE]
        return [
            fix
            for fix in fixes
            if fix.area in (None, _EN_ROUTE)
            or all(distance_nmi(fix, other) > _NEARBY_NMI for other in en_route)
        ]

    def variation_deg(self, fix: Fix) -> float | None:
        """The fix's own, or else that of the nearest VOR, if one is nearby."""
        if fix.variation_deg is not None or not self._stations:
            return fix.variation_deg
        station = nearest(self._stations, fix)
        return station.variation_deg if distance_nmi(station, fix) <= _NEARBY_NMI else None

    def _in_region(self, name: str, region: str, code: str) -> list[Fix]:
        """What an airway may mean. It calls a DME or a TACAN a VOR."""
        fixes = self._by_region.get((name, region, code), [])
        if code == _VOR and not fixes:
            fixes = self._by_region.get((name, region, _DMES[0]), [])
        return [fix for fix in fixes if fix.area == _EN_ROUTE] or fixes

    def _read(self, file: InputFile) -> None:
        table = find_table(file, {})
        points: defaultdict[str, list[tuple[float | None, Fix]]] = defaultdict(list)
        lines = b"".join(file.blocks()).decode(errors="replace").split("\n")
        rows = table.rows() if table else ((number, line.split()) for number, line in enumerate(lines, 1))
        indices = _column_indices(table) if table else {}
        unreadable_before = len(self.unreadable)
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
        if not read and self.unreadable[unreadable_before:]:
            raise InputError(
                f"--navdata {file.name}: holds no fix or airway; give X-Plane's earth_fix.dat, earth_nav.dat "
                "and earth_awy.dat, or a table headed name, lat and lon"
            )
        for airway, numbered in points.items():
            self._join_in_order(airway, numbered)

    def _read_row(self, row: dict[str, str], points: dict[str, list[tuple[float | None, Fix]]]) -> None:
        filled = {name: cell for name, cell in row.items() if not is_blank_name(cell)}
        variation_deg = _degrees(filled["variation"], "lon") if "variation" in filled else None
        fix = self._add(row["name"], row["lat"], row["lon"], variation_deg)
        if airway := filled.get("airway"):
            points[airway.upper()].append((_number(row["sequence"]) if "sequence" in filled else None, fix))

    def _read_line(self, line: str, where: str, points: dict[str, list[tuple[float | None, Fix]]]) -> None:
        if match := _FIX.fullmatch(line):
            lat, lon, name, area, region = match.groups()
            self._by_region[name, region, _FIX_CODE].append(self._add(name, lat, lon, area=area))
        elif match := _SEGMENT_640.fullmatch(line):
            self._join(
                match[7], self._add(match[1], match[2], match[3]), self._add(match[4], match[5], match[6])
            )
        elif match := _SEGMENT_1100.fullmatch(line):
            self._regional_segments.append((where, match.groups()))
        elif match := _AIRWAY_POINT.fullmatch(line):
            points[match[1]].append((float(match[2]), self._add(match[3], match[4], match[5])))
        elif match := _NAVAID.fullmatch(line):
            code, lat, lon, variation_deg, name, area, region = match.groups()
            if code in (_NDB, _VOR):
                fix = self._add(name, lat, lon, float(variation_deg) if code == _VOR else None, area)
                self._by_region[name, region, code].append(fix)
            elif code in _DMES and not line.endswith("ILS"):
                self._by_region[name, region, _DMES[0]].append(self._add(name, lat, lon, area=area))
        else:
            raise ValueError(line)

    def _add(
        self, name: str, lat: str, lon: str, variation_deg: float | None = None, area: str | None = None
    ) -> Fix:
        name = unicodedata.normalize("NFKC", name).upper()
        fix = Fix(name, (_degrees(lon, "lon"), _degrees(lat, "lat")), variation_deg, area)
        if not name or not (abs(fix.coordinates[0]) <= 180 and abs(fix.coordinates[1]) <= 90):
            raise ValueError(name)
        if fix not in (namesakes := self.fixes[fix.name]):
            namesakes.append(fix)
            if variation_deg is not None:
                self._stations.append(fix)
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
            neighbours = self.airways.setdefault(name, {})
            neighbours.setdefault(one, []).append(other)
            neighbours.setdefault(other, []).append(one)


def distance_nmi(one: Fix, other: Fix) -> float:
    return Ellipsoid.course(one.coordinates, other.coordinates)[1]


def nearest(fixes: Iterable[Fix], to: Fix) -> Fix:
    return min(fixes, key=lambda fix: distance_nmi(fix, to))


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))


def _degrees(text: str, axis: Axis) -> float:
    try:
        return _number(text)
    except ValueError:
        if (angle := angle_deg(text, axis)) is None:
            raise
        return angle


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
