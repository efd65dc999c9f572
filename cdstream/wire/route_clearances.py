"""What goes out for a flight plan: route clearances."""

from typing import Annotated, Any, Final, Literal, TypeAlias

from pydantic import AwareDatetime, Discriminator, Field, Tag, TypeAdapter

from cdstream.wire.clearances import Clearance, Crossing, Reason, Status
from cdstream.wire.events import Waypoint
from cdstream.wire.values import Id, Level, Model, Position


class _TimedLeg(Model):
    kind: str
    entry: Position
    exit: Position
    entry_time: AwareDatetime
    exit_time: AwareDatetime
    speed_kt: float
    """Ground speed, constant along the leg."""
    length_nmi: float


class DirectRouteLeg(_TimedLeg):
    """The straight line, or the geodesic, from entry to exit."""

    kind: Literal["direct"] = "direct"


class ArcRouteLeg(_TimedLeg):
    """A radius-to-fix leg: the points at `radius_nmi` from `center`, from entry to exit."""

    kind: Literal["RF"] = "RF"
    turn: Literal["left", "right"]
    """`right` is clockwise."""
    angle_deg: float
    """The angle between the arc and the direct leg at entry: half the arc's angle. Positive."""
    radius_nmi: float
    center: Position


RouteLeg: TypeAlias = Annotated[DirectRouteLeg | ArcRouteLeg, Field(discriminator="kind")]


class ProfilePoint(Model):
    """Between two of these the flight climbs or descends at one rate."""

    time: AwareDatetime
    altitude_ft: float


class Manoeuvre(Model):
    """One way in which a clearance differs from its flight plan."""

    kind: Literal["delay", "detour", "level_change"]
    start_time: AwareDatetime
    """When the flight leaves its route or profile. For a delay, when it would have entered."""
    end_time: AwareDatetime
    """When it rejoins. For a delay, when it enters. For a tactical level change, when it leaves the level."""
    level: Level | None = None
    """For a level change: the level that is held."""
    speed_change_pct: float | None = None
    """For a tactical detour: 0, since it is flown at the aircraft's own speed."""
    cost: float
    """A detour: 1, plus the nmi by which its length differs. A level change: 1, plus 0.1 for each minute
    and 1,000 ft off the filed profile. A delay: 0.1 a second."""
    reason: Reason
    instruction: str
    """A line that a controller could read out."""


class SpeedAdvice(Model):
    """How a flight that has drifted gets back to its cleared times."""

    change_pct: float
    """Of the speed that it would otherwise fly. Positive is faster."""
    until: AwareDatetime
    instruction: str
    """A line that a controller could read out."""


class RouteClearance(Model):
    """The planner's latest word on a flight plan. It replaces the flight's earlier revisions."""

    type: Literal["route_clearance"] = "route_clearance"
    sector: Id
    flight_id: Id
    plan: int
    """Rises per sector. The messages of one plan are adjacent and take effect together."""
    revision: int
    """Counts 1, 2, 3 per flight."""
    issued_at: AwareDatetime
    """The sector's clock."""
    status: Status
    entry_time: AwareDatetime
    """When the flight first enters the sector, with its delay."""
    exit_time: AwareDatetime
    """When it last leaves it, with its delay."""
    delay_s: int = 0
    """How much later than filed the whole flight comes."""
    legs: tuple[RouteLeg, ...] | None = None
    """Without a gap from `entry_time` to `exit_time`. When cleared, and in tactical mode when unresolved too.

    The same goes for `profile`, `manoeuvres`, `crossings` and `instruction`.
    """
    profile: tuple[ProfilePoint, ...] | None = None
    """From `entry_time` to `exit_time`."""
    manoeuvres: tuple[Manoeuvre, ...] | None = None
    """In order of time; empty if it is cleared as filed."""
    crossings: tuple[Crossing, ...] | None = None
    """In order of time. Only in a region."""
    filed: tuple[Waypoint, ...]
    """The filed points that span the sector and its guard, each with `time` and `altitude_ft`.

    After a position report it has the aircraft's place, and the filed points from there on, newly timed.
    """
    expected: tuple[Waypoint, ...] | None = None
    """What it is expected to fly but for its manoeuvres, where its reports show that this is not `filed`."""
    unplanned: bool | None = None
    """True for an aircraft without a flight plan. Then `filed` is only its prediction."""
    lookahead_s: float | None = None
    """Only in tactical mode, where the times are a prediction: for how long ahead it is kept apart."""
    time_uncertainty_s: float | None = None
    """Separation holds if the flight is this much early or late. Absent where none applies."""
    climb_uncertainty_s: float | None = None
    """Separation holds if a climb or descent comes this much early or late. Absent when cancelled."""
    amended: bool | None = None
    """True if this changes a clearance without an event of the flight's own."""
    reason: Reason | None = None
    """Why it was amended, is unresolved, or is not cleared as filed."""
    instruction: str | None = None
    """The whole clearance, as a controller could read it out."""
    speed_advice: SpeedAdvice | None = None
    """Only in a revision that is sent for this alone, and so leaves the clearance as it was."""
    blockers: tuple[str, ...] | None = None
    """When unresolved: the flights in its way."""
    suggested_delay_s: int | None = None
    """When unresolved: how much later it would have to be filed to fit without moving anyone."""


def _clearance_kind(value: Any) -> str:
    kind = value.get("type") if isinstance(value, dict) else getattr(value, "type", None)
    return "RouteClearance" if kind == "route_clearance" else "Clearance"


AnyClearance: TypeAlias = Annotated[
    Annotated[Clearance, Tag("Clearance")] | Annotated[RouteClearance, Tag("RouteClearance")],
    Discriminator(_clearance_kind),
]
_EITHER: Final[TypeAdapter[AnyClearance]] = TypeAdapter(AnyClearance)


def parse_clearance(raw: bytes) -> AnyClearance:
    """A message of the clearances topic. Raises pydantic's `ValidationError`."""
    return _EITHER.validate_json(raw)
