"""Which column of a table is which, and what its heading says about its unit."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Final, TypeAlias

from cdstream.traffic.errors import AbsentHeadingError, NeedsOptionError, NoPositionsError
from cdstream.wire.config import unknown_key

Vocabulary: TypeAlias = Mapping[str, Mapping[str, str | None]]
"""Our name for a column, to its spellings (the best first) and the unit that each implies."""


@dataclass(frozen=True)
class Column:
    """A column of a table that has been recognised."""

    index: int
    heading: str
    unit: str | None
    """What the heading implies, if anything."""


def _spellings(stems: str, units: Mapping[str, str] | None = None) -> dict[str, str | None]:
    """Each stem alone and with each ending of `units`, to the unit that this spelling implies."""
    endings: dict[str, str | None] = {**(units or {}), "": None}
    return {stem + ending: unit for stem in stems.split() for ending, unit in endings.items()}


_TIME: Final = {"utc": "utc", "z": "utc", "gmt": "utc", "s": "s", "ms": "ms", "us": "us", "ns": "ns"}
_HEIGHT: Final = {"ft": "ft", "feet": "ft", "m": "m", "metres": "m", "meters": "m", "fl": "fl"}
_SPEED: Final = {"kt": "kt", "kts": "kt", "kn": "kt", "knots": "kt", "kmh": "km/h", "ms": "m/s", "mps": "m/s"}
_DEGREES: Final = {"deg": "deg", "degrees": "deg"}
_MILES: Final = {"nmi": "nmi", "nm": "nmi"}
_PRESSURE_ALTITUDE: Final = (
    "baroaltitude altbaro baroalt altitudebaro barometricaltitude pressurealtitude pressurealt"
)
_OTHER_IDS: Final = "ectrlid tracknumber tailnumber tail reg"
ADDRESS_HEADINGS: Final = "icao24 icao hex hexident modes icaoaddress icaohex targetaddress"

TRACK_COLUMNS: Final[Vocabulary] = {
    "time": _spellings("timestamp time datetime ts epoch unixtime t", _TIME) | {"utc": "utc"},
    "date": _spellings("date dof", _TIME),
    "lat": _spellings("lat latitude", _DEGREES),
    "lon": _spellings("lon longitude long lng", _DEGREES),
    "position": _spellings("position latlon coordinates"),
    "altitude": _spellings(f"{_PRESSURE_ALTITUDE} altitude alt", _HEIGHT) | {"flightlevel": "fl", "fl": "fl"},
    "aircraft": _spellings(f"{ADDRESS_HEADINGS} flightid trackid aircraftid registration {_OTHER_IDS}"),
    "callsign": _spellings("callsign flight acid ident flightnumber id"),
    "on_ground": _spellings("onground ground isonground"),
}

# Airspeeds are left out on purpose: a release's speed is over the ground.
LIST_COLUMNS: Final[Vocabulary] = {
    "type": _spellings("type"),
    "sector": _spellings("sector sectorid"),
    "flight_id": _spellings("flightid callsign flight acid id"),
    "issued_at": _spellings("issuedat issued", _TIME),
    "entry_time": _spellings("entrytime time", _TIME),
    "date": _spellings("entrydate date dof", _TIME),
    **{f"{end}_{axis}": _spellings(end + axis, _MILES) for end in ("entry", "exit") for axis in "xy"},
    **{
        f"{end}_{axis}": _spellings(" ".join(end + stem for stem in stems.split()), _DEGREES)
        for end in ("entry", "exit")
        for axis, stems in {"lat": "lat latitude", "lon": "lon longitude long lng"}.items()
    },
    "speed_kt": _spellings("groundspeed speed gs gspeed", _SPEED),
    "requested_level": _spellings("requestedlevel requestedfl rfl flightlevel level fl", {"fl": "fl"}),
    "allowed_levels": _spellings("allowedlevels"),
    "max_angle_deg": _spellings("maxangledeg maxangle"),
    "time_uncertainty_s": _spellings("timeuncertaintys"),
    "previous_level": _spellings("previouslevel"),
    "max_level_change_ft": _spellings("maxlevelchangeft"),
    "priority": _spellings("priority"),
}

PLAN_LIMITS: Final = (
    "time_uncertainty_s",
    "priority",
    "max_angle_deg",
    "min_radius_nmi",
    "max_speed_change_pct",
    "climb_fpm",
    "descent_fpm",
    "max_above_filed_ft",
    "max_delay_s",
)
WAYPOINT_COLUMNS: Final[Vocabulary] = {
    **{name: LIST_COLUMNS[name] for name in ("type", "sector", "flight_id", "issued_at", "speed_kt")},
    **{name: TRACK_COLUMNS[name] for name in ("date", "lat", "lon", "position")},
    "waypoint": _spellings("waypoint waypointname wpt fix point name ident"),
    "sequence": _spellings("sequence sequencenumber seq"),
    "time": _spellings("time timeover eto eta timestamp datetime", _TIME) | {"utc": "utc"},
    **{axis: _spellings(axis, _MILES) for axis in "xy"},
    "altitude": {**TRACK_COLUMNS["altitude"], **dict.fromkeys(("level", "levelfl", "rfl"), "fl")},
    **{name: _spellings(name.replace("_", "")) for name in PLAN_LIMITS},
}
VOCABULARIES: Final = (TRACK_COLUMNS, LIST_COLUMNS, WAYPOINT_COLUMNS)

_POSITION_NAMES: Final = re.compile("(entry_|exit_)?(lat|lon|x|y)|position")
_HINTS: Final = {"speed_kt": " (ground speed)", "altitude": " (pressure altitude)"}


def plain(heading: str) -> str:
    """`Speed (kt)`, `speed_kt` and `SpeedKt` are one heading."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def check_names(named: Iterable[str]) -> None:
    """Raises if `--column` gives a name that no kind of table has."""
    known = list({name: None for vocabulary in VOCABULARIES for name in vocabulary})
    for name in named:
        if name not in known:
            raise NeedsOptionError(f"--column: {unknown_key(name, known).replace(' key', ' name')}")


