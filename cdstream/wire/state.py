"""What a planner must remember across a restart: a record for each sector, flight and area."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Annotated, Final, Literal, TypeAlias, TypeVar

from pydantic import AwareDatetime, Field, TypeAdapter, ValidationError

from cdstream.errors import ConfigError
from cdstream.wire.events import Request, Waypoint
from cdstream.wire.migrations import migrated
from cdstream.wire.reports import AreaNotice
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.values import Id, Level, Model

# The highest that any record has. Each kind of record keeps its number until its own fields change.
FORMAT: Final = 3

_State = TypeVar("_State")
_NONE: Final[Mapping[str, None]] = MappingProxyType({})


class SectorState(Model):
    """The number of a sector's last plan, and its clock."""

    format: Literal[1, 3] = 3
    kind: Literal["sector"] = "sector"
    sector: Id
    plan: int
    clock: AwareDatetime
    before_leap: AwareDatetime | None = None
    """Where the clock stood, if one event alone has just moved it by over an hour."""


class LegCourse(Model):
    """Where a release is or will be, whatever its status."""

    kind: Literal["leg"] = "leg"
    level: Level
    angle_deg: float
    """Positive turns right."""


class _StoredManoeuvre(Model):
    start_s: float
    end_s: float
    cost: float
    issued_s: float | None = None
    """Only in tactical mode, like each other field of a manoeuvre that may be absent."""


class StoredDetour(_StoredManoeuvre):
    """A detour along an arc, or direct if its angle is 0. Positive turns right."""

    kind: Literal["detour"] = "detour"
    angle_deg: float
    outbound_nmi: float | None = None
    """If present it is no arc: it flies this far at that angle, and then direct."""
    off_ahead_nmi: float | None = None
    off_left_nmi: float | None = None
    """How far from the route it starts, if that is on another detour."""


class StoredLevelChange(_StoredManoeuvre):
    """A level change that holds `altitude_ft` from `reached_s` to `left_s`."""

    kind: Literal["level_change"] = "level_change"
    altitude_ft: float
    reached_s: float
    left_s: float
    rate_ft_s: float | None = None
    """The rate that is assigned for the way to the level."""


StoredManoeuvre: TypeAlias = Annotated[StoredDetour | StoredLevelChange, Field(discriminator="kind")]


class EarlierOrders(Model):
    """What a flight was to fly before a revision changed that. It goes back to it if it refuses."""

    revision: int
    delay_s: int
    manoeuvres: tuple[StoredManoeuvre, ...]


class RouteCourse(Model):
    """Where a flight plan is or will be. Times are Unix seconds on its route, before the delay."""

    kind: Literal["route"] = "route"
    entry_s: float
    exit_s: float
    delay_s: int
    manoeuvres: tuple[StoredManoeuvre, ...]
    route: tuple[Waypoint, ...] | None = None
    """The route that it is on, if that is not the filed one."""
    rejoins_at_s: float | None = None
    """When that route reaches the filed one, with the delay."""
    filed: tuple[Waypoint, ...] | None = None
    """What was filed from the start of `route` on, if that is not the same."""
    words: str | None = None
    """What its instruction says of `route`."""
    off_route: bool | None = None
    """True if `route` only goes straight on."""
    guessed_ft: float | None = None
    """The end of a climb or descent of `route`, where that is only a guess."""
    earlier: tuple[EarlierOrders, ...] | None = None
    anchor: tuple[float, ...] | None = None
    """Only in tactical mode: the fields of the `Anchor` that it is predicted from."""


Course: TypeAlias = Annotated[LegCourse | RouteCourse, Field(discriminator="kind")]


class StoredTrack(Model):
    """An aircraft's last believed report, and how it was moving."""

    time_s: float
    coordinates: tuple[float, float]
    altitude_ft: float
    track_deg: float | None = None
    speed_kt: float | None = None
    climb_fpm: float | None = None
    ignored: int = 0
    ignored_s: float | None = None
    """How many instructions it has lately not followed, and when the last was."""


class Refusals(Model):
    """What a flight has said that it is unable to fly."""

    levels: tuple[Level, ...] = ()
    detours: bool = False
    max_delay_s: int | None = None


