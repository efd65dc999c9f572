"""What goes out: clearances."""

from typing import Annotated, Literal, TypeAlias

from pydantic import AwareDatetime, Field

from cdstream.wire.values import Id, Level, Model, Position

Status: TypeAlias = Literal["cleared", "unresolved", "cancelled"]


class DirectLeg(Model):
    """The straight line, or the geodesic, from entry to exit."""

    kind: Literal["direct"] = "direct"
    length_nmi: float


class ArcLeg(Model):
    """A radius-to-fix leg: the points at `radius_nmi` from `center`, from entry to exit."""

    kind: Literal["RF"] = "RF"
    turn: Literal["left", "right"]
    """`right` is clockwise."""
    angle_deg: float
    """The angle between the arc and the direct leg at entry: half the arc's angle. Positive."""
    radius_nmi: float
    center: Position
    length_nmi: float


ReleaseLeg: TypeAlias = Annotated[DirectLeg | ArcLeg, Field(discriminator="kind")]


class Avoided(Model):
    """A flight or a restricted area that stood in the way."""

    flight_id: str | None = None
    area_id: str | None = None
    level: Level
    """Where they would have met."""
    time: AwareDatetime
    """When they would have been closest, or when the area would have been entered."""
    distance_nmi: float
    """How close they would have come; 0 for an area."""


class Reason(Model):
    """Why a flight is not direct at its requested level, was amended, or is unresolved."""

    kind: Literal[
        "traffic",
        "area",
        "rule",
        "improved",
        "kept",
        "entered",
        "reconfigured",
        "position",
        "unable",
        "silent",
    ]
    text: str
    """The same, as a sentence."""
    avoided: tuple[Avoided, ...] = ()


class Crossing(Model):
    """A flight's time in one member of a region."""

    sector: Id
    entry_time: AwareDatetime
    exit_time: AwareDatetime
    entry_altitude_ft: float
    exit_altitude_ft: float
    """Where it is handed over, this and `exit_time` are the next crossing's entry."""


class Clearance(Model):
    """The planner's latest word on a flight. It replaces the flight's earlier revisions."""

    type: Literal["clearance"] = "clearance"
    sector: Id
    flight_id: Id
    plan: int
    """Rises per sector. The messages of one plan are adjacent and take effect together."""
    revision: int
    """Counts 1, 2, 3 per flight."""
    issued_at: AwareDatetime
    """The sector's clock."""
    status: Status
    level: Level | None = None
    """Only when cleared."""
    entry: Position
    exit: Position
    speed_kt: float
    entry_time: AwareDatetime
    exit_time: AwareDatetime | None = None
    """Only when cleared."""
    leg: ReleaseLeg | None = None
    """Only when cleared."""
    crossings: tuple[Crossing, ...] | None = None
    """In order of time. Only when cleared, and in a region."""
    requested_level: Level | None = None
    """As in the release."""
    time_uncertainty_s: float | None = None
    """Separation holds if the flight is this much early or late. Absent where none applies."""
    amended: bool | None = None
    """True if this changes a clearance without an event of the flight's own."""
    reason: Reason | None = None
    instruction: str | None = None
    """A line that a controller could read out. Only when cleared."""
    blockers: tuple[str, ...] | None = None
    """When unresolved: the flights in its way."""
    suggested_delay_s: int | None = None
    """When unresolved: the least delay of its entry at which it would fit without moving anyone."""