def find_columns(headings: list[str], vocabulary: Vocabulary, named: Mapping[str, str]) -> dict[str, Column]:
    """The columns that `named` points out, then those whose headings we know."""
    indices = {plain(heading): index for index, heading in reversed(list(enumerate(headings)))}
    columns = {}
    for name, heading in named.items():
        if name in vocabulary and (index := indices.pop(plain(heading), None)) is not None:
            columns[name] = Column(index, headings[index], vocabulary[name].get(plain(heading)))
    for name, spellings in vocabulary.items():
        spelling = next((spelling for spelling in spellings if spelling in indices), None)
        if name not in columns and spelling:
            columns[name] = Column(indices[spelling], headings[indices[spelling]], spellings[spelling])
    return columns


def quoted(headings: list[str]) -> str:
    """The first headings, shortened, for a message."""
    return ", ".join(repr(heading[:30]) for heading in headings[:20] if heading)


def check_columns(
    headings: list[str], columns: Mapping[str, Column], required: Iterable[str], named: Mapping[str, str]
) -> None:
    """Raises with every column that is missing or in doubt."""
    known = [plain(heading) for heading in headings]
    for name, heading in named.items():
        if plain(heading) not in known:
            question = f"--column {name}: no heading is {heading!r}; there are {quoted(headings)}"
            raise AbsentHeadingError(question, name)
    questions = [
        f"two columns are headed {column.heading!r}; rename one"
        for column in columns.values()
        if known.count(plain(column.heading)) > 1
    ]
    if absent := [name for name in required if name not in columns]:
        names = ", ".join(name + _HINTS.get(name, "") for name in absent)
        flags = " ".join(f"--column {name}=HEADING" for name in absent)
        which = "it" if len(absent) == 1 else "them"
        questions.append(f"no column for {names} among {quoted(headings)}; name {which} with {flags}")
    # A table with no position, or with neither time nor altitude, is hardly traffic at all.
    if absent and ({"time", "altitude"} <= set(absent) or not any(map(_POSITION_NAMES.fullmatch, columns))):
        raise NoPositionsError(*questions)
    if questions:
        raise NeedsOptionError(*questions)