class FlightState(Model):
    """What a flight asked for, what it was told, and where it is: all that restoring it needs."""

    format: Literal[2, 3] = 3
    """Format 3 has only added fields that may be absent."""
    kind: Literal["flight"] = "flight"
    request: Annotated[Request, Field(discriminator="type")]
    event_time: AwareDatetime
    """When its latest event was issued."""
    digests: tuple[str, ...]
    """Of its last few events, oldest first, to know a repeat."""
    clearance: AnyClearance
    lost_clearance: bool | None = None
    """True if it is unresolved, and was cleared before."""
    unguarded: bool | None = None
    """True if it was planned by a cdstream that knew no guards."""
    course: Course | None = None
    """Absent where that is not known."""
    unplanned: bool | None = None
    """True for an aircraft without a flight plan. Then `request` is only its prediction."""
    track: StoredTrack | None = None
    refusals: Refusals | None = None


class AreaState(Model):
    """The latest notice of an area."""

    format: Literal[2] = 2
    kind: Literal["area"] = "area"
    notice: AreaNotice
    event_time: AwareDatetime
    """When it was issued."""


class PartitionState(Model):
    """How far a partition's input has been answered, and the layout that gave its sectors their home."""

    format: Literal[1] = 1
    kind: Literal["partition"] = "partition"
    topic: str
    partitions: int
    next_offset: int


@dataclass
class StoredSector:
    """A sector's records as they stand. `update` applies the changes of a plan."""

    sector: SectorState | None = None
    flights: dict[str, FlightState] = field(default_factory=dict)
    areas: dict[str, AreaState] = field(default_factory=dict)

    def update(
        self,
        sector: SectorState | None,
        flights: Mapping[str, FlightState | None],
        areas: Mapping[str, AreaState | None] = _NONE,
    ) -> None:
        self.sector = sector or self.sector
        _apply(flights, self.flights)
        _apply(areas, self.areas)


def _apply(changes: Mapping[str, _State | None], held: dict[str, _State]) -> None:
    for name, state in changes.items():
        if state is None:
            held.pop(name, None)
        else:
            held[name] = state


StateRecord: TypeAlias = SectorState | FlightState | AreaState | PartitionState
_RECORD: Final[TypeAdapter[StateRecord]] = TypeAdapter(Annotated[StateRecord, Field(discriminator="kind")])


def state_key(kind: str, *ids: str) -> bytes:
    """A JSON array, so that no choice of ids can make two keys alike."""
    return json.dumps([kind, *ids]).encode()


def state_records(
    sector_id: str,
    sector: SectorState | None,
    flights: Mapping[str, FlightState | None],
    areas: Mapping[str, AreaState | None] = _NONE,
) -> dict[bytes, bytes | None]:
    """Changes to a sector's state as keys and values. None deletes."""
    records = {
        state_key(kind, sector_id, name): state.to_bytes() if state else None
        for kind, changes in (("flight", flights), ("area", areas))
        for name, state in changes.items()
    }
    if sector:
        records[state_key("sector", sector_id)] = sector.to_json().encode()
    return records


def read_state(records: Mapping[bytes, bytes]) -> dict[str, StoredSector]:
    """By sector id. A record that cannot be read is an error: skipping it would forget a clearance."""
    sectors: dict[str, StoredSector] = defaultdict(StoredSector)
    for key, value in records.items():
        match read_state_record(key, value):
            case SectorState() as state:
                sectors[state.sector].sector = state
            case FlightState() as state:
                sectors[state.request.sector].flights[state.request.flight_id] = state
            case AreaState() as state:
                sectors[state.notice.sector].areas[state.notice.area_id] = state
    return dict(sectors)


def read_state_record(key: bytes, value: bytes) -> StateRecord:
    try:
        return _RECORD.validate_json(migrated(value))
    except ValidationError as error:
        name, version = key[:300].decode(errors="backslashreplace"), _format_of(value)
        if version > FORMAT:
            raise ConfigError(
                f"state record {name!r} has format {version}, but this cdstream reads up to format {FORMAT}: "
                "run the newer cdstream that wrote it"
            ) from None
        problem = error.errors(include_url=False, include_input=False)[0]
        raise ConfigError(
            f"state record {name!r} cannot be read ({problem['msg']!r} at {problem['loc']}): "
            "only cdstream may write to the state topic"
        ) from None


def _format_of(value: bytes) -> int:
    try:
        return int(json.loads(value)["format"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return 0
